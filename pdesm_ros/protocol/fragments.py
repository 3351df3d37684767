"""Fragmentation and reassembly of long messages, for a lossy network.

A frame of many packets is lost if any one is, and the rest fill the receiver's IP reassembly queue.
A fragment fits one packet. Those that arrive are kept, and a request names only the missing ones.
Fragments numbered from the message's count on are parities. Each makes up for any one that is lost.
"""

from __future__ import annotations

import numpy as np

from pdesm_ros.protocol import erasure
from pdesm_ros.protocol.frames import DOUBLE, Frame, FrameError, is_plausible

SIZE = 1200  # bytes, which leaves room in a packet for the header, a few echoes and DDS
WINDOW = 32  # the most of a message's own fragments that go out at once, and the most parities

# A parity's bytes could form NaNs. So each double gives up the top bit of its exponent. Those bits
# and the message's length follow, four bytes to a double.
_TOP_BIT = 0x40
_WORDS = 1 + -(-SIZE // DOUBLE // 32)
_PARITY_SIZE = SIZE + DOUBLE * _WORDS
_MISFIT = "a fragment that fits no message"


def count_of(size: int) -> int:
    """How many fragments a message of `size` bytes makes."""
    return -(-size // SIZE)


def cut(frame: Frame, index: int) -> Frame:
    message = frame.message
    assert message is not None
    count = count_of(len(message))
    if index < count:
        part = message[index * SIZE : (index + 1) * SIZE]
    else:
        blocks = [message[at * SIZE : (at + 1) * SIZE].ljust(SIZE, b"\0") for at in range(count)]
        part = _as_doubles(erasure.parity(blocks, index - count), len(message))
    return frame._replace(message=part, fragment=(index, count))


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
        """The first fragment wanted, above a bit for each that is not, from there on."""
        count, parts = self._tags[2], self._parts
        if not parts:
            return 0
        wanted = [at for at in range(count) if at not in parts][: count - len(parts)]
        offsets = (at - wanted[0] for at in wanted[:WINDOW])
        bits = sum(1 << offset for offset in offsets if offset < WINDOW)
        return wanted[0] << WINDOW | bits ^ ((1 << WINDOW) - 1)

    def add(self, frame: Frame) -> bool:
        """Keep a fragment. Return whether it is new, or raise `FrameError`."""
        assert frame.message is not None and frame.fragment is not None
        (index, count), size = frame.fragment, len(frame.message)
        if index >= count:
            fits = size == _PARITY_SIZE and 0 < count <= WINDOW and index < count + WINDOW
        else:
            fits = size == SIZE or (size < SIZE and index == count - 1)
        if not fits:
            raise FrameError(_MISFIT)
        if (tags := (frame.iteration, frame.phase, count)) != self._tags:
            self._tags, self._parts = tags, {}
        return self._parts.setdefault(index, frame.message) is frame.message

    def take_message(self) -> bytes | None:
        """The message if enough has come, which empties the reassembly. Or raise `FrameError`."""
        count = self._tags[2]
        if len(self._parts) < count:
            return None
        parts, self._parts = self._parts, {}
        if max(parts) < count:
            return b"".join(parts[index] for index in range(count))
        blocks = {at: part.ljust(SIZE, b"\0") for at, part in parts.items() if at < count}
        parities = {}
        for index in parts.keys() - blocks.keys():
            parities[index - count], size = _from_doubles(parts[index])
        blocks |= erasure.recover(blocks, parities)
        message = b"".join(blocks[index] for index in range(count))[:size]
        if count_of(size) != count or size % DOUBLE or not is_plausible(message):
            raise FrameError(_MISFIT)
        return message


def _as_doubles(parity: bytes, size: int) -> bytes:
    raw = np.frombuffer(parity, np.uint8).copy()
    tops = raw[DOUBLE - 1 :: DOUBLE]
    rest = size.to_bytes(4, "little") + np.packbits(tops & _TOP_BIT).tobytes()
    tops &= 0xFF - _TOP_BIT
    words = np.frombuffer(rest.ljust(4 * _WORDS, b"\0"), "<u4")
    return raw.tobytes() + words.astype("<f8").tobytes()


def _from_doubles(doubles: bytes) -> tuple[bytes, int]:
    """A parity, and its message's length."""
    words = (np.frombuffer(doubles, "<f8", offset=SIZE) % 2**32).astype("<u4")
    raw = np.frombuffer(doubles, np.uint8, SIZE).copy()
    bits = np.unpackbits(words[1:].view(np.uint8), count=SIZE // DOUBLE)
    raw[DOUBLE - 1 :: DOUBLE] |= bits * np.uint8(_TOP_BIT)
    return raw.tobytes(), int(words[0])
