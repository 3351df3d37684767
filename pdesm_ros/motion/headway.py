"""Notices a robot that gets no nearer to its goal."""

from __future__ import annotations

import math

_NEARBY = 0.3  # m
_ROAMING = 3.0  # a robot that moves about gets this many times as long as one that stands


class Headway:
    """Times are on the clock of the poses."""

    def __init__(self) -> None:
        self.restart(0j, 0.0)

    def restart(self, position: complex, time: float) -> None:
        self._spot = (position, time)  # where it has lingered, and since when
        self._nearest = (math.inf, time)  # its least distance from the goal, and when
        self._goal = position

    def note(self, position: complex, goal: complex, time: float) -> None:
        if abs(position - self._spot[0]) > _NEARBY:
            self._spot = (position, time)
        if abs(goal - self._goal) > _NEARBY or abs(goal - position) < self._nearest[0] - _NEARBY:
            self._goal, self._nearest = goal, (abs(goal - position), time)

    def held_up(self, time: float) -> float:
        """For how many seconds the robot has made no headway."""
        return max(time - self._spot[1], (time - self._nearest[1]) / _ROAMING)
