"""Read a table of the values that inputs take over time."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pdesm_ros.keys import Array, SettingError
from pdesm_ros.problem.local import LocalProblem
from pdesm_ros.scenario.errors import refusal, remedy
from pdesm_ros.scenario.reading.table import read_table

_CLOCKS = ("time", "iteration")


class InputTable(NamedTuple):
    """`values` has a row for each of `times`, by robot and input."""

    times: Array
    in_seconds: bool  # or else in iterations
    values: dict[tuple[str, str], Array]


def read_input_table(path: Path, problems: Mapping[str, LocalProblem]) -> InputTable:
    """The first column is `time` or `iteration`. The others are `r1.seen_1`, `r1.seen_2`, …"""
    numbers, header = read_table(path)
    if header is None or header[0] not in _CLOCKS:
        advice = "start with a header such as time,r1.seen_1,r1.seen_2"
        raise refusal(path, f"has no first column called time or iteration: {advice}")
    times = numbers[:, 0]
    if (back := np.flatnonzero(np.diff(times) < 0)).size:
        raise refusal(path, f"goes back to {header[0]} {times[back[0] + 1]:g}: sort its rows")
    titles = {
        (robot, name): _titles(f"{robot}.{name}", len(given.start), header)
        for robot, problem in problems.items()
        for name, given in problem.inputs.items()
    }
    known = [title for each in titles.values() for title in each]
    for title in header[1:]:
        if header.count(title) > 1:
            raise refusal(path, f"has the column {title} twice: delete one")
        if title not in known:
            advice = remedy(title, known) if known else "the scenario has none"
            raise refusal(path, f"has the column {title}, which is not an input: {advice}")
    values = {}
    for (robot, name), wanted in titles.items():
        if 0 < len(missing := [title for title in wanted if title not in header]) < len(wanted):
            raise refusal(path, f"lacks the column {missing[0]}: give all of {robot}.{name}")
        if not missing:
            values[robot, name] = numbers[:, [header.index(title) for title in wanted]]
    for robot in dict.fromkeys(robot for robot, _ in values):
        for row, time in enumerate(times):
            try:
                given = {name: rows[row] for (of, name), rows in values.items() if of == robot}
                problems[robot].with_inputs(given)
            except SettingError as error:
                raise refusal(path, f"at {header[0]} {time:g}: robots.{robot}.{error}") from None
    return InputTable(times, header[0] == "time", values)


def _titles(name: str, size: int, header: list[str]) -> list[str]:
    if size == 1 and f"{name}_1" not in header:
        return [name]
    return [f"{name}_{entry}" for entry in range(1, size + 1)]
