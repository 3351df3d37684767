"""A robot's private part: its terms, sets, uses and inputs."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from dataclasses import MISSING
from typing import Any

from pdesm_ros.keys import SettingError, key_names
from pdesm_ros.problem.catalogue import SETS, TERMS
from pdesm_ros.problem.inputs import Input
from pdesm_ros.scenario import limits
from pdesm_ros.scenario.building.coupling import read_plan
from pdesm_ros.scenario.building.data import DataFiles, Samples
from pdesm_ros.scenario.building.file_keys import DataBlock, declared
from pdesm_ros.scenario.building.keyed import Builder
from pdesm_ros.scenario.errors import listed, nearest, remedy
from pdesm_ros.scenario.reading.yaml_nodes import Node, join
from pdesm_ros.scenario.robot import Robot
from pdesm_ros.scenario.structure import unknown

CATALOGUES: Mapping[str, Mapping[str, Any]] = {"objective": TERMS, "constraints": SETS}


def data_keys(cls: type) -> tuple[str, ...]:
    """The matrix and the vector that a table can give, if the class has such keys."""
    return next((pair for pair in (("A", "b"), ("P", "q")) if {*pair} <= {*key_names(cls)}), ())


def class_of(part: str, node: Node) -> Any:
    """The class that an item of `objective` or `constraints` names, or None."""
    typed = node.get("type")
    return CATALOGUES[part].get(str(typed.value).strip().lower()) if typed else None


def term_types(robots: Mapping[str, Node]) -> set[str]:
    """The types of term that any robot has."""
    costs = (robot.get("objective") for robot in robots.values())
    classes = (class_of("objective", item) for cost in costs if cost for item in cost.items)
    return {cls.type_name for cls in classes if cls}


def refuse(builder: Builder, robot: Node, path: str, error: SettingError) -> None:
    """Report an error under a robot. One about a matrix from a table goes to its `data`."""
    item, _, key = error.key.rpartition(".")
    if key in ("A", "P") and robot.reach(item).get("data"):
        which = "" if robot.reach(item).get("columns") else " (all columns but the last)"
        error = SettingError(f"{item}.data", f"gives {key}{which}, which {error.problem}")
    builder.refuse(robot, path, error)


class RobotReader:
    """Builds what robots say. With no `files`, it reads no file and runs no code."""

    def __init__(self, builder: Builder, files: DataFiles | None) -> None:
        self._builder = builder
        self._files = files
        # By the identity of a mapping that robots share; the node is kept so that it stays unique.
        self._built: dict[tuple[str, int], tuple[Node, Any]] = {}
        self._inputs: Mapping[str, Any] = {}  # of the robot being read
        self._samples = 0

    def robot(self, node: Node, path: str, inputs: Mapping[str, Input]) -> Robot:
        """The private keys under `node`, without what is invalid. An invalid term or set is None.

        `inputs` are those that the robot has already.
        """
        builder, keys = self._builder, {}
        given = {typed.lower() for typed, entry in node.entries.items() if not entry.is_null}
        for name in given & {"start", "uses", "task_costs", "inputs"}:
            keys[name] = builder.entries(declared(Robot, name), node, path)
        self._inputs = {**inputs, **keys.get("inputs", {})}
        values: dict[str, Any] = {
            name: {k: v for k, v in entries.items() if v is not MISSING}
            for name, entries in keys.items()
        }
        if (x0 := builder.value(declared(Robot, "x0"), node, path)) is not MISSING:
            values["x0"] = x0
        for part in CATALOGUES:
            if items := node.get(part):
                nodes = enumerate(items.items)
                values[part] = [self._item(part, n, f"{join(path, part)}[{i}]") for i, n in nodes]
        if plan := node.get("plan"):
            goal, at = plan.get("goal"), join(path, "plan")
            live = goal is not None and goal.spelling("input")
            ready = {"goal": self._input(goal, f"{at}.goal")} if goal and live else {}
            values["plan"] = read_plan(builder, plan, at, **ready)
        return Robot(**values)

    def _item(self, part: str, node: Node, path: str) -> Any:
        item = self._find_or_build(part, node, path)
        pair = data_keys(type(item)) if item else ()
        self._samples += getattr(item, pair[0]).size if pair else 0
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
        # Users' own objects may hold state, and inputs are a robot's own, so neither is shared.
        if "factory" not in key_names(cls) and not any(n.get("input") for n in node.children):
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
        builder, pair = self._builder, data_keys(cls)
        known = ("type", *key_names(cls), *(key_names(DataBlock) if pair else ()))
        fields = builder.fields(node, path, known) or {}
        for key in ("data", "factory"):
            if key in fields and self._files is None:
                problem = "is not allowed here, as it would read a file or run code on the robot"
                builder.report(fields[key], join(path, key), f"{problem}: put it in the scenario")
                return None
        ready = {
            key: self._input(entry, join(path, key))
            for key, entry in fields.items()
            if key != "arguments" and entry.spelling("input")
        }
        if pair and (fields.keys() & key_names(DataBlock) or not fields.keys() & pair):
            samples = self._data(node, fields, path, pair) or (MISSING, MISSING)
            ready.update(zip(pair, samples, strict=True))
        if "factory" in fields and self._files is not None:
            ready["factory"] = self._files.factory(fields["factory"], join(path, "factory"))
        return builder.construct(cls, node, path, fields, **ready)

    def _input(self, node: Node, path: str) -> Any:
        """The robot's input that `{input: NAME}` stands for."""
        self._builder.fields(node, path, ("input",))
        word = node.reach("input").value
        if not isinstance(word, str) or word not in self._inputs:
            word = word if isinstance(word, str) else ""
            problem = unknown(word, "an input of this robot", self._inputs, "its inputs")
            self._builder.report(node, path, problem)
            return MISSING
        found = self._inputs[word]
        return found if found is MISSING else dataclasses.replace(found, name=word)

    def _data(
        self, node: Node, fields: dict[str, Node], path: str, pair: tuple[str, ...]
    ) -> Samples | None:
        both = " and ".join(pair)
        if "data" not in fields and fields.keys() & pair:
            key = next(key for key in key_names(DataBlock) if key in fields)
            problem = f"needs `data`: move {both} to a table, or delete it"
            self._builder.report(fields[key], join(path, key), problem)
        elif "data" not in fields:
            self._builder.report(node, path, f"has no samples: add {both}, or `data: FILE.csv`")
        elif fields.keys() & pair:
            problem = f"replaces {both}: give it or them, not both"
            self._builder.report(fields["data"], join(path, "data"), problem)
        elif self._files is not None:
            return self._files.samples(node, path, fields, pair)
        return None
