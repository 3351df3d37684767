"""Make way for a robot that has claimed a strip of floor."""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence
from typing import NamedTuple

from pdesm_ros.motion.plane import Disc, Wall, dot, to_segment

_DIRECTIONS = [cmath.rect(1, math.tau * k / 16) for k in range(16)]
_STRIDES = (0.25, 0.5, 1.0, 1.5, 2.5)  # in widths of the strip
_OVERLAP_COST = 2.0  # what each metre of overlap with another robot costs, in metres of driving
_STRIP_COST = 10.0  # and each metre left inside a strip


class Strip(NamedTuple):
    """Floor that another robot needs: all within `width` of the segment from it to `end`."""

    start: complex
    end: complex
    width: float
    rank: int

    def depth(self, place: complex) -> float:
        """How far inside `place` is; negative outside."""
        return self.width - abs(to_segment(place, self.start, self.end))


def find_lay_by(
    position: complex,
    strips: Sequence[Strip],
    solid: Sequence[Disc],
    movable: Sequence[Disc],
    walls: Sequence[Wall],
    spare: float,
) -> complex:
    """The nearest place in a straight line from `position` that is `spare` outside every strip.

    Where there is none, as in a doorway, it is the place that is least in the way. Robots in
    `movable` can be asked to make way in turn.
    """
    width = max(strip.width for strip in strips)
    best, least = position, math.inf
    for stride in _STRIDES:
        if stride * width >= least:
            break
        for direction in _DIRECTIONS:
            place = position + direction * stride * width
            cost = stride * width
            cost += _STRIP_COST * sum(max(strip.depth(place) + spare, 0.0) for strip in strips)
            if cost >= least or _overlap(position, place, solid) > 0:
                continue
            if any(
                dot(outward, place) > max(offset, dot(outward, position))
                for outward, offset in walls
            ):
                continue
            cost += _OVERLAP_COST * _overlap(position, place, movable)
            if cost < least:
                best, least = place, cost
    return best


def _overlap(start: complex, end: complex, discs: Sequence[Disc]) -> float:
    """How much deeper into the discs the move goes than it starts."""
    return sum(
        max(min(radius, abs(center - start)) - abs(to_segment(center, start, end)), 0.0)
        for center, radius in discs
    )
