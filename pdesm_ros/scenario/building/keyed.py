"""Build any `Keyed` class from a node, by its annotations, and collect every fault on the way."""

from __future__ import annotations

import functools
import math
import re
import typing
from collections.abc import Collection, Iterable, Mapping
from dataclasses import MISSING
from typing import Annotated, Any, Literal, TypeVar

from pdesm_ros.keys import Key, Keyed, SettingError, alternatives, key_names, keys_of, normalise
from pdesm_ros.problem.inputs import Input
from pdesm_ros.scenario import limits
from pdesm_ros.scenario.errors import Fault, ScenarioError, listed, nearest
from pdesm_ros.scenario.reading.yaml_nodes import Node, join, number
from pdesm_ros.scenario.robot import entry_key

K = TypeVar("K", bound=Keyed)

_TRUTH = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_SYNONYMS = {
    "agents": "robots",
    "alpha": "step",
    "cost": "objective",
    "d": "depth",
    "max": "upper",
    "min": "lower",
    "sets": "constraints",
    "use": "uses",
    "xo": "x0",
}
_INFINITY = re.compile(r"[-+]?inf(inity)?", re.IGNORECASE)
_DECIMAL_COMMA = re.compile(r"[-+]?[0-9]+,[0-9]+")


class Builder:
    """A method that returns None or MISSING has reported why."""

    def __init__(self, homes: Mapping[str, str]) -> None:
        """`homes` says where a key belongs, for the user who has put it elsewhere."""
        self._homes = homes
        self._faults: dict[tuple[str, int, str, str], Fault] = {}
        self.reported = 0

    def report(self, node: Node, key: str, problem: str) -> None:
        self.add([node.fault(key, problem)])

    def add(self, faults: Iterable[Fault]) -> None:
        for fault in faults:
            self.reported += 1
            # A mistake in `defaults` or under an anchor is one fault, however many robots share it.
            shared_key = re.sub(r"^robots\.[^.]*\.", "", fault.key)
            self._faults.setdefault((fault.source, fault.line, shared_key, fault.problem), fault)
            if len(self._faults) >= limits.FAULTS:
                raise self.error()

    def refuse(self, node: Node, path: str, error: SettingError) -> None:
        """Report what a constructor said of the keys under `node`."""
        self.report(node.reach(error.key), join(path, error.key), error.problem)

    def error(self) -> ScenarioError:
        """All that was reported, in the order of each file's lines."""
        faults = self._faults.values()
        rank = {source: i for i, source in enumerate(dict.fromkeys(f.source for f in faults))}
        return ScenarioError(*sorted(faults, key=lambda fault: (rank[fault.source], fault.line)))

    def fields(self, node: Node, path: str, known: Collection[str]) -> dict[str, Node] | None:
        """A mapping's entries that are not null, under the spellings in `known`."""
        if not isinstance(node.value, dict) and not node.is_null:
            problem = f"must be a mapping, got {node.describe()}: write `key: value` entries"
            self.report(node, path or "the top level", f"{problem} with keys from {listed(known)}")
            return None
        fields: dict[str, Node] = {}
        for typed, entry in node.entries.items():
            name = typed if typed in known else _by_case(tuple(known)).get(typed.lower())
            if name is None:
                self.report(entry, join(path, typed), self._unknown(typed, known))
            elif name not in fields or (fields[name].inherited and not entry.inherited):
                fields[name] = entry
            elif not entry.inherited:
                problem = f"is a duplicate of {name}, as letter case is ignored: delete one"
                self.report(entry, join(path, typed), problem)
        return {name: entry for name, entry in fields.items() if not entry.is_null}

    def _unknown(self, typed: str, known: Collection[str]) -> str:
        if typed.isdigit():
            advice = "if it follows a decimal comma, write a decimal point"
        elif ":" in typed or "=" in typed:
            advice = "write `key: value`, with a colon and a space"
        elif typed.lower() in self._homes:
            advice = f"it belongs {self._homes[typed.lower()]}, so move it or correct its indent"
        elif match := _meant(typed, known):
            advice = f"did you mean {match}?"
        else:
            advice = f"use one of {listed(known)}"
        return f"is an unknown key here: {advice}"

    def construct(
        self, cls: type[K], node: Node, path: str, fields: Mapping[str, Node], **ready: Any
    ) -> K | None:
        """Build `cls` from those of `fields` that it declares, and from values that are `ready`."""
        values, complete = {}, True
        for declared in keys_of(cls):
            name = declared.name
            if name in ready:
                values[name] = ready[name]
            elif name in fields:
                values[name] = self._python(declared.annotation, fields[name], join(path, name))
            elif self.is_blank(declared, node, path):
                complete = False
            elif declared.required:
                complete = False
                self.missing(declared, node, path, key_names(cls))
        refused = None
        if complete and not any(value is MISSING for value in values.values()):
            try:
                return cls(**values)
            except SettingError as error:
                refused = error
        # The constructor stops at its first fault, so ask about each key alone.
        before = self.reported
        for declared in keys_of(cls):
            if not isinstance(value := values.get(declared.name, MISSING), Input):
                self._normalised(declared, value, node, path)
        if refused is not None and self.reported == before:
            self.refuse(node, path, refused)
        return None

    def value(self, declared: Key, parent: Node, path: str) -> Any:
        """The checked value of one key of `parent`: its default if absent, MISSING if invalid."""
        node = parent.get(declared.name)
        if node is None:
            return MISSING if self.is_blank(declared, parent, path) else declared.default
        value = self._python(declared.annotation, node, join(path, declared.name))
        return self._normalised(declared, value, parent, path)

    def entries(self, declared: Key, parent: Node, path: str) -> dict[str, Any]:
        """The checked entries of a mapping from users' own names. An invalid one is MISSING."""
        node, path = parent.get(declared.name), join(path, declared.name)
        if node is not None and not isinstance(node.value, dict):
            problem = f"must be a mapping, got {node.describe()}: write `name: value` entries"
            self.report(node, path, problem)
        values = {}
        for name, entry in node.entries.items() if node else ():
            key = entry_key(declared, name)
            assert key is not None
            if entry.is_null and entry.value:
                continue  # it removes what an anchor gave
            alone = entry.holding({name: entry})
            value = self._python(key.annotation, entry, join(path, name))
            values[name] = self._normalised(key, value, alone, path)
        return values

    def is_blank(self, declared: Key, parent: Node, path: str) -> bool:
        """An empty block or list means none, but `weight:` alone is more likely an oversight."""
        typed, wanted = parent.spelling(declared.name), wants(declared.annotation)
        if typed is None or parent.entries[typed].value or wanted.keyed:
            return False
        if is_single := wanted.numbers or wanted.text or wanted.truth:
            problem = "has no value: give it one" + ("" if declared.required else ", or delete it")
            self.report(parent.entries[typed], join(path, declared.name), problem)
        return is_single

    def number(self, node: Node, path: str) -> float | None:
        found = _scalar(node.value) if isinstance(node.value, str) else None
        if found is None or isinstance(found, str):
            self.report(node, path, f"must be a number, got {node.describe()}{_number_hint(node)}")
            return None
        return found

    def missing(self, declared: Key, node: Node, path: str, known: Collection[str]) -> None:
        """Report a required key, unless its misspelling has been reported already."""
        unknown = (typed for typed in node.entries if typed.lower() not in _by_case(tuple(known)))
        if not any(_meant(typed, known) == declared.name for typed in unknown):
            meaning = declared.rule.doc.rstrip(".")
            self.report(node, join(path, declared.name), f"is missing: add it ({meaning})")

    def _normalised(self, declared: Key, value: Any, parent: Node, path: str) -> Any:
        try:
            return value if value is MISSING else normalise(declared, value)
        except SettingError as error:
            hint = _hint(declared, value) if error.problem.startswith("must be") else ""
            self.refuse(parent, path, SettingError(error.key, error.problem + hint))
            return MISSING

    def _python(self, annotation: Any, node: Node, path: str) -> Any:
        """What `node` most likely means to a key of this type. `normalise` then checks it."""
        wanted = wants(annotation)
        value = node.value
        if wanted.item is not None and not (isinstance(value, str) and wanted.text):
            items = [
                self._python(wanted.item, item, f"{path}[{index}]")
                for index, item in enumerate(node.items)
            ]
            return MISSING if any(item is MISSING for item in items) else items
        if wanted.keyed is not None and (
            isinstance(value, dict) or not (wanted.numbers or wanted.choices)
        ):
            fields = self.fields(node, path, key_names(wanted.keyed))
            built = None if fields is None else self.construct(wanted.keyed, node, path, fields)
            return built or MISSING
        if wanted.numbers:
            return self._numbers(node, path)
        if isinstance(value, str) and wanted.truth:
            return _TRUTH.get(value.lower(), value)
        return value if isinstance(value, str) and wanted.text else node.plain()

    def _numbers(self, node: Node, path: str) -> Any:
        if isinstance(node.value, dict):
            return node.plain()
        if isinstance(node.value, str):
            return _scalar(node.value)
        items = [
            (self._numbers if isinstance(item.value, list) else self.number)(item, f"{path}[{i}]")
            for i, item in enumerate(node.value)
        ]
        if any(item is None or item is MISSING for item in items):
            return MISSING
        if any(isinstance(item, list) for item in items):
            return items if self._is_table(node.value, path) else MISSING
        return items

    def _is_table(self, rows: list[Node], path: str) -> bool:
        width = len(rows[0].items)
        for index, row in enumerate(rows):
            flat = isinstance(row.value, list) and all(isinstance(n.value, str) for n in row.value)
            if not flat or len(row.items) != width:
                problem = f"must be a list of numbers as long as the first row ({width})"
                self.report(
                    row, f"{path}[{index}]", f"{problem}: give each row one pair of brackets"
                )
                return False
        return True


class Wants(typing.NamedTuple):
    """What an annotation accepts, over all the members of a union."""

    keyed: type[Keyed] | None
    item: Any  # the annotation of a list's items, or None
    axes: int  # of an array; 0 for no array
    numbers: bool
    truth: bool
    text: bool
    choices: tuple[str, ...]


@functools.cache
def wants(annotation: Any) -> Wants:
    options = alternatives(annotation)
    arguments = {typing.get_origin(option): typing.get_args(option) for option in options}
    return Wants(
        keyed=next((option for option in options if is_keyed(option)), None),
        item=arguments[tuple][0] if tuple in arguments else None,
        axes=arguments[Annotated][1] if Annotated in arguments else 0,
        numbers=Annotated in arguments or float in options or int in options,
        truth=bool in options,
        text=Literal in arguments or str in options,
        choices=arguments.get(Literal, ()),
    )


def is_keyed(annotation: Any) -> bool:
    is_class = isinstance(annotation, type) and typing.get_origin(annotation) is None
    return is_class and issubclass(annotation, Keyed)


@functools.cache
def _by_case(names: tuple[str, ...]) -> dict[str, str]:
    return {name.lower(): name for name in names}


def _meant(typed: str, known: Collection[str]) -> str | None:
    synonym = _SYNONYMS.get(typed.lower())
    return synonym if synonym in known else nearest(typed, known)


def _scalar(text: str) -> float | str:
    """Where a number is wanted, also take it in quotes, with a typeset minus, or as `inf`."""
    found = number(text)
    if found is None:
        tidy = text.strip().replace("\u2212", "-")
        found = float(tidy) if _INFINITY.fullmatch(tidy) else number(tidy)
    if found is None:
        return text
    # NumPy would hold a longer integer as an object.
    return found if abs(found) < 2**63 or math.isnan(found) else float(found)


def _number_hint(node: Node) -> str:
    if node.is_null:
        return ": write a number, or .inf for an open bound"
    if isinstance(node.value, str) and len(node.value.split()) > 1:
        return ": put commas between numbers, and leave out units"
    return ": write it like 2, -0.5 or 1e-3"


def _hint(declared: Key, value: Any) -> str:
    if not isinstance(value, str):
        return ""
    if match := nearest(value, wants(declared.annotation).choices):
        return f": did you mean {match}?"
    if _DECIMAL_COMMA.fullmatch(value):
        return ": write a decimal point, or put a list in [brackets]"
    return ""
