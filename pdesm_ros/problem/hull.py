"""The distance to a convex hull: a term whose oracle does less work the larger ε is."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from pdesm_ros.keys import Array, Matrix, key
from pdesm_ros.problem.solvers.coordinate_map import CoordinateMap
from pdesm_ros.problem.solvers.smoothing import Piece, Response, euclidean_piece
from pdesm_ros.problem.solvers.wolfe import Wolfe
from pdesm_ros.problem.term import Term
from pdesm_ros.rowwise import ROUNDING, length


class HullOracle:
    """Wolfe's nearest-point method on one hull, resumed from wherever it last stopped."""

    def __init__(self, points: Array) -> None:
        self._middle = points.mean(axis=0)
        self._solver = Wolfe(points - self._middle)
        self._levels = np.zeros(len(points))
        self.size = float(np.linalg.norm(self._solver.rows, axis=1).max())
        self._noise = 16 * ROUNDING * self.size

    @property
    def iterations(self) -> int:
        """The faces solved so far, each followed by one pass over all the points."""
        return self._solver.iterations

    def distance(self, x: Array) -> float:
        distance = length(self._outward(x - self._middle))
        return 0.0 if distance <= self._noise else distance

    def subgradient(self, x: Array, epsilon: float) -> Array:
        """Stop at the first point q of the hull that certifies an ε-subgradient.

        With u the unit vector from q to x, the distance is at least uᵀy − max_j uᵀp_j at every y,
        and at most ‖x − q‖ at x. At x these differ by the gap max_j uᵀ(p_j − q), so u is a
        gap-subgradient. As the distance is never negative, 0 is an ‖x − q‖-subgradient.
        """
        solver, x = self._solver, x - self._middle
        if epsilon > 0:  # the last call's q may still do
            outward = x - solver.combination
            distance = length(outward)
            gain = solver.rows.dot(outward).max() - solver.combination.dot(outward)
            if distance > self._noise and gain < epsilon * distance:
                return np.asarray(outward / distance)
        for gain in solver.iterates(x, self._levels):
            outward = self._off_face(x - solver.combination)
            distance = length(outward)
            if distance > self._noise and gain <= epsilon * distance:  # the gap is gain / distance
                break
            if distance <= max(epsilon, self._noise):
                return np.zeros(len(x))
        return np.asarray(outward / distance)

    def envelope(self, weight: float, anchor: Array, shift: Array, stiffness: float) -> Response:
        outward = self._outward(anchor - self._middle + shift)
        distance, face = length(outward), self._solver.basis
        if stiffness * distance <= weight:
            return Response(stiffness * outward, stiffness, face, -stiffness)
        bend = weight / distance
        return Response(bend * outward, bend, np.vstack([face, outward / distance]), -bend)

    def _outward(self, x: Array) -> Array:
        return self._off_face(x - self._solver.solve(x, self._levels))

    def _off_face(self, outward: Array) -> Array:
        """Remove what rounding left along the face: close to the hull it would swing the normal."""
        face = self._solver.basis
        return np.asarray(outward - face.dot(outward).dot(face))


@dataclass(frozen=True, kw_only=True, eq=False)
class DistanceToHull(Term):
    """The distance from x to the convex hull of the points, by a solver that stops at gap ε"""

    type_name: ClassVar[str] = "distance_to_hull"

    points: Matrix = key("One row for each point.", spans_x=True)

    @property
    def inexact(self) -> bool:
        return True

    def value(self, x: Array) -> Array:
        rows = zip(self.members, np.atleast_2d(x), strict=True)
        return np.array([[member._gauge.distance(row)] for member, row in rows])

    def subgradient(self, x: Array, epsilon: Array | float) -> Array:
        rows = zip(self.members, np.atleast_2d(x), np.ravel(epsilon).tolist(), strict=True)
        return np.array([member._oracle.subgradient(row, gap) for member, row, gap in rows])

    def piece(self, where: CoordinateMap) -> Piece | None:
        oracle = HullOracle(self.points)
        return euclidean_piece(functools.partial(oracle.envelope, self.weight), where, oracle.size)

    @functools.cached_property
    def _oracle(self) -> HullOracle:
        return HullOracle(self.points)

    @functools.cached_property
    def _gauge(self) -> HullOracle:
        """Apart from `_oracle`, so that reading the cost never changes the iterates."""
        return HullOracle(self.points)
