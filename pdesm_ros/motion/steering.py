"""Pick a free direction near the wanted one, keeping to the right."""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence

from pdesm_ros.motion.plane import Disc, Wall, dot

_OUTWARD = 0.15  # rad: from too close, leave at this angle rather than along the tangent
_RIGHT_BIAS = 3.0  # pass on the left only if that turn is this many times smaller


def free_direction(
    position: complex, step: complex, discs: Sequence[Disc], walls: Sequence[Wall]
) -> complex:
    """A unit vector along which a move as long as `step` hits nothing; `step`'s own if none.

    Since everyone prefers the right, robots that meet head-on pass, and a ring of robots that all
    make for its middle becomes a roundabout.
    """
    length = abs(step)
    ahead = step / length
    sectors = []  # (bearing from `ahead`, half-width) of the directions that are blocked
    for center, radius in discs:
        distance = abs(towards := center - position)
        if distance <= radius:
            width = math.pi / 2 + _OUTWARD
        elif distance - radius >= length:
            continue
        elif distance**2 - radius**2 <= length**2:
            width = math.asin(radius / distance)
        else:
            width = math.acos(min((distance**2 + length**2 - radius**2) / 2 / distance / length, 1))
        sectors.append((cmath.phase(towards / ahead), width))
    for outward, offset in walls:
        room = offset - dot(outward, position)
        if room < length:
            width = math.acos(room / length) if room > 0 else math.pi / 2 + _OUTWARD
            sectors.append((cmath.phase(outward / ahead), width))
    left = _first_free(sectors)
    if left == 0:
        return ahead
    right = _first_free([(-bearing, width) for bearing, width in sectors])
    if min(left, right) > math.pi:
        return ahead
    turn = left if _RIGHT_BIAS * left < right or right > math.pi else -right
    return ahead * cmath.rect(1, turn)


def _first_free(sectors: list[tuple[float, float]]) -> float:
    """The least angle from 0 upwards that no sector covers."""
    angle = 0.0
    for start, end in sorted(
        (bearing - width + lap, bearing + width + lap)
        for bearing, width in sectors
        for lap in (0.0, math.tau)
    ):
        if start >= angle:
            break
        angle = max(angle, end)
    return angle
