"""A checked scenario: what every command and node starts from."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from pdesm_ros.keys import SettingError
from pdesm_ros.methods.conditions import schedule_warnings
from pdesm_ros.methods.settings import MethodSettings, StopSettings
from pdesm_ros.motion.settings import Arena, Body, SimSettings, TargetSettings
from pdesm_ros.motion.slots import check_layout
from pdesm_ros.problem.graph import Graph
from pdesm_ros.problem.local import LocalProblem
from pdesm_ros.protocol.settings import NetworkSettings
from pdesm_ros.scenario.errors import Fault, ScenarioError, listed, remedy


@dataclass(frozen=True, kw_only=True, eq=False)
class Scenario:
    """A swarm and its problem. Raises `ScenarioError` if the parts do not fit together."""

    graph: Graph  # for a proximity graph, the edges at the start poses
    problems: Mapping[str, LocalProblem]  # those held here: all, or one from a split file
    name: str = "scenario"
    method: MethodSettings = field(default_factory=MethodSettings)
    stop: StopSettings = field(default_factory=StopSettings)
    network: NetworkSettings = field(default_factory=NetworkSettings)
    dimension: int = 0  # the length of x; 0 takes it from the problems
    bodies: Mapping[str, Body] = field(default_factory=dict)  # of all robots that have a pose
    arena: Arena = field(default_factory=Arena)
    sim: SimSettings = field(default_factory=SimSettings)
    target: TargetSettings | None = None
    proximity: float | None = None  # how near neighbours are, m, in a proximity graph
    path: Path | None = None
    notes: tuple[str, ...] = ()  # doubts about how the file was read

    def __post_init__(self) -> None:
        if not isinstance(self.problems, Mapping):
            raise TypeError("problems must map each robot's name to its LocalProblem")
        if not self.dimension and self.problems:
            object.__setattr__(self, "dimension", next(iter(self.problems.values())).dimension)
        if self.target is None and any("target" in p.live for p in self.problems.values()):
            object.__setattr__(self, "target", TargetSettings())
        errors = [
            *self._naming_errors(),
            *graph_errors(self.graph, self.method, self.proximity),
            *robot_errors(self.problems, self.dimension, self.bodies, self.target),
            *body_errors(self.bodies, self.dimension, self.arena),
        ]
        if errors:
            raise ScenarioError(*(Fault("", 0, error.key, error.problem) for error in errors))
        held = {name: self.problems[name] for name in self.graph.names if name in self.problems}
        object.__setattr__(self, "problems", held)

    def _naming_errors(self) -> Iterator[SettingError]:
        names = dict.fromkeys(self.graph.names)
        for name in {**self.problems, **self.bodies}:
            if name not in names:
                yield SettingError(f"robots.{name}", f"is not in the graph: {remedy(name, names)}")
        for name, problem in self.problems.items():
            if problem.name != name:
                yield SettingError(f"robots.{name}", f"is called {problem.name} too: use one name")
        if self.dimension < 1:
            yield SettingError("dimension", "is unknown: give it, or a robot's problem")
        if self.proximity is not None and len(self.bodies) < len(names):
            yield SettingError("graph", "is by proximity: give every robot a body")

    @property
    def warnings(self) -> list[str]:
        """What runs, but may not be what was meant."""
        return [*self.notes, *schedule_warnings(self.method)]

    def start_problem(self, name: str) -> LocalProblem:
        """A robot's problem with `here` at its start pose and `target` at the target's start."""
        return _at_start(self.problems[name], self.bodies.get(name), self.target)


def _at_start(
    problem: LocalProblem, body: Body | None, target: TargetSettings | None
) -> LocalProblem:
    points = {"here": body.pose[:2]} if body else {}
    with np.errstate(all="ignore"):  # absurdly large points are for the run to report
        return problem.resolved(points | ({"target": target.start} if target else {}))


# The loader also calls these on whatever it could build, so as to report all faults at once.


def graph_errors(
    graph: Graph, method: MethodSettings | None, proximity: float | None
) -> Iterator[SettingError]:
    parts = graph.components()
    if len(parts) > 1:
        main = max(parts, key=len)
        apart = next(part for part in parts if part is not main)
        advice = "add an edge between them" if proximity is None else "raise graph.radius"
        yield SettingError(
            "graph",
            f"is not connected: it falls into {len(parts)} parts, and no path leads from "
            f"{listed(apart)} to {main[0]}: {advice}",
        )
    elif method is not None and method.depth is not None and method.depth <= graph.diameter:
        yield SettingError(
            "method.depth",
            f"must be at least the graph's diameter + 1 = {graph.diameter + 1}, "
            f"got {method.depth}: raise it, or leave it out",
        )


def robot_errors(
    problems: Mapping[str, LocalProblem],
    dimension: int,
    bodies: Mapping[str, Body],
    target: TargetSettings | None,
) -> Iterator[SettingError]:
    for name, problem in problems.items():
        if problem.dimension != dimension:
            yield wrong_start(name, problem.dimension, dimension)
        if "here" in problem.live and name not in bodies:
            yield SettingError(f"robots.{name}.pose", "is missing, and `here` needs it: add one")
        try:
            _at_start(problem, bodies.get(name), target)
        except SettingError as error:
            yield SettingError(f"robots.{name}.{error.key}", f"{error.problem} (at the start)")


def wrong_start(name: str, length: int, dimension: int) -> SettingError:
    return SettingError(
        f"robots.{name}.x0",
        f"has dimension {length}, but x has dimension {dimension}: give all robots the same",
    )


def body_errors(bodies: Mapping[str, Body], dimension: int, arena: Arena) -> Iterator[SettingError]:
    if bodies and dimension == 1:
        yield SettingError(
            f"robots.{next(iter(bodies))}.pose",
            "needs a point to drive to, but x has dimension 1: give x two coordinates or more",
        )
    for name, error in check_layout(bodies, arena):
        yield SettingError(f"robots.{name}.{error.key}", error.problem)
