"""Read a trace back, whole or cut short, with whatever lies beside it."""

from __future__ import annotations

import csv
import itertools
import json
from array import array
from collections.abc import Callable, Container, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from pdesm_ros.drawing.scene import Scene
from pdesm_ros.keys import Array
from pdesm_ros.results import trace as files
from pdesm_ros.results.trace_columns import OWN, PRICE, TASK, USE, vector_columns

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
    plans: dict[str, Array] = field(default_factory=dict)  # rows of time, x, y
    variables: dict[str, Array] = field(default_factory=dict)  # (K, N, size); own ones are own.NAME
    prices: dict[str, Array] = field(default_factory=dict)  # (K, N, size), by budget
    uses: dict[str, Array] = field(default_factory=dict)  # (K, N, size), by budget
    tasks: dict[str, str] = field(default_factory=dict)  # of the robots that ended with one
    stopping: Array = field(default_factory=lambda: np.empty((0, 3)))  # rows of k, primal, dual

    @property
    def dimension(self) -> int:
        return int(self.x.shape[2])

    @property
    def shared(self) -> list[Array]:
        """x, and each variable that belongs to no one robot."""
        named = [values for name, values in self.variables.items() if not name.startswith(OWN)]
        return [self.x] * bool(self.dimension) + named


@dataclass
class _Table:
    """The rows of a CSV file."""

    robots: dict[str, int] = field(default_factory=dict)  # numbered as they first appear
    rows: array[int] = field(default_factory=lambda: array("q"))  # each row's robot
    columns: dict[str, Array] = field(default_factory=dict)  # NaN where a row has no number
    tasks: dict[str, tuple[float, str]] = field(default_factory=dict)  # each robot's last, with k


def read_trace(path: Path) -> Trace:
    """Read `path`, in which rows may come in any order and the last may be cut off."""
    table = _read_table(path, _trace_columns)
    if not table.robots:
        raise TraceError(f"{path}: has no rows; the run ended before its first iterate")
    k, steps = np.unique(table.columns["k"], return_inverse=True)
    if not np.isfinite(k).all() or len(k) * len(table.robots) > _SPARSEST * len(steps):
        raise TraceError(f"{path}: k must count the iterations, alike for all robots")
    scene, status = _read_description(files.description_path(path))
    # Nodes report in any order, and a robot should keep its colour from run to run.
    place = {name: index for index, name in enumerate(scene.robots)}
    names = sorted(table.robots, key=lambda name: (place.get(name, len(place)), len(name), name))
    place = {name: index for index, name in enumerate(names)}
    robots = np.array([place[name] for name in table.robots])[table.rows]

    def grid(columns: Sequence[str]) -> Array:
        values = np.full((len(k), len(names), len(columns)), np.nan)
        for index, column in enumerate(columns):
            values[steps, robots, index] = table.columns.get(column, np.nan)
        return values

    axes = range(1, _dimension(table.columns) + 1)
    vectors = {name: grid(each) for name, each in vector_columns(list(table.columns)).items()}
    prices, uses = (
        {name[len(kind) :]: vectors.pop(name) for name in list(vectors) if name.startswith(kind)}
        for kind in (PRICE, USE)
    )
    return Trace(
        path=path,
        robots=tuple(names),
        k=k,
        x=grid([f"x_{i}" for i in axes]),
        v=grid([f"v_{i}" for i in axes]),
        residual=grid(["residual"])[..., 0],
        scene=scene,
        status=status,
        poses=_read_timed(files.poses_path(path), files.POSE_COLUMNS),
        plans=_read_timed(files.plans_path(path), files.PLAN_COLUMNS),
        variables=vectors,
        prices=prices,
        uses=uses,
        tasks={name: task for name, (_, task) in table.tasks.items() if task},
        stopping=_read_residuals(files.residuals_path(path)),
    )


def _dimension(columns: Container[str]) -> int:
    return next(n for n in itertools.count() if f"x_{n + 1}" not in columns)


def _trace_columns(header: list[str]) -> list[str]:
    present = set(header)
    named = [column for columns in vector_columns(header).values() for column in columns]
    n = _dimension(present) or int(not named and TASK not in present)
    iterates = [f"{letter}_{i}" for letter in "xv" for i in range(1, n + 1)]
    return ["k", *iterates, *(["residual"] if "residual" in present else []), *named]


def _read_table(
    path: Path, choose: Callable[[list[str]], list[str]], *, by_robot: bool = True
) -> _Table:
    """The numbers in the columns chosen from the header. Joined files may differ in theirs."""
    table, lines = _Table(), _lines(path)
    header = [name.strip() for name in next(lines, (1, [], True))[1]]
    sections: list[tuple[int, list[str], array[float]]] = []  # first row, columns, numbers

    def begin(line: int) -> tuple[dict[str, int], list[int]]:
        columns, place = choose(header), {name: index for index, name in enumerate(header)}
        for name in (columns[0], *["robot"] * by_robot, *columns):
            if name not in place:
                remedy = "give a file written by --trace"
                raise TraceError(f"{path}:{line}: has no column {name}; {remedy}")
        if sections and _dimension(columns) != _dimension(sections[0][1]):
            raise TraceError(f"{path}:{line}: x has another length; join traces of one run only")
        sections.append((len(table.rows), columns, array("d")))
        return place, [place[name] for name in columns]

    place, picked = begin(1)
    # We end each row with a newline, so without one its last number may have lost digits.
    ours = "residual" in place or "time" in place or not by_robot
    for line, cells, ended in lines:
        if ours and not ended:
            continue
        if cells[:2] == header[:2]:
            header = cells
            place, picked = begin(line)
            continue
        try:
            if len(cells) != len(header):
                raise ValueError(f"has {len(cells)} cells under {len(header)} columns")
            numbers = [float(cells[i] or "nan" * header[i].endswith("]")) for i in picked]
        except ValueError as error:
            if ended:
                raise TraceError(f"{path}:{line}: {error}; correct or delete this row") from None
            continue
        robot = cells[place["robot"]].strip() if by_robot else ""
        sections[-1][2].extend(numbers)
        table.rows.append(table.robots.setdefault(robot, len(table.robots)))
        if TASK in place and numbers[0] >= table.tasks.get(robot, (0, ""))[0]:
            table.tasks[robot] = numbers[0], cells[place[TASK]]
    for first, columns, values in sections:
        for name, column in zip(columns, np.reshape(values, (-1, len(columns))).T, strict=True):
            if name not in table.columns:
                table.columns[name] = np.full(len(table.rows), np.nan)
            table.columns[name][first : first + len(column)] = column
    return table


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


def _read_timed(path: Path, columns: Sequence[str]) -> dict[str, Array]:
    """Each robot's rows of a table beside the trace, in order of time."""
    if not path.is_file() or not path.stat().st_size:
        return {}
    table = _read_table(path, lambda _: [name for name in columns if name != "robot"])
    values = np.column_stack(list(table.columns.values()))
    usable, rows = np.isfinite(values).all(axis=1), np.asarray(table.rows)
    robots = {name: values[usable & (rows == index)] for name, index in table.robots.items()}
    return {name: p[np.argsort(p[:, 0], kind="stable")] for name, p in robots.items() if len(p)}


def _read_residuals(path: Path) -> Array:
    if not path.is_file() or not path.stat().st_size:
        return np.empty((0, 3))
    table = _read_table(path, lambda _: list(files.RESIDUAL_COLUMNS), by_robot=False)
    rows = np.column_stack(list(table.columns.values()))
    return np.asarray(rows[np.argsort(rows[:, 0], kind="stable")])


def _read_description(path: Path) -> tuple[Scene, str]:
    if not path.is_file():
        return Scene(), ""
    try:
        fields = json.loads(path.read_text(encoding="utf-8"))
        if fields["format"] != files.FORMAT:
            raise ValueError(f"its format is {fields['format']}, and we read {files.FORMAT}")
        status = str(fields["result"]["status"]) if fields["result"] else ""
        return Scene.from_json(fields["scene"]), status
    except (OSError, ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        raise TraceError(
            f"{path}: does not describe a trace ({error}); move it away to plot the trace alone"
        ) from None
