"""Linear constraints as Newton's method sees them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from pdesm_ros.keys import Array, is_sparse
from pdesm_ros.problem.solvers.coordinate_map import MOST_DENSE, CoordinateMap
from pdesm_ros.problem.solvers.forms import Bounds
from pdesm_ros.problem.solvers.least_distance import Polyhedra
from pdesm_ros.problem.solvers.newton import NewtonSolver
from pdesm_ros.problem.solvers.smoothing import EnvelopePiece, Piece, Response, RowsPiece
from pdesm_ros.rowwise import length, row_norms


class PolyhedronPiece(EnvelopePiece):
    """Dense rows together, by their exact projection. `failed` is set if there is none."""

    def __init__(self, dimension: int) -> None:
        super().__init__(self._respond)
        self._polyhedra = Polyhedra(1, dimension)
        self.failed = False

    def load(self, parts: Sequence[tuple[CoordinateMap, Bounds]]) -> None:
        self._polyhedra.load(parts)

    def _respond(self, anchor: Array, shift: Array, stiffness: float) -> Response:
        if not self.failed:
            nearest, found = self._polyhedra.nearest(shift[None], anchor[None])
            outward, self.failed = shift - nearest[0], not found[0]
            if outward.any():
                return Response(stiffness * outward, 0.0, self._polyhedra.normals, stiffness)
        return Response(np.zeros(len(shift)))


class BoundedRowsPiece(RowsPiece):
    """lower ≤ rows y ≤ upper, with a multiplier for each row."""

    def __init__(self, rows: Any, lower: Array | float, upper: Array | float) -> None:
        super().__init__(rows)
        self._lower, self._upper = lower / self._norms, upper / self._norms

    def anchor_at(self, anchor: Array) -> None:
        levels = self._rows @ anchor
        self._below, self._above = self._lower - levels, self._upper - levels

    def respond(self, shift: Array, stiffness: float) -> Response:
        levels = self._rows @ shift + self.multiplier / stiffness
        force = stiffness * (levels - np.minimum(np.maximum(levels, self._below), self._above))
        return self._response(force, (force != 0) | (self._lower == self._upper), stiffness)


def bounds_piece(where: CoordinateMap, part: Bounds) -> Piece:
    """The piece for some bounds by themselves."""
    if part.rows is not None or not where.diagonal:
        rows = part.rows
        if rows is not None and rows.shape[1] == 1:
            rows = np.broadcast_to(rows, (len(rows), len(where.acted_on)))
        rows = where.matrix if rows is None else where.rows(rows)
        return BoundedRowsPiece(rows, part.lower, part.upper)
    ends = part.lower / where.scale, part.upper / where.scale
    lower, upper = np.minimum(*ends), np.maximum(*ends)

    def envelope(anchor: Array, shift: Array, stiffness: float) -> Response:
        outward = shift - np.minimum(np.maximum(shift, lower - anchor), upper - anchor)
        return Response(stiffness * outward, stiffness * ((outward != 0) | (lower == upper)))

    return EnvelopePiece(envelope)


class Projector:
    """The Euclidean projection onto one robot's rows, with no other set or term."""

    def __init__(self, part: Bounds) -> None:
        self._part, self._dimension = part, part.rows.shape[1]
        self._polyhedra: Polyhedra | None = None

    def nearest(self, x: Array) -> Array:
        return self._solve(x)[0]

    def conflict(self) -> int | None:
        """A row that cannot hold together with the others, if there is one."""
        rows, lower, upper = self._part
        if np.all(np.less_equal(lower, 0)) and np.all(np.greater_equal(upper, 0)):
            return None
        x, found = self._solve(np.zeros(self._dimension))
        if self._polyhedra is not None:
            return None if found else self._polyhedra.conflict
        excess = np.maximum(lower - rows @ x, rows @ x - upper) / row_norms(rows)
        return None if found or excess.max() <= 1e-9 * length(x) else int(excess.argmax())

    def _solve(self, x: Array) -> tuple[Array, bool]:
        where, rows = CoordinateMap(None, slice(None), self._dimension), self._part.rows
        if is_sparse(rows) or min(rows.shape) > MOST_DENSE:
            solver = NewtonSolver()
            solver.load([(slice(None), bounds_piece(where, self._part))])
            return solver.solve(x, np.ones(len(x)), 0.0, 1e-9)
        if self._polyhedra is None:
            self._polyhedra = Polyhedra(1, self._dimension)
            self._polyhedra.load([(where, self._part)])
        nearest, found = self._polyhedra.nearest(x[None])
        return nearest[0], bool(found[0])
