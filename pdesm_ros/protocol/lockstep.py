"""One epoch's exchanges: the method advances only on every neighbour's message for that round."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pdesm_ros.methods.method import Method
from pdesm_ros.problem.keys import Array
from pdesm_ros.protocol.frames import Frame, FrameError


class Round(NamedTuple):
    """Our message for one exchange, with its tags."""

    exchange: int
    iteration: int
    phase: int
    message: Array


class Lockstep:
    """Neighbours are never more than one exchange apart, so two rounds are all that is kept."""

    def __init__(self, epoch_id: int, method: Method | None, neighbours: tuple[str, ...]) -> None:
        self.epoch_id = epoch_id
        self.neighbours = neighbours
        self.exchange = 0
        self._method = method  # None if it failed to start
        self._widest = 0 if method is None else method.max_width
        self.current: Round | None = self._round()  # None once the method has ended
        self.awaited = set(neighbours if self.current else ())  # whose messages are still due
        self.previous: Round | None = None  # for a neighbour that is one behind
        self._rows = {name: row for row, name in enumerate(neighbours)}
        self._heard = self._blank()
        self._early: dict[str, Frame] = {}

    def round_for(self, exchange: int) -> Round | None:
        """Our message for that exchange, if we have it."""
        behind = self.exchange - exchange
        return self.current if behind == 0 else self.previous if behind == 1 else None

    def take(self, sender: str, frame: Frame) -> bool:
        """Keep a neighbour's message. Return whether it is new, or raise `FrameError`."""
        ahead = frame.exchange - self.exchange
        if ahead < 0 or self.current is None or sender not in self._rows:
            return False
        assert frame.message is not None
        if ahead == 0:
            if not self._fits(frame):
                raise FrameError("tagged or sized wrongly for its exchange")
            if sender not in self.awaited:
                return False
            self._heard[self._rows[sender]] = frame.message
            self.awaited.remove(sender)
            return True
        if ahead > 1 or len(frame.message) > self._widest:
            raise FrameError("for an exchange that cannot have been reached")
        return self._early.setdefault(sender, frame) is frame

    def advance(self) -> list[str]:
        """Finish the exchange. Return those whose message for the next one proved unfit."""
        assert self._method is not None
        self._method.advance(self._heard)
        self.exchange += 1
        self.previous, self.current = self.current, self._round()
        early, self._early = self._early, {}
        if self.current is None:
            return []
        self._heard = self._blank()
        self.awaited.update(self.neighbours)
        unfit = []
        for sender, frame in early.items():
            try:
                self.take(sender, frame)
            except FrameError:
                unfit.append(sender)
        return unfit

    def halt(self) -> None:
        """End the epoch before the method has."""
        self.current = None
        self.awaited.clear()

    def _round(self) -> Round | None:
        method = self._method
        if method is None or method.outcome is not None:
            return None
        return Round(self.exchange, method.iteration, method.phase, method.message()[0])

    def _blank(self) -> Array:
        width = 0 if self.current is None else len(self.current.message)
        return np.empty((len(self.neighbours), width))

    def _fits(self, frame: Frame) -> bool:
        current = self.current
        assert current is not None and frame.message is not None
        return (
            frame.iteration == current.iteration
            and frame.phase == current.phase
            and len(frame.message) == len(current.message)
        )
