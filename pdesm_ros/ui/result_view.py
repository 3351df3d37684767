"""A run's result on standard output: a table for people, or JSON for programs."""

from __future__ import annotations

import itertools
import json
from dataclasses import dataclass
from typing import Any

from pdesm_ros.results.result import Result
from pdesm_ros.ui.terminal import (
    MOST_ROWS,
    named_numbers,
    number,
    plain_console,
    plain_table,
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
    poses = {} if movement is None else movement.poses
    table = plain_table("robot", "x", "v", *(["pose (m, m, rad)"] if poses else []))
    for name, robot in itertools.islice(result.robots.items(), MOST_ROWS):
        pose = [vector(round(value, 3) for value in poses[name])] if name in poses else []
        table.add_row(name, vector(robot.x, 3), vector(robot.v, 3), *pose)
    if len(result.robots) > MOST_ROWS:
        table.caption = f"{MOST_ROWS} of {len(result.robots)} robots; see --json"
    console.print(table)

    lines = [
        "",
        f"{result.status} after {result.iterations} iterations "
        f"({result.exchanges} exchanges, {result.seconds:.2f} s)",
        f"x = {vector(result.x, 100)}",
    ]
    if result.objective is not None:
        lines.append(f"objective = {number(result.objective)}")
    if movement is not None and movement.least_separation is not None:
        lines.append(f"least separation = {movement.least_separation:.3f} m")
    if result.chosen:
        lines.append(f"chosen: {named_numbers(result.chosen)}")
    if result.message:
        lines.append(result.message)
    console.print("\n".join(lines), soft_wrap=True)
