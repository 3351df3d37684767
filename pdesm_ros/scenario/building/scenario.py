"""Turn a parsed scenario into a `Scenario`, going on past each fault to find the others."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import MISSING
from pathlib import Path
from typing import Any

import numpy as np

from pdesm_ros.keys import Array, SettingError, key_names
from pdesm_ros.motion.settings import Body
from pdesm_ros.problem.graph import Graph
from pdesm_ros.problem.local import LocalProblem
from pdesm_ros.scenario import limits
from pdesm_ros.scenario.building.dimension import infer_dimension
from pdesm_ros.scenario.building.file_keys import (
    HOMES,
    IGNORED_PREFIXES,
    PRIVATE_KEYS,
    SETTINGS,
    FileBlock,
    RobotBlock,
    declared,
)
from pdesm_ros.scenario.building.graph import read_graph
from pdesm_ros.scenario.building.groups import expand_robots
from pdesm_ros.scenario.building.keyed import Builder
from pdesm_ros.scenario.building.local_problem import ProblemReader
from pdesm_ros.scenario.building.overrides import Override
from pdesm_ros.scenario.errors import Fault, ScenarioError, quoted, remedy
from pdesm_ros.scenario.model import Scenario, body_errors, graph_errors, robot_errors, wrong_start
from pdesm_ros.scenario.reading.text import read_text
from pdesm_ros.scenario.reading.yaml_nodes import Node
from pdesm_ros.scenario.reading.yaml_parser import parse

_ACCENTED_LABEL = re.compile(r"^[^#\n]*[^\x00-\x7f].*", re.MULTILINE)


class ScenarioReader:
    """Reads one file, once. Afterwards `root` and `problems.files` tell what it was read from."""

    def __init__(self, path: Path, overrides: Sequence[str]) -> None:
        self._path = path
        self._builder = Builder(HOMES)
        self.problems = ProblemReader(self._builder, path.parent)
        self._notes: tuple[str, ...] = ()
        self._robots: dict[str, Node] = {}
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
        return self._builder.value(declared(FileBlock, name), self.root, "")

    # Absurdly large numbers overflow in a set's own checks. The run reports them, as a blow-up.
    @np.errstate(all="ignore")
    def read(self, only: Collection[str] | None = None) -> Scenario:
        builder, path = self._builder, self._path.absolute()
        self._check_version()
        fields = builder.fields(self.root, "", key_names(FileBlock)) or {}
        for required in ("graph", "robots"):
            if required not in fields:
                builder.missing(declared(FileBlock, required), self.root, "", key_names(FileBlock))
        name = self._value("name")
        settings = {block: self._value(block) for block in SETTINGS}
        if "robots" in fields:
            robots, defaults = fields["robots"], fields.get("defaults")
            self._robots = expand_robots(builder, robots, defaults, self._robot_overrides)
        held = self._held(only)
        bodies = self._bodies()
        graph = proximity = None
        if "graph" in fields:
            graph, proximity = read_graph(builder, fields["graph"], self._robots, bodies)
        dimension = self._dimension(held)
        problems = self._problems(held, dimension, bodies)
        if graph is not None and not builder.reported:
            try:
                return Scenario(
                    name=name or (path.parent.name if path.stem == "scenario" else path.stem),
                    graph=graph,
                    problems=problems,
                    dimension=dimension,
                    bodies=bodies,
                    proximity=proximity,
                    path=path,
                    notes=self._notes,
                    **settings,
                )
            except ScenarioError as error:
                self._report(error.faults)
        else:
            self._check_together(graph, proximity, dimension, problems, bodies, settings)
        raise builder.error()

    def _check_together(
        self,
        graph: Graph | None,
        proximity: float | None,
        dimension: int,
        problems: dict[str, LocalProblem],
        bodies: dict[str, Body],
        settings: dict[str, Any],
    ) -> None:
        """Make `Scenario`'s own checks on as much as could be built."""
        built = {block: value for block, value in settings.items() if value is not MISSING}
        if graph is not None:
            self._report(graph_errors(graph, built.get("method"), proximity))
        bad_pose = {name for name in problems if self._robots[name].get("pose")} - set(bodies)
        valid = {name: problem for name, problem in problems.items() if name not in bad_pose}
        self._report(robot_errors(valid, dimension, bodies, built.get("target")))
        if "arena" in built:
            self._report(body_errors(bodies, dimension, built["arena"]))

    def _report(self, errors: Iterable[SettingError | Fault]) -> None:
        """Report errors whose keys start at the top of the file, each at its line."""
        for error in errors:
            block, _, rest = error.key.partition(".")
            name, _, key = rest.partition(".")
            robot = self._robots.get(name) if block == "robots" else None
            node = robot.reach(key) if robot else self.root.reach(error.key)
            self._builder.report(node, error.key, error.problem)

    def _held(self, only: Collection[str] | None) -> dict[str, Node]:
        """The robots whose private parts are to be built."""
        robots, own = self._robots, self._value("robot")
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

    def _bodies(self) -> dict[str, Body]:
        bodies = {}
        for name, robot in self._robots.items():
            path = f"robots.{name}"
            fields = {key: node for key in key_names(Body) if (node := robot.get(key))}
            if "pose" in fields:
                if body := self._builder.construct(Body, robot, path, fields):
                    bodies[name] = body
            elif not self._builder.is_blank(declared(Body, "pose"), robot, path):
                problem = "is for a robot that moves: add `pose: [x, y, heading]`, or make it null"
                for key, node in fields.items():
                    self._builder.report(node, f"{path}.{key}", problem)
        return bodies

    def _dimension(self, held: Collection[str]) -> int:
        """The length of x, or 0 if it is unknown."""
        dimension, node = self._value("dimension"), self.root.reach("dimension")
        if dimension is None and self._robots:
            dimension, node = infer_dimension(self._robots, held, self.problems) or (None, node)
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
        self, held: dict[str, Node], dimension: int, bodies: dict[str, Body]
    ) -> dict[str, LocalProblem]:
        problems = {}
        for name, robot in held.items():
            x0 = self._start(name, robot, dimension, bodies.get(name))
            if built := self.problems.problem(name, x0, robot, f"robots.{name}"):
                problems[name] = built
        if not dimension and not self._builder.reported:
            problem = "cannot be inferred: add `dimension: N`, or give a robot an x0"
            self._builder.report(self.root.reach("robots"), "dimension", problem)
        return problems

    def _start(self, name: str, robot: Node, dimension: int, body: Body | None) -> Array | None:
        """The robot's x0. An invalid one is reported, and a default lets the checks go on."""
        given = self._builder.value(declared(RobotBlock, "x0"), robot, f"robots.{name}")
        if not dimension:
            return None
        if isinstance(given, np.ndarray):
            if len(given) == dimension:
                return given
            self._report([wrong_start(name, len(given), dimension)])
        x0 = np.zeros(dimension)
        if body is not None:
            x0[:2] = body.pose[: min(2, dimension)]
        return x0


def _encoding_notes(text: str, path: Path) -> tuple[str, ...]:
    """The first line, if any, on which a guessed encoding affects more than a comment."""
    label = _ACCENTED_LABEL.search(text)
    if label is None:
        return ()
    problem = f"is not UTF-8, and was read as {quoted(label[0].strip())}"
    advice = "if that is wrong, save the file as UTF-8"
    line = text.count("\n", 0, label.start()) + 1
    return (str(Fault(str(path), line, "this line", f"{problem}: {advice}")),)
