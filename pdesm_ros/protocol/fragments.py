"""Long messages on a lossy network, in pieces of one packet each.

A frame of many packets is lost if any one is, and its remains clog the listener's kernel. Pieces
that arrive are kept, and a request names only those that are missing.
"""

from __future__ import annotations

from pdesm_ros.protocol.frames import Frame, FrameError

SIZE = 1200  # bytes, which leaves room in a packet for the header, a few echoes and DDS
WINDOW = 32  # the most that go out at once


def count_of(size: int) -> int:
    """How many pieces a message of `size` bytes makes."""
    return -(-size // SIZE)


def cut(frame: Frame, index: int) -> Frame:
    assert frame.message is not None
    part = frame.message[index * SIZE : (index + 1) * SIZE]
    return frame._replace(message=part, piece=(index, count_of(len(frame.message))))


def requested(request: int, count: int) -> list[int]:
    """The pieces that a `Pile.request` names."""
    first, held = divmod(request, 1 << WINDOW)
    return [at for at in range(first, min(first + WINDOW, count)) if not held >> (at - first) & 1]


class Pile:
    """The pieces that have come of one neighbour's message for one exchange."""

    def __init__(self) -> None:
        self._tags = (0, 0, 0)  # iteration, phase and the number of pieces
        self._parts: dict[int, bytes] = {}

    @property
    def request(self) -> int:
        """The first missing piece, above a bit for each that is held from there on."""
        first = next(at for at in range(len(self._parts) + 1) if at not in self._parts)
        return first << WINDOW | sum(1 << at for at in range(WINDOW) if first + at in self._parts)

    def add(self, frame: Frame) -> bool:
        """Keep a piece. Return whether it is new, or raise `FrameError`."""
        assert frame.message is not None and frame.piece is not None
        (index, count), size = frame.piece, len(frame.message)
        if index >= count or size > SIZE or (size < SIZE and index < count - 1):
            raise FrameError("a piece that fits no message")
        if (tags := (frame.iteration, frame.phase, count)) != self._tags:
            self._tags, self._parts = tags, {}
        return self._parts.setdefault(index, frame.message) is frame.message

    def take_message(self) -> bytes | None:
        """The message if it is complete, which empties the pile."""
        if len(self._parts) < self._tags[2]:
            return None
        parts, self._parts = self._parts, {}
        return b"".join(parts[index] for index in range(len(parts)))
