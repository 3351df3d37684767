"""The proximal step for terms that offer only values and ε-subgradients."""

from __future__ import annotations

import numpy as np

from pdesm_ros.keys import Array
from pdesm_ros.problem.data_terms import highest_plane_envelope
from pdesm_ros.problem.solvers.active_set import ActiveSet
from pdesm_ros.problem.solvers.smoothing import EnvelopePiece, Response
from pdesm_ros.problem.term import Term
from pdesm_ros.rowwise import ROUNDING, total


class CuttingPlanes:
    """A model from below of one robot's weighted term: the highest of the planes seen so far.

    An ε-subgradient g at p gives the plane f(p) − ε + gᵀ(x − p), which stays valid for good.
    """

    def __init__(self, term: Term, start: Array, epsilon: float) -> None:
        self._term = term
        point = term.select(start)
        self._capacity = 4 * len(point) + 40
        value = self._value(point)
        slope, height = self._plane(point, value, epsilon)
        self._points, self._heights = point[None].copy(), np.array([height])
        self._planes = ActiveSet(slope[None], simplex=True)
        self._measured: tuple[Array, Array] | None = None  # an anchor, and the heights there
        self.piece = EnvelopePiece(self._envelope)

    def prox(self, centre: Array, penalty: float, allowed: float) -> Array | None:
        """The model's own proximal step, unless rounding in it would cost more than `allowed`."""
        slope = self._planes.rows[-1]
        if 8 * ROUNDING * slope.dot(slope) > allowed * penalty:
            return None
        latest, x = self._points[-1], centre.copy()
        response = self._envelope(latest, self._term.select(centre) - latest, penalty)
        x[self._term.columns] -= response.gradient / penalty
        return x

    def refine(self, x: Array, allowed: float) -> float:
        """If the model is more than `allowed` too low at x, add a plane and say by how much."""
        point = self._term.select(x)
        value, heights = self._value(point), self._heights_at(point)
        top = int(heights.argmax())
        noise = 4 * ROUNDING * (abs(value) + abs(self._planes.rows[top]).dot(abs(point)))
        gap = float(value - heights[top])
        if not gap > max(allowed, noise):
            return 0.0
        slope, height = self._plane(point, value, allowed / 4)
        heights[self._planes.support] = np.inf
        kept = np.sort(np.argsort(-heights, kind="stable")[: self._capacity - 1])
        self._points = np.vstack([self._points[kept], point])
        self._heights = np.append(self._heights[kept], height)
        self._planes.replace_rows(
            np.vstack([self._planes.rows[kept], slope]),
            np.searchsorted(kept, self._planes.support).tolist(),
        )
        self._measured = None
        return gap

    def _value(self, point: Array) -> float:
        return self._term.weight * self._term.value(point[None]).item()

    def _plane(self, point: Array, value: float, epsilon: float) -> tuple[Array, float]:
        term, epsilon = self._term, epsilon if self._term.inexact else 0.0
        slope = term.subgradient(point[None], np.array([[epsilon / term.weight]]))
        return term.weight * slope.reshape(-1), value - epsilon

    def _heights_at(self, point: Array) -> Array:
        rise = total((point - self._points) * self._planes.rows)[:, 0]
        return np.asarray(self._heights + rise)

    def _envelope(self, anchor: Array, shift: Array, stiffness: float) -> Response:
        if self._measured is None or self._measured[0] is not anchor:
            self._measured = anchor, self._heights_at(anchor)
        return highest_plane_envelope(self._planes, self._measured[1], shift, stiffness)
