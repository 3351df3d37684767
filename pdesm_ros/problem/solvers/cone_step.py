"""The proximal step of a robot with a CVXPY model: all its terms and sets as one cone programme.

The unknowns are y and each part's further variables. They are measured from the last answer, so
that a far origin costs no digits. The basis, the centre and the penalty enter after compilation.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from pdesm_ros.keys import Array
from pdesm_ros.problem.basis import Basis
from pdesm_ros.problem.component import Component
from pdesm_ros.problem.own_code import OwnCodeError
from pdesm_ros.problem.solvers.cone_program import (
    ConeProgram,
    ConeSolver,
    Solution,
    built_in_program,
)
from pdesm_ros.problem.solvers.coordinate_map import CoordinateMap
from pdesm_ros.problem.term import Term
from pdesm_ros.rowwise import ROUNDING, length

_PASSES = 4
_GAIN = 1e-5  # the part of its move by which one pass may be off
_FAILURES = {
    "infeasible": "no point meets its constraints and the robot's sets",
    "unbounded": "its cost has no lower bound, even for a fixed x",
}


class ConeStep:
    """One robot's step. It raises `OwnCodeError` for the model if there is none."""

    def __init__(self, basis: Basis | None, dimension: int) -> None:
        self._basis, self._dimension = basis, dimension
        self._given: tuple[list[Term], list[Component]] = [], []
        self._parts: dict[Component, tuple[ConeProgram, CoordinateMap]] = {}
        self._w = np.zeros(0)
        self._settled = False  # whether the last pass was short enough to be accurate

    def load(self, terms: Sequence[Term], sets: Sequence[Component]) -> None:
        """Of a model among `sets`, only the constraints count. Only new parts are compiled."""
        from scipy import sparse

        if (list(terms), list(sets)) == self._given:
            return
        self._given = list(terms), list(sets)
        self._parts = {c: self._parts.get(c) or self._part(c) for c in (*terms, *sets)}
        self._model = next(each for each in self._parts if each.is_model)
        programs = [program for program, _ in self._parts.values()]
        weights = [term.weight for term in terms] + [0.0] * len(sets)
        self._lifts = lifts = self._lifted()
        P = sum(k * S.T @ each.P @ S for k, each, S in zip(weights, programs, lifts, strict=True))
        self._P = sparse.csc_matrix(P)
        self._q = sum(k * S.T @ each.q for k, each, S in zip(weights, programs, lifts, strict=True))
        self._A = sparse.vstack(
            [each.A @ S for each, S in zip(programs, lifts, strict=True)], "csc"
        )
        self._b = np.concatenate([each.b for each in programs])
        cones = tuple(sizes for each in programs for sizes in each.cones)
        self._solver = ConeSolver(self._P, self._A, cones, self._dimension)

    def solve(
        self, centre: Array, penalty: Array, accuracy: float, relative: float
    ) -> tuple[Array, bool]:
        """The step, and whether it is within `accuracy`, or `relative` times its own length."""
        if not math.isfinite(length(centre)) or length(centre) > 1e100:
            return centre, False
        found = self.solution(centre, penalty, accuracy, relative)
        for term, lift in zip(self._given[0], self._lifts, strict=False):
            if term.is_model:
                program, w = self._parts[term][0], lift @ found.w
                vars(term)["latest"] = w[program.x], program.cost(w)
        return found.w[: self._dimension].copy(), self._settled

    def solution(self, centre: Array, penalty: Array, accuracy: float, relative: float) -> Solution:
        """The step with all further variables, after y."""
        n, size = self._dimension, np.size(self._q)
        warm = len(self._w) == size
        w = self._w if warm else np.append(centre, np.zeros(size - n))
        best, first = None, 0.0
        for _ in range(_PASSES):
            found = self._pass(w, centre, penalty)
            if found.status != "solved" and best is None:
                found = self._pass(np.zeros(size), centre, penalty)
            if found.status != "solved":
                break
            moved, w, best = length(found.w[:n] - w[:n]), found.w, found
            step, blur = length(w[:n] - centre), ROUNDING * length(w[:n])
            first = first or moved
            allowed = max(accuracy, relative * step, _GAIN**2 * first, blur)
            self._settled = warm and _GAIN * moved <= allowed
            if self._settled:
                break
            warm = True
        self._w = self._w if best is None else best.w
        return checked(best or found, self._model)

    def _pass(self, w: Array, centre: Array, penalty: Array) -> Solution:
        n, q = self._dimension, self._q + self._P @ w
        q[:n] += penalty * (w[:n] - centre)
        found = self._solver.solve(q, self._b - self._A @ w, np.append(penalty, 0 * w[n:]))
        return found._replace(w=w + found.w)

    def _part(self, component: Any) -> tuple[ConeProgram, CoordinateMap]:
        where = CoordinateMap(self._basis, component.columns, self._dimension)
        make = type(component).program if component.is_model else built_in_program
        return make(component, len(where.acted_on)), where

    def _lifted(self) -> list[Any]:
        """For each part, the sparse matrix that gives its w from the unknowns."""
        from scipy import sparse

        n, lifts = self._dimension, []
        size, end = n + sum(len(each.q) - len(each.x) for each, _ in self._parts.values()), n
        for program, where in self._parts.values():
            moved, rest = sparse.coo_matrix(where.matrix), program.rest
            rows = np.append(program.x[moved.row], rest)
            columns = np.append(np.arange(n)[where.columns][moved.col], end + np.arange(len(rest)))
            values, end = np.append(moved.data, np.ones(len(rest))), end + len(rest)
            lifts.append(sparse.csr_matrix((values, (rows, columns)), (len(program.q), size)))
        return lifts


def feasible_point(sets: Sequence[Component], x: Array) -> Solution:
    """The point nearest to x of some sets and the constraints of some models."""
    step = ConeStep(None, len(x))
    step.load([], sets)
    return step.solution(x, np.ones(len(x)), math.inf, 0.0)


def checked(found: Solution, model: Component) -> Solution:
    """`found`, if it is a solution."""
    if found.status == "solved":
        return found
    failure = f"Clarabel ended with {found.status}, so check the scaling of the model's data"
    raise OwnCodeError(model, _FAILURES.get(found.status, failure))
