"""The control barrier filter: the nearest velocity that can still stop short of everything.

With h the gap beyond the margin and n the direction of a robot, wall or obstacle, a velocity u is
safe if n·u ≤ γ(h), that is ḣ ≥ −γ(h). The class-K function γ is the speed from which a base that
reacts late and brakes at its limit stops within h. Another robot fills the whole stretch that it
may still roll, and only half of the gap to it is used, since it may use the other half.
Standing still is always allowed, so the constraints can always be met.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence

from pdesm_ros.motion.plane import dot, wrap

Bound = tuple[complex, float]  # (n, b): n·u ≤ b, with |n| = 1 and b ≥ 0


def stopping_speed(room: float, braking: float, delay: float) -> float:
    """γ: the speed s at which s·delay + s²/(2·braking) = room."""
    if room <= 0:
        return 0.0
    return braking * (math.sqrt(delay * delay + 2 * room / braking) - delay)


def nearest_safe(wanted: complex, bounds: Sequence[Bound]) -> complex:
    """Minimise |u − wanted| within the bounds. The result is no faster than `wanted`.

    In the plane this is exact and incremental: when a bound cuts off the best point so far, the
    new best point lies on that bound's line.
    """
    best = wanted
    for count, (normal, limit) in enumerate(bounds):
        if dot(normal, best) <= limit:
            continue
        foot, along = normal * limit, normal * 1j
        low, high = -math.inf, math.inf
        for earlier, earlier_limit in bounds[:count]:
            slope, slack = dot(earlier, along), earlier_limit - dot(earlier, foot)
            if slope > 1e-9:
                high = min(high, slack / slope)
            elif slope < -1e-9:
                low = max(low, slack / slope)
        best = foot + along * min(max(dot(along, wanted), low), high)
    return best


def safe_forward_speed(heading: float, sweep: float, bounds: Sequence[Bound]) -> float:
    """The highest speed within the bounds at every heading from `heading` to `heading + sweep`."""
    speed = math.inf
    middle = heading + sweep / 2
    for normal, limit in bounds:
        approach = math.cos(max(abs(wrap(cmath.phase(normal) - middle)) - abs(sweep) / 2, 0.0))
        if approach > 0:
            speed = min(speed, limit / approach)
    return speed
