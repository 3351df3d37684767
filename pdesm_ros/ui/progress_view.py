"""A run's live table and its nodes' log lines, on standard error."""

from __future__ import annotations

import time
from collections.abc import Sequence

from rich.live import Live
from rich.table import Table

from pdesm_ros.protocol.report import State
from pdesm_ros.supervision.plan import Process
from pdesm_ros.supervision.run_state import RunState
from pdesm_ros.ui.terminal import MOST_ROWS, own_variables, plain_console, plain_table, vector

REDRAW_EVERY = 0.25  # s
_WELL = (State.RUNNING, State.TRACKING, State.DONE)


class ProgressView:
    """Draws on a terminal only. Into a file or a pipe go just the log lines."""

    def __init__(self, plan: Sequence[Process]) -> None:
        self._console = plain_console(stderr=True)
        self._live = Live(console=self._console, auto_refresh=False, transient=True)
        self._processes = len(plan)
        self._drawn_at = 0.0

    def __enter__(self) -> ProgressView:
        noun = "process" if self._processes == 1 else "processes"
        self.log(f"Starting ROS 2 nodes in {self._processes} {noun}.")
        if self._console.is_terminal:
            self._live.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._live.stop()

    def log(self, line: str) -> None:
        self._console.print(line, soft_wrap=True)

    def show(self, progress: RunState) -> None:
        now = time.monotonic()
        if self._console.is_terminal and now - self._drawn_at >= REDRAW_EVERY:
            self._drawn_at = now
            self._live.update(_table(progress), refresh=True)


def _table(progress: RunState) -> Table:
    table = plain_table("robot", "state", "iteration", "residual", "estimate", "")

    def is_well(name: str) -> bool:
        solver = progress.solvers.get(name)
        return solver is not None and solver.report.state in _WELL

    # If not all fit, those that hold the swarm up come first.
    crowded = len(progress.robots) > MOST_ROWS
    for name in sorted(progress.robots, key=is_well)[:MOST_ROWS] if crowded else progress.robots:
        if (solver := progress.solvers.get(name)) is None:
            table.add_row(name, "starting")
            continue
        report = solver.report
        state = report.outcome.status if report.outcome else report.state
        residual = "" if report.residual is None else f"{report.residual:.1e}"
        note = (
            progress.drivers.get(name, {}).get("message", "") if is_well(name) else report.message
        )
        parts = [vector(solver.x, 3) if len(solver.x) else "", report.task]
        estimate = ", ".join(filter(None, parts)) or own_variables(name, report.variables, "\n")
        table.add_row(name, str(state), str(report.iteration), residual, estimate, note)
    if crowded:
        table.caption = f"{MOST_ROWS} of {len(progress.robots)} robots"
    return table
