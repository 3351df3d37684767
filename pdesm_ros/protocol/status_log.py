"""A robot's rate-limited log, and its measured iteration rate."""

from __future__ import annotations

import math
from typing import Literal

from pdesm_ros.methods.outcome import Status
from pdesm_ros.protocol.epochs import Epochs
from pdesm_ros.protocol.events import Event, Notice
from pdesm_ros.protocol.report import State

_QUIET = 1.0  # seconds between two lines about the state
_WARNINGS_QUIET = 10.0  # and between two warnings of one kind


class StatusLog:
    """Turns changes of state and dropped frames into notices, at a limited rate."""

    def __init__(self, events: list[Event], now: float) -> None:
        self.dropped = 0
        self._events = events
        self._told = (State.RUNNING, "")
        self._told_at = now  # a start that takes a moment is not worth a line
        self._warned_at: dict[str, float] = {}
        self._marks = ((now, 0), (now, 0))  # (time, updates), older first

    def drop(self, sender: str, reason: str, now: float) -> None:
        self.dropped += 1
        text = f"dropped a frame on {sender}'s topic, as it was {reason} ({self.dropped} so far)"
        self.warn("drop", text, now)

    def warn(self, kind: str, text: str, now: float) -> None:
        if now - self._warned_at.get(kind, -math.inf) >= _WARNINGS_QUIET:
            self._warned_at[kind] = now
            self._events.append(Notice("warning", text))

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
            elif state in (State.WAITING, State.STALE) or epochs.absent:
                level = "warning"
            word = str(epochs.outcome.status if epochs.outcome and state is State.DONE else state)
            text = message if message.startswith(word) else f"{word}: {message}".removesuffix(": ")
            self._events.append(Notice(level, text))

    def rate(self, updates: int, now: float) -> float:
        """Iterations a second, over the last second or two."""
        since, before = self._marks[0]
        return (updates - before) / (now - since) if now > since else 0.0
