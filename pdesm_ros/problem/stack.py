"""The oracles of many robots' problems at once, over a leading robot axis."""

from __future__ import annotations

import logging
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import TypeVar

import numpy as np

from pdesm_ros.keys import Array
from pdesm_ros.problem.component import Component
from pdesm_ros.problem.local import LocalProblem
from pdesm_ros.problem.own_code import OwnCode, OwnCodeError
from pdesm_ros.problem.solvers.intersection import Intersection
from pdesm_ros.problem.solvers.proximal import MOST_CUTS, ProximalStep

Kind = TypeVar("Kind", bound=Component)


class OracleError(RuntimeError):
    """A user's own term or set failed on `robot`."""

    def __init__(self, robot: str, message: str) -> None:
        super().__init__(message)
        self.robot = robot


class Stack:
    """Row i of every argument and result belongs to `problems[i]`. Results are new arrays.

    Robots whose problems have the same form are computed together, and a row's result is the same
    to the last bit whatever else is stacked. `subgradient`, `project` and `prox` start warm, so
    their last bits depend on the calls before. Calling `value` affects none of them.
    """

    def __init__(self, problems: Iterable[LocalProblem]) -> None:
        problems = list(problems)
        groups: defaultdict[Hashable, list[int]] = defaultdict(list)
        for row, problem in enumerate(problems):
            if problem.live:
                words = " and ".join(sorted(problem.live))
                raise ValueError(f"{problem.name} uses {words}: give the point with resolved()")
            if problem.dimension != problems[0].dimension:
                raise ValueError(f"{problem.name} and {problems[0].name} differ in dimension")
            terms = tuple((term.signature(), term.weight > 0) for term in problem.objective)
            groups[terms, tuple(region.signature() for region in problem.constraints)].append(row)
        self._batches = [_Batch([problems[row] for row in rows]) for rows in groups.values()]
        self._rows = [np.array(rows) for rows in groups.values()]

    def value(self, x: Array) -> Array:
        """f_i(x_i), of shape (rows,)."""
        return self._each(_Batch.value, (x,))

    def subgradient(self, x: Array, epsilon: float) -> Array:
        """An ε-subgradient of f_i at x_i. A robot's inexact terms share ε equally."""
        return self._each(_Batch.subgradient, (x,), epsilon)

    def project(self, x: Array) -> Array:
        """The point of X_i nearest to x_i."""
        return self._each(_Batch.project, (x,))

    def prox(self, centre: Array, penalty: Array, accuracy: float) -> Array:
        """argmin over X_i of f_i(x) + penalty_i/2 ‖x − centre_i‖², to within `accuracy`."""
        return self._each(_Batch.prox, (centre, penalty), accuracy)

    def _each(self, oracle: Callable[..., Array], arrays: Sequence[Array], *shared: float) -> Array:
        batch = self._batches[0]
        try:
            if len(self._batches) == 1:
                return oracle(batch, *map(_contiguous, arrays), *shared)
            arrays = [_contiguous(array) for array in arrays]
            for rows, batch in zip(self._rows, self._batches, strict=True):
                part = oracle(batch, *(array.take(rows, axis=0) for array in arrays), *shared)
                if batch is self._batches[0]:
                    result = np.empty((len(arrays[0]), *part.shape[1:]))
                result[rows] = part
            return result
        except OwnCodeError as error:
            raise batch.blame(error) from error


class _Batch:
    """Robots whose terms and sets differ in their numbers only."""

    def __init__(self, problems: Sequence[LocalProblem]) -> None:
        self._names = [problem.name for problem in problems]
        self._objective = _stack([problem.objective for problem in problems])
        self._terms = [term for term in self._objective if np.all(term.weight)]
        self._feasible = Intersection(_stack([problem.constraints for problem in problems]))
        self._step = ProximalStep(self._terms, self._feasible)
        self._warned: set[int] = set()
        inexact = sum(term.inexact for term in self._terms)
        # Weighting a term weights its error too.
        self._shares = [
            1 / (inexact * term.weight) if term.inexact else 0.0 for term in self._terms
        ]

    def value(self, x: Array) -> Array:
        value = np.zeros((len(x), 1))
        for term in self._terms:
            value += term.weight * term.value(term.select(x))
        return value[:, 0]

    def subgradient(self, x: Array, epsilon: float) -> Array:
        slope = None
        for term, share in zip(self._terms, self._shares, strict=True):
            part = term.weight * term.subgradient(term.select(x), epsilon * share)
            if term.coordinates is None:
                slope = part if slope is None else slope + part
            else:
                slope = np.zeros(x.shape) if slope is None else slope
                slope[:, term.columns] += part
        return np.zeros(x.shape) if slope is None else slope

    def project(self, x: Array) -> Array:
        return self._feasible.project(x)

    def prox(self, centre: Array, penalty: Array, accuracy: float) -> Array:
        x = self._step(centre, penalty, accuracy)
        for row in sorted(self._step.cut_short - self._warned):
            self._warned.add(row)
            logging.getLogger(__name__).warning(
                "%s: admm's local step was still inexact after %d cutting planes, so the run may "
                "be slow. For a term of your own in many dimensions, try method.name npdesm.",
                self._names[row],
                MOST_CUTS,
            )
        return x

    def blame(self, error: OwnCodeError) -> OracleError:
        """The same error, naming the robot and the term or set."""
        groups = {"objective": self._objective, "constraints": self._feasible.sets}
        robot, where = next(
            (robot, f"{group}[{index}] ({member.label})")
            for group, components in groups.items()
            for index, component in enumerate(components)
            for robot, member in zip(self._names, component.members, strict=True)
            if isinstance(member, OwnCode) and error.component in (member, *member.members)
        )
        checker = "check_term" if where.startswith("objective") else "check_set"
        advice = f"Fix that code, and try it by itself with pdesm_ros.{checker}."
        return OracleError(robot, f"{robot}: {where}: {error}. {advice}")


def _stack(robots: Sequence[Sequence[Kind]]) -> list[Kind]:
    return [type(alike[0]).stacked(alike) for alike in zip(*robots, strict=True)]


def _contiguous(array: Array) -> Array:
    return np.ascontiguousarray(array, dtype=np.float64)
