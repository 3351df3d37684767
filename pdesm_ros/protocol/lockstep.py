"""One epoch's exchanges: the method advances only when every neighbour's message has come."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pdesm_ros.keys import Array
from pdesm_ros.methods.method import Method
from pdesm_ros.protocol.fragments import Reassembly, count_of
from pdesm_ros.protocol.frames import DOUBLE, Frame, FrameError

MISMATCHED = "tagged or sized wrongly for its exchange"
_UNREACHED = "for an exchange that cannot have been reached"


class Outgoing(NamedTuple):
    """Our message for one exchange, with its tags."""

    exchange: int
    iteration: int
    phase: int
    messages: dict[str | None, bytes]  # one for each neighbour, or one for all under None

    def route(self, neighbour: str) -> str | None:
        """The key of the message that this neighbour gets."""
        return None if None in self.messages else neighbour


class Lockstep:
    """Neighbours are never more than one exchange apart, so two exchanges are all that is kept."""

    def __init__(self, epoch_id: int, method: Method | None, neighbours: tuple[str, ...]) -> None:
        self.epoch_id = epoch_id
        self.neighbours = neighbours
        self.exchange = 0
        self.resumed_after = -1  # the last exchange at which the method had ended, and went on
        self._method = method  # None if it failed to start
        self._widest = 0 if method is None else DOUBLE * method.max_width
        self._place = {name: place for place, name in enumerate(neighbours)}
        self._widths: Sequence[int] = ()  # the numbers due from each neighbour, by its place
        self.current: Outgoing | None = self._outgoing()  # None once the method has ended
        self.awaited = set(neighbours if self.current else ())  # whose messages are still due
        self.previous: Outgoing | None = None  # for a neighbour that is one behind
        self._heard = dict.fromkeys(neighbours, b"")
        self._early: dict[str, Frame] = {}
        self._reassemblies: dict[tuple[str, int], Reassembly] = {}  # by sender and exchange

    def outgoing_for(self, exchange: int) -> Outgoing | None:
        """Our message for that exchange, if we have it."""
        behind = self.exchange - exchange
        return self.current if behind == 0 else self.previous if behind == 1 else None

    def request_to(self, sender: str) -> int:
        """Which fragments of its current message we lack. 0 asks for them from the start."""
        reassembly = self._reassemblies.get((sender, self.exchange))
        return 0 if reassembly is None else reassembly.request

    @property
    def is_called(self) -> bool:
        """Whether a neighbour has gone on past the exchange at which the method ended."""
        return self.current is None and bool(self._early or self._reassemblies)

    def take(self, sender: str, frame: Frame) -> bool:
        """Keep a neighbour's message. Return whether it is new, or raise `FrameError`."""
        ahead, ours, message = frame.exchange - self.exchange, self.current, frame.message
        if ahead < 0 or self._method is None or sender not in self._heard:
            return False
        assert message is not None
        if ahead > (ours is not None) or len(message) > self._widest:
            raise FrameError(_UNREACHED)
        if frame.fragment is not None:
            return self._take_fragment(sender, frame, frame.fragment[1])
        if ahead or ours is None:
            return self._early.setdefault(sender, frame) is frame
        tagged = frame.iteration == ours.iteration and frame.phase == ours.phase
        if not tagged or len(message) != DOUBLE * self._widths[self._place[sender]]:
            raise FrameError(MISMATCHED)
        if sender not in self.awaited:
            return False
        self._heard[sender] = message
        self.awaited.remove(sender)
        return True

    def advance(self) -> list[str]:
        """Finish the exchange. Return those whose message for the next one proved invalid."""
        assert self._method is not None and self.current is not None
        self._method.advance(np.frombuffer(b"".join(self._heard.values())))
        self.exchange += 1
        self.previous = self.current
        if held := self._reassemblies:
            self._reassemblies = {key: held[key] for key in held if key[1] >= self.exchange}
        return self.open_exchange()

    def open_exchange(self) -> list[str]:
        """Take the method's next message, if it has one. Return as `advance` does."""
        self.current = self._outgoing()
        if self.current is None:
            return []
        self.awaited.update(self.neighbours)
        early, self._early, invalid = self._early, {}, []
        for sender, frame in early.items():
            try:
                self.take(sender, frame)
            except FrameError:
                invalid.append(sender)
        return invalid

    def halt(self) -> None:
        """Make no more exchanges in this epoch. The last message can still be sent again."""
        self.current = self._method = None
        for pending in (self.awaited, self._early, self._reassemblies):
            pending.clear()

    def _take_fragment(self, sender: str, frame: Frame, count: int) -> bool:
        ours = self.current if frame.exchange == self.exchange else None
        if count > count_of(self._widest):
            raise FrameError(_UNREACHED)
        if ours is not None:
            size = DOUBLE * self._widths[self._place[sender]]
            expected = (ours.iteration, ours.phase, count_of(size))
            if (frame.iteration, frame.phase, count) != expected:
                raise FrameError(MISMATCHED)
        if sender in self._early if ours is None else sender not in self.awaited:
            return False
        if (reassembly := self._reassemblies.get((sender, frame.exchange))) is None:
            reassembly = self._reassemblies[sender, frame.exchange] = Reassembly()
        new = reassembly.add(frame)
        if (message := reassembly.take_message()) is not None:
            self.take(sender, frame._replace(message=message, fragment=None))
        return new

    def _outgoing(self) -> Outgoing | None:
        method = self._method
        if method is None or method.outcome is not None:
            return None
        self._widths = method.expected()
        return Outgoing(
            self.exchange, method.iteration, method.phase, routed(method.message(), self.neighbours)
        )


def routed(message: Array | list[Array], neighbours: tuple[str, ...]) -> dict[str | None, bytes]:
    """A method's message as bytes, by addressee."""
    if isinstance(message, list):
        return {name: part.tobytes() for name, part in zip(neighbours, message, strict=True)}
    return {None: message.tobytes()}
