"""Decide when to stop a base on behalf of a driver that has died or frozen."""

from __future__ import annotations

import math

from pdesm_ros.motion.beacon import Beacon, Mode, reminder_for

_TIMEOUT = 0.5  # s; a driver beats ten times a second


class Watchdog:
    """Follows one driver's heartbeat, which is its beacon. Times are steady seconds."""

    def __init__(self) -> None:
        self._heard = -math.inf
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
        return now - self._heard > _TIMEOUT

    @property
    def was_driving(self) -> bool:
        return self._last is not None and self._last.mode is Mode.DRIVING
