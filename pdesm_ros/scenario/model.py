"""A checked scenario: what every command and node starts from."""

from __future__ import annotations

import dataclasses
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from pdesm_ros.keys import SettingError
from pdesm_ros.methods.conditions import schedule_warnings
from pdesm_ros.methods.settings import MethodSettings, StopSettings
from pdesm_ros.motion.settings import Arena, Body, SimSettings, TargetSettings
from pdesm_ros.motion.slots import check_layout
from pdesm_ros.problem.coupling import Coupling
from pdesm_ros.problem.graph import Graph
from pdesm_ros.problem.local import LocalProblem
from pdesm_ros.protocol.settings import NetworkSettings
from pdesm_ros.scenario.errors import Fault, ScenarioError, listed, remedy
from pdesm_ros.scenario.layout import wrong_start
from pdesm_ros.scenario.structure import full_name

_NO_METHOD, _NO_COUPLING = MethodSettings(), Coupling({}, {})  # stand for arguments left out


@dataclass(frozen=True, kw_only=True, eq=False)
class Scenario:
    """A swarm and its problem. Raises `ScenarioError` if the parts do not fit together."""

    graph: Graph  # for a proximity graph, the edges at the start poses
    problems: Mapping[str, LocalProblem]  # those held here: all, or one from a split file
    name: str = "scenario"
    method: MethodSettings = field(default_factory=lambda: _NO_METHOD)  # see `takes_admm`
    stop: StopSettings = field(default_factory=StopSettings)
    network: NetworkSettings = field(default_factory=NetworkSettings)
    dimension: int = 0  # the length of x, and 0 if there is none; left out, the problems tell
    coupling: Coupling = _NO_COUPLING  # left out, it follows from the problems
    has_inputs: bool = False  # whether any robot has, also one whose problem is not held here
    bodies: Mapping[str, Body] = field(default_factory=dict)  # of all robots that have a pose
    arena: Arena = field(default_factory=Arena)
    sim: SimSettings = field(default_factory=SimSettings)
    target: TargetSettings | None = None
    proximity: float | None = None  # how near neighbours are, m, in a proximity graph
    path: Path | None = None
    notes: tuple[str, ...] = ()  # doubts about how the file was read
    # For each way in which the columns of a table were taken, the files that were read so.
    tables: Mapping[str, tuple[str, ...]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not isinstance(self.problems, Mapping):
            raise TypeError("problems must map each robot's name to its LocalProblem")
        problems = self.problems.values()
        try:
            self._set(coupling=self._full_coupling())
        except SettingError as error:
            raise ScenarioError(Fault("", 0, error.key, error.problem)) from None
        self._set(
            dimension=self.coupling.sizes.get("x", 0),
            has_inputs=self.has_inputs or any(problem.inputs for problem in problems),
            bodies={name: self._with_full_name(name, body) for name, body in self.bodies.items()},
        )
        terms = {term.type_name for problem in problems for term in problem.objective}
        if self.method is _NO_METHOD and takes_admm(self.coupling, self.has_inputs, terms):
            self._set(method=MethodSettings(name="admm"))
        if self.target is None and any("target" in problem.live for problem in problems):
            self._set(target=TargetSettings())
        errors = [
            *self._naming_errors(),
            *graph_errors(self.graph, self.method, self.proximity, self.network),
            *self._size_errors(),
            *self._method_errors(),
            *robot_errors(self.problems, self.bodies, self.target),
            *body_errors(self.bodies, self.coupling, self.arena),
        ]
        if self.method.is_own and not self.coupling.plain:
            problem = "which takes no named variables, budgets or tasks: use admm, npdesm or pdesm"
            errors.append(SettingError("method.name", f"is {self.method.name}, {problem}"))
        if errors:
            raise ScenarioError(*(Fault("", 0, error.key, error.problem) for error in errors))
        self._set(problems={n: self.problems[n] for n in self.graph.names if n in self.problems})

    def _set(self, **values: object) -> None:
        vars(self).update(values)

    def _full_coupling(self) -> Coupling:
        """A plain one is made anew, so that `dataclasses.replace` can change the graph."""
        coupling, names = self.coupling, tuple(self.graph.names)
        if coupling is _NO_COUPLING or (coupling.plain and self.problems):
            coupling = Coupling.of(self.problems.values(), names)
        if coupling.plain or (self.dimension and not self.problems and not coupling.sizes):
            return Coupling({"x": self.dimension or coupling.sizes["x"]}, {"x": names})
        return coupling

    def _with_full_name(self, name: str, body: Body) -> Body:
        if body.drives_to is None:
            return body
        driven = full_name(name, body.drives_to, self.coupling.sizes)
        return body if driven == body.drives_to else dataclasses.replace(body, drives_to=driven)

    def _size_errors(self) -> Iterator[SettingError]:
        for name, problem in self.problems.items():
            if self.coupling.plain and problem.dimension != self.dimension:
                advice = wrong_start("x", problem.dimension, self.dimension)
                yield SettingError(f"robots.{name}.x0", advice)
            for variable, at in problem.slices.items() if not self.coupling.plain else ():
                if at.stop - at.start != self.coupling.sizes.get(variable):
                    advice = "differs in size from the coupling's: let build_scenario make both"
                    yield SettingError(f"robots.{name}.variables.{variable}", advice)

    def _method_errors(self) -> Iterator[SettingError]:
        has_model = [n for n, p in self.problems.items() if any(t.is_model for t in p.objective)]
        if has_model and self.method.name not in ("admm", "python"):  # the latter may use prox
            yield SettingError(
                "method.name",
                f"is {self.method.name}, which cannot take the cvxpy term of {listed(has_model)}: "
                "a model needs proximal steps, so use admm or leave the name out",
            )

    def _naming_errors(self) -> Iterator[SettingError]:
        names = dict.fromkeys(self.graph.names)
        for name in {**self.problems, **self.bodies}:
            if name not in names:
                yield SettingError(f"robots.{name}", f"is not in the graph: {remedy(name, names)}")
        for name, problem in self.problems.items():
            if problem.name != name:
                yield SettingError(f"robots.{name}", f"is called {problem.name} too: use one name")
        if self.dimension < 0 or not (self.coupling.sizes or self.coupling.tasks):
            yield SettingError("dimension", "is unknown: give it, or a robot's problem")
        if self.proximity is not None and len(self.bodies) < len(names):
            yield SettingError("graph", "is by proximity: give every robot a body")

    @property
    def warnings(self) -> list[str]:
        """What runs, but may not be what was meant."""
        return [*self.notes, *schedule_warnings(self.method)]

    def check_connected(self) -> None:
        """Raise `ScenarioError` unless the graph is connected, which an open one need not be."""
        for error in graph_errors(self.graph, None, self.proximity, None):
            raise ScenarioError(Fault(str(self.path or ""), 0, error.key, error.problem))

    def start_problem(self, name: str) -> LocalProblem:
        """A robot's problem with `here` at its start pose and `target` at the target's start."""
        return _at_start(self.problems[name], self.bodies.get(name), self.target)


def takes_admm(coupling: Coupling, has_inputs: bool, term_types: Collection[str]) -> bool:
    """Whether a scenario that names no method gets `admm` and not `npdesm`."""
    return not coupling.plain or has_inputs or "cvxpy" in term_types


def _at_start(
    problem: LocalProblem, body: Body | None, target: TargetSettings | None
) -> LocalProblem:
    points = {"here": body.pose[:2]} if body else {}
    with np.errstate(all="ignore"):  # absurdly large points are for the run to report
        return problem.resolved(points | ({"target": target.start} if target else {}))


# The loader also calls these on whatever it could build, so as to report all faults at once.


def graph_errors(
    graph: Graph,
    method: MethodSettings | None,
    proximity: float | None,
    network: NetworkSettings | None,
) -> Iterator[SettingError]:
    parts = graph.components()
    if len(parts) > 1 and not (network and network.open):  # a newcomer knows only its own edges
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
    bodies: Mapping[str, Body],
    target: TargetSettings | None,
) -> Iterator[SettingError]:
    for name, problem in problems.items():
        if "here" in problem.live and name not in bodies:
            yield SettingError(f"robots.{name}.pose", "is missing, and `here` needs it: add one")
        try:
            _at_start(problem, bodies.get(name), target)
        except SettingError as error:
            yield SettingError(f"robots.{name}.{error.key}", f"{error.problem} (at the start)")


def body_errors(
    bodies: Mapping[str, Body], coupling: Coupling | None, arena: Arena
) -> Iterator[SettingError]:
    if coupling is not None:
        yield from _destination_errors(bodies, coupling)
    for name, error in check_layout(bodies, arena):
        yield SettingError(f"robots.{name}.{error.key}", error.problem)


def _destination_errors(bodies: Mapping[str, Body], coupling: Coupling) -> Iterator[SettingError]:
    to_x = [name for name, body in bodies.items() if body.drives_to is None and not coupling.tasks]
    if to_x and coupling.sizes.get("x") == 1:
        yield SettingError(
            f"robots.{to_x[0]}.pose",
            "needs a point to drive to, but x has dimension 1: give x two coordinates or more",
        )
    for name, body in bodies.items():
        if body.drives_to is not None:
            held = coupling.slices(name)
            driven = full_name(name, body.drives_to, held)
            if driven not in held or coupling.sizes[driven] < 2:
                problem = f"must be a variable of two coordinates or more that {name} holds"
                yield SettingError(f"robots.{name}.drives_to", f"{problem}, got {driven}")
