"""A robot's health: the level and reason that diagnostics, markers and the dashboard show."""

from __future__ import annotations

import enum

from pdesm_ros.drawing import palette
from pdesm_ros.methods.outcome import Status
from pdesm_ros.protocol.report import Report, State


class Level(enum.IntEnum):
    """From best to worst."""

    OK = 0
    WARN = 1
    ERROR = 2


LEVEL_COLOURS = {Level.OK: palette.BLUE, Level.WARN: palette.ORANGE, Level.ERROR: palette.VERMILION}

_STATES = {State.REFUSED: Level.ERROR, State.WAITING: Level.WARN, State.STALE: Level.WARN}
_OUTCOMES = {
    Status.CONVERGED: Level.OK,
    Status.STOPPED: Level.OK,
    Status.PARTIAL: Level.WARN,
    Status.MAX_ITERATIONS: Level.WARN,
    Status.INFEASIBLE: Level.ERROR,
    Status.DIVERGED: Level.ERROR,
    Status.FAILED: Level.ERROR,
}


def assess(report: Report) -> tuple[Level, str]:
    """A level and its reason: a warning names who is silent, and an error gives the cause."""
    if report.outcome is not None:
        word, level = str(report.outcome.status), _OUTCOMES[report.outcome.status]
        detail = report.outcome.message or report.message
    else:
        word, detail = str(report.state), report.message
        level = _STATES.get(report.state, Level.OK)
    summary = detail if detail.startswith(word) else ": ".join(filter(None, (word, detail)))
    if level is Level.ERROR:
        return level, summary

    silent = [link.name for link in report.links if link.silent]
    absent = [name for name in report.missing if name not in silent]
    notes = [
        f"{kind}: {', '.join(names)}"
        for kind, names in (("silent", silent), ("missing", absent))
        if names
    ]
    return (Level.WARN if notes else level), "; ".join([summary, *notes])
