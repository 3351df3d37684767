"""An arena's walls and obstacles, as geometry."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

from pdesm_ros.motion.plane import Disc, describe, dot, point
from pdesm_ros.motion.settings import Arena


class Wall(NamedTuple):
    """Robots stay where outward · p ≤ offset."""

    outward: complex
    offset: float


class Floor:
    """What never moves."""

    def __init__(self, arena: Arena) -> None:
        self.margin = arena.margin
        self.obstacles = [Disc(point(each.center), each.radius) for each in arena.obstacles]
        self.walls = [
            Wall(sign * axis, sign * float(bound))
            for sign, corner in ((-1, arena.lower), (1, arena.upper))
            if corner is not None
            for axis, bound in zip((1 + 0j, 1j), corner, strict=True)
            if math.isfinite(bound)
        ]

    def gaps(self, place: complex, radius: float) -> Iterator[tuple[complex, float]]:
        """The direction of each wall and obstacle from a robot, and the gap to it."""
        for wall in self.walls:
            yield wall.outward, wall.offset - dot(wall.outward, place) - radius
        for center, size in self.obstacles:
            distance = abs(center - place)
            yield (center - place) / (distance or 1.0), distance - size - radius

    def conflict(self, place: complex, radius: float) -> str | None:
        """Say what a robot at `place` would overlap, if anything."""
        for index, (_, gap) in enumerate(self.gaps(place, radius), -len(self.walls)):
            if gap < 0 and index < 0:
                return "in or beyond the arena's wall"
            if gap < 0:
                return f"in the obstacle at {describe(self.obstacles[index].center)}"
        return None
