"""`pdesm monitor --text`: the table of robots in a terminal."""

from __future__ import annotations

import time

from rich.console import Group
from rich.live import Live
from rich.text import Text

from pdesm_ros.monitoring.health import Level
from pdesm_ros.ros.observing.client import PUMP_EVERY, SwarmClient
from pdesm_ros.supervision.interruption import Interruption
from pdesm_ros.ui.dashboard.rows import (
    COLUMNS,
    filled_columns,
    printable,
    robot_rows,
    stop_notice,
    summary,
)
from pdesm_ros.ui.terminal import plain_console, plain_table

_STYLES = {Level.OK: "", Level.WARN: "yellow", Level.ERROR: "bold red"}
_REDRAW_EVERY = 0.25  # s, on a terminal
_PRINT_EVERY = 2.0  # s, into a file or a pipe
_SPARE_LINES = 8  # of the terminal, for all but the robots' rows
_NARROW = 110  # characters; below it the table drops its least needed columns


def watch_in_terminal(client: SwarmClient, interruption: Interruption) -> None:
    """Redraw the table until interrupted. Into a pipe, print it anew every few seconds."""
    console = plain_console()
    if not console.is_terminal:
        console.width = 200
    period = _REDRAW_EVERY if console.is_terminal else _PRINT_EVERY
    due = time.monotonic() + period
    with Live(console=console, auto_refresh=False) as live:
        while not interruption.happened:
            client.pump()
            if time.monotonic() >= due:
                due = time.monotonic() + period
                if console.is_terminal:
                    room = max(1, console.height - _SPARE_LINES)
                    live.update(_page(client, console.width, room), refresh=True)
                else:
                    console.print(_page(client, console.width, None), "")
            time.sleep(PUMP_EVERY)


def _page(client: SwarmClient, width: int, room: int | None) -> Group:
    view = client.view
    level, headline = view.headline()
    lines = [Text(f"{client.namespace}  {printable(headline)}", _STYLES[level] or "bold")]
    if notice := stop_notice(view, engaged=client.emergency_stop.engaged):
        lines.append(Text(notice, _STYLES[Level.ERROR]))
    if figures := summary(view):
        lines.append(Text(figures))
    if others := [name for name in client.swarms if name != client.namespace]:
        lines.append(Text(printable(f"Choose another with --namespace: {', '.join(others)}")))
    rows = robot_rows(view)
    if not rows:
        return Group(*lines)

    dropped = ("rate (1/s)", "x", "own variables") if width < _NARROW else ()
    shown = [index for index in filled_columns(rows) if COLUMNS[index] not in dropped]
    table = plain_table(*(COLUMNS[index] for index in shown))
    if room is not None and len(rows) > room:
        table.caption = f"{room} of {len(rows)} robots, those in trouble first"
        rows = sorted(rows, key=lambda row: -row.level)[:room]
    for row in rows:
        # One line for each robot, or the table would outgrow the terminal.
        cells = [Text(row.cells[i], no_wrap=room is not None, overflow="ellipsis") for i in shown]
        table.add_row(*cells, style=_STYLES[row.level])
    return Group(*lines, table)
