"""Write a run's iterates to disk as it goes.

A trace is a plain CSV file. What else a picture needs lies beside it: FILE.json describes the
scene and the result, FILE.poses is a table of where the robots drove, FILE.plans of the paths that
they planned, and FILE.residuals of the stopping criterion's residuals.
"""

from __future__ import annotations

import contextlib
import csv
import errno
import json
from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pdesm_ros.drawing.scene import Scene
from pdesm_ros.keys import Array
from pdesm_ros.methods.method import Method
from pdesm_ros.results.result import Result
from pdesm_ros.results.trace_columns import NamedColumns
from pdesm_ros.scenario.model import Scenario

FORMAT = 1
POSE_COLUMNS = ("time", "k", "robot", "x", "y", "theta")
PLAN_COLUMNS = ("time", "robot", "x", "y")
RESIDUAL_COLUMNS = ("k", "primal_residual", "dual_residual")
_DEVICES = (Path("/dev"), Path("/dev/fd"))  # /dev/stdout is a file when it is redirected to one


def description_path(trace: Path) -> Path:
    return Path(f"{trace}.json")


def poses_path(trace: Path) -> Path:
    return Path(f"{trace}.poses")


def plans_path(trace: Path) -> Path:
    return Path(f"{trace}.plans")


def residuals_path(trace: Path) -> Path:
    return Path(f"{trace}.residuals")


class TraceWriter:
    """A context manager. Each call reaches the file before it returns, so a kill loses nothing.

    A path that cannot be written, or would cost the scenario's file, raises `OSError` at once.
    """

    def __init__(self, path: str | PathLike[str], scenario: Scenario) -> None:
        self._path, self._scenario = Path(path), scenario
        tables = (poses_path(self._path), plans_path(self._path), residuals_path(self._path))
        for file in (self._path, description_path(self._path), *tables):
            if scenario.path and file.exists() and file.samefile(scenario.path):
                remedy = "the trace would overwrite this scenario: name another --trace"
                raise FileExistsError(errno.EEXIST, remedy, str(file))
        self._k = 1
        self._residuals: tuple[int, float | None, float | None] = (0, None, None)
        self._tables: dict[Path, _Table] = {}
        self._named = NamedColumns(scenario)
        axes = range(1, scenario.dimension + 1)
        columns = ["k", "robot", *(f"{letter}_{i}" for letter in "xv" for i in axes), "residual"]
        columns += self._named.header
        with contextlib.ExitStack() as files:
            self._iterates = files.enter_context(contextlib.closing(_Table(self._path, columns)))
            # A pipe or a device has no place beside it.
            self._has_folder = self._path.is_file() and self._path.parent not in _DEVICES
            for file in tables if self._has_folder else ():
                file.unlink(missing_ok=True)  # an earlier run's
            self._describe(None)
            self._files = files.pop_all()

    def __enter__(self) -> TraceWriter:
        return self

    def __exit__(self, *_: object) -> None:
        self._files.close()

    def write(
        self,
        k: int,
        names: Sequence[str],
        x: ArrayLike,
        v: ArrayLike,
        residual: ArrayLike | Sequence[float | None] | None = None,
        variables: Sequence[Mapping[str, Array]] = (),
        prices: Sequence[Mapping[str, Array]] = (),
        tasks: Sequence[str | None] = (),
    ) -> None:
        """Add a row for each of `names`. A residual that is not known is written as nan."""
        count, n = len(names), self._scenario.dimension
        parts = ((x, n), (v, n), ([None] * count if residual is None else residual, 1))
        values = np.hstack([np.asarray(part, float).reshape(count, size) for part, size in parts])
        rows = [[k, name, *row] for name, row in zip(names, values.tolist(), strict=True)]
        if self._named.header:
            named = (variables or [{}] * count, prices or [{}] * count, tasks or [None] * count)
            for row, *robot in zip(rows, names, values[:, :n], *named, strict=True):
                row += self._named.cells(*robot)
        self._iterates.add(rows)
        self._k = max(self._k, k)

    def record(self, method: Method) -> None:
        """Add the present iterate of a method that holds the whole swarm."""
        names = self._scenario.graph.names
        rows = range(len(names) if self._named.header else 0)
        self.write(
            method.iteration + 1,
            names,
            method.x,
            method.v,
            method.residual,
            variables=[method.variables(row) for row in rows],
            prices=[method.prices(row) for row in rows],
            tasks=[method.task(row) for row in rows],
        )
        self.write_residuals(method.iteration + 1, method.primal_residual, method.dual_residual)

    def write_residuals(self, k: int, primal: float | None, dual: float | None) -> None:
        """Note the stopping criterion's residuals, if they are new. All robots have the same."""
        if k > self._residuals[0] and (primal, dual) not in (self._residuals[1:], (None, None)):
            self._residuals = k, primal, dual
            row = [k, *np.array([primal, dual], float).tolist()]
            self._add(residuals_path(self._path), RESIDUAL_COLUMNS, [row])

    def write_pose(
        self, time: float, robot: str, pose: Iterable[float], plan: ArrayLike | None = None
    ) -> None:
        """Note where `robot` stood at `time`, in s, m and rad, and the points of its `plan`."""
        time = float(time)
        self._add(poses_path(self._path), POSE_COLUMNS, [[time, self._k, robot, *map(float, pose)]])
        if plan is not None:
            points = np.asarray(plan, float).reshape(-1, 2).tolist()
            self._add(plans_path(self._path), PLAN_COLUMNS, [[time, robot, *p] for p in points])

    def finish(self, result: Result) -> None:
        """Record how the run ended."""
        self._describe(result)

    def _add(self, path: Path, columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
        """Add to a table beside the trace, which its first rows create."""
        if self._has_folder:
            if path not in self._tables:
                self._tables[path] = _Table(path, columns)
                self._files.callback(self._tables[path].close)
            self._tables[path].add(rows)

    def _describe(self, result: Result | None) -> None:
        if not self._has_folder:
            return
        ends = [robot.x[:2] for robot in result.robots.values()] if result else []
        scene = Scene.of(self._scenario, [end for end in ends if len(end) == 2])
        fields = {"format": FORMAT, "result": result and result.to_json(), "scene": scene.to_json()}
        description_path(self._path).write_text(json.dumps(fields) + "\n", encoding="utf-8")


class _Table:
    def __init__(self, path: Path, columns: Sequence[str]) -> None:
        self._file = path.open("w", newline="", encoding="utf-8")
        self._writer = csv.writer(self._file, lineterminator="\n")
        self.add([columns])

    def add(self, rows: Iterable[Sequence[Any]]) -> None:
        self._writer.writerows(rows)  # it writes floats with repr, which loses no digit
        self._file.flush()

    def close(self) -> None:
        self._file.close()
