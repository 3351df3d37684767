"""One frame as an array of doubles: checksum, header, echoes, then a message or a text.

Every number outside the message is a whole one. The checksum, header and echoes must keep this
layout in every version, so that robots on different versions can still tell each other so.
"""

from __future__ import annotations

import math
import struct
import zlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pdesm_ros.problem.keys import Array

VERSION = 1
LARGEST = 1e200  # well above the squares of the greatest states that a method allows
LARGEST_WHOLE = 2**53  # doubles count exactly up to here

# An echo's flags.
KNOWN = 1  # I take this incarnation for the robot of that name
WANTS_MESSAGE = 2  # I lack your message for the exchange that this frame names
WANTS_BULLETIN = 4

_HEADER = 10  # doubles, the checksum included
_ECHO = 4
_CHECKSUM = struct.Struct("d")
_FIELDS = struct.Struct(f"{_HEADER - 1}d")
_ECHO_FIELDS = struct.Struct(f"{_ECHO}d")


class FrameError(ValueError):
    """A frame must be dropped. The text completes "it was …"."""


class Echo(NamedTuple):
    """Proof to one listener that the sender hears it."""

    incarnation: int  # the listener's
    stamp: int  # the latest heard from it
    held: int  # microseconds since
    flags: int


class Frame(NamedTuple):
    """What a robot broadcasts: a message for one exchange, or else a bulletin as text."""

    version: int
    incarnation: int  # drawn anew each time the sender starts
    stamp: int  # microseconds since the sender started, and never the same twice
    epoch: int
    exchange: int  # counted within the epoch
    iteration: int
    phase: int
    message: Array | None
    text: bytes
    echoes: Sequence[Echo]


def is_plausible(values: Array) -> bool:
    """Whether all are finite and under `LARGEST`. One fast pass nearly always settles it."""
    return math.isfinite(np.vdot(values, values)) or bool(np.abs(values).max() < LARGEST)


def encode(frame: Frame) -> Array:
    """The frame as a read-only array."""
    message, text = frame.message, frame.text
    if message is not None:
        body = message.tobytes()
    else:
        # Four bytes to a double: raw bytes could spell a NaN, which transports need not preserve.
        padded = text + b" " * (-len(text) % 4)
        body = np.frombuffer(padded, "<u4").astype(np.float64).tobytes()
    if frame.echoes:
        body = b"".join([*(_ECHO_FIELDS.pack(*echo) for echo in frame.echoes), body])
    body = _FIELDS.pack(*frame[:7], len(frame.echoes), message is None) + body
    return np.frombuffer(_CHECKSUM.pack(zlib.crc32(body)) + body)


def decode(data: Array) -> Frame:
    """Read any array, or raise `FrameError`. The message is a view of `data`."""
    data = np.ascontiguousarray(data, np.float64)
    if data.ndim != 1 or len(data) < _HEADER:
        raise FrameError("too short to be a frame")
    if not is_plausible(data):
        raise FrameError("absurdly large" if np.isfinite(data).all() else "not finite")
    header = _whole(data[:_HEADER])
    if header[0] != zlib.crc32(data[1:].data):
        raise FrameError("corrupt, or no frame at all")
    _, version, incarnation, stamp, epoch, exchange, iteration, phase, listeners, is_text = header
    start = _HEADER + _ECHO * listeners
    if start > len(data) or is_text > 1:
        raise FrameError("malformed")
    echoes: Sequence[Echo] = ()
    if listeners:
        numbers = _whole(data[_HEADER:start])
        echoes = [Echo(*numbers[at : at + _ECHO]) for at in range(0, len(numbers), _ECHO)]
    message: Array | None = data[start:]
    text = b""
    if version != VERSION:
        message = None
    elif is_text:
        message, text = None, _text(data[start:])
    return Frame(
        version, incarnation, stamp, epoch, exchange, iteration, phase, message, text, echoes
    )


def _whole(values: Array) -> list[int]:
    reals = values.tolist()
    numbers = list(map(int, reals))
    if numbers != reals or (numbers and not 0 <= min(reals) <= max(reals) <= LARGEST_WHOLE):
        raise FrameError("malformed")
    return numbers


def _text(values: Array) -> bytes:
    try:
        return struct.pack(f"<{len(values)}I", *_whole(values))
    except struct.error:
        raise FrameError("malformed") from None
