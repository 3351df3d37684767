"""A scenario as it was typed: values that remember where they stand.

Scalars stay text until a key says what it wants, so a robot called `no` or `1e3` keeps its name.
Nodes are shared (by aliases and by `defaults`) and so are never changed once built.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from pdesm_ros.scenario.errors import Fault, quoted

_NULLS = frozenset(("", "~", "null", "Null", "NULL"))
_TRUTH = {
    case(str(truth)): truth for truth in (True, False) for case in (str, str.lower, str.upper)
}
_DIGITS = r"[0-9]+(?:_[0-9]+)*"
_INTEGER = re.compile(rf"[-+]?{_DIGITS}")
_RADIX = re.compile(r"0x[0-9a-fA-F]{1,64}|0o[0-7]{1,64}")
_REAL = re.compile(rf"[-+]?(?:{_DIGITS}(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_YAML_SPECIALS = {".inf": math.inf, "+.inf": math.inf, "-.inf": -math.inf, ".nan": math.nan}
_STEP = re.compile(r"\[([0-9]{1,9})\]|([^.\[\]]+)")


@dataclass(slots=True, eq=False)
class Node:
    """A scalar's text, a list or a mapping. In a mapping, `line` is the line of the node's key."""

    value: str | list[Node] | dict[str, Node]
    source: str
    line: int
    literal: bool = False  # a scalar in quotes
    inherited: bool = False  # it came through a merge key, so a key of the mapping's own wins

    def holding(self, value: str | list[Node] | dict[str, Node]) -> Node:
        """Another value in the same place."""
        return Node(value, self.source, self.line, self.literal, self.inherited)

    @property
    def is_null(self) -> bool:
        return isinstance(self.value, str) and not self.literal and self.value in _NULLS

    @property
    def entries(self) -> dict[str, Node]:
        """A mapping's entries; none for anything else."""
        return self.value if isinstance(self.value, dict) else {}

    @property
    def items(self) -> list[Node]:
        """A list's items. A lone value serves as a list of one."""
        if isinstance(self.value, list):
            return self.value
        return [] if self.is_null else [self]

    @property
    def children(self) -> Iterable[Node]:
        return self.value if isinstance(self.value, list) else self.entries.values()

    def spelling(self, key: str) -> str | None:
        """How this mapping writes `key`, which may differ in letter case."""
        entries = self.entries
        if key in entries and not entries[key].inherited:
            return key
        folded = key.lower()
        found = [typed for typed in entries if typed.lower() == folded]
        return min(found, key=lambda typed: entries[typed].inherited, default=None)

    def get(self, key: str) -> Node | None:
        """The value of `key` in any letter case, unless it is null."""
        typed = self.spelling(key)
        return None if typed is None or self.entries[typed].is_null else self.entries[typed]

    def reach(self, key: str) -> Node:
        """The node at a path such as `objective[0].point`, or the last one on the way there."""
        node = self
        for index, name in _STEP.findall(key):
            if name:
                typed = node.spelling(name)
                if typed is None:
                    break
                node = node.entries[typed]
            elif int(index) < len(node.items):
                node = node.items[int(index)]
        return node

    def fault(self, key: str, problem: str) -> Fault:
        return Fault(self.source, self.line, key, problem)

    def describe(self) -> str:
        if isinstance(self.value, str):
            return "nothing" if self.is_null else quoted(self.value)
        return "a list" if isinstance(self.value, list) else "a mapping"

    def size(self) -> int:
        """How many values it holds, itself included."""
        return 1 + sum(map(Node.size, self.children))

    def plain(self) -> Any:
        """Python's own values, by YAML 1.2's core schema."""
        value = self.value
        if isinstance(value, list):
            return [item.plain() for item in value]
        if isinstance(value, dict):
            return {key: item.plain() for key, item in value.items()}
        if self.literal:
            return value
        if value in _NULLS:
            return None
        if value in _TRUTH:
            return _TRUTH[value]
        found = number(value)
        return value if found is None else found


def number(text: str) -> float | None:
    """The number that `text` spells in YAML 1.2, if any."""
    if _REAL.fullmatch(text):
        # Longer integers have no exact float, and Python refuses the very long ones.
        return int(text) if len(text) < 40 and _INTEGER.fullmatch(text) else float(text)
    if _RADIX.fullmatch(text):
        return int(text, 0)
    return _YAML_SPECIALS.get(text.lower())


def join(path: str, key: str) -> str:
    """The path of a key inside the mapping at `path`."""
    key = key if 0 < len(key) <= 120 else quoted(key)
    return f"{path}.{key}" if path else key
