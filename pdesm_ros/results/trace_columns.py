"""A trace's columns for named variables, budgets and tasks.

They follow the residual, and a cell is empty where the row's robot has no such number:

    meet[1]        a variable that any robot may name
    own.kw[1]      the robot's own variable kw
    price.grid[1]  its estimate of a budget's price
    use.grid[1]    its use of that budget
    task           its task, once the assignment is certain

Copies of other robots' own variables are left out, or the width would grow with the swarm.
"""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence

import numpy as np

from pdesm_ros.keys import Array
from pdesm_ros.scenario.model import Scenario

OWN, PRICE, USE = "own.", "price.", "use."
TASK = "task"


def label(robot: str, variable: str) -> str | None:
    """What `robot`'s row calls the variable of this full name; None for another robot's own."""
    owner, _, name = variable.rpartition(".")
    return name if not owner else OWN + name if owner == robot else None


def vector_columns(header: Sequence[str]) -> dict[str, list[str]]:
    """The columns of each vector in `header`, by its label."""
    vectors: dict[str, list[str]] = {}
    for column in header:
        if match := re.fullmatch(r"(.+)\[[0-9]+\]", column):
            vectors.setdefault(match[1], []).append(column)
    return vectors


class NamedColumns:
    """The columns for the robots whose problems `scenario` holds. With only x there are none."""

    def __init__(self, scenario: Scenario) -> None:
        self.header: list[str] = []
        self._problems, coupling = scenario.problems, scenario.coupling
        sizes: dict[str, int] = {}
        for robot, problem in self._problems.items():
            for variable, part in problem.slices.items():
                if variable != "x" and (name := label(robot, variable)):
                    sizes[name] = max(sizes.get(name, 0), part.stop - part.start)
        for name, budget in coupling.budgets.items():
            sizes[PRICE + name] = sizes[USE + name] = len(budget.limit)
        self._starts: dict[str, int] = {}
        for name, size in sizes.items():
            self._starts[name] = len(self.header)
            self.header += [f"{name}[{index + 1}]" for index in range(size)]
        self._has_tasks = bool(coupling.tasks)
        self.header += [TASK] * self._has_tasks

    def cells(
        self,
        robot: str,
        x: Array,
        variables: Mapping[str, Array],
        prices: Mapping[str, Array],
        task: str | None,
    ) -> list[float | str]:
        """One robot's cells under `header`."""
        problem, known = self._problems[robot], {"x": x, **variables}
        vectors = {label(robot, name): known[name] for name in problem.slices if name in known}
        if problem.uses and problem.slices.keys() <= known.keys():
            flat = np.concatenate([known[name] for name in problem.slices])
            with np.errstate(all="ignore"):
                vectors.update({USE + name: use @ flat for name, use in problem.uses.items()})
        vectors.update({PRICE + name: price for name, price in prices.items()})
        cells: list[float | str] = [""] * len(self.header)
        for name, vector in vectors.items():
            if (start := self._starts.get(name or "")) is not None:
                cells[start : start + len(vector)] = np.asarray(vector, float).tolist()
        if self._has_tasks:
            cells[-1] = task or ""
        return cells
