"""The proximal step for terms that offer only values and ε-subgradients."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from pdesm_ros.problem.active_set import ActiveSet
from pdesm_ros.problem.data_terms import highest_plane_envelope
from pdesm_ros.problem.keys import Array
from pdesm_ros.problem.pieces import EnvelopePiece, Response
from pdesm_ros.problem.rowwise import ROUNDING
from pdesm_ros.problem.term import Term

_MOST_CUTS = 400  # in one step; the next step goes on from the same model


class CuttingPlanes:
    """A model from below of one robot's weighted term: the highest of the planes seen so far.

    An ε-subgradient g at p gives the plane f(p) − ε + gᵀ(x − p), which stays valid for good.
    """

    def __init__(self, term: Term, start: Array) -> None:
        self._term = term
        point = term.select(start)
        self._capacity = 4 * len(point) + 40
        value = self._value(point)
        slope, height = self._plane(point, value, 0.0)
        self._points, self._heights = point[None].copy(), np.array([height])
        self._planes = ActiveSet(slope[None], simplex=True)
        self.piece = EnvelopePiece(self._envelope)

    def refine(self, x: Array, allowed: float) -> bool:
        """Add a plane at x if the model is more than `allowed` too low there."""
        point = self._term.select(x)
        value, heights = self._value(point), self._heights_at(point)
        top = int(heights.argmax())
        noise = 4 * ROUNDING * (abs(value) + abs(self._planes.rows[top]).dot(abs(point)))
        gap = value - heights[top]
        if not gap > max(allowed, noise):
            return False
        slope, height = self._plane(point, value, max(allowed / 2, gap / 100))
        heights[self._planes.support] = np.inf
        kept = np.sort(np.argsort(-heights, kind="stable")[: self._capacity - 1])
        self._points = np.vstack([self._points[kept], point])
        self._heights = np.append(self._heights[kept], height)
        self._planes.replace_rows(
            np.vstack([self._planes.rows[kept], slope]),
            np.searchsorted(kept, self._planes.support).tolist(),
        )
        return True

    def _value(self, point: Array) -> float:
        return self._term.weight * self._term.value(point[None]).item()

    def _plane(self, point: Array, value: float, epsilon: float) -> tuple[Array, float]:
        term, epsilon = self._term, epsilon if self._term.inexact else 0.0
        slope = term.subgradient(point[None], np.array([[epsilon / term.weight]]))
        return term.weight * slope.reshape(-1), value - epsilon

    def _heights_at(self, point: Array) -> Array:
        return np.asarray(self._heights + ((point - self._points) * self._planes.rows).sum(axis=1))

    def _envelope(self, anchor: Array, shift: Array, stiffness: float) -> Response:
        return highest_plane_envelope(self._planes, self._heights_at(anchor), shift, stiffness)


def minimise_with_cuts(
    models: Sequence[CuttingPlanes], minimise: Callable[[], Array], allowed: float
) -> Array:
    """Minimise over the models and refine them there, until they are at most `allowed` too low."""
    for _ in range(_MOST_CUTS):
        x = minimise()
        if not sum(model.refine(x, allowed / len(models)) for model in models):
            break
    return x
