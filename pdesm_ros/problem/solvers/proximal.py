"""ADMM's local step for robots of one form: in closed form where there is one."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from pdesm_ros.keys import Array
from pdesm_ros.problem.component import Component
from pdesm_ros.problem.convex_set import ConvexSet
from pdesm_ros.problem.solvers.cutting_planes import CuttingPlanes
from pdesm_ros.problem.solvers.intersection import Intersection
from pdesm_ros.problem.solvers.newton import NewtonSolver
from pdesm_ros.problem.solvers.smoothing import Piece
from pdesm_ros.problem.term import ProximableTerm, QuadraticTerm, Term

MOST_CUTS = 300  # in one step; the next step goes on from the same models


class ProximalStep:
    """argmin over the sets of Σ terms + penalty/2 ‖x − centre‖², for stacked terms and sets."""

    def __init__(self, terms: Sequence[Term], feasible: Intersection) -> None:
        self.cut_short: set[int] = set()  # the rows whose step has ever run out of cuts
        self._feasible = feasible
        self._quadratic = [term for term in terms if isinstance(term, QuadraticTerm)]
        self._others = [term for term in terms if not isinstance(term, QuadraticTerm)]
        self._solvers: dict[int, _RowSolver] = {}

    def __call__(self, centre: Array, penalty: Array, accuracy: float) -> Array:
        centre, penalty = self._absorb(centre, penalty[:, None])
        uniform = penalty.shape[1] == 1
        if not self._others and (uniform or self._feasible.separable):
            return self._feasible.project(centre)
        x = self._unconstrained(centre, penalty)
        if x is None:
            x, unsolved = centre.copy(), list(range(len(centre)))
        elif self._feasible.separable and all(term.separable for term in self._others):
            return self._feasible.project(x)
        else:
            unsolved = np.flatnonzero(~self._feasible.contains(x)).tolist()
        penalty = penalty * np.ones(centre.shape[1])
        for row in unsolved:
            if row not in self._solvers:
                self._solvers[row] = _RowSolver(
                    [term.members[row] for term in self._others],
                    [region.members[row] for region in self._feasible.sets],
                    centre[row],
                    float(penalty[row].min()) * accuracy**2 / 4,
                )
            x[row] = self._solvers[row].solve(centre[row], penalty[row], accuracy)
            if self._solvers[row].cut_short:
                self.cut_short.add(row)
        return self._feasible.project_in_turn(x)

    def _absorb(self, centre: Array, penalty: Array) -> tuple[Array, Array]:
        """Fold the quadratic terms in. The penalty stays a column while it is uniform."""
        for term in self._quadratic:
            if term.coordinates is None:
                centre, penalty = term.absorbed(centre, penalty)
            else:
                centre, penalty = centre.copy(), penalty * np.ones(centre.shape[1])
                centre[:, term.columns], penalty[:, term.columns] = term.absorbed(
                    term.select(centre), term.select(penalty)
                )
        return centre, penalty

    def _unconstrained(self, centre: Array, penalty: Array) -> Array | None:
        """The minimiser without the sets, if it has a closed form."""
        x = centre.copy()
        if not self._others:
            return x
        term, uniform = self._others[0], penalty.shape[1] == 1
        if len(self._others) > 1 or not isinstance(term, ProximableTerm):
            return None
        if not (uniform or term.separable):
            return None
        x[:, term.columns] = term.prox(term.select(x), penalty if uniform else term.select(penalty))
        return x


class _RowSolver:
    """One robot's step by Newton's method, with cutting planes for terms that need them."""

    def __init__(
        self, terms: Sequence[Term], sets: Sequence[ConvexSet], start: Array, epsilon: float
    ) -> None:
        self.cut_short = False
        self._models: list[CuttingPlanes] = []
        pieces: list[tuple[Component, Piece]] = [(region, region.piece()) for region in sets]
        for term in terms:
            piece = term.piece()
            if piece is None:
                self._models.append(CuttingPlanes(term, start, epsilon))
                piece = self._models[-1].piece
            pieces.append((term, piece))
        self._newton = NewtonSolver(pieces)
        self._sets = sets
        self._lone_model = len(terms) == len(self._models) == 1

    def solve(self, centre: Array, penalty: Array, accuracy: float) -> Array:
        if not self._models:
            return self._newton.solve(centre, penalty, accuracy)
        softest = float(penalty.min())
        # By strong convexity, models too low by γ at their minimiser put it within √(γ/penalty).
        allowed = softest * (0.9 * accuracy) ** 2 / len(self._models)
        direct = self._lone_model and softest == penalty.max()
        rough = accuracy
        for _ in range(MOST_CUTS):
            x = self._models[0].prox(centre, softest, allowed) if direct else None
            if x is None or not all(region.contains(region.select(x)) for region in self._sets):
                direct, x = False, self._newton.solve(centre, penalty, rough / 10)
            gap = sum(model.refine(x, allowed) for model in self._models)
            if gap == 0 and (direct or rough == accuracy):
                break
            rough = max(accuracy, math.sqrt(gap / float(penalty.max())) / 10)
        else:
            self.cut_short = True
        assert x is not None
        return x
