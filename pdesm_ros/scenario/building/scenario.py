"""Turn a parsed scenario into a `Scenario`, going on past each fault to find the others."""

from __future__ import annotations

import dataclasses
import itertools
import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import MISSING
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from pdesm_ros.keys import SettingError, key_names
from pdesm_ros.methods.settings import MethodSettings
from pdesm_ros.motion.settings import Body
from pdesm_ros.problem.coupling import Coupling
from pdesm_ros.problem.graph import Graph
from pdesm_ros.problem.local import LocalProblem
from pdesm_ros.scenario import limits
from pdesm_ros.scenario.building.coupling import LATER_KEYS, CouplingReader
from pdesm_ros.scenario.building.data import DataFiles
from pdesm_ros.scenario.building.dimension import infer_dimension
from pdesm_ros.scenario.building.file_keys import (
    HOMES,
    IGNORED_PREFIXES,
    PRIVATE_KEYS,
    SETTINGS,
    FileBlock,
    declared,
)
from pdesm_ros.scenario.building.graph import read_graph, strangers
from pdesm_ros.scenario.building.groups import expand_robots
from pdesm_ros.scenario.building.keyed import Builder
from pdesm_ros.scenario.building.local_problem import RobotReader, refuse, term_types
from pdesm_ros.scenario.building.overrides import Override
from pdesm_ros.scenario.errors import Fault, ScenarioError, quoted, remedy
from pdesm_ros.scenario.layout import Layout
from pdesm_ros.scenario.model import Scenario, body_errors, graph_errors, robot_errors, takes_admm
from pdesm_ros.scenario.reading.text import read_text
from pdesm_ros.scenario.reading.yaml_nodes import Node
from pdesm_ros.scenario.reading.yaml_parser import parse
from pdesm_ros.scenario.robot import Robot

_ACCENTED_LABEL = re.compile(r"^[^#\n]*[^\x00-\x7f].*", re.MULTILINE)


class ScenarioReader:
    """Reads one file, once. Afterwards `root`, `files` and `written` tell what it was read from."""

    def __init__(self, path: Path, overrides: Sequence[str]) -> None:
        self._path = path
        self._builder = Builder(HOMES)
        self.files = DataFiles(self._builder, path.parent)
        self.written: dict[str, Robot] = {}
        self._anchor_holders: list[str] = []  # keys that may be there only for their anchors
        self._notes: tuple[str, ...] = ()
        self._robots: dict[str, Node] = {}
        self._lacks_dimension = False
        self._robot_overrides: list[Override] = []
        self.root = self._parse()
        self._check_version()
        for text in overrides:
            try:
                self._override(Override.parse(text))
            except ScenarioError as error:
                self._builder.add(error.faults)

    def _parse(self) -> Node:
        text = read_text(self._path)
        if text.guessed:
            self._notes = _encoding_notes(text.content, self._path)
        document = parse(text.content, str(self._path))
        self._builder.add(document.faults)
        root = document.root
        if not root.entries:
            got = "an empty file" if root.is_null or root.value == {} else root.describe()
            problem = f"must be a mapping with graph and robots, got {got}: `pdesm init` writes one"
            self._builder.report(root, "a scenario", problem)
            raise self._builder.error()
        holders = (key for key in root.entries if key in document.templates)
        self._anchor_holders = [key for key in holders if key.lower() in LATER_KEYS]
        return root.holding(
            {
                key: node
                for key, node in root.entries.items()
                if key.lower() in key_names(FileBlock)
                or not (key in document.templates or key.lower().startswith(IGNORED_PREFIXES))
            }
        )

    def _check_version(self) -> None:
        version = self._value("version")
        if version is not MISSING and version > limits.VERSION:
            # Other faults may only be keys that a newer release knows.
            problem = f"is {version}, but this pdesm_ros reads up to {limits.VERSION}: upgrade it"
            raise ScenarioError(self.root.reach("version").fault("version", problem))

    def _override(self, override: Override) -> None:
        """A change to one robot waits until it has inherited, so it can reach what it inherits."""
        entry = self.root.reach("robots").entries.get(override.robot or "")
        to_group = override.steps[-1].lower() == "count" and len(override.steps) == 3
        if override.robot is not None and not (to_group or (entry and entry.get("count"))):
            self._robot_overrides.append(override)
        else:
            self.root = override.apply(self.root)
            self._robot_overrides = [o for o in self._robot_overrides if not override.replaces(o)]

    def _value(self, name: str) -> Any:
        builder, node = self._builder, self.root.get(name)
        if name == "method" and node and (factory := node.get("factory")):
            fields = builder.fields(node, name, key_names(MethodSettings)) or {}
            found = self.files.factory(factory, "method.factory")
            return builder.construct(MethodSettings, node, name, fields, factory=found) or MISSING
        return builder.value(declared(FileBlock, name), self.root, "")

    # Absurdly large numbers overflow in a set's own checks. The run reports them, as a blow-up.
    @np.errstate(all="ignore")
    def read(self, only: Collection[str] | None = None) -> Scenario:
        builder, path = self._builder, self._path.absolute()
        self._check_version()
        if robots := self.root.get("robots"):
            defaults = self.root.get("defaults")
            self._robots = expand_robots(builder, robots, defaults, self._robot_overrides)
        settings = {block: self._value(block) for block in SETTINGS}
        own = self._value("robot")
        held = self._held(only, own)
        if getattr(settings["network"], "open", False) and self._robots:
            self._robots |= strangers(builder, self.root.reach("graph"), self._robots)
        structure = CouplingReader(builder, self._robots, own if isinstance(own, str) else None)
        self._drop_anchor_holders(structure)
        fields = builder.fields(self.root, "", key_names(FileBlock)) or {}
        for required in ("graph", "robots"):
            if required not in fields:
                builder.missing(declared(FileBlock, required), self.root, "", key_names(FileBlock))
        name = self._value("name")
        has_inputs = self._value("has_inputs") is True or any(
            robot.get("plan") or (robot.get("inputs") and robot.reach("inputs").entries)
            for robot in self._robots.values()
        )
        bodies = self._bodies(structure)
        graph = proximity = None
        if "graph" in fields:
            graph, proximity = read_graph(builder, fields["graph"], self._robots, bodies)
        structure.read_shared(self.root)
        coupling = self._coupling(structure, held)
        problems = self._problems(held, coupling, bodies)
        if graph is not None and coupling is not None and not builder.reported:
            if "dimension" not in fields and "x" not in structure.variables:
                self._notes += tuple(itertools.islice(structure.doubts(coupling), 1))
            named = "method" in fields and fields["method"].get("name")
            if not named and takes_admm(coupling, has_inputs, term_types(self._robots)):
                settings["method"] = dataclasses.replace(settings["method"], name="admm")
            try:
                return Scenario(
                    name=name or (path.parent.name if path.stem == "scenario" else path.stem),
                    graph=graph,
                    problems=problems,
                    coupling=coupling,
                    has_inputs=has_inputs,
                    bodies=bodies,
                    proximity=proximity,
                    path=path,
                    notes=(*self._notes, *self.files.doubts),
                    tables={how: tuple(files) for how, files in self.files.readings.items()},
                    **settings,
                )
            except ScenarioError as error:
                self._report(error.faults)
        else:
            self._check_together(graph, proximity, coupling, problems, bodies, settings)
        raise builder.error()

    def _drop_anchor_holders(self, structure: CouplingReader) -> None:
        entries = dict(self.root.entries)
        for key in self._anchor_holders:
            if not structure.refers_to(key.lower(), entries[key]):
                node = entries.pop(key)
                if key.lower() == "tasks" and not term_types(self._robots):
                    advice = "if these are tasks to divide, move the anchor to a key named x-…"
                    fault = node.fault(key, f"is ignored, as it holds an anchor: {advice}")
                    self._notes += (str(fault),)
        self.root = self.root.holding(entries)

    def _check_together(
        self,
        graph: Graph | None,
        proximity: float | None,
        coupling: Coupling | None,
        problems: dict[str, LocalProblem],
        bodies: dict[str, Body],
        settings: dict[str, Any],
    ) -> None:
        """Make `Scenario`'s own checks on as much as could be built."""
        built = {block: value for block, value in settings.items() if value is not MISSING}
        if graph is not None:
            self._report(graph_errors(graph, built.get("method"), proximity, built.get("network")))
        bad_pose = {name for name in problems if self._robots[name].get("pose")} - set(bodies)
        valid = {name: problem for name, problem in problems.items() if name not in bad_pose}
        self._report(robot_errors(valid, bodies, built.get("target")))
        if "arena" in built:
            self._report(body_errors(bodies, coupling, built["arena"]))

    def _report(self, errors: Iterable[SettingError | Fault]) -> None:
        """Report errors whose keys start at the top of the file, each at its line."""
        for error in errors:
            block, _, rest = error.key.partition(".")
            name, _, key = rest.partition(".")
            robot = self._robots.get(name) if block == "robots" else None
            node = robot.reach(key) if robot else self.root.reach(error.key)
            self._builder.report(node, error.key, error.problem)

    def _held(self, only: Collection[str] | None, own: object) -> dict[str, Node]:
        """The robots whose private parts are to be built."""
        robots = self._robots
        if not robots:
            return {}
        if isinstance(own, str):
            if own not in robots:
                problem = f"is {quoted(own)}, which is not under robots: {remedy(own, robots)}"
                self._report([SettingError("robot", problem)])
            problem = f"does not belong in the split file of {own}: put it in that robot's own file"
            others = (name for name in robots if name != own and own in robots)
            keys = ((name, key) for name in others for key in PRIVATE_KEYS if robots[name].get(key))
            self._report(SettingError(f"robots.{name}.{key}", problem) for name, key in keys)
        for name in only or ():
            if name not in robots:
                problem = f"has no robot {quoted(name)}: {remedy(name, robots)}"
                self._report([SettingError("robots", problem)])
            elif isinstance(own, str) and name != own:
                problem = f"is {own}, so this split file cannot run {name}: use {name}.yaml"
                self._report([SettingError("robot", problem)])
        wanted = set(only) if only is not None else {own} if isinstance(own, str) else robots
        return {name: node for name, node in robots.items() if name in wanted}

    def _bodies(self, structure: CouplingReader) -> dict[str, Body]:
        bodies = {}
        for name, robot in self._robots.items():
            path = f"robots.{name}"
            fields = {key: node for key in key_names(Body) if (node := robot.get(key))}
            if "pose" in fields:
                if body := self._builder.construct(Body, robot, path, fields):
                    plan = structure.plan_of(name)
                    bodies[name] = plan.driven_by(body) if plan else body
            elif not self._builder.is_blank(declared(Body, "pose"), robot, path):
                problem = "is for a robot that moves: add `pose: [x, y, heading]`, or make it null"
                for key, node in fields.items():
                    self._builder.report(node, f"{path}.{key}", problem)
        return bodies

    def _coupling(self, structure: CouplingReader, held: Collection[str]) -> Coupling | None:
        dimension = 0
        if structure.needs_x or self.root.get("dimension"):
            before = self._builder.reported
            dimension = self._dimension(held, structure.variables.get("x"))
            if not dimension and self._builder.reported > before:
                return None
            self._lacks_dimension = not dimension
        coupling = structure.coupling(dimension, lambda error: self._report([error]))
        return None if self._lacks_dimension else coupling

    def _dimension(self, held: Collection[str], as_variable: int | None) -> int:
        """The length of x, or 0 if it is unknown."""
        dimension, node = self._value("dimension"), self.root.reach("dimension")
        if dimension is None and as_variable is not None:
            dimension, node = as_variable, self.root.reach("variables.x")
        elif as_variable not in (None, MISSING, dimension) and dimension is not MISSING:
            self._report([SettingError("variables.x", "differs from dimension: keep one of them")])
        if dimension is None and self._robots:
            dimension, node = infer_dimension(self._robots, held, self.files) or (None, node)
        if dimension is None or dimension is MISSING:
            return 0
        if dimension > limits.DIMENSION or dimension * len(self._robots) > limits.ESTIMATES:
            problem = (
                f"is {dimension:,}, past the limit of {limits.DIMENSION:,}, or of "
                f"{limits.ESTIMATES:,} for robots × dimension: use fewer coordinates"
            )
            self._builder.report(node, "dimension", problem)
            raise self._builder.error()
        return int(dimension)

    def _problems(
        self, held: dict[str, Node], coupling: Coupling | None, bodies: dict[str, Body]
    ) -> dict[str, LocalProblem]:
        """With no coupling the sizes are unknown, so terms and sets are only checked one by one."""
        problems, reader = {}, RobotReader(self._builder, self.files)
        for name, node in held.items():
            robot = self.written[name] = reader.robot(node, f"robots.{name}", {})
            if coupling is not None:
                report = partial(refuse, self._builder, node, f"robots.{name}")
                layout = Layout(name, coupling.slices(name), coupling, report)
                if built := layout.problem(robot, bodies.get(name)):
                    problems[name] = built
        if self._lacks_dimension and not self._builder.reported:
            problem = "cannot be inferred: add `dimension: N`, or give a robot an x0"
            if self.root.get("variables") or any(r.get("variables") for r in held.values()):
                problem += " (a term, a set or a use with no `of` acts on x)"
            self._builder.report(self.root.reach("robots"), "dimension", problem)
        return problems


def _encoding_notes(text: str, path: Path) -> tuple[str, ...]:
    """The first line, if any, on which a guessed encoding affects more than a comment."""
    label = _ACCENTED_LABEL.search(text)
    if label is None:
        return ()
    problem = f"is not UTF-8, and was read as {quoted(label[0].strip())}"
    advice = "if that is wrong, save the file as UTF-8"
    line = text.count("\n", 0, label.start()) + 1
    return (str(Fault(str(path), line, "this line", f"{problem}: {advice}")),)
