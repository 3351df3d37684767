"""Short routes for a point among discs and walls."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence

import numpy as np

from pdesm_ros.motion.plane import Disc, Wall, to_segment

_SIDES = 10
# The corners of a polygon whose sides just clear the unit circle.
_CORNERS = np.exp(2j * np.pi * np.arange(_SIDES) / _SIDES) * 1.001 / math.cos(math.pi / _SIDES)
_HEURISTIC_WEIGHT = 1.2  # routes may be this much longer, and are found much sooner


def shrunk(disc: Disc, start: complex, goal: complex) -> Disc:
    """The disc, made small enough to leave both ends of a route outside."""
    center, radius = disc
    return Disc(center, min(radius, 0.999 * abs(start - center), 0.999 * abs(goal - center)))


def is_clear(points: Sequence[complex], discs: Sequence[Disc]) -> bool:
    """Whether the line through `points` enters no disc."""
    return all(
        abs(to_segment(center, start, end)) >= radius
        for start, end in itertools.pairwise(points)
        for center, radius in discs
    )


def find_route(
    start: complex, goal: complex, discs: Sequence[Disc], walls: Sequence[Wall]
) -> list[complex] | None:
    """Waypoints that end at `goal`, or None if there is no way.

    This is A* over the corners of a polygon round each disc. It searches from the goal, which is
    the end that gets walled in, so that a hopeless search is a short one.
    """
    if is_clear((start, goal), discs):
        return [goal]
    centers = np.array([disc.center for disc in discs])
    radii = np.array([disc.radius for disc in discs])
    corners = (centers[:, None] + radii[:, None] * _CORNERS).ravel()
    usable = (abs(corners[:, None] - centers) >= radii).all(axis=1)
    for outward, offset in walls:
        usable &= (corners * outward.conjugate()).real <= offset
    nodes = np.concatenate(([start, goal], corners[usable]))
    estimate = _HEURISTIC_WEIGHT * abs(nodes - start)
    cost = np.full(len(nodes), np.inf)
    onward = np.zeros(len(nodes), dtype=int)
    waiting = np.ones(len(nodes), dtype=bool)
    cost[1] = 0.0
    while (current := int(np.where(waiting, cost + estimate, np.inf).argmin())) != 0:
        waiting[current] = False
        segments = nodes - nodes[current]
        through = cost[current] + abs(segments)
        better = np.flatnonzero(waiting & (through < cost) & (segments != 0))
        segment, offsets = segments[better, None], centers - nodes[current]
        nearest = segment * np.clip((offsets / segment).real, 0.0, 1.0)
        better = better[(abs(offsets - nearest) >= radii).all(axis=1)]
        cost[better], onward[better] = through[better], current
    if math.isinf(cost[0]):
        return None
    route = []
    while current != 1:
        current = onward[current]
        route.append(complex(nodes[current]))
    return route
