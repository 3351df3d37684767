"""Models of terms and sets that offer only values, ε-subgradients and projections."""

from __future__ import annotations

import numpy as np

from pdesm_ros.keys import Array
from pdesm_ros.problem.convex_set import ConvexSet
from pdesm_ros.problem.data_terms import highest_plane_envelope
from pdesm_ros.problem.solvers.coordinate_map import CoordinateMap
from pdesm_ros.problem.solvers.forms import Bounds
from pdesm_ros.problem.solvers.smoothing import EnvelopePiece, Response
from pdesm_ros.problem.solvers.wolfe import Wolfe
from pdesm_ros.problem.term import Term
from pdesm_ros.rowwise import ROUNDING, length, total


class CuttingPlanes:
    """A model from below of one robot's weighted term: the highest of the planes seen so far.

    An ε-subgradient g at p gives the plane f(p) − ε + gᵀ(y − p), which stays valid for good.
    """

    def __init__(self, term: Term, where: CoordinateMap) -> None:
        self._term, self._where = term, where
        self._points = np.zeros((0, 0))
        self._measured: tuple[Array, Array] | None = None  # an anchor, and the heights there
        self.piece = EnvelopePiece(self._envelope)

    def begin(self, y: Array, epsilon: float) -> None:
        """Take a plane at y, if there is none yet."""
        if not len(self._points):
            point = y[self._where.columns]
            self._capacity = min(4 * len(point) + 40, 1000)
            slope, height = self._plane(point, self._value(point), epsilon)
            self._points, self._heights = point[None].copy(), np.array([height])
            self._planes = Wolfe(slope[None])

    def prox(self, centre: Array, penalty: float, allowed: float) -> Array | None:
        """The model's own proximal step, unless rounding in it would cost more than `allowed`."""
        slope = self._planes.rows[-1]
        if 8 * ROUNDING * slope.dot(slope) > allowed * penalty:
            return None
        latest, x = self._points[-1], centre.copy()
        response = self._envelope(latest, centre[self._where.columns] - latest, penalty)
        x[self._where.columns] -= response.gradient / penalty
        return x

    def refine(self, x: Array, allowed: float) -> float:
        """If the model is more than `allowed` too low at x, add a plane and say by how much."""
        point = x[self._where.columns]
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
        return self._term.weight * self._term.value(self._where.back(point)[None]).item()

    def _plane(self, point: Array, value: float, epsilon: float) -> tuple[Array, float]:
        term, epsilon = self._term, epsilon if self._term.inexact else 0.0
        slope = term.subgradient(self._where.back(point)[None], np.array([[epsilon / term.weight]]))
        return term.weight * self._where.gradient(slope.reshape(-1)), value - epsilon

    def _heights_at(self, point: Array) -> Array:
        rise = total((point - self._points) * self._planes.rows)[:, 0]
        return np.asarray(self._heights + rise)

    def _envelope(self, anchor: Array, shift: Array, stiffness: float) -> Response:
        if self._measured is None or self._measured[0] is not anchor:
            self._measured = anchor, self._heights_at(anchor)
        return highest_plane_envelope(self._planes, self._measured[1], shift, stiffness)


class OuterPolyhedron:
    """A model from outside of one robot's set: the halfspaces that its projections have shown.

    They hold in any basis, while the projections themselves are the nearest points only in x.
    """

    def __init__(self, region: ConvexSet, where: CoordinateMap) -> None:
        self._region, self._where = region, where
        self._normals, self._offsets = np.zeros((0, len(where.acted_on))), np.zeros(0)
        self._capacity = min(10 * len(where.acted_on) + 40, 300)

    def faces(self) -> list[tuple[CoordinateMap, Bounds]]:
        bounds = Bounds(self._normals, -np.inf, self._offsets)
        return [(self._where, bounds)] if len(self._offsets) else []

    def refine(self, y: Array, accuracy: float, moved: float) -> bool:
        """Add a halfspace if y, a step of length `moved`, may be more than `accuracy` off."""
        where = self._where
        x = where.back(y[where.columns])
        nearest = self._region.project(x)
        outward, blur = x - nearest, 64 * ROUNDING * length(x)
        if not length(outward) > blur:
            return False
        # A curved set may hold the answer √(excess · moved) to the side.
        excess = outward.dot(outward) / length(where.gradient(outward))
        if excess * max(moved, excess) <= 0.1 * accuracy**2:
            return False
        if length(outward) < 1e6 * blur:  # rounding has turned the normal, so look from farther
            far = nearest + outward * (1e6 * blur / length(outward))
            nearest = self._region.project(far)
            outward = far - nearest
        normal = outward / length(outward)
        excesses = self._normals.dot(x) - self._offsets
        if not normal.dot(x - nearest) > max(blur, 2 * excesses.max(initial=0)):
            return False
        kept = np.sort(np.argsort(-excesses, kind="stable")[: self._capacity - 1])
        self._normals = np.vstack([self._normals[kept], normal])
        self._offsets = np.append(self._offsets[kept], normal.dot(nearest))
        return True
