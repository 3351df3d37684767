"""One frame as an array of doubles: checksum, header, echoes, then a message or a text.

Every number outside the message is a whole one. The checksum, header and echoes must keep this
layout in every version, so that robots on different versions can still tell each other so.

The doubles are held as their little-endian bytes. A node wakes with cold caches, and there a
call to NumPy costs more than all the work on a short frame.
"""

from __future__ import annotations

import struct
import zlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

VERSION = 2
_READABLE = (1, VERSION)  # version 1 has the same layout, but other messages
DOUBLE = 8  # bytes
LARGEST = 2.0**673  # 4e202, well above the squares of the greatest states that a method allows
LARGEST_WHOLE = 2**53  # doubles count exactly up to here
_LARGEST_REAL = float(LARGEST_WHOLE)  # two floats compare faster than a float and an int

# An echo's flags.
KNOWN = 1  # I take this incarnation for the robot of that name
WANTS_MESSAGE = 2  # I lack your message for the exchange that this frame names
WANTS_HEARTBEAT = 4
FRAGMENTS = 8  # times the fragments of that message that I ask for

# What follows the echoes.
_MESSAGE, _TEXT, _FRAGMENT, _STREAMED = range(4)

_CHECKSUM = struct.Struct("<d")
_FIELDS = struct.Struct("<9d")
_HEADER = struct.Struct("<10d")  # the two above
_ECHO = struct.Struct("<4d")
_POSITION = struct.Struct("<2d")
# A top byte holds the sign and the high bits of the exponent. `LARGEST` has no other bit set.
_TOO_LARGE = bytes(top & 0x7F >= struct.pack("<d", LARGEST)[-1] for top in range(256))


class FrameError(ValueError):
    """A frame must be dropped. The text completes "it was …"."""


class Echo(NamedTuple):
    """Proof to one listener that the sender hears it."""

    incarnation: int  # the listener's
    stamp: int  # the latest heard from it
    held: int  # microseconds since
    flags: int


class Frame(NamedTuple):
    """What a robot broadcasts: a message for one exchange, or else a heartbeat as text."""

    version: int
    incarnation: int  # drawn anew each time the sender starts
    stamp: int  # microseconds since the sender started, and never the same twice
    epoch: int
    exchange: int  # counted within the epoch
    iteration: int
    phase: int
    message: bytes | None  # doubles
    text: bytes
    echoes: Sequence[Echo]
    fragment: tuple[int, int] | None = None  # which of how many, if `message` is only a part
    streamed: bool = False  # the fragment is of an asynchronous message

    @property
    def piece(self) -> tuple[int, int] | None:
        """Release 0.1.0's name for `fragment`."""
        return self.fragment


def is_plausible(doubles: bytes) -> bool:
    """Whether all are finite and under `LARGEST`, which each one's top byte tells."""
    return 1 not in doubles[DOUBLE - 1 :: DOUBLE].translate(_TOO_LARGE)


def encode(frame: Frame) -> bytes:
    """The frame's doubles."""
    kind, body = _MESSAGE, frame.message
    if body is None:
        # Four bytes to a double: raw bytes could form a NaN, which transports need not preserve.
        padded = frame.text + b" " * (-len(frame.text) % 4)
        kind, body = _TEXT, np.frombuffer(padded, "<u4").astype("<f8").tobytes()
    elif frame.fragment is not None:
        kind = _STREAMED if frame.streamed else _FRAGMENT
        body = _POSITION.pack(*frame.fragment) + body
    if frame.echoes:
        body = b"".join([*(_ECHO.pack(*echo) for echo in frame.echoes), body])
    body = _FIELDS.pack(*frame[:7], len(frame.echoes), kind) + body
    return _CHECKSUM.pack(zlib.crc32(body)) + body


def decode(data: bytes) -> Frame:
    """Read the doubles of any array, or raise `FrameError`."""
    start = _HEADER.size
    if len(data) < start or len(data) % DOUBLE:
        raise FrameError("too short to be a frame")
    if not is_plausible(data):
        finite = np.isfinite(np.frombuffer(data, "<f8")).all()
        raise FrameError("absurdly large" if finite else "not finite")
    header = _HEADER.unpack_from(data)
    if header[0] != zlib.crc32(data[DOUBLE:]):
        raise FrameError("corrupt, or no frame at all")
    _, version, *tags, listeners, kind = _whole(header)
    end = start + _ECHO.size * listeners
    if end > len(data):
        raise FrameError("malformed")
    echoes: Sequence[Echo] = ()
    if listeners:
        echoes = [Echo(*_whole(fields)) for fields in _ECHO.iter_unpack(data[start:end])]
    message, text, fragment = None, b"", None
    if version not in _READABLE:
        pass  # only its header and echoes can be read
    elif kind == _MESSAGE:
        message = data[end:]
    elif kind == _TEXT:
        text = _text(data[end:])
    elif kind in (_FRAGMENT, _STREAMED) and len(data) > end + _POSITION.size:
        index, count = _whole(_POSITION.unpack_from(data, end))
        message, fragment = data[end + _POSITION.size :], (index, count)
    else:
        raise FrameError("malformed")
    return Frame._make((version, *tags, message, text, echoes, fragment, kind == _STREAMED))


def _whole(reals: tuple[float, ...]) -> tuple[int, ...]:
    for real in reals:
        if not (0.0 <= real <= _LARGEST_REAL and real.is_integer()):
            raise FrameError("malformed")
    return tuple(map(float.__trunc__, reals))  # twice as fast as `int`


def _text(doubles: bytes) -> bytes:
    reals = np.frombuffer(doubles, "<f8")
    words: NDArray[np.uint32] = np.minimum(np.abs(reals), 2**32 - 1).astype("<u4")
    if (words != reals).any():
        raise FrameError("malformed")
    return words.tobytes()
