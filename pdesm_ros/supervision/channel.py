"""The private line from a node's process to the `pdesm run` or `pdesm agent` that started it.

It carries one JSON object a line, and only upwards: nothing on it takes part in the computation.
Its closing tells the process that its runner is gone.
"""

from __future__ import annotations

import contextlib
import json
import os
import socket
from collections.abc import Mapping
from typing import Any

DESCRIPTOR_VARIABLE = "PDESM_RUNNER_FD"


class Channel:
    """The nodes' end of the line."""

    def __init__(self, connection: socket.socket) -> None:
        self.connection = connection
        self._pending: list[str] = []

    @classmethod
    def inherited(cls) -> Channel | None:
        """The line that the parent left open, or None under `ros2 launch` or `ros2 run`."""
        descriptor = os.environ.pop(DESCRIPTOR_VARIABLE, None)
        return None if descriptor is None else cls(socket.socket(fileno=int(descriptor)))

    def queue(self, message: Mapping[str, Any]) -> None:
        """Hold a message back until the next `send`."""
        self._pending.append(json.dumps(message) + "\n")

    def send(self, message: Mapping[str, Any]) -> None:
        self.queue(message)
        text, self._pending = "".join(self._pending), []
        with contextlib.suppress(ConnectionError):  # the host sees the closed line and stops
            self.connection.sendall(text.encode())


class LineBuffer:
    """Cuts a byte stream into whole lines."""

    def __init__(self) -> None:
        self._rest = b""

    def feed(self, data: bytes) -> list[str]:
        *lines, self._rest = (self._rest + data).split(b"\n")
        return [line.decode(errors="replace") for line in lines]
