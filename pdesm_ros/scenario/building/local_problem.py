"""A robot's private part: its terms and sets, and the files that they name."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import MISSING
from pathlib import Path
from typing import Any

from pdesm_ros.keys import Array, SettingError, key_names
from pdesm_ros.problem.catalogue import SETS, TERMS
from pdesm_ros.problem.local import LocalProblem
from pdesm_ros.scenario import limits
from pdesm_ros.scenario.building.keyed import Builder
from pdesm_ros.scenario.errors import ScenarioError, listed, nearest, quoted, remedy
from pdesm_ros.scenario.reading.table import read_table
from pdesm_ros.scenario.reading.text import find_file
from pdesm_ros.scenario.reading.yaml_nodes import Node, join

CATALOGUES: Mapping[str, Mapping[str, Any]] = {"objective": TERMS, "constraints": SETS}


def takes_data(cls: type) -> bool:
    return {"A", "b"} <= set(key_names(cls))


def class_of(part: str, node: Node) -> Any:
    """The class that an item of `objective` or `constraints` names, or None."""
    typed = node.get("type")
    return CATALOGUES[part].get(str(typed.value).strip().lower()) if typed else None


class ProblemReader:
    """Builds terms and sets. With no `folder`, it reads no file and runs no code."""

    def __init__(self, builder: Builder, folder: Path | None) -> None:
        self._builder = builder
        self._folder = folder
        self._tables: dict[Path, Array | None] = {}
        # By the identity of a mapping that robots share; the node is kept so that it stays unique.
        self._built: dict[tuple[str, int], tuple[Node, Any]] = {}
        self._samples = 0
        self.files: set[Path] = set()

    def problem(
        self, name: str, x0: Array | None, robot: Node, path: str, **kept: tuple[Any, ...]
    ) -> LocalProblem | None:
        """The problem under `robot`. A part that it lacks is taken from `kept`.

        With no x0 the dimension is unknown, so the terms and sets are only checked one by one.
        """
        parts = {part: list(kept.get(part, ())) for part in CATALOGUES}
        for part in CATALOGUES:
            if (typed := robot.spelling(part)) is not None:
                nodes = enumerate(robot.entries[typed].items)
                parts[part] = [self._item(part, n, f"{join(path, part)}[{i}]") for i, n in nodes]
        if x0 is None:
            return None
        refused = None
        if not any(item is None for items in parts.values() for item in items):
            try:
                return LocalProblem(name=name, x0=x0, **parts)
            except SettingError as error:
                refused = error
        # The constructor stops at its first fault, so ask about each item alone.
        before = self._builder.reported
        for part, items in parts.items():
            for index, item in enumerate(items):
                if item is not None:
                    self._check_alone(item, len(x0), robot, path, f"{part}[{index}]")
        if refused is not None and self._builder.reported == before:
            self._builder.refuse(robot, path, refused)
        return None

    def _check_alone(self, item: Any, dimension: int, robot: Node, path: str, at: str) -> None:
        try:
            item.check_dimension(dimension)
        except SettingError as error:
            key, problem = error.key, error.problem
            if key == "A" and robot.reach(at).get("data"):
                key, problem = "data", f"gives an A (all columns but the last) that {problem}"
            self._builder.refuse(robot, path, SettingError(join(at, key), problem))

    def _item(self, part: str, node: Node, path: str) -> Any:
        item = self._find_or_build(part, node, path)
        self._samples += item.A.size if hasattr(item, "A") else 0
        if self._samples > limits.SAMPLES:
            problem = f"takes all robots' data past the limit of {limits.SAMPLES:,} numbers"
            self._builder.report(node, path, f"{problem}: use fewer samples")
            raise self._builder.error()
        return item

    def _find_or_build(self, part: str, node: Node, path: str) -> Any:
        cached = self._built.get((part, id(node.value)))
        if cached is not None:
            return cached[1]
        cls = class_of(part, node)
        if cls is None:
            self._report_type(part, node, path)
            return None
        item = self._build(cls, node, path)
        # Users' own objects may hold state, so each robot gets its own.
        if "factory" not in key_names(cls):
            self._built[part, id(node.value)] = node, item
        return item

    def _report_type(self, part: str, node: Node, path: str) -> None:
        typed, known = node.get("type"), CATALOGUES[part]
        if not isinstance(node.value, dict):
            problem = f"must be a mapping like {{type: {next(iter(known))}, ...}}"
            self._builder.report(node, path, f"{problem}, got {node.describe()}")
        elif typed is None:
            typo = nearest("type", (key for key in node.entries if key.lower() != "type"))
            advice = f"is {typo} meant for it?" if typo else f"add one of {listed(known)}"
            self._builder.report(node, join(path, "type"), f"is missing: {advice}")
        else:
            home = next((other for other in CATALOGUES if class_of(other, node)), None)
            word = typed.value if isinstance(typed.value, str) else ""
            advice = f"it belongs under {home}" if home else remedy(word, known)
            self._builder.report(
                typed, join(path, "type"), f"{typed.describe()} is unknown: {advice}"
            )

    def _build(self, cls: Any, node: Node, path: str) -> Any:
        builder = self._builder
        known = ("type", *key_names(cls), *(["data"] if takes_data(cls) else []))
        fields = builder.fields(node, path, known) or {}
        ready: dict[str, Any] = {}
        for key in ("data", "factory"):
            if key in fields and self._folder is None:
                problem = "is not allowed here, as it would read a file or run code on the robot"
                builder.report(fields[key], join(path, key), f"{problem}: put it in the scenario")
                return None
        if takes_data(cls) and ("data" in fields or not fields.keys() & {"A", "b"}):
            table = self._data(node, fields, path)
            ready["A"], ready["b"] = (
                (MISSING,) * 2 if table is None else (table[:, :-1], table[:, -1])
            )
        if "factory" in fields:
            ready["factory"] = self._factory(fields["factory"], join(path, "factory"))
        return builder.construct(cls, node, path, fields, **ready)

    def _data(self, node: Node, fields: dict[str, Node], path: str) -> Array | None:
        if "data" not in fields:
            self._builder.report(node, path, "has no samples: add A and b, or `data: FILE.csv`")
        elif fields.keys() & {"A", "b"}:
            problem = "replaces A and b: give it or them, not both"
            self._builder.report(fields["data"], join(path, "data"), problem)
        else:
            return self.table(fields["data"], join(path, "data"))
        return None

    def table(self, node: Node, path: str) -> Array | None:
        """The table that a `data` key names. Each file is read once."""
        file = self._file(node, path, node.value if isinstance(node.value, str) else None)
        if file is not None and file not in self._tables:
            self._tables[file] = None
            try:
                self._tables[file] = read_table(file)
            except ScenarioError as error:
                self._builder.add(error.faults)
        return None if file is None else self._tables[file]

    def _factory(self, node: Node, path: str) -> Any:
        """The factory, with a file's path made absolute."""
        module, _, name = str(node.value).rpartition(":")
        if not isinstance(node.value, str) or not module.endswith(".py"):
            return node.plain()
        file = self._file(node, path, module)
        return MISSING if file is None else f"{os.path.abspath(file)}:{name}"

    def _file(self, node: Node, path: str, typed: str | None) -> Path | None:
        assert self._folder is not None
        file = None if typed is None else find_file(self._folder, typed)
        if file is not None:
            self.files.add(file)
        elif typed is None:
            self._builder.report(node, path, f"must be a file's path, got {node.describe()}")
        else:
            problem = f"names {quoted(typed)}, but there is no such file: give a path from"
            self._builder.report(node, path, f"{problem} {os.path.abspath(self._folder)}")
        return file
