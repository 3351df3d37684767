"""Write each robot a file with the shared settings and its own private part only.

Files are written from the loaded scenario, not from its text, so nothing of another robot can
come along in a comment, an anchor or `defaults`. Floats are written in full, and so keep every bit.
"""

from __future__ import annotations

import io
import os
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from ruamel.yaml import YAML

from pdesm_ros.keys import Array, Keyed, keys_of
from pdesm_ros.problem.component import Component
from pdesm_ros.problem.inputs import Input
from pdesm_ros.scenario import limits
from pdesm_ros.scenario.building.file_keys import SETTINGS
from pdesm_ros.scenario.building.local_problem import CATALOGUES, data_keys
from pdesm_ros.scenario.building.scenario import ScenarioReader
from pdesm_ros.scenario.errors import refusal
from pdesm_ros.scenario.locate import find_scenario
from pdesm_ros.scenario.model import Scenario
from pdesm_ros.scenario.reading.text import read_text
from pdesm_ros.scenario.robot import Robot

_HEADING = "# Written by pdesm split."
_MOST_INLINE = 20_000  # numbers; a larger table loads faster from a file of its own


def split_scenario(
    source: str | os.PathLike[str], out: str | os.PathLike[str], overrides: Sequence[str] = ()
) -> list[Path]:
    """Write `out/NAME.yaml` for each robot, and return those paths.

    Python files and large tables go to `out/NAME.files/`. Only an earlier split is overwritten.
    """
    path = find_scenario(source)
    reader = ScenarioReader(path, overrides)
    scenario = reader.read()
    outlines = _outlines(scenario)
    files = [_RobotFile(scenario, name, reader.written[name], Path(out)) for name in reader.written]
    shape = reader.root.reach("graph").get("type")
    shared = _dump(_shared(scenario, str(shape.value).lower() if shape else None))
    public = {name: _robot_text(name, keys) for name, keys in outlines.items()}
    try:
        _check_targets(files, [path, *reader.files.found])
        for file in files:
            file.write(shared, public, outlines[file.name])
    except OSError as error:
        problem = f"cannot be written ({error.strerror}): choose another folder"
        raise refusal(error.filename or out, problem) from None
    return [file.path for file in files]


def _check_targets(files: list[_RobotFile], sources: Iterable[Path]) -> None:
    """Refuse before anything is written. Inodes see through symbolic links and letter case."""
    inodes = {(status.st_dev, status.st_ino) for status in map(os.stat, sources)}
    for file in files:
        for target in filter(Path.exists, (file.path, *file.attachments)):
            status = target.stat()
            if (status.st_dev, status.st_ino) in inodes:
                problem = "is part of the scenario being split, and would be overwritten"
                raise refusal(target, f"{problem}: choose another folder")
        if file.path.exists() and not read_text(file.path).content.startswith(_HEADING):
            problem = "exists, and pdesm split did not write it: move it, or choose another folder"
            raise refusal(file.path, problem)


class _RobotFile:
    def __init__(self, scenario: Scenario, name: str, robot: Robot, out: Path) -> None:
        self.name, self.path = name, out / f"{name}.yaml"
        self.attachments: dict[Path, Path | Component] = {}
        self._method = self._with_code(_plain(scenario.method))
        if not scenario.coupling.plain or scenario.has_inputs:
            self._method["name"] = scenario.method.name
        problem = scenario.problems[name]
        start = {variable: problem.x0[at].tolist() for variable, at in problem.slices.items()}
        keys = {
            "x0": start.get("x"),
            "start": _plain({name: value for name, value in robot.start.items() if name != "x"}),
            "inputs": _plain(problem.inputs),
            **{part: [self._item(item) for item in getattr(robot, part)] for part in CATALOGUES},
            "uses": _plain(robot.uses),
        }
        self._keys = {key: value for key, value in keys.items() if value}
        if robot.plan is not None:
            self._keys["plan"] = _plain(robot.plan)
            if isinstance(goal := robot.plan.goal, Input):
                self._keys["plan"]["goal"] = {"input": goal.name}
        if robot.task_costs is not None:
            self._keys["task_costs"] = problem.task_costs

    def _item(self, item: Any) -> dict[str, Any]:
        keys: dict[str, Any] = {"type": item.type_name}
        pair = data_keys(type(item))
        matrix, vector = (getattr(item, key) for key in pair) if pair else (np.zeros(0), None)
        dense = isinstance(matrix, np.ndarray)
        # A vector that is left out or is an input was inline as written, too.
        if (
            vector is None
            or pair[1] in dict(item.inputs)
            or (dense and matrix.size <= _MOST_INLINE)
        ):
            keys.update(_plain(item))
        else:
            table = self._attach(item, "data.csv" if dense else "data.mtx")
            keys.update(_plain(item, without=pair), data=table)
        keys.update({key: {"input": given.name} for key, given in item.inputs})
        return self._with_code(keys)

    def _with_code(self, keys: dict[str, Any]) -> dict[str, Any]:
        file, _, factory = keys.get("factory", "").rpartition(":")
        if file.endswith(".py"):
            keys["factory"] = f"{self._attach(Path(file), Path(file).name)}:{factory}"
        return keys

    def _attach(self, content: Path | Component, name: str) -> str:
        """The path, from the robot's file, at which `content` will lie."""
        target = self.path.with_suffix(".files") / name
        while self.attachments.setdefault(target, content) != content:
            target = target.with_stem(f"{target.stem}_{len(self.attachments)}")
        return f"{target.parent.name}/{target.name}"

    def write(self, shared: str, public: Mapping[str, str], outline: dict[str, Any]) -> None:
        self.path.parent.mkdir(parents=True, exist_ok=True)
        for target, content in self.attachments.items():
            target.parent.mkdir(exist_ok=True)
            target.write_bytes(
                content.read_bytes() if isinstance(content, Path) else _table(content)
            )
        robots = {**public, self.name: _robot_text(self.name, outline | self._keys)}
        needs = f"# Keep the folder {self.name}.files beside it.\n" if self.attachments else ""
        method = _dump({"method": self._method}) if self._method else ""
        self.path.write_text(
            f"{_HEADING} Run it with: pdesm agent {self.path.name} --robot {self.name}\n{needs}"
            f"{shared}{method}robot: '{self.name}'\nrobots:\n{''.join(robots.values())}",
            encoding="utf-8",
        )


def _shared(scenario: Scenario, shape: str | None) -> dict[str, Any]:
    graph: dict[str, Any] = {"type": shape}
    if scenario.proximity is not None:
        graph["radius"] = scenario.proximity
    elif shape is None:
        names = scenario.graph.names
        edges = zip(scenario.graph.edges.tolist(), scenario.graph.weights.tolist(), strict=True)
        graph = {"edges": [[names[i], names[j], *([w] if w != 1 else [])] for (i, j), w in edges]}
    blocks = {block: _plain(getattr(scenario, block)) for block in SETTINGS if block != "method"}
    coupling = scenario.coupling
    shared = {
        "dimension": scenario.dimension,
        "variables": {n: size for n, size in coupling.sizes.items() if "." not in n and n != "x"},
        "budgets": {
            name: {"equal_to" if budget.equality else "at_most": budget.limit.tolist()}
            for name, budget in coupling.budgets.items()
        },
        "tasks": _plain(coupling.tasks),
        "has_inputs": scenario.has_inputs,
    }
    return {
        "version": limits.VERSION,
        "name": scenario.name,
        **{key: value for key, value in shared.items() if value},
        "graph": graph,
        **{name: keys for name, keys in blocks.items() if keys or (name, keys) == ("target", {})},
    }


def _outlines(scenario: Scenario) -> dict[str, dict[str, Any]]:
    """What each file says of every robot: its part in the coupling, and its body."""
    outlines, sizes = {}, scenario.coupling.sizes
    for name, problem in scenario.problems.items():
        own = {
            held: held.partition(".")[2] for held in problem.slices if held.startswith(f"{name}.")
        }
        keys = {
            "variables": {short: sizes[held] for held, short in own.items()},
            "holds": [held for held in problem.slices if held not in own and held != "x"],
            "uses": {budget: {} for budget in problem.uses},
        }
        body = _plain(scenario.bodies[name]) if name in scenario.bodies else {}
        outlines[name] = {key: value for key, value in keys.items() if value} | body
    return outlines


def _plain(value: Any, without: Sequence[str] = ()) -> Any:
    """Settings as lists and mappings, with only the keys that were given."""
    if isinstance(value, Keyed):
        given = ((key, getattr(value, key.name)) for key in keys_of(type(value)))
        return {
            key.name: _plain(entry)
            for key, entry in given
            if entry is not key.default and key.name not in without
        }
    if isinstance(value, Mapping):
        return {key: _plain(entry) for key, entry in value.items()}
    if isinstance(value, (list, tuple)):
        return [_plain(entry) for entry in value]
    return value.tolist() if isinstance(value, np.ndarray) else value


def _table(term: Any) -> bytes:
    A, b = (getattr(term, key) for key in data_keys(type(term)))
    if not isinstance(A, np.ndarray):
        return _matrix_market(A, b)
    header = [*(f"a{column}" for column in range(1, A.shape[1] + 1)), "b"]
    rows = (map(repr, row) for row in np.column_stack([A, b]).tolist())
    return "".join(",".join(row) + "\n" for row in (header, *rows)).encode()


def _matrix_market(A: Any, b: Array) -> bytes:
    (height, width), matrix = A.shape, A.tocoo()
    entries = [
        *zip(matrix.row.tolist(), matrix.col.tolist(), matrix.data.tolist(), strict=True),
        *((row, width, value) for row, value in enumerate(b.tolist())),
    ]
    heading = (
        f"%%MatrixMarket matrix coordinate real general\n{height} {width + 1} {len(entries)}\n"
    )
    return (heading + "".join(f"{i + 1} {j + 1} {value!r}\n" for i, j, value in entries)).encode()


def _robot_text(name: str, keys: dict[str, Any]) -> str:
    # The values are final, so what only looks like a formula must not be worked out again.
    return textwrap.indent(_dump({name: keys}), "  ").replace("$(", "$$(")


def _dump(data: dict[str, Any]) -> str:
    yaml: Any = YAML(typ="safe")
    yaml.default_flow_style = None
    yaml.sort_base_mapping_type_on_output = False
    yaml.width = 2**30  # a folded line could cut a `$(` in two
    stream = io.StringIO()
    yaml.dump(data, stream)
    return stream.getvalue()
