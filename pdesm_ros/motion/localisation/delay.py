"""Follows the clock of a pose source, and finds out whether its poses are late.

Clocks are unrelated, so only a growing difference between stamp and arrival shows. It has two
causes that look alike while a robot drives steadily: a queue that delays the poses, and a simulator
that runs slower than real time. So the robot stops, and turns a little on the spot. If the poses
show the turn sooner than delayed ones could, their clock is merely slow, and its rate is learnt.
"""

from __future__ import annotations

import math

from pdesm_ros.motion.plane import STOP, Command, wrap
from pdesm_ros.motion.settings import Base

_LATE = 0.5  # s
_TEST_TURN = 0.3  # s
_RESPONSE = 1.0  # s within which poses that are on time have shown the turn
_RETEST = 5.0  # s of further lag after which the test is repeated
_CLOCK_STEP = 10.0  # s: a stamp that gains more than this on its arrival was set, not counted
_RATE_MEMORY = 5.0  # s


class DelayCheck:
    """`now` is steady time at arrival. `time` adds up the steps between the stamps."""

    def __init__(self, base: Base, *, simulated: bool) -> None:
        limits = base.limits
        self._turn = Command(0j, limits.max_turn_rate / 2)
        self._settling = base.latency + max(
            limits.max_turn_rate / base.turn_acceleration, limits.max_speed / base.acceleration
        )
        self._simulated = simulated  # the stamps are known to be in simulated time
        self.time = self.stamp = 0.0
        self.arrival = -math.inf
        self.lag = 0.0  # s by which the poses have fallen behind
        self.suspect = False  # whether they are so far behind that the robot must stand
        self.late = False  # whether the test has shown that to be a delay
        self._rate = 1.0  # of the source's clock
        self._on_time = 0.0  # `time` when the lag was last zero
        self._still_from = 0.0  # when even late poses show the base at rest
        self._test: tuple[float, float, float] | None = None  # its time, heading and lag

    @property
    def behind(self) -> bool:
        return self.lag > _LATE / 2

    @property
    def turning(self) -> bool:
        return self._test is not None and not self.late and self.time - self._test[0] < _TEST_TURN

    def advance(self, stamp: float, now: float) -> float:
        """Take a pose's stamp, and return the seconds since the pose before."""
        gap, step = now - self.arrival, stamp - self.stamp
        self.stamp, self.arrival = stamp, now
        if math.isinf(gap):
            return 0.0
        if not (stamp and 0 < step < gap + self.lag + (_CLOCK_STEP if self._simulated else 1.0)):
            step = gap
        elif not self._simulated:
            self.lag += gap * self._rate - step
        self.time += step
        if self.lag <= 0:
            self._rate = min(self._rate - self.lag / _RATE_MEMORY, 1.0)
            self.lag, self._on_time = 0.0, self.time
        self.suspect |= self.lag > _LATE
        if not self.behind:
            self.suspect, self.late, self._test = False, False, None
        return step

    def record(self, command: Command) -> None:
        if command != STOP:
            self._still_from = self.time + self.lag + self._settling
        elif self.turning:  # another halt has cut the turn short, so the test would show nothing
            self._test = None

    def test(self, heading: float, resolution: float) -> Command:
        """The command while the poses are `suspect`."""
        if self._test is None:
            if self.time < self._still_from:
                return STOP
            self._test = (self.time, heading, self.lag)
        start, first_heading, lag = self._test
        waited = self.time - start
        if self.late:
            if self.lag > lag + _RETEST:
                self.late, self._test = False, None
        elif waited > min(lag, _RESPONSE):
            self.late = True
        elif abs(wrap(heading - first_heading)) > resolution:
            counted = self.time - self._on_time
            self._rate *= counted / (counted + self.lag)
            self.lag, self._on_time, self._test, self.suspect = 0.0, self.time, None, False
        elif self.turning:
            return self._turn
        return STOP
