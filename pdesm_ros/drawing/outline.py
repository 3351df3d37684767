"""A robot's feasible set as a polygon, for pictures."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from pdesm_ros.keys import Array
from pdesm_ros.problem.convex_set import ConvexSet
from pdesm_ros.problem.local import LocalProblem
from pdesm_ros.problem.own_code import OwnCodeError
from pdesm_ros.problem.solvers.proximal import ProximalStep
from pdesm_ros.rowwise import length

_FINENESS = 3e-4  # how far outside the set a corner may lie, as a part of the polygon's size
_MOST_CUTS = 500
_HIDDEN_PENALTY = 1e-9  # on the coordinates that the picture does not show


def planar_outline(problem: LocalProblem, window: Sequence[float]) -> Array | None:
    """The corners, anticlockwise, of the set's shadow on the first two coordinates.

    It is clipped to `window`, (xmin, xmax, ymin, ymax). None if there is no edge to draw: the set
    covers the window or misses it, x is not planar, or a user's set fails. Sets that still wait
    for `here` or `target` are left out.
    """
    sets = [type(each).stacked([each]) for each in problem.constraints if not each.live]
    if problem.dimension < 2 or not sets:
        return None
    left, right, bottom, top = window
    box = np.array([[left, bottom], [right, bottom], [right, top], [left, top]], dtype=float)
    try:
        corners = _carve(box, _shadow_projection(sets, problem.x0, length(box[2] - box[0])))
    except OwnCodeError:
        return None
    return None if corners is box or not len(corners) else corners


def _shadow_projection(
    sets: Sequence[ConvexSet], start: Array, size: float
) -> Callable[[Array], Array]:
    step = ProximalStep([], sets, None, (1, len(start)))
    penalty = np.append([1.0, 1.0], np.full(len(start) - 2, _HIDDEN_PENALTY))[None]
    return lambda point: step(np.append(point, start[2:])[None], penalty, 1e-7 * size)[0][0, :2]


def _carve(corners: Array, project: Callable[[Array], Array]) -> Array:
    """Cut off each corner that lies outside the set, along the tangent at its nearest point."""
    finest = 1e-3 * _FINENESS * length(corners[2] - corners[0])
    known: dict[bytes, tuple[float, Array]] = {}
    for _ in range(_MOST_CUTS):
        if not len(corners):
            break
        allowed = max(_FINENESS * length(np.ptp(corners, axis=0)), finest)
        for corner in corners:
            if corner.tobytes() not in known:
                nearest = project(corner)
                known[corner.tobytes()] = length(corner - nearest), nearest
            distance, nearest = known[corner.tobytes()]
            if distance > allowed:
                break
        else:
            break
        outward = (corner - nearest) / distance
        corners = _clip(corners, (corners - nearest) @ outward - finest / 10)
    return corners


def _clip(corners: Array, heights: Array) -> Array:
    """The part of a convex polygon where an affine function, given at its corners, is ≤ 0."""
    kept = []
    for index, (corner, height) in enumerate(zip(corners, heights.tolist(), strict=True)):
        before, earlier = corners[index - 1], heights[index - 1]
        if height * earlier < 0:
            kept.append(before + (corner - before) * (earlier / (earlier - height)))
        if height <= 0:
            kept.append(corner)
    return np.array(kept).reshape(-1, 2)
