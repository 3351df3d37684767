"""A one-shot timer on the steady clock."""

from __future__ import annotations

import math
import time
from collections.abc import Callable

from rclpy.clock import Clock, ClockType
from rclpy.node import Node

LONGEST = 3600.0  # s


class OneShotTimer:
    """Calls back once, no later than the earliest time asked for, and perhaps sooner.

    The events executor answers each reset by queuing every due timer of that clock once more. In a
    process that has fallen behind, a callback that resets its own timer so multiplies without end.
    Here two timers take turns, each on a clock of its own, and the one that has fired stays
    cancelled until its surplus calls have left the queue.
    """

    def __init__(self, node: Node, callback: Callable[[], None]) -> None:
        self._callback = callback
        self._due = math.inf
        self._timer, self._spare = (
            node.create_timer(LONGEST, self._fire, clock=Clock(clock_type=ClockType.STEADY_TIME))
            for _ in range(2)
        )
        self._timer.cancel()
        self._spare.cancel()

    def fire_by(self, deadline: float) -> None:
        """`deadline` is on `time.monotonic`. A later one than is already set costs nothing."""
        if deadline < self._due:
            self._due = deadline
            delay = min(max(deadline - time.monotonic(), 0.0), LONGEST)
            self._timer.timer_period_ns = 1 + int(delay * 1e9)
            self._timer.reset()

    def _fire(self) -> None:
        self._timer.cancel()
        self._timer, self._spare, self._due = self._spare, self._timer, math.inf
        self._callback()
