"""When a robot may start an iteration: the swarm is not paused, and a timer tick has come."""

from __future__ import annotations

from typing import Literal

from pdesm_ros.protocol import replicated_state as keys
from pdesm_ros.protocol.replicated_state import ReplicatedState
from pdesm_ros.protocol.settings import NetworkSettings

SLOW_TICK = 2.0  # seconds without a tick that call for an explanation


class Pacing:
    """Follows the `paused` and `rate` controls of the replicated state."""

    def __init__(self, network: NetworkSettings, now: float) -> None:
        self.paused = not network.autostart
        self.rate: float | Literal["max"] = network.rate
        self.period = 0.0  # seconds between ticks; 0 needs none
        self._ticked, self._ticked_at = False, now

    def follow(self, replica: ReplicatedState, now: float) -> None:
        (self.paused,) = replica.value(keys.PAUSED)
        for rate in replica.value(keys.RATE):
            if (rate or "max") != self.rate:
                self.rate, self._ticked_at = rate or "max", now
        self.period = 0.0 if self.rate == "max" else 1 / self.rate

    def tick(self, now: float) -> None:
        self._ticked, self._ticked_at = True, now

    def take_turn(self, *, hurry: bool = False) -> bool:
        """Whether an iteration may start. If so, it uses up the tick, which a `hurry` needs not."""
        if self.paused or (self.period and not self._ticked and not hurry):
            return False
        self._ticked = False
        return True

    def discount(self, seconds: float, now: float) -> None:
        """Do not count time in which the process was suspended."""
        self._ticked_at = min(now, self._ticked_at + seconds)

    def lacks_clock(self, now: float) -> bool:
        overdue = now - self._ticked_at > SLOW_TICK + 2 * self.period
        return overdue and self.period > 0 and not self._ticked
