"""The contract of a constraint set."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pdesm_ros.keys import Array
from pdesm_ros.problem.component import Component
from pdesm_ros.problem.solvers.smoothing import EnvelopePiece, Piece, Response
from pdesm_ros.rowwise import ROUNDING, length


@dataclass(frozen=True, kw_only=True, eq=False)
class ConvexSet(Component):
    """A closed convex set that is not empty. A subclass must give `project`."""

    def project(self, x: Array) -> Array:
        """The point of the set nearest to each row of x, in a new array."""
        raise NotImplementedError

    def contains(self, x: Array) -> NDArray[np.bool_]:
        """Whether each row of x is in the set. On the boundary, rounding decides."""
        return np.asarray((self.project(x) == x).all(axis=-1))

    def piece(self) -> Piece:
        """One robot's set, in the form that Newton's method takes."""
        return EnvelopePiece(self.envelope)

    def envelope(self, anchor: Array, shift: Array, stiffness: float) -> Response:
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
