"""Decide when to stop a base on behalf of a driver that has died or frozen."""

from __future__ import annotations

import math

from pdesm_ros.motion.beacon import Beacon, Mode, reminder_for

DRIVER_TIMEOUT = 0.5  # s; a driver beats ten times a second
_ANSWER_PERIOD = 0.35  # s


class Watchdog:
    """Follows one driver's heartbeat, which is its beacon. Times are steady seconds."""

    def __init__(self) -> None:
        self._heard = self._answered = -math.inf
        self._last: Beacon | None = None

    def on_heartbeat(self, beacon: Beacon, now: float) -> Beacon | None:
        """Returns a reminder to broadcast if the driver has restarted."""
        self._heard = now
        reminder = reminder_for(beacon, self._last)
        if reminder is None:
            self._last = beacon
        return reminder

    def must_stop(self, now: float) -> bool:
        """Also before the first beat: an earlier driver may have left the base moving."""
        return now - self._heard > DRIVER_TIMEOUT

    def answers(self, now: float) -> bool:
        """Whether to tell the driver now that it is watched. It moves only while it is told so."""
        if self.must_stop(now) or now - self._answered < _ANSWER_PERIOD:
            return False
        self._answered = now
        return True

    @property
    def was_driving(self) -> bool:
        return self._last is not None and self._last.mode is Mode.DRIVING
