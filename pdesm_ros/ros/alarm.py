"""A one-shot timer on the steady clock."""

from __future__ import annotations

import math
import time
from collections.abc import Callable

from rclpy.clock import Clock, ClockType
from rclpy.node import Node

NEVER = 3600.0  # s


class Alarm:
    """Calls back once, no later than the earliest time asked for, and perhaps sooner.

    It has a clock to itself. The events executor answers a timer's reset by dispatching every due
    timer of that clock again, which snowballs if there are several or if the period is short.
    """

    def __init__(self, node: Node, callback: Callable[[], None]) -> None:
        self._callback = callback
        self._due = math.inf
        self._clock = Clock(clock_type=ClockType.STEADY_TIME)
        self._timer = node.create_timer(NEVER, self._ring, clock=self._clock)

    def ring_by(self, deadline: float) -> None:
        """`deadline` is on `time.monotonic`. A later one than is already set costs nothing."""
        if deadline < self._due:
            self._due = deadline
            delay = min(max(deadline - time.monotonic(), 0.0), NEVER)
            self._timer.timer_period_ns = 1 + int(delay * 1e9)
            self._timer.reset()
            self._timer.timer_period_ns = int(NEVER * 1e9)  # this leaves the next call in place

    def _ring(self) -> None:
        self._due = math.inf
        self._callback()
