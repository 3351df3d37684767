"""Frames to and from the bytes of a Float64MultiArray.

Building the Python message costs more than the method's own step, so the state topic is read and
written in its serialised form. Any other subscriber sees an ordinary message.
"""

from __future__ import annotations

import struct

from rclpy.serialization import deserialize_message
from std_msgs.msg import Float64MultiArray

from pdesm_ros.protocol.frames import DOUBLE

# Little-endian CDR: the encapsulation, an empty layout, the length, and padding to 8 bytes.
_HEADER = struct.Struct("<4sQI4x")
_LITTLE_ENDIAN = b"\x00\x01\x00\x00"


def serialise(frame: bytes) -> bytes:
    return _HEADER.pack(_LITTLE_ENDIAN, 0, len(frame) // DOUBLE) + frame


def deserialise(data: bytes) -> bytes:
    """The message's doubles. Bytes that are no message give an empty frame, which is dropped."""
    if len(data) >= _HEADER.size:
        encapsulation, layout, length = _HEADER.unpack_from(data)
        plain = encapsulation == _LITTLE_ENDIAN and layout == 0
        if plain and len(data) == _HEADER.size + DOUBLE * length:
            return data[_HEADER.size :]
    try:
        return bytes(deserialize_message(data, Float64MultiArray).data)
    except Exception:  # each middleware raises a type of its own
        return b""
