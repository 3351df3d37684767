"""Lay a robot's variables end to end, and restate its terms, sets and uses over that vector."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from pdesm_ros.keys import Array, SettingError
from pdesm_ros.motion.settings import Body
from pdesm_ros.problem.component import Component
from pdesm_ros.problem.coupling import Coupling
from pdesm_ros.problem.inputs import Input
from pdesm_ros.problem.local import LocalProblem
from pdesm_ros.problem.own_code import OwnSet, OwnTerm
from pdesm_ros.scenario import limits
from pdesm_ros.scenario.building.robot_names import name_problem
from pdesm_ros.scenario.errors import listed, quoted
from pdesm_ros.scenario.plan_problem import FromPlan, with_plan
from pdesm_ros.scenario.robot import PARTS, Robot, Use, as_names
from pdesm_ros.scenario.structure import Report, full_name, unknown


class Layout:
    """The vector of one robot. Errors go to `report`, with keys that start under the robot."""

    def __init__(
        self, name: str, slices: Mapping[str, slice], coupling: Coupling, report: Report
    ) -> None:
        self._name, self._slices, self._coupling, self._report = name, slices, coupling, report
        self._dimension = sum(at.stop - at.start for at in slices.values())
        self._failed = False

    def problem(self, robot: Robot, body: Body | None) -> LocalProblem | None:
        """The robot's problem, or None once every fault has been reported."""
        try:
            robot = with_plan(robot, body)
        except SettingError as error:
            self._refuse(error.key, error.problem)
        position = None if body is None else body.pose[:2]
        arguments = self._private_parts(robot) | {"x0": self._start(robot, position)}
        if robot.task_costs is None and position is not None:
            places = self._coupling.tasks.items()
            arguments["task_costs"] = {task: math.dist(position, at) for task, at in places}
        return self._construct(LocalProblem, name=self._name, slices=self._slices, **arguments)

    def changed(
        self, problem: LocalProblem, robot: Robot, given: Iterable[str]
    ) -> LocalProblem | None:
        """`problem` with the `given` keys of `robot`. Its plan and other uses are kept."""
        for name in robot.uses.keys() - problem.uses.keys():
            advice = "a running robot cannot join one, so add it to the scenario"
            self._refuse(f"uses.{name}", f"is not a budget that {self._name} uses: {advice}")
        arguments = self._private_parts(robot)
        for part in PARTS:
            arguments[part] += [i for i in getattr(problem, part) if isinstance(i, FromPlan)]
        arguments["uses"] = problem.uses | arguments["uses"]
        return self._construct(problem.replaced, **{key: arguments[key] for key in given})

    def _construct(self, make: Callable[..., LocalProblem], **keys: Any) -> LocalProblem | None:
        try:
            return None if self._failed else make(**keys)
        except SettingError as error:
            self._report(error)
            return None

    def _refuse(self, key: str, problem: str) -> None:
        self._failed = True
        self._report(SettingError(key, problem))

    def _private_parts(self, robot: Robot) -> dict[str, Any]:
        return {
            **{part: list(self._items(part, getattr(robot, part))) for part in PARTS},
            "uses": {name: self._use(name, use) for name, use in robot.uses.items()},
            "task_costs": self._task_costs(robot.task_costs or {}),
            "inputs": self._inputs(robot),
        }

    def _items(self, part: str, items: Iterable[Any]) -> Iterator[Any]:
        own = OwnTerm if part == "objective" else OwnSet
        for index, item in enumerate(items):
            if not isinstance(item, Component) and not own.lacks(item):
                item = own(source=item)
            if isinstance(item, Component):
                item = self._placed(f"{part}[{index}]", item)
            self._failed |= item is None  # as is one that the file's reader has refused
            yield item

    def _placed(self, key: str, item: Component) -> Component | None:
        """`item` with its `of` and `coordinates` turned into coordinates of the whole vector."""
        names = [full_name(self._name, name, self._slices) for name in as_names(item.of)]
        if absent := [name for name in names if name not in self._slices]:
            advice = f"it holds {listed(self._slices) or 'none'}, and `holds` can add more"
            problem = f"names {quoted(absent[0])}, which {self._name} does not hold: {advice}"
            self._refuse(f"{key}.of", problem)
            return None
        if not names or len(set(names)) < len(names):
            self._refuse(f"{key}.of", "must name one variable or more, and each only once")
            return None
        spans = [range(self._dimension)[self._slices[name]] for name in names]
        try:
            item.check_dimension(sum(map(len, spans)))
        except SettingError as error:
            label = names[0] if len(names) == 1 else f"[{listed(names)}]"
            problem = error.problem.replace(" x has", f" {label} has")
            self._refuse(f"{key}.{error.key}", problem.replace(" of x", f" of {label}"))
            return None
        if names == list(self._slices):
            return item if item.of is None else item.placed(None, item.coordinates)
        columns = [column for span in spans for column in span]
        picked = columns if item.coordinates is None else [columns[i] for i in item.coordinates]
        return item.placed(None, tuple(picked))

    def _use(self, name: str, use: Use) -> Array | None:
        placed = self._placed(f"uses.{name}", use)
        if placed is None or name not in self._coupling.budgets:
            self._failed = True
            return None
        rows = len(self._coupling.budgets[name].limit)
        columns = np.arange(self._dimension)[placed.columns]
        if rows * self._dimension > limits.SAMPLES:
            self._refuse(f"uses.{name}", f"passes the limit of {limits.SAMPLES:,} numbers")
        elif use.A is None and len(columns) != rows:
            advice = f"add an A with {rows} rows and {len(columns)} columns, or correct a size"
            problem = f"has size {len(columns)}, but the budget has size {rows}: {advice}"
            self._refuse(f"uses.{name}.of", problem)
        elif use.A is not None and use.A.shape[0] != rows:
            problem = f"must have a row for each entry of the budget ({rows}), got {use.A.shape[0]}"
            self._refuse(f"uses.{name}.A", problem)
        else:
            matrix = np.zeros((rows, self._dimension))
            matrix[:, columns] = np.eye(rows) if use.A is None else use.A
            return matrix
        return None

    def _task_costs(self, costs: Mapping[str, float]) -> dict[str, float]:
        tasks = self._coupling.tasks
        for name, cost in costs.items():
            if name not in tasks:
                self._refuse(f"task_costs.{name}", unknown(name, "a task", tasks, "tasks"))
            elif cost == -math.inf:
                self._refuse(f"task_costs.{name}", "must be a number, or .inf if it cannot be done")
        return {name: costs[name] for name in tasks if costs.get(name, math.inf) < math.inf}

    def _inputs(self, robot: Robot) -> list[Input]:
        found = {name: dataclasses.replace(each, name=name) for name, each in robot.inputs.items()}
        items = (*robot.objective, *robot.constraints)
        for _, each in (pair for i in items if isinstance(i, Component) for pair in i.inputs):
            if not each.name:
                self._refuse(
                    "inputs", "need names: write Input(name=…, start=…) in a term or a set"
                )
            elif not np.array_equal(found.setdefault(each.name, each).start, each.start):
                self._refuse(f"inputs.{each.name}", "has two different starts: use one Input")
        for name in found:
            if problem := name_problem(name, found):
                self._refuse(f"inputs.{name}", problem)
        return list(found.values())

    def _start(self, robot: Robot, position: Array | None) -> Array:
        start = np.zeros(self._dimension)
        if position is not None and "x" in self._slices:
            x = start[self._slices["x"]]
            x[:2] = position[: len(x)]
        given = [(f"start.{name}", name, value) for name, value in robot.start.items()]
        if robot.x0 is not None:
            given.append(("x0", "x", robot.x0))
            if "x" in robot.start:
                self._refuse("start.x", "says the same as x0: keep one of them")
        for key, written, value in given:
            name = full_name(self._name, written, self._slices)
            place = start[self._slices.get(name, slice(0))]
            if len(place) == len(value):
                place[:] = value
            else:
                self._refuse(key, wrong_start(name, len(value), len(place)))
        return start


def wrong_start(name: str, length: int, size: int) -> str:
    advice = "give all robots the same" if name == "x" else "correct one of the two"
    return f"has dimension {length}, but {name} has dimension {size}: {advice}"
