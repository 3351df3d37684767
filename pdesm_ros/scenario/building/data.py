"""The files that a scenario names, and the samples that the `data` keys take from them."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import MISSING
from pathlib import Path
from typing import Any

import numpy as np

from pdesm_ros.keys import Array, SettingError
from pdesm_ros.scenario.building.file_keys import DataBlock
from pdesm_ros.scenario.building.keyed import Builder
from pdesm_ros.scenario.errors import ScenarioError, listed, quoted
from pdesm_ros.scenario.reading.columns import read_columns
from pdesm_ros.scenario.reading.matrix_market import read_matrix_market
from pdesm_ros.scenario.reading.table import Table, read_table
from pdesm_ros.scenario.reading.text import find_file
from pdesm_ros.scenario.reading.yaml_nodes import Node, join

Samples = tuple[Any, Array]  # A, which may be sparse, and b


class DataFiles:
    """Reads each table once for each choice of its columns."""

    def __init__(self, builder: Builder, folder: Path) -> None:
        self._builder, self._folder = builder, folder
        self._samples: dict[tuple[object, ...], Samples | None] = {}
        self._orders: dict[frozenset[str], tuple[list[str], str]] = {}  # the first of each header
        self.found: set[Path] = set()
        self.readings: dict[str, list[str]] = {}  # how columns were taken, and from which files
        self.doubts: list[str] = []

    def find(self, node: Node, path: str, typed: str | None) -> Path | None:
        file = None if typed is None else find_file(self._folder, typed)
        if file is not None:
            self.found.add(file)
        elif typed is None:
            self._builder.report(node, path, f"must be a file's path, got {node.describe()}")
        else:
            problem = f"names {quoted(typed)}, but there is no such file: give a path from"
            self._builder.report(node, path, f"{problem} {os.path.abspath(self._folder)}")
        return file

    def factory(self, node: Node, path: str) -> Any:
        """A `factory` key, with a file's path made absolute."""
        module, _, name = str(node.value).rpartition(":")
        if not isinstance(node.value, str) or not module.endswith(".py"):
            return node.plain()
        file = self.find(node, path, module)
        return MISSING if file is None else f"{os.path.abspath(file)}:{name}"

    def samples(
        self, item: Node, path: str, fields: Mapping[str, Node], pair: tuple[str, ...]
    ) -> Samples | None:
        """What the keys of `DataBlock` among the `fields` of a term or a set ask for.

        `pair` is what that term or set calls the matrix and the vector.
        """
        node = fields["data"]
        typed = node.value if isinstance(node.value, str) else None
        file = self.find(node, join(path, "data"), typed)
        keys = None if file is None else self._builder.construct(DataBlock, item, path, fields)
        if file is None or keys is None:
            return None
        choice = (file, keys.columns, keys.target, keys.intercept)
        if choice not in self._samples:
            try:
                table = _read(file, keys)
                self._samples[choice] = _separate(table.numbers, keys.intercept)
                self._describe(table, keys, node, path, pair)
            except SettingError as error:
                self._builder.refuse(item, path, error)
            except ScenarioError as error:
                self._builder.add(error.faults)
        return self._samples.setdefault(choice, None)

    def _describe(
        self, table: Table, keys: DataBlock, node: Node, path: str, pair: tuple[str, ...]
    ) -> None:
        width = table.numbers.shape[1]
        *columns, target = table.names or [f"columns 1 to {width - 1}", f"column {width}"]
        last = "" if keys.target else " (the last column)"
        inputs = listed(["an intercept"] * keys.intercept + columns)
        matrix, vector = pair
        how = (
            f"{'the target b' if vector == 'b' else vector} is {target}{last}; {matrix} is {inputs}"
        )
        self.readings.setdefault(how, []).append(keys.data)
        by_order = table.names if keys.columns is None and not self.doubts else None
        if by_order and (problem := self._doubt(by_order, keys)):
            self.doubts.append(str(node.fault(join(path, "data"), problem)))

    def _doubt(self, names: list[str], keys: DataBlock) -> str | None:
        """Why columns that were taken by their order may not be those that were meant."""
        first, last = names[0], names[-1]
        order, file = self._orders.setdefault(frozenset(names), (names, keys.data))
        if order != names and file != keys.data:
            return f"has the columns of {file} in another order: add `columns` and `target`"
        if first.lower() in ("y", "b") and not keys.target and last.lower() != "y":
            advice = f"add `target: {first}`, or `target: {last}`"
            return f"has {first} first, but the target is its last column, {last}: {advice}"
        return None


def _read(file: Path, keys: DataBlock) -> Table:
    by_name = keys.columns is not None or keys.target is not None
    if file.suffix.lower() != ".mtx":
        return read_columns(file, keys.columns, keys.target) if by_name else read_table(file)
    if by_name:
        problem = "needs a header, and a Matrix Market file has none: put b in its last column"
        raise SettingError("target" if keys.columns is None else "columns", problem)
    return Table(read_matrix_market(file), None)


def _separate(numbers: Any, intercept: bool) -> Samples:
    matrix, ones = numbers[:, :-1], np.ones((numbers.shape[0], 1))
    if matrix.shape[1] + intercept == 0:
        raise SettingError("columns", "leaves A empty: name a column, or add `intercept: true`")
    if isinstance(numbers, np.ndarray):
        return np.hstack([ones, matrix]) if intercept else matrix, numbers[:, -1]
    import scipy.sparse

    matrix = scipy.sparse.hstack([ones, matrix], format="csr") if intercept else matrix
    return matrix, numbers[:, -1].toarray().ravel()
