"""Place a base's odometry in world coordinates."""

from __future__ import annotations

from pdesm_ros.motion.plane import Pose

_AT_ZERO = 0.01  # m: a base that has just booted reports no more than this
_FACING_ZERO = 0.05  # rad
_JUMP = 0.3  # m between two readings, which no driving explains


class Odometry:
    """Takes the first reading to be the robot's start, wherever the base puts its zero."""

    def __init__(self, start: Pose) -> None:
        self.pose = start  # in world coordinates
        self.reading: Pose | None = None
        self._origin: Pose | None = None  # the base's zero, in world coordinates

    def update(self, reading: Pose, *, after_gap: bool) -> None:
        """Follow a reading. A base that rebooted is taken to stand where it last was."""
        if self._origin is None or self._rebooted(reading, after_gap):
            self._origin = self.pose.then(reading.inverse())
        self.reading = reading
        self.pose = self._origin.then(reading)

    def resume(self, pose: Pose, reading: Pose) -> None:
        """Carry on from an earlier driver, to which `reading` meant `pose`."""
        latest = self.reading
        self.pose, self.reading, self._origin = pose, reading, pose.then(reading.inverse())
        if latest is not None:
            self.update(latest, after_gap=True)

    def _rebooted(self, reading: Pose, after_gap: bool) -> bool:
        """Whether the odometry has fallen back to zero from well away from it."""
        if abs(reading.position) > _AT_ZERO or abs(reading.heading) > _FACING_ZERO:
            return False
        position, heading = self.reading or reading
        away = abs(position) > 10 * _AT_ZERO or abs(heading) > 10 * _FACING_ZERO
        return abs(position) > _JUMP or (after_gap and away)
