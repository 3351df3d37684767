"""A robot's state in words, its measured iteration rate, and a rate-limited log."""

from __future__ import annotations

import math
from typing import Literal

from pdesm_ros.methods.outcome import Status
from pdesm_ros.protocol.epochs import Epochs, list_names
from pdesm_ros.protocol.events import Event, Notice
from pdesm_ros.protocol.heartbeat import Blockers
from pdesm_ros.protocol.report import State

SLOW_TICK = 2.0  # seconds without a tick that call for an explanation
_QUIET = 1.0  # seconds between two lines about the state
_DROPS_QUIET = 10.0  # and between two about dropped frames


def describe_state(
    epochs: Epochs, refusal: str, paused: bool, blockers: Blockers, period: float
) -> tuple[State, str]:
    """The robot's state, and why. `period` is the time between ticks."""
    if refusal:
        return State.REFUSED, refusal
    if epochs.outcome is not None:
        return State.DONE, epochs.outcome.message
    causes = []
    if blockers.silent:
        causes.append(f"waiting for {list_names(blockers.silent)}: not started, or out of reach")
    if blockers.without_clock:
        causes.append(
            f"waiting for the clock of {list_names(blockers.without_clock)}: "
            "with use_sim_time, /clock must be published and running"
        )
    if paused:
        return State.PAUSED, "; ".join(["paused until the start service is called", *causes])
    if causes:
        return State.WAITING, "; ".join(causes)
    if epochs.absent:
        causes.append(f"running without {list_names(epochs.absent)}")
    if period >= SLOW_TICK:
        causes.append(f"the rate allows one iteration every {period:g} s")
    return State.RUNNING, "; ".join(causes)


class StatusLog:
    """Turns changes of state and dropped frames into notices, at a limited rate."""

    def __init__(self, events: list[Event], now: float) -> None:
        self.dropped = 0
        self._events = events
        self._told = (State.RUNNING, "")
        self._told_at = now  # a start that takes a moment is not worth a line
        self._drops_told_at = -math.inf
        self._marks = ((now, 0), (now, 0))  # (time, updates), older first

    def drop(self, sender: str, reason: str, now: float) -> None:
        self.dropped += 1
        if now - self._drops_told_at >= _DROPS_QUIET:
            self._drops_told_at = now
            text = f"dropped a frame on {sender}'s topic, as it was {reason}"
            self._events.append(Notice("warning", f"{text} ({self.dropped} so far)"))

    def discount(self, seconds: float, now: float) -> None:
        """Give a process that was suspended time to catch up, before it logs whom it waits for."""
        self._told_at = min(now, self._told_at + seconds)

    def follow(self, epochs: Epochs, state: State, message: str, now: float) -> None:
        """Log the state if it has changed, and take a sample for `rate`."""
        if now - self._marks[1][0] >= _QUIET:
            self._marks = (self._marks[1], (now, epochs.updates))
        failed = epochs.outcome is not None and epochs.outcome.status is Status.FAILED
        is_error = state is State.REFUSED or (state is State.DONE and failed)
        at_once = state is not self._told[0] and (is_error or state is State.DONE)
        if (state, message) != self._told and (at_once or now - self._told_at >= _QUIET):
            self._told, self._told_at = (state, message), now
            level: Literal["info", "warning", "error"] = "info"
            if is_error:
                level = "error"
            elif state is State.WAITING or epochs.absent:
                level = "warning"
            word = str(epochs.outcome.status if epochs.outcome and state is State.DONE else state)
            text = message if message.startswith(word) else f"{word}: {message}".removesuffix(": ")
            self._events.append(Notice(level, text))

    def rate(self, updates: int, now: float) -> float:
        """Iterations a second, over the last second or two."""
        since, before = self._marks[0]
        return (updates - before) / (now - since) if now > since else 0.0
