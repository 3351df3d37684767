"""A run's result on standard output: a table for people, or JSON for programs."""

from __future__ import annotations

import itertools
import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from rich.table import Table

from pdesm_ros.keys import Array
from pdesm_ros.results.result import Result
from pdesm_ros.ui.terminal import (
    MOST_ROWS,
    named_numbers,
    number,
    own_variables,
    plain_console,
    plain_table,
    residuals,
    vector,
)


@dataclass(frozen=True)
class Movement:
    """What a run with moving robots adds to its result."""

    poses: dict[str, list[float]]  # m, m, rad in world coordinates
    least_separation: float | None  # m between two robots' edges
    contacts: int | None  # between robots; only a simulator knows


def show_result(result: Result, *, as_json: bool, movement: Movement | None = None) -> None:
    if as_json:
        print(json.dumps(_document(result, movement), allow_nan=False), flush=True)
    else:
        _print_table(result, movement)


def _document(result: Result, movement: Movement | None) -> dict[str, Any]:
    document = result.to_json()
    if movement is not None:
        for name, pose in movement.poses.items():
            document["robots"][name]["pose"] = pose
        document.update(least_separation=movement.least_separation, contacts=movement.contacts)
    return document


def _print_table(result: Result, movement: Movement | None) -> None:
    console = plain_console()
    console.print(_robot_table(result, {} if movement is None else movement.poses))
    lines = [
        "",
        f"{result.status} after {result.iterations} iteration{'s' * (result.iterations != 1)} "
        f"({result.exchanges} exchanges, {result.seconds:.2f} s)",
    ]
    if result.x.size:
        lines.append(f"x = {vector(result.x, 100)}")
    lines += _named("", {name: mean for name, mean in result.variables.items() if "." not in name})
    lines += _named("price of ", result.prices)
    if result.objective is not None:
        lines.append(f"objective = {number(result.objective)}")
    measured = residuals(result.primal_residual, result.dual_residual)
    if measured and (result.x.size or result.variables):  # an assignment alone is exact
        lines.append(measured)
    if movement is not None and movement.least_separation is not None:
        lines.append(f"least separation = {movement.least_separation:.3f} m")
    if result.chosen:
        lines.append(f"chosen: {named_numbers(result.chosen)}")
    if result.message:
        lines.append(result.message)
    console.print("\n".join(lines), soft_wrap=True)


def _robot_table(result: Result, poses: Mapping[str, list[float]]) -> Table:
    """A row for each robot, with the columns in which any robot has something."""
    rows = []
    for name, robot in itertools.islice(result.robots.items(), MOST_ROWS):
        row = {"robot": name}
        if robot.x.size:
            row.update(x=vector(robot.x, 3), v=vector(robot.v, 3))
        row["own variables"] = own_variables(name, robot.variables, "\n")
        if name in result.assignment:
            row["task"] = result.assignment[name] or "none"
        if name in poses:
            row["pose (m, m, rad)"] = vector(round(value, 3) for value in poses[name])
        rows.append(row)
    columns = dict.fromkeys(column for row in rows for column, cell in row.items() if cell)
    table = plain_table(*columns)
    for row in rows:
        table.add_row(*(row.get(column, "") for column in columns))
    if len(result.robots) > MOST_ROWS:
        table.caption = f"{MOST_ROWS} of {len(result.robots)} robots; see --json"
    return table


def _named(prefix: str, vectors: Mapping[str, Array]) -> list[str]:
    shown = itertools.islice(vectors.items(), MOST_ROWS // 2)
    lines = [f"{prefix}{name} = {vector(values, 24)}" for name, values in shown]
    return lines + [f"and {len(vectors) - len(lines)} more; see --json"] * (
        len(vectors) > len(lines)
    )
