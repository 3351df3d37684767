"""`--set a.b[0].c=VALUE`: change a tree as if the file had been edited."""

from __future__ import annotations

import re
from dataclasses import dataclass

from pdesm_ros.scenario import limits
from pdesm_ros.scenario.errors import ScenarioError, refusal
from pdesm_ros.scenario.reading.yaml_nodes import Node
from pdesm_ros.scenario.reading.yaml_parser import parse

_KEY = re.compile(r"[^.\[\]]+(?:\.[^.\[\]]+|\[[0-9]+\])*")
_LISTS = ("objective", "constraints", "edges", "obstacles")
# The mappings whose keys are users' own names, which keep their letter case.
_NAMED_BY_USERS = re.compile(
    r"(.*\.)?(robots|arguments)|variables|budgets|tasks"
    r"|(defaults|robots\.[^.]+)\.(variables|start|uses|task_costs|inputs)"
)


@dataclass(frozen=True)
class Override:
    steps: tuple[str, ...]
    value: Node

    @classmethod
    def parse(cls, text: str) -> Override:
        source = f"--set {text if len(text) <= 100 else text[:97] + '...'}"
        key, equals, value = text.partition("=")
        steps = tuple(step.strip() for step in re.findall(r"[^.\[\]]+", key))
        if not equals or not _KEY.fullmatch(key.strip()) or len(steps) > limits.NESTING:
            raise refusal(source, "is not KEY=VALUE: write it like robots.r1.x0[0]=2")
        if not value.strip():
            raise refusal(source, "has no value: give one, or null to remove the key")
        document = parse(value, source, numbered=False)
        if document.faults:
            raise ScenarioError(*document.faults)
        return cls(steps, document.root)

    @property
    def robot(self) -> str | None:
        """The robot that it changes a key of, if any."""
        return self.steps[1] if len(self.steps) > 2 and self.steps[0].lower() == "robots" else None

    def replaces(self, earlier: Override) -> bool:
        """Whether it sets the whole of `robots`, or of the robot that `earlier` changes."""
        return self.steps[0].lower() == "robots" and self.steps[1:] in ((), (earlier.robot,))

    def apply(self, node: Node, start: int = 0) -> Node:
        """A changed copy of `node`, which lies `start` steps along the key."""
        if start == len(self.steps):
            return self.value
        step, source = self.steps[start], self.value.source
        parent = self.steps[start - 1].lower() if start else ""
        if step.isascii() and step.isdigit() and not self._is_a_name(start):
            return self._in_list(node, start)
        if isinstance(node.value, list) and parent in _LISTS:
            where = ".".join(self.steps[:start])
            raise refusal(source, f"{where} is a list: say which item, like {where}[0].{step}")
        return self._in_mapping(node, start, parent)

    def _in_list(self, node: Node, start: int) -> Node:
        items, index = list(node.items), int(self.steps[start][:18])
        removing, source = self._removes(start), self.value.source
        if index > len(items) - removing:
            where = ".".join(self.steps[:start])
            advice = f"it has {len(items)}, counted from 0, and index {len(items)} adds one"
            raise refusal(source, f"{where} has no item {index}: {advice}")
        if removing:
            del items[index]
        else:
            old = items[index] if index < len(items) else self._nothing()
            items[index : index + 1] = [self.apply(old, start + 1)]
        return node.holding(items)

    def _in_mapping(self, node: Node, start: int, parent: str) -> Node:
        entries, step, source = dict(node.entries), self.steps[start], self.value.source
        if self._is_a_name(start):
            if self._removes(start):
                if entries.pop(step, None) is None:
                    raise refusal(source, f"{parent} has no entry {step} to remove: check the name")
                return node.holding(entries)
        else:
            step = node.spelling(step) or step
        entries[step] = self.apply(entries.get(step) or self._nothing(), start + 1)
        if (start, parent) == (1, "graph") and not self.value.is_null:
            stale = self._stale_graph_keys(step.lower())
            entries = {key: entry for key, entry in entries.items() if key.lower() not in stale}
        return (node if isinstance(node.value, dict) else self._nothing()).holding(entries)

    def _stale_graph_keys(self, step: str) -> tuple[str, ...]:
        by_distance = str(self.value.value).lower() == "proximity"
        if step == "edges":
            return ("type", "radius") if len(self.steps) == 2 else ()
        if step == "type":
            return ("edges",) if by_distance else ("edges", "radius")
        return ()

    def _is_a_name(self, start: int) -> bool:
        return _NAMED_BY_USERS.fullmatch(".".join(self.steps[:start]).lower()) is not None

    def _removes(self, start: int) -> bool:
        return start == len(self.steps) - 1 and self.value.is_null

    def _nothing(self) -> Node:
        return Node("", self.value.source, 0)
