"""Notice that the process which started this one has ended, however it ended."""

from __future__ import annotations

import contextlib
import os
import signal
from pathlib import Path
from typing import NoReturn

from pdesm_ros.supervision.interruption import SIGNALS

# The launch files set this, for a launcher may end before its node has had time to look.
PID_VARIABLE = "PDESM_LAUNCHER_PID"
POLL_PERIOD = 0.1  # s


class Launcher:
    """The processes that this one must not outlive."""

    def __init__(self, *pids: int) -> None:
        self._pids = pids

    @classmethod
    def of_node(cls) -> Launcher:
        """A node's parent, unless that started it with `nohup`, and the `ros2 launch` above it."""
        named = os.environ.pop(PID_VARIABLE, "")
        parent = os.getppid()
        detached = _ignores_hang_up(os.getpid()) and not _ignores_hang_up(parent)
        # A parent that /proc does not show, as across a container's border, cannot be watched.
        watched = [] if detached or not _status(parent) else [parent]
        return cls(*watched, *([int(named)] if named.isdecimal() else []))

    @classmethod
    def of_command(cls) -> Launcher:
        """The `ros2 run` or `ros2 launch` that started a command. A shell may come and go."""
        parent = os.getppid()
        words = _read(parent, "cmdline").split("\0")[:2]
        return cls(parent) if "ros2" in map(os.path.basename, words) else cls()

    def including(self, pid: int) -> Launcher:
        return Launcher(*self._pids, pid)

    def has_ended(self) -> bool:
        return any(_status(pid).get("State", "X")[0] in "XZ" for pid in self._pids)


def leave_process_group() -> int | None:
    """Go on in a child with a session of its own, which a SIGKILL to the group does not reach.

    The parent stays behind to pass signals and the exit code on. Returns its id, or None if this
    process leads a session already. Call it before any thread has started.
    """
    parent = os.getpid()
    if os.getsid(0) == parent:
        return None
    signal.pthread_sigmask(signal.SIG_BLOCK, SIGNALS)  # until each has its handlers
    if child := os.fork():
        _pass_on(child)
    os.setsid()
    return parent


def _pass_on(child: int) -> NoReturn:
    def forward(number: int, _frame: object) -> None:
        with contextlib.suppress(ProcessLookupError):
            os.kill(child, number)

    for number in SIGNALS:
        signal.signal(number, forward)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, SIGNALS)
    code = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    os._exit(code if code >= 0 else 128 - code)


def _ignores_hang_up(pid: int) -> bool:
    return bool(int(_status(pid).get("SigIgn", "0"), 16) >> (signal.SIGHUP - 1) & 1)


def _status(pid: int) -> dict[str, str]:
    fields = (line.partition(":") for line in _read(pid, "status").splitlines())
    return {name: value.strip() for name, _, value in fields}


def _read(pid: int, name: str) -> str:
    try:
        return Path(f"/proc/{pid}/{name}").read_text(errors="replace")
    except OSError:
        return ""
