"""The contract of a constraint set."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from pdesm_ros.keys import Array, Mask
from pdesm_ros.problem.component import Component
from pdesm_ros.problem.solvers.coordinate_map import CoordinateMap
from pdesm_ros.problem.solvers.forms import Bounds
from pdesm_ros.problem.solvers.smoothing import Piece, Response, euclidean_piece
from pdesm_ros.rowwise import ROUNDING, length


@dataclass(frozen=True, kw_only=True, eq=False)
class ConvexSet(Component):
    """A closed convex set that is not empty. A subclass must give `project`."""

    direct: ClassVar[bool] = True  # whether `project` is cheaper than a solver

    def project(self, x: Array) -> Array:
        """The point of the set nearest to each row of x, in a new array."""
        raise NotImplementedError

    def contains(self, x: Array) -> Mask:
        """Whether each row of x is in the set. On the boundary, rounding decides."""
        return np.asarray((self.project(x) == x).all(axis=-1))

    def project_weighted(self, x: Array, weights: Array) -> Array | None:
        """The z of the set with the least Σ weights_j (z_j − x_j)², if a formula gives it."""
        return None

    def bounds(self) -> list[Bounds]:
        """The set as linear constraints, if it is a polyhedron."""
        return []

    def piece(self, where: CoordinateMap) -> Piece | None:
        """One robot's set in y, if it is no polyhedron, in the form that Newton's method takes."""
        return euclidean_piece(self._envelope, where)

    def _envelope(self, anchor: Array, shift: Array, stiffness: float) -> Response:
        """The derivatives of σ/2 dist² at anchor + shift. Here, from differences of projections."""
        x = anchor + shift
        outward = x - self.project(x)
        if not outward.any():
            return Response(outward)
        step = max(1e-2 * length(outward), 1e4 * ROUNDING * length(x))
        probes = step * np.eye(len(x))
        slopes = np.array([self.project(x + probe) - self.project(x - probe) for probe in probes])
        followed, axes = np.linalg.eigh((slopes + slopes.T) / (4 * step))
        return Response(stiffness * outward, 0.0, axes.T, stiffness * np.clip(1 - followed, 0, 1))
