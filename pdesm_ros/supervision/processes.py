"""Start a plan's processes, listen to them, and stop them all."""

from __future__ import annotations

import contextlib
import json
import os
import selectors
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import pdesm_ros
from pdesm_ros.supervision.channel import DESCRIPTOR_VARIABLE, LineBuffer
from pdesm_ros.supervision.interruption import SIGNALS
from pdesm_ros.supervision.plan import Process

GRACE = 8.0  # s between SIGTERM and SIGKILL

# The simulator must still receive a driver's last stop, and a watchdog must outlast a hung driver.
_STOP_ORDER = (("driver", "solver"), ("watchdog",), ("simulator",))
# These must outlive a SIGKILL to the terminal's whole process group, to stop the base.
_OWN_SESSION = ("driver", "watchdog")


def command_line(process: Process) -> list[str]:
    """The command that starts `process`. Text is quoted, so that ROS reads it back as text."""
    words = [sys.executable, "-m", "pdesm_ros.ros.host", *process.arguments]
    words += ["--ros-args", "--log-level", process.log_level]
    for source, target in {"__ns": process.namespace, **process.remappings}.items():
        words += ["-r", f"{source}:={target}"]
    for name, value in process.parameters.items():
        words += ["-p", f"{name}:={json.dumps(value, ensure_ascii=False)}"]
    return words


class Children:
    """The running processes of a plan. Leaving the context leaves none of them."""

    def __init__(
        self,
        *,
        on_message: Callable[[str, dict[str, Any]], None],
        on_log: Callable[[str], None],
    ) -> None:
        self._on_message = on_message  # takes the sender's kind and its message
        self._on_log = on_log
        self._children: dict[subprocess.Popen[bytes], Process] = {}
        self._selector = selectors.DefaultSelector()

    def __enter__(self) -> Children:
        return self

    def __exit__(self, *_: object) -> None:
        try:
            for kinds in _STOP_ORDER:
                self._stop([child for child, plan in self._children.items() if plan.kind in kinds])
        finally:
            # If listening failed, closing the sockets stops the rest.
            for entry in list(self._selector.get_map().values()):
                self._forget(entry.fileobj)
            self._selector.close()

    def start(self, plan: Iterable[Process], environment: Mapping[str, str]) -> None:
        # Children must import this very copy of the package, wherever it lies.
        search_path = [environment.get("PYTHONPATH", ""), str(Path(pdesm_ros.__file__).parents[1])]
        environment = {**environment, "PYTHONPATH": os.pathsep.join(filter(None, search_path))}
        # Children inherit this mask and lift it once they can stop without a traceback.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, SIGNALS)
        try:
            for process in plan:
                self._spawn(process, environment)
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)

    def listen(self, timeout: float) -> bool:
        """Pass on what the children have said. Return whether there was anything."""
        ready = self._selector.select(timeout)
        for entry, _ in ready:
            buffer, deliver = entry.data
            data = os.read(entry.fd, 1 << 20)
            if not data:
                self._forget(entry.fileobj)
            for line in buffer.feed(data):
                deliver(line)
        return bool(ready)

    def dead(self) -> tuple[Process, str] | None:
        """The first process that has ended, and how."""
        for child, plan in self._children.items():
            if (code := child.poll()) is not None:
                cause = f"exit code {code}" if code >= 0 else signal.strsignal(-code)
                return plan, f"{cause}".lower()
        return None

    def _spawn(self, process: Process, environment: Mapping[str, str]) -> None:
        ours, theirs = socket.socketpair()
        with theirs:
            handle = subprocess.Popen(
                command_line(process),
                env={**environment, DESCRIPTOR_VARIABLE: str(theirs.fileno())},
                pass_fds=[theirs.fileno()],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,  # users' code may print, and `--json` owns our stdout
                stderr=subprocess.STDOUT,
                start_new_session=process.kind in _OWN_SESSION,
            )
        self._children[handle] = process
        assert handle.stdout is not None

        def deliver(line: str) -> None:
            self._on_message(process.kind, json.loads(line))

        self._selector.register(ours, selectors.EVENT_READ, (LineBuffer(), deliver))
        self._selector.register(handle.stdout, selectors.EVENT_READ, (LineBuffer(), self._on_log))

    def _forget(self, stream: Any) -> None:
        self._selector.unregister(stream)
        stream.close()

    def _stop(self, children: list[subprocess.Popen[bytes]]) -> None:
        for child in children:
            child.terminate()
        deadline = time.monotonic() + GRACE
        while time.monotonic() < deadline:
            ended = all(child.poll() is not None for child in children)
            if not self.listen(0 if ended else 0.02) and ended:
                return
        for child in children:
            child.kill()
            with contextlib.suppress(subprocess.TimeoutExpired):
                child.wait(GRACE)
