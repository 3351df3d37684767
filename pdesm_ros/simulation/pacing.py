"""When a simulation may take its next step."""

from __future__ import annotations

from collections.abc import Sequence

from pdesm_ros.motion.controller import PERIOD
from pdesm_ros.motion.plane import STOP, Command
from pdesm_ros.motion.settings import SimSettings


class Pacer:
    """Keeps simulated time behind the drivers, so that a loaded machine is slow but not unsafe.

    A step waits for every base's answer to the last poses. Only a base that has been told to stand
    is ever left behind, so a dead driver holds time up until its watchdog has spoken.
    """

    def __init__(self, robots: int, settings: SimSettings, now: float) -> None:
        self._robots = robots
        self._interval = 0.0 if isinstance(settings.speed, str) else PERIOD / settings.speed
        self.idle = True  # while every driver is halted, haste would only starve the solvers
        self._last = now
        self.stepped(now)

    def stepped(self, now: float) -> None:
        self._waiting_for = set(range(self._robots))
        due = self._last + self._interval  # a step that is a little late does not slow the next
        self._last = due if 0 <= now - due < self._interval / 4 else now

    def answered(self, index: int) -> None:
        self._waiting_for.discard(index)

    def may_step(self, commands: Sequence[Command], now: float) -> bool:
        waited = now - self._last
        if not self._waiting_for:
            return waited >= max(self._interval, PERIOD if self.idle else 0.0)
        standing = all(commands[index] == STOP for index in self._waiting_for)
        return standing and waited >= max(self._interval, 2 * PERIOD)
