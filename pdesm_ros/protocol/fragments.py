"""Fragmentation and reassembly of long messages, for a lossy network.

A frame of many packets is lost if any one is, and the rest fill the receiver's IP reassembly queue.
A fragment fits one packet. Those that arrive are kept, and a request names only the missing ones.
"""

from __future__ import annotations

from pdesm_ros.protocol.frames import Frame, FrameError

SIZE = 1200  # bytes, which leaves room in a packet for the header, a few echoes and DDS
WINDOW = 32  # the most that go out at once


def count_of(size: int) -> int:
    """How many fragments a message of `size` bytes makes."""
    return -(-size // SIZE)


def cut(frame: Frame, index: int) -> Frame:
    assert frame.message is not None
    part = frame.message[index * SIZE : (index + 1) * SIZE]
    return frame._replace(message=part, fragment=(index, count_of(len(frame.message))))


def requested(request: int, count: int) -> list[int]:
    """The fragments that a `Reassembly.request` names."""
    first, held = divmod(request, 1 << WINDOW)
    return [at for at in range(first, min(first + WINDOW, count)) if not held >> (at - first) & 1]


class Reassembly:
    """The fragments that have come of one neighbour's message for one exchange."""

    def __init__(self) -> None:
        self._tags = (0, 0, 0)  # iteration, phase and the number of fragments
        self._parts: dict[int, bytes] = {}

    @property
    def request(self) -> int:
        """The first missing fragment, above a bit for each that is held from there on."""
        first = next(at for at in range(len(self._parts) + 1) if at not in self._parts)
        return first << WINDOW | sum(1 << at for at in range(WINDOW) if first + at in self._parts)

    def add(self, frame: Frame) -> bool:
        """Keep a fragment. Return whether it is new, or raise `FrameError`."""
        assert frame.message is not None and frame.fragment is not None
        (index, count), size = frame.fragment, len(frame.message)
        if index >= count or size > SIZE or (size < SIZE and index < count - 1):
            raise FrameError("a fragment that fits no message")
        if (tags := (frame.iteration, frame.phase, count)) != self._tags:
            self._tags, self._parts = tags, {}
        return self._parts.setdefault(index, frame.message) is frame.message

    def take_message(self) -> bytes | None:
        """The message if it is complete, which empties the reassembly."""
        if len(self._parts) < self._tags[2]:
            return None
        parts, self._parts = self._parts, {}
        return b"".join(parts[index] for index in range(len(parts)))
