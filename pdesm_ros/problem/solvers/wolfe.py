"""Wolfe's method, which can be resumed, and stopped early with a bound on its error."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from pdesm_ros.keys import Array
from pdesm_ros.rowwise import ROUNDING, length

_DEPENDENT = 1e-12  # the singular value at which unit rows count as linearly dependent
_MOST_ENTRIES = 8  # of one row in one solve; only rounding brings a row back so often


class Wolfe:
    """Minimises ½‖Gᵀλ − u‖² − hᵀλ over λ ≥ 0 with Σλ = 1.

    That is the projection onto a convex hull, and the proximal step of a maximum of affine
    functions. The rows in `support` have the positive `weights`, and `combination` is Gᵀλ. A solve
    that keeps its support factorises nothing.
    """

    def __init__(self, rows: Array) -> None:
        self.support = [0]
        self.weights: Array = np.ones(1)
        self.iterations = 0
        self.replace_rows(rows, self.support)
        self.combination: Array = self._base

    def replace_rows(self, rows: Array, support: list[int]) -> None:
        """Go on with other rows, among which the supporting ones now stand at `support`."""
        self.rows = rows
        self._norms = np.linalg.norm(rows, axis=1)
        self._factorise(support)

    def solve(self, u: Array, h: Array) -> Array:
        """Gᵀλ at the minimum."""
        for _ in self.iterates(u, h):
            pass
        return self.combination

    def iterates(self, u: Array, h: Array) -> Iterator[float]:
        """Pause at the minimum over each face visited, with the most that any row would gain."""
        entries: Counter[int] = Counter()
        barred: list[int] = []
        while True:
            self._descend(u, h)
            self.iterations += 1
            gain = h + self.rows.dot(u - self.combination)
            gain -= gain[self.support[0]]
            gain[self.support] = 0
            most = float(gain.max())
            yield most
            if not most > 0:
                return
            gain[barred] = 0
            gain -= 4 * ROUNDING * (abs(h) + self._norms * (length(u) + length(self.combination)))
            best = int(gain.argmax())
            if not gain[best] > 0:
                return
            entries[best] += 1
            if not self._enter(best) or entries[best] == _MOST_ENTRIES:
                barred.append(best)

    def _descend(self, u: Array, h: Array) -> None:
        """Move to the minimum over the support, dropping the rows whose weights reach zero."""
        while True:
            levels = h.take(self.support)
            levels = levels[1:] - levels[0]
            along = levels.dot(self._inverse) + self.basis.dot(u - self._base)
            wanted = self._as_weights(self._inverse.dot(along), 1.0)
            if not wanted.min() < 0:
                self.weights, self.combination = wanted, self._base + along.dot(self.basis)
                return
            self._advance(wanted - self.weights, wanted < 0)

    def _enter(self, row: int) -> bool:
        """Add a row to the support. False if it contradicts the rows there."""
        support, weights = self.support, self.weights
        self.weights = np.append(weights, 0.0)
        null = self._factorise([*support, row])
        if null is None:
            return True
        direction = self._as_weights(null * np.sign(null[-1]), 0.0)
        falling = direction < -1e3 * _DEPENDENT * abs(direction).max()
        if falling.any() and self._advance(direction, falling):
            return True
        self.weights = weights
        self._factorise(support)
        return False

    def _advance(self, direction: Array, falling: NDArray[np.bool_]) -> bool:
        """Move the weights until one reaches zero, and drop it. False if the rest are dependent."""
        candidates = np.flatnonzero(falling)
        room = self.weights[candidates] / -direction[candidates]
        leaving = int(candidates[room.argmin()])
        self.weights = np.delete(np.maximum(self.weights + room.min() * direction, 0), leaving)
        return self._factorise(self.support[:leaving] + self.support[leaving + 1 :]) is None

    def _as_weights(self, free: Array, total: float) -> Array:
        return np.concatenate(((total - free.sum(),), free))

    def _factorise(self, support: list[int]) -> Array | None:
        """Set `basis`, the face's orthonormal directions; or return a vanishing combination."""
        self.support = support
        self._base = self.rows[support[0]]
        edges = self.rows[support[1:]] - self._base
        count, width = edges.shape
        if count == 0:
            self.basis, self._inverse = edges, np.zeros((0, 0))
            return None
        norms = np.sqrt((edges * edges).sum(axis=1, keepdims=True))
        norms[norms == 0] = 1
        left, singular, self.basis = np.linalg.svd(edges / norms, full_matrices=count > width)
        left /= norms
        if count > width or singular[-1] < _DEPENDENT:
            return np.array(left[:, -1])
        self._inverse = left / singular
        return None
