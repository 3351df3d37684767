"""The socket from a node's process to its runner, the `pdesm run` or `pdesm agent` that started it.

It carries one JSON object a line, and only to the runner: nothing on it affects the computation.
When it closes, the process knows that its runner has ended.
"""

from __future__ import annotations

import contextlib
import json
import os
import socket
from collections.abc import Mapping
from typing import Any

import numpy as np

from pdesm_ros.keys import Array

DESCRIPTOR_VARIABLE = "PDESM_RUNNER_FD"


class Channel:
    """The nodes' end of the socket."""

    def __init__(self, connection: socket.socket) -> None:
        self.connection = connection
        self._pending: list[str] = []

    @classmethod
    def inherited(cls) -> Channel | None:
        """The socket that the parent left open, or None under `ros2 launch` or `ros2 run`."""
        descriptor = os.environ.pop(DESCRIPTOR_VARIABLE, None)
        return None if descriptor is None else cls(socket.socket(fileno=int(descriptor)))

    def queue(self, message: Mapping[str, Any]) -> None:
        """Hold a message back until the next `send`."""
        self._pending.append(json.dumps(message) + "\n")

    def send(self, message: Mapping[str, Any]) -> None:
        self.queue(message)
        text, self._pending = "".join(self._pending), []
        with contextlib.suppress(ConnectionError):  # the host sees the closed socket and stops
            self.connection.sendall(text.encode())


class LineBuffer:
    """Cuts a byte stream into whole lines."""

    def __init__(self) -> None:
        self._rest = b""

    def feed(self, data: bytes) -> list[str]:
        *lines, self._rest = (self._rest + data).split(b"\n")
        return [line.decode(errors="replace") for line in lines]


def pack(vector: Array) -> str:
    """A vector as hexadecimal text. Formatting its numbers would cost more than an iteration."""
    return vector.tobytes().hex()


def pack_estimate(
    x: Array, v: Array, variables: Mapping[str, Array], prices: Mapping[str, Array]
) -> dict[str, Any]:
    named = {"variables": variables, "prices": prices}
    packed = {kind: {name: pack(each) for name, each in of.items()} for kind, of in named.items()}
    return {"x": pack(x), "v": pack(v), **packed}


def unpack_named(message: Mapping[str, Any], kind: str) -> dict[str, Array]:
    """A message's `variables` or `prices`."""
    return {name: unpack(text) for name, text in message.get(kind, {}).items()}


def unpack(text: str) -> Array:
    return np.frombuffer(bytes.fromhex(text))
