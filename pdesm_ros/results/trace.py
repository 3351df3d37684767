"""Write a run's iterates to disk as it goes.

A trace is a plain CSV file. What else a picture needs lies beside it: FILE.json describes the
scene and the result, and FILE.poses is a second table, of where the robots drove.
"""

from __future__ import annotations

import contextlib
import csv
import errno
import json
from collections.abc import Iterable, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pdesm_ros.drawing.scene import Scene
from pdesm_ros.results.result import Result
from pdesm_ros.scenario.model import Scenario

FORMAT = 1
POSE_COLUMNS = ("time", "k", "robot", "x", "y", "theta")
_DEVICES = (Path("/dev"), Path("/dev/fd"))  # /dev/stdout is a file when it is redirected to one


def description_path(trace: Path) -> Path:
    return Path(f"{trace}.json")


def poses_path(trace: Path) -> Path:
    return Path(f"{trace}.poses")


class TraceWriter:
    """A context manager. Each call reaches the file before it returns, so a kill loses nothing.

    A path that cannot be written, or would cost the scenario's file, raises `OSError` at once.
    """

    def __init__(self, path: str | PathLike[str], scenario: Scenario) -> None:
        self._path, self._scenario = Path(path), scenario
        for file in (self._path, description_path(self._path), poses_path(self._path)):
            if scenario.path and file.exists() and file.samefile(scenario.path):
                remedy = "the trace would overwrite this scenario: name another --trace"
                raise FileExistsError(errno.EEXIST, remedy, str(file))
        self._k = 1
        self._poses: _Table | None = None
        axes = range(1, scenario.dimension + 1)
        columns = ["k", "robot", *(f"{letter}_{i}" for letter in "xv" for i in axes), "residual"]
        with contextlib.ExitStack() as files:
            self._iterates = files.enter_context(contextlib.closing(_Table(self._path, columns)))
            # A pipe or a device has no place beside it.
            self._has_folder = self._path.is_file() and self._path.parent not in _DEVICES
            if self._has_folder:
                poses_path(self._path).unlink(missing_ok=True)  # an earlier run's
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
    ) -> None:
        """Add a row for each of `names`. A residual that is not known is written as nan."""
        parts = (x, v, [None] * len(names) if residual is None else residual)
        values = np.hstack([np.asarray(part, float).reshape(len(names), -1) for part in parts])
        self._iterates.add([k, n, *row] for n, row in zip(names, values.tolist(), strict=True))
        self._k = max(self._k, k)

    def write_pose(self, time: float, robot: str, pose: Iterable[float]) -> None:
        """Note where `robot` stood at `time`, in seconds: x and y in m, heading in rad."""
        if not self._has_folder:
            return
        if self._poses is None:
            self._poses = _Table(poses_path(self._path), POSE_COLUMNS)
            self._files.callback(self._poses.close)
        self._poses.add([[float(time), self._k, robot, *map(float, pose)]])

    def finish(self, result: Result) -> None:
        """Record how the run ended."""
        self._describe(result)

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
