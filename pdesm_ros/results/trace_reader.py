"""Read a trace back, whole or cut short, with whatever lies beside it."""

from __future__ import annotations

import csv
import itertools
import json
from array import array
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from pdesm_ros.drawing.scene import Scene
from pdesm_ros.keys import Array
from pdesm_ros.results.trace import FORMAT, POSE_COLUMNS, description_path, poses_path

_SPARSEST = 100  # cells of the (k, robot) grid for each row; past it, the file is no run's record


class TraceError(ValueError):
    """A trace cannot be read. The message names the file, the line and the remedy."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Trace:
    """A run's iterates on a (k, robot) grid, with NaN where a robot has no row."""

    path: Path
    robots: tuple[str, ...]
    k: Array  # (K,), rising
    x: Array  # (K, N, n)
    v: Array  # (K, N, n)
    residual: Array  # (K, N)
    scene: Scene = field(default_factory=Scene)
    status: str = ""  # empty if the run did not finish, or nothing says
    poses: dict[str, Array] = field(default_factory=dict)  # rows of time, k, x, y, theta

    @property
    def dimension(self) -> int:
        return int(self.x.shape[2])


def read_trace(path: Path) -> Trace:
    """Read `path`, in which rows may come in any order and the last may be cut off."""
    robots, rows, values, columns = _read_table(path, _trace_columns)
    if not robots:
        raise TraceError(f"{path}: has no rows; the run ended before its first iterate")
    k, steps = np.unique(values[:, 0], return_inverse=True)
    if not np.isfinite(k).all() or len(k) * len(robots) > _SPARSEST * len(rows):
        raise TraceError(f"{path}: k must count the iterations, alike for all robots")
    scene, status = _read_description(description_path(path))
    # Nodes report in any order, and a robot should keep its colour from run to run.
    place = {name: index for index, name in enumerate(scene.robots)}
    names = sorted(robots, key=lambda name: (place.get(name, len(place)), len(name), name))
    column = {name: index for index, name in enumerate(names)}
    grid = np.full((len(k), len(robots), len(columns) - 1), np.nan)
    grid[steps, np.array([column[name] for name in robots])[rows]] = values[:, 1:]
    n = (len(columns) - 1) // 2
    return Trace(
        path=path,
        robots=tuple(names),
        k=k,
        x=grid[:, :, :n],
        v=grid[:, :, n : 2 * n],
        residual=grid[:, :, -1] if "residual" in columns else np.full(grid.shape[:2], np.nan),
        scene=scene,
        status=status,
        poses=_read_poses(poses_path(path)),
    )


def _trace_columns(header: list[str]) -> list[str]:
    present = set(header)
    n = next(i for i in itertools.count(1) if f"x_{i + 1}" not in present)
    iterates = [f"{letter}_{i}" for letter in "xv" for i in range(1, n + 1)]
    return ["k", *iterates, *(["residual"] if "residual" in present else [])]


def _read_table(
    path: Path, choose: Callable[[list[str]], list[str]]
) -> tuple[tuple[str, ...], np.typing.NDArray[np.int64], Array, list[str]]:
    """The robots, each row's robot, and the numbers in the columns chosen from the header."""
    lines = _lines(path)
    header = [name.strip() for name in next(lines, (1, [], True))[1]]
    columns = choose(header)
    place = {name: index for index, name in enumerate(header)}
    for name in (columns[0], "robot", *columns):
        if name not in place:
            raise TraceError(f"{path}:1: has no column {name}; give a file written by --trace")
    picked = [place[name] for name in columns]
    # We end each row with a newline, so without one its last number may have lost digits.
    ours = header[-1] in ("residual", POSE_COLUMNS[-1])
    robots: dict[str, int] = {}
    rows, values = array("q"), array("d")
    for line, cells, ended in lines:
        if cells == header or (ours and not ended):
            continue
        try:
            if len(cells) != len(header):
                raise ValueError(f"has {len(cells)} cells under {len(header)} columns")
            values.extend([float(cells[index]) for index in picked])
        except ValueError as error:
            if ended:
                raise TraceError(f"{path}:{line}: {error}; correct or delete this row") from None
        else:
            rows.append(robots.setdefault(cells[place["robot"]].strip(), len(robots)))
    return tuple(robots), np.asarray(rows), np.asarray(values).reshape(-1, len(columns)), columns


def _lines(path: Path) -> Iterator[tuple[int, list[str], bool]]:
    """Each row that is not blank: its line, its cells, and whether a newline ends it."""
    last = ""
    try:
        with path.open(newline="", encoding="utf-8-sig", errors="replace") as file:
            reader = csv.reader(last := text for text in file)
            for cells in reader:
                if cells:
                    yield reader.line_num, cells, last.endswith(("\n", "\r"))
    except OSError as error:
        raise TraceError(f"{path}: cannot be read: {error.strerror}") from None
    except csv.Error as error:
        raise TraceError(f"{path}: is not CSV ({error}); give a file written by --trace") from None


def _read_poses(path: Path) -> dict[str, Array]:
    if not path.is_file() or not path.stat().st_size:
        return {}
    numbers = [name for name in POSE_COLUMNS if name != "robot"]
    robots, rows, values, _ = _read_table(path, lambda _: numbers)
    usable = np.isfinite(values).all(axis=1)
    poses = {name: values[usable & (rows == index)] for index, name in enumerate(robots)}
    return {name: p[np.argsort(p[:, 0], kind="stable")] for name, p in poses.items() if len(p)}


def _read_description(path: Path) -> tuple[Scene, str]:
    if not path.is_file():
        return Scene(), ""
    try:
        fields = json.loads(path.read_text(encoding="utf-8"))
        if fields["format"] != FORMAT:
            raise ValueError(f"its format is {fields['format']}, and this version reads {FORMAT}")
        status = str(fields["result"]["status"]) if fields["result"] else ""
        return Scene.from_json(fields["scene"]), status
    except (OSError, ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        raise TraceError(
            f"{path}: does not describe a trace ({error}); move it away to plot the trace alone"
        ) from None
