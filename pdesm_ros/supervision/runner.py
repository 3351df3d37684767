"""Run a plan on this machine until it ends. It only watches: it takes no part in the solving."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pdesm_ros.methods.outcome import Outcome, Status
from pdesm_ros.results.trace import TraceWriter
from pdesm_ros.scenario.model import Scenario
from pdesm_ros.supervision.channel import unpack, unpack_named
from pdesm_ros.supervision.interruption import Interruption
from pdesm_ros.supervision.launcher import Launcher
from pdesm_ros.supervision.plan import Process, Value
from pdesm_ros.supervision.processes import Children
from pdesm_ros.supervision.run_state import RunState

POLL_PERIOD = 0.05  # s


def run_plan(
    scenario: Scenario,
    plan: Sequence[Process],
    environment: Mapping[str, str],
    *,
    keep_alive: bool = False,
    trace: TraceWriter | None = None,
    on_progress: Callable[[RunState], None] = lambda _: None,
    on_log: Callable[[str], None] = lambda _: None,
) -> tuple[Outcome, RunState]:
    """Start the plan, wait for its end (with `keep_alive`, for a signal), and stop it."""
    launcher = Launcher.of_command()
    state = RunState(scenario, plan, time.monotonic())
    iterates = None if trace is None else _IterateSorter(trace, state.robots)

    def on_message(kind: str, message: dict[str, Any]) -> None:
        if iterates is not None and "k" in message:
            iterates.add(message)
            return
        state.take(kind, message)
        if trace is not None and kind == "driver" and message.get("pose"):
            trace.write_pose(
                message["time"], message["robot"], message["pose"], message.get("plan")
            )
        if trace is not None and (solver := state.solvers.get(message.get("robot", ""))):
            report = solver.report
            trace.write_residuals(
                report.iteration + 1, report.primal_residual, report.dual_residual
            )

    # A swarm that ends together has nobody to tell, and must not solve again while it closes.
    departure = "silent" if state.whole_swarm else "leave" if keep_alive else "finish"
    extra: dict[str, Value] = {"trace": trace is not None, "departure": departure}
    plan = [replace(each, parameters={**each.parameters, **extra}) for each in plan]
    with Interruption() as interruption, Children(on_message=on_message, on_log=on_log) as children:
        children.start(plan, environment)
        outcome = None
        while outcome is None:
            until = time.monotonic() + POLL_PERIOD
            while (left := until - time.monotonic()) > 0:
                children.listen(left)
            dead = children.dead()
            # First, because Ctrl-C reaches the children too.
            if interruption.happened or launcher.has_ended():
                outcome = state.interrupted()
            elif dead is not None:
                process, cause = dead
                message = f"{process.label[0].upper()}{process.label[1:]} died ({cause})."
                outcome = Outcome(Status.FAILED, message, process.robots)
            elif not keep_alive:
                outcome = state.ending(time.monotonic())
            on_progress(state)
        state.conclude(outcome)
    # The nodes' last messages may hold an outcome, or a contact.
    if outcome.status is Status.STOPPED:
        outcome = state.interrupted()
    elif outcome.status is not Status.FAILED:
        outcome = state.collision() or outcome
    if iterates is not None:
        iterates.flush()
    return outcome, state


class _IterateSorter:
    """Writes robots' iterates in the order of `pdesm solve`: by k, then by robot."""

    MAX_BUFFERED = 5000  # iterations; robots that are this far apart are not in one swarm any more

    def __init__(self, trace: TraceWriter, robots: Sequence[str]) -> None:
        self._trace = trace
        self._robots = robots
        self._held: dict[int, dict[str, Mapping[str, Any]]] = {}

    def add(self, row: Mapping[str, Any]) -> None:
        k, robot = row["k"], row["robot"]
        if robot in self._held.get(k, ()):  # it was reset, and counts from 1 again
            self._write(k)
        rows = self._held.setdefault(k, {})
        rows[robot] = row
        if len(rows) == len(self._robots):
            self._write(k)
        elif len(self._held) > self.MAX_BUFFERED:
            self.flush()

    def flush(self) -> None:
        for k in sorted(self._held):
            self._write(k)

    def _write(self, k: int) -> None:
        rows = self._held.pop(k)
        names = [name for name in self._robots if name in rows]
        held = [rows[name] for name in names]
        x, v = (np.array([unpack(row[key]) for row in held]) for key in "xv")
        self._trace.write(
            k,
            names,
            x,
            v,
            [row["residual"] for row in held],
            variables=[unpack_named(row, "variables") for row in held],
            prices=[unpack_named(row, "prices") for row in held],
            tasks=[row["task"] for row in held],
        )
