"""The moving target: where a simulator puts it, and whether it has come to rest."""

from __future__ import annotations

from pdesm_ros.motion.plane import is_sane, point
from pdesm_ros.motion.settings import TargetSettings

_STILL = 0.2  # of the threshold: a target that stays within this is at rest


def target_position(settings: TargetSettings, seconds: float) -> complex:
    """Where the target is, this long after setting off along its waypoints."""
    position, left = point(settings.start), settings.speed * seconds
    for waypoint in () if settings.waypoints is None else map(point, settings.waypoints):
        leg = abs(waypoint - position)
        if left < leg:
            return position + (waypoint - position) * (left / leg)
        position, left = waypoint, left - leg
    return position


class TargetTrack:
    """Where the target was last seen, and when it last moved."""

    def __init__(self, settings: TargetSettings, now: float) -> None:
        self.position = self._resting_at = point(settings.start)
        self.still = _STILL * settings.threshold
        self.moved = now

    def see(self, position: complex, now: float) -> None:
        if not is_sane(position):
            return
        self.position = position
        if abs(position - self._resting_at) > self.still:
            self._resting_at, self.moved = position, now
