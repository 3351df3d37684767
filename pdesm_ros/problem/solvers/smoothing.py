"""Terms and sets as Newton's method sees them: a gradient and a curvature near a point.

A kink or a boundary is smoothed by its Moreau envelope, min_z h(z) + σ/2 ‖z − u‖², shifted by a
multiplier. Updating the multiplier removes the error that smoothing makes. Points are given as an
anchor plus a small shift, so that a far origin costs no digits.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from pdesm_ros.keys import Array, Mask, is_sparse
from pdesm_ros.problem.solvers.coordinate_map import MOST_DENSE, CoordinateMap
from pdesm_ros.rowwise import ROUNDING, length, row_norms

_MOST_CONDITION = 1e3  # of a basis in which a Euclidean envelope still smooths evenly enough


class Response(NamedTuple):
    """A gradient, and the Hessian diag(diagonal) + rowsᵀ diag(weights) rows + matrix.

    The rows may be sparse, and the matrix always is.
    """

    gradient: Array
    diagonal: Array | float = 0.0
    rows: Any = None
    weights: Array | float = 0.0
    matrix: Any = None

    def off_diagonal_times(self, direction: Array) -> Array:
        """The product with the Hessian, without `diagonal`."""
        product = np.zeros(len(direction)) if self.matrix is None else self.matrix @ direction
        if self.rows is not None:
            product += self.rows.T @ (self.weights * (self.rows @ direction))
        return np.asarray(product)

    def curvature_along(self, direction: Array) -> float:
        return float(direction.dot(self.diagonal * direction + self.off_diagonal_times(direction)))

    def through(self, matrix: Any) -> Response:
        """The derivatives in y, where these are in `matrix` y."""
        gradient, rows, weights = matrix.T @ self.gradient, [], []
        if isinstance(self.diagonal, np.ndarray) or self.diagonal:
            rows.append(matrix)
            weights.append(_spread(self.diagonal, matrix.shape[0]))
        if self.rows is not None and len(self.rows):
            rows.append(self.rows @ matrix)
            weights.append(_spread(self.weights, len(self.rows)))
        if len(rows) < 2:
            return Response(gradient, 0.0, *rows, *weights)
        if is_sparse(matrix):
            from scipy import sparse

            both = sparse.vstack(list(map(sparse.csr_matrix, rows)))
            return Response(gradient, 0.0, both, np.concatenate(weights))
        return Response(gradient, 0.0, np.concatenate(rows), np.concatenate(weights))


def _spread(values: Array | float, count: int) -> Array:
    return values if isinstance(values, np.ndarray) else np.array([values] * count)


Envelope = Callable[[Array, Array, float], Response]  # of (anchor, shift, σ)


class Piece:
    """One summand of a local problem, with its multiplier if it needs one."""

    multiplier: Array | float = 0.0

    def anchor_at(self, anchor: Array) -> None:
        """Measure later shifts from this point."""
        raise NotImplementedError

    def respond(self, shift: Array, stiffness: float) -> Response:
        """The smoothed summand's derivatives at anchor + shift."""
        raise NotImplementedError

    def settle(self, stiffness: float) -> float:
        """Take the last response as the multiplier; return how far off the kink was, in x."""
        return 0.0

    def inherit(self, multiplier: Array | float) -> None:
        """Start from the multiplier of the same summand with other numbers."""
        self.multiplier = multiplier


class EnvelopePiece(Piece):
    """A summand that can compute its own envelope. `size` is the scale of its rounding, in x."""

    def __init__(self, envelope: Envelope, size: float = 0.0) -> None:
        self._envelope = envelope
        self._size = size

    def anchor_at(self, anchor: Array) -> None:
        self._anchor = anchor

    def respond(self, shift: Array, stiffness: float) -> Response:
        response = self._envelope(self._anchor, shift + self.multiplier / stiffness, stiffness)
        self._latest = response.gradient
        return response

    def settle(self, stiffness: float) -> float:
        change = length(self._latest - self.multiplier) / stiffness
        self.multiplier = self._latest
        return change - 8 * ROUNDING * (self._size + length(self._latest) / stiffness)


def euclidean_piece(envelope: Envelope, where: CoordinateMap, size: float = 0.0) -> Piece | None:
    """The piece in y for an envelope that is known only in x; None if the two differ too much."""
    if where.basis is None:
        return EnvelopePiece(envelope, size)
    if (where.diagonal or len(where.acted_on) <= MOST_DENSE) and where.condition > _MOST_CONDITION:
        return None
    return MappedPiece(envelope, where, size)


class MappedPiece(EnvelopePiece):
    """A summand of x = M y, which is smoothed in x."""

    def __init__(self, envelope: Envelope, where: CoordinateMap, size: float) -> None:
        super().__init__(envelope, size)
        self._where = where
        norms = abs(where.scale) if where.diagonal else row_norms(where.matrix)
        self._unit = float(norms.max())  # the length in x of a unit step in y, roughly

    def anchor_at(self, anchor: Array) -> None:
        super().anchor_at(self._where.back(anchor))

    def respond(self, shift: Array, stiffness: float) -> Response:
        where, stiffness = self._where, stiffness / self._unit**2
        if not where.diagonal:
            return super().respond(where.matrix @ shift, stiffness).through(where.matrix)
        scale = where.scale
        gradient, diagonal, rows, weights, _ = super().respond(scale * shift, stiffness)
        rows = None if rows is None else rows * scale
        return Response(scale * gradient, scale * scale * diagonal, rows, weights)

    def settle(self, stiffness: float) -> float:
        change = super().settle(stiffness / self._unit**2)
        return change / self._unit


def principal_piece(
    envelope: Callable[[Array, Array, float], Response],
    where: CoordinateMap,
    middle: Array | float,
    size: float = 0.0,
) -> Piece:
    """The piece in y for a function of ‖x − middle‖, which is smoothed along the axes of M.

    `envelope` takes x − middle along those axes, their scales, and σ.
    """
    if not where.diagonal and len(where.acted_on) > MOST_DENSE:
        ones = np.ones(len(where.acted_on))
        return MappedPiece(lambda x, dx, stiff: envelope(x - middle + dx, ones, stiff), where, size)
    left, scale, right = where.axes
    at_anchor: list[Array] = [np.zeros(0)] * 2

    def respond(anchor: Array, shift: Array, stiffness: float) -> Response:
        if at_anchor[0] is not anchor:
            offset = where.back(anchor) - middle
            at_anchor[:] = anchor, offset if left is None else offset.dot(left)
        if right is None:
            return envelope(at_anchor[1] + scale * shift, scale, stiffness)
        return envelope(at_anchor[1] + scale * right.dot(shift), scale, stiffness).through(right)

    return EnvelopePiece(respond, size / float(abs(scale).max()))


class SmoothRowsPiece(Piece):
    """weight · Σ φ(r_j) for an affine r and a differentiable φ, which needs no smoothing."""

    def __init__(
        self,
        matrix: Any,
        residual: Callable[[Array], Array],
        weight: float,
        slope: Callable[[Array], Array],
        bend: Callable[[Array], Array],
    ) -> None:
        self._matrix, self._residual, self._weight = matrix, residual, weight
        self._slope, self._bend = slope, bend

    def anchor_at(self, anchor: Array) -> None:
        self._at_anchor = self._residual(anchor)

    def respond(self, shift: Array, stiffness: float) -> Response:
        r = self._at_anchor + self._matrix.dot(shift)
        gradient = self._weight * (self._matrix.T @ self._slope(r))
        return Response(gradient, 0.0, self._matrix, self._weight * self._bend(r))


class RowsPiece(Piece):
    """A summand with a kink or a bound for each row of a matrix, and a multiplier for each."""

    def __init__(self, matrix: Any) -> None:
        self._norms = row_norms(matrix)
        inverse = 1 / self._norms[:, None]  # so that a residual is a distance
        self._rows = matrix.multiply(inverse).tocsr() if is_sparse(matrix) else matrix * inverse

    def settle(self, stiffness: float) -> float:
        change = np.abs(self._latest - self.multiplier) - 8 * ROUNDING * np.abs(self._latest)
        self.multiplier = self._latest
        return float(change.max()) / stiffness

    def inherit(self, multiplier: Array | float) -> None:
        self.multiplier = multiplier if np.shape(multiplier) == self._norms.shape else 0.0

    def _response(self, force: Array, stiff: Mask, stiffness: float) -> Response:
        self._latest = force
        if is_sparse(self._rows):
            return Response(self._rows.T @ force, 0.0, self._rows, np.where(stiff, stiffness, 0.0))
        return Response(force.dot(self._rows), 0.0, self._rows[stiff], stiffness)


class KinkedRowsPiece(RowsPiece):
    """Σ max(lower · r_j, upper · r_j) for an affine r."""

    def __init__(
        self, matrix: Any, residual: Callable[[Array], Array], lower: float, upper: float
    ) -> None:
        super().__init__(matrix)
        self._lower, self._upper = lower * self._norms, upper * self._norms
        self._residual = residual

    def anchor_at(self, anchor: Array) -> None:
        self._at_anchor = self._residual(anchor) / self._norms

    def respond(self, shift: Array, stiffness: float) -> Response:
        wanted = self.multiplier + stiffness * (self._at_anchor + self._rows.dot(shift))
        force = np.minimum(np.maximum(wanted, self._lower), self._upper)
        return self._response(force, force == wanted, stiffness)
