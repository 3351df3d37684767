"""Terms and sets as Newton's method sees them: a gradient and a curvature near a point.

A kink or a boundary is smoothed by its Moreau envelope, min_z h(z) + σ/2 ‖z − u‖², shifted by a
multiplier. Updating the multiplier removes the error that smoothing makes. Points are given as an
anchor plus a small shift, so that a far origin costs no digits.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pdesm_ros.keys import Array
from pdesm_ros.rowwise import ROUNDING, length


class Response(NamedTuple):
    """A gradient, and the Hessian diag(diagonal) + rowsᵀ diag(weights) rows."""

    gradient: Array
    diagonal: Array | float = 0.0
    rows: Array | None = None
    weights: Array | float = 0.0

    def curvature_along(self, direction: Array) -> float:
        along = float((self.diagonal * direction).dot(direction))
        if self.rows is not None:
            image = self.rows.dot(direction)
            along += float((self.weights * image).dot(image))
        return along


Envelope = Callable[[Array, Array, float], Response]  # of (anchor, shift, σ)


class Piece:
    """One summand of a local problem, with its multiplier if it needs one."""

    def anchor_at(self, anchor: Array) -> None:
        """Measure later shifts from this point."""
        raise NotImplementedError

    def respond(self, shift: Array, stiffness: float) -> Response:
        """The smoothed summand's derivatives at anchor + shift."""
        raise NotImplementedError

    def settle(self, stiffness: float) -> float:
        """Take the last response as the multiplier; return how far off the kink was, in x."""
        return 0.0

    def forget(self) -> None:
        """Drop the multiplier."""


class EnvelopePiece(Piece):
    """A summand that can compute its own envelope. `size` is the scale of its rounding, in x."""

    def __init__(self, envelope: Envelope, size: float = 0.0) -> None:
        self._envelope = envelope
        self._size = size
        self._multiplier: Array | float = 0.0

    def anchor_at(self, anchor: Array) -> None:
        self._anchor = anchor

    def respond(self, shift: Array, stiffness: float) -> Response:
        response = self._envelope(self._anchor, shift + self._multiplier / stiffness, stiffness)
        self._latest = response.gradient
        return response

    def settle(self, stiffness: float) -> float:
        change = length(self._latest - self._multiplier) / stiffness
        self._multiplier = self._latest
        return change - 8 * ROUNDING * (self._size + length(self._latest) / stiffness)

    def forget(self) -> None:
        self._multiplier = 0.0


class SmoothRowsPiece(Piece):
    """weight · Σ φ(r_j) for an affine r and a differentiable φ, which needs no smoothing."""

    def __init__(
        self,
        matrix: Array,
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
        gradient = self._weight * self._slope(r).dot(self._matrix)
        return Response(gradient, 0.0, self._matrix, self._weight * self._bend(r))


class KinkedRowsPiece(Piece):
    """Σ max(lower · r_j, upper · r_j) for an affine r, with a multiplier for each row."""

    def __init__(
        self, matrix: Array, residual: Callable[[Array], Array], lower: float, upper: float
    ) -> None:
        norms = np.linalg.norm(matrix, axis=1)
        self._norms = np.where(norms > 0, norms, 1.0)
        self._rows = matrix / self._norms[:, None]  # so that a residual is a distance
        self._lower, self._upper = lower * norms, upper * norms
        self._residual = residual
        self._multiplier: Array = np.zeros(len(matrix))

    def anchor_at(self, anchor: Array) -> None:
        self._at_anchor = self._residual(anchor) / self._norms

    def respond(self, shift: Array, stiffness: float) -> Response:
        wanted = self._multiplier + stiffness * (self._at_anchor + self._rows.dot(shift))
        self._latest = np.minimum(np.maximum(wanted, self._lower), self._upper)
        on_kink = self._rows[self._latest == wanted]
        return Response(self._latest.dot(self._rows), 0.0, on_kink, stiffness)

    def settle(self, stiffness: float) -> float:
        change = np.abs(self._latest - self._multiplier) - 8 * ROUNDING * np.abs(self._latest)
        self._multiplier = self._latest
        return float(change.max()) / stiffness

    def forget(self) -> None:
        self._multiplier = np.zeros(len(self._rows))
