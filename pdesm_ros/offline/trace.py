"""Write a run's iterates to disk as it goes."""

from __future__ import annotations

import csv
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

if TYPE_CHECKING:
    from pdesm_ros.offline.result import Result
    from pdesm_ros.scenario.model import Scenario


class TraceWriter:
    def __init__(self, path: str | PathLike[str], scenario: Scenario) -> None:
        self._file = Path(path).open("w", newline="", encoding="utf-8")
        self._rows = csv.writer(self._file, lineterminator="\n")
        axes = range(1, scenario.dimension + 1)
        self._rows.writerow(["k", "robot", *(f"{q}_{i}" for q in "xv" for i in axes), "residual"])

    def write(
        self,
        k: int,
        names: Sequence[str],
        x: ArrayLike,
        v: ArrayLike,
        residual: ArrayLike | None = None,
    ) -> None:
        rows = len(names)
        residual = np.full(rows, np.nan) if residual is None else residual
        values = np.hstack([np.asarray(a, dtype=float).reshape(rows, -1) for a in (x, v, residual)])
        self._rows.writerows(
            [k, name, *row] for name, row in zip(names, values.tolist(), strict=True)
        )
        self._file.flush()

    def write_pose(self, time: float, robot: str, pose: Sequence[float]) -> None:
        pass

    def finish(self, result: Result) -> None:
        pass

    def __enter__(self) -> TraceWriter:
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()
