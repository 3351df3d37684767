"""The table of robots as text, for the window and the terminal alike."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from pdesm_ros.monitoring.health import Level
from pdesm_ros.monitoring.swarm_view import RobotView, SwarmView, link_level
from pdesm_ros.ui.terminal import own_variables, residuals, vector

COLUMNS = (
    "robot",
    "state",
    "iteration",
    "rate (1/s)",
    "residual",
    "x",
    "own variables",
    "task",
    "worst link",
    "base",
    "note",
)
_LONGEST = 400  # characters


@dataclass(frozen=True)
class Row:
    """One robot."""

    level: Level
    cells: tuple[str, ...]  # one for each of COLUMNS
    links: tuple[str, ...]  # a line about each neighbour


def printable(text: str, limit: int = _LONGEST) -> str:
    """Text off the network, short and with nothing that a terminal would obey."""
    shown = "".join(c if c.isprintable() else " " for c in text[:limit])
    return shown + "…" * (len(text) > limit)


def robot_rows(view: SwarmView) -> list[Row]:
    return [_row(robot) for robot in view.robots.values()]


def filled_columns(rows: Sequence[Row]) -> list[int]:
    """Those in which some robot has something to show."""
    return [index for index in range(len(COLUMNS)) if any(row.cells[index] for row in rows)]


def summary(view: SwarmView) -> str:
    """The figures of the swarm as a whole."""
    reports = [robot.report for robot in view.robots.values() if robot.report]
    if not reports:
        return ""
    facts = [reports[0].method, f"iteration {max(report.iteration for report in reports)}"]
    facts.append(residuals(*view.residuals()))
    if (spread := view.disagreement()) is not None:
        facts.append(f"disagreement {spread:.3g}")
    if (cost := view.total_cost()) is not None:
        facts.append(f"total cost {cost:.6g}")
    prices = list(view.prices().items())[:2]
    facts += [f"price of {name} {vector(price, 2)}" for name, price in prices]
    if view.rejected:
        facts.append(f"{view.rejected} unreadable messages")
    return printable(", ".join(filter(None, facts)))


def stop_notice(view: SwarmView, *, engaged: bool) -> str:
    """What the drivers themselves say of the emergency stop; empty if there is none."""
    drivers = {robot.name: (robot.motion, robot.driver_lost) for robot in view.robots.values()}
    stopped = {name: m.emergency and not lost for name, (m, lost) in drivers.items() if m}
    if not engaged and not any(stopped.values()):
        return ""
    if not stopped:
        return "Emergency stop sent; no driver is heard"
    # A robot that we cannot hear may well have a base.
    for robot in view.robots.values():
        if robot.absent:
            stopped.setdefault(robot.name, False)
    text = f"Emergency stop: {sum(stopped.values())} of {len(stopped)} bases confirm"
    others = [name for name, confirms in stopped.items() if not confirms]
    return printable(f"{text}; not {', '.join(others)}" if others else text, 160)


def _duration(seconds: float) -> str:
    return f"{1000 * seconds:.3g} ms" if seconds < 0.999 else f"{seconds:.3g} s"


def _row(robot: RobotView) -> Row:
    level, note = robot.health()
    cells = dict.fromkeys(COLUMNS, "")
    note = note.removeprefix(robot.state).lstrip(":; ")
    cells.update(robot=printable(robot.name, 40), state=robot.state, note=note)
    lines: list[str] = []
    if report := robot.report:
        cells["iteration"] = str(report.iteration)
        cells["residual"] = "" if report.residual is None else f"{report.residual:.1e}"
        cells["x"] = "" if robot.x is None else vector(robot.x[:3], 2)
        cells["own variables"] = own_variables(robot.name, report.variables, ", ")
        cells["task"] = report.task or ""
    if report and not robot.lost:
        cells["rate (1/s)"] = f"{report.rate:.{0 if report.rate >= 100 else 1}f}"
        links = sorted(
            report.links, key=lambda each: (link_level(each, robot), each.round_trip or 0.0)
        )
        for link in reversed(links[-20:]):
            trip = "heard" if link.round_trip is None else _duration(link.round_trip)
            age = "never heard" if link.age is None else f"last heard {link.age:.1f} s ago"
            word = (trip, "late", "silent")[link_level(link, robot)]
            name = printable(link.name, 40)
            cells["worst link"] = cells["worst link"] or f"{name} {word}"
            lines.append(f"{name}: {word}, {age}, {link.resends} resends")
    if robot.motion:
        cells["base"] = "unheard" if robot.driver_lost else robot.motion.state
    return Row(level, tuple(map(printable, cells.values())), tuple(lines))
