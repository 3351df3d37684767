"""Read a table of numbers as people and spreadsheets write it, and refuse what is ambiguous."""

from __future__ import annotations

import array
import csv
import itertools
import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pdesm_ros.keys import Array
from pdesm_ros.scenario import limits
from pdesm_ros.scenario.errors import Fault, ScenarioError, quoted, refusal
from pdesm_ros.scenario.reading.text import read_text

_Row = tuple[int, list[str]]  # a line's number and its cells

_BLANKS = " "
DELIMITERS = (";", "\t", "|", ",", _BLANKS)  # the first wins a tie
_BY_NAME = "name the `columns` and the `target` to read"
_NEVER_IN_A_NUMBER = re.compile(r"[;\t|]")
SAMPLE_LINES = 100  # bounds the lines above the numbers, too
_SAMPLE_CHARACTERS = 2_000
MOST_FAULTS = 20
TOO_MANY = "passes the limit of {:,} numbers: use fewer samples"
_NUMBER = re.compile(r"[-+]?(?:[0-9]+(?:[.,][0-9]+|\.)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2},[0-9]{3}")
_GROUPED = re.compile(r"[-+]?[0-9]{1,3}(?:[.,' ’][0-9]{3})+(?:[.,][0-9]+)?")
_SPREADSHEET_ERROR = r"#(?:N/A|NV|[A-Z/0]+[!?])"
_NO_VALUE = re.compile(rf"(?i:na|n/a|nan|null|none|[-+]?inf)|[-?]|{_SPREADSHEET_ERROR}")
COMMENT = re.compile(rf"(?:^|\s)(?!{_SPREADSHEET_ERROR})#.*|^\s*(?:%|//|sep=.$).*")
_LINE = re.compile(".+")
_NAMES_OF_B = ("target", "label")
_EMPTY = re.compile(r"[\s,;|\"]*")
_UNIT = re.compile(r"\D*(?:[a-zA-Z^]-?[1-4]\D*)*")  # such as m, [kg], m/s^2 or nothing
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_PLAIN_CHARACTERS = _FULL_WIDTH | {0x2212: ord("-"), 0xA0: ord(" "), 0x202F: ord(" "), 0x200B: None}


class Table(NamedTuple):
    """One sample a row, with b last."""

    numbers: Any  # an array, or from a Matrix Market file a sparse matrix
    names: list[str] | None  # of the columns, if there is a header


def read_table(path: Path) -> Table:
    """All of a table, which must have at least two columns, and nothing but numbers in them."""
    lines = _without_comments(numbered_lines(path))
    top = list(itertools.islice(lines, SAMPLE_LINES))
    delimiter = max(DELIMITERS, key=lambda candidate: delimiter_fit(top, candidate))
    reader = _Reader(path)
    sample = [reader.split(number, line, delimiter) for number, line in top]
    header, start = reader.find_start(sample, delimiter)
    rest = (reader.split(number, line, delimiter) for number, line in lines)
    numbers = reader.read(header, itertools.chain(sample[start:], rest), delimiter)
    return Table(numbers, header and header[: filled_width(header)][-numbers.shape[1] :])


def numbered_lines(path: Path) -> Iterator[tuple[int, str]]:
    """The lines that hold anything but separators."""
    text = read_text(path).content
    text = text if text.isascii() else text.translate(_PLAIN_CHARACTERS)
    if max(map(text.count, "\n;|")) > limits.VALUES or text.count(",") > 2 * limits.VALUES:
        raise refusal(path, TOO_MANY.format(limits.VALUES))
    number, position = 1, 0
    for found in _LINE.finditer(text):
        number += text.count("\n", position, found.start())
        position = found.end()
        if not _EMPTY.fullmatch(found[0]):
            yield number, found[0]


def _without_comments(lines: Iterator[tuple[int, str]]) -> Iterator[tuple[int, str]]:
    for number, line in lines:
        if "#" in line or not line[:1].isdigit():
            line = COMMENT.sub("", line)
        if not _EMPTY.fullmatch(line):
            yield number, line


def split_cells(line: str, delimiter: str) -> list[str]:
    if '"' in line:
        line = " ".join(line.split()) if delimiter == _BLANKS else line
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
            return [cell.strip() for cell in cells]
        except csv.Error:
            pass
    return line.split() if delimiter == _BLANKS else [c.strip() for c in line.split(delimiter)]


def delimiter_fit(lines: list[tuple[int, str]], delimiter: str) -> int:
    """How well `delimiter` cuts lines up: a number gains 2, other text loses 1, no line loses."""
    fit = 0
    for _, line in lines:
        cells = [cell for cell in split_cells(line[:_SAMPLE_CHARACTERS], delimiter) if cell]
        if not any(map(_NEVER_IN_A_NUMBER.search, cells)):
            fit += max(0, 3 * _count_numbers(cells) - len(cells))
    return fit


def _count_numbers(cells: list[str]) -> int:
    return sum(_NUMBER.fullmatch(cell) is not None for cell in cells)


def count_values(cells: list[str]) -> int:
    """The cells that are numbers, or that stand for a missing one."""
    patterns = (_NUMBER, _GROUPED, _NO_VALUE)
    return sum(any(pattern.fullmatch(cell) for pattern in patterns) for cell in cells)


def are_units(cells: list[str]) -> bool:
    """Whether a row under the header gives units, and so cannot be a damaged sample."""
    given = [cell for cell in cells if cell != "-"]
    return not count_values(given) and all(map(_UNIT.fullmatch, given))


def filled_width(cells: list[str]) -> int:
    """The width without the empty cells that spreadsheets leave on the right."""
    width = len(cells)
    while width and not cells[width - 1]:
        width -= 1
    return width


class _Reader:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._faults: list[Fault] = []
        self._width = 0
        self._marks: dict[str, tuple[int, int, str]] = {}  # where each decimal mark first stands
        self._comma_is_decimal = False

    def split(self, number: int, line: str, delimiter: str) -> _Row:
        if line.count(delimiter) > limits.DIMENSION * (20 if delimiter == _BLANKS else 2):
            problem = f"row {number} passes the limit of {limits.DIMENSION:,} columns"
            raise refusal(self._path, f"{problem}: write one sample a row", number)
        return number, split_cells(line, delimiter)

    def find_start(self, rows: list[_Row], delimiter: str) -> tuple[list[str] | None, int]:
        """The header, if any, and the index of the first sample.

        A line that could be a sample with a typing error is never skipped as a title.
        """
        counts = [_count_numbers(cells) for _, cells in rows]
        numeric = [i for i, (_, cells) in enumerate(rows) if counts[i] == filled_width(cells) >= 2]
        mostly = [
            i for i, (_, cells) in enumerate(rows) if 2 * counts[i] >= filled_width(cells) >= 2
        ]
        if not mostly:
            raise refusal(
                self._path,
                "has no row of two or more numbers: write one sample a row, with b last, "
                f"separated by commas, semicolons, tabs or spaces, or {_BY_NAME}",
                rows[-1][0] if rows else 0,
            )
        widths = [filled_width(rows[i][1]) for i in numeric or mostly]
        self._width = max(dict.fromkeys(widths), key=widths.count)
        first = (numeric or mostly)[0]
        for index in reversed(range(first)):
            cells = rows[index][1]
            if self._is_header(cells, delimiter, last=index == first - 1):
                self._width = filled_width(cells)
                self._check_order(*rows[index])
                return cells, index + 1 + are_units(rows[index + 1][1])
        return None, next(i for i in range(first + 1) if i == first or self._is_sample(rows[i][1]))

    def _is_header(self, cells: list[str], delimiter: str, *, last: bool) -> bool:
        names = cells[: filled_width(cells)]
        if 2 * count_values(names) >= len(names) or _count_numbers(names) or not all(names[1:]):
            return False
        # Unlike a title, a row of single words right above the numbers binds their width.
        words = len(names) > 1 and not any(" " in name for name in names)
        return len(names) == self._width or (last and words and delimiter != _BLANKS)

    def _check_order(self, number: int, header: list[str]) -> None:
        *others, last = (name.lower() for name in header[: self._width])
        for column, name in enumerate(others, 1):
            if name in _NAMES_OF_B and last not in (*_NAMES_OF_B, "b", "y"):
                advice = f"add `target: {header[column - 1]}`, or rename it if it belongs to A"
                self._fault(number, column, f"is called {name}, but b is the last column: {advice}")

    def _is_sample(self, cells: list[str]) -> bool:
        values, filled = count_values(cells), filled_width(cells)
        return values > 0 and (filled == self._width or 2 * values > sum(map(bool, cells)))

    def read(self, header: list[str] | None, rows: Iterator[_Row], delimiter: str) -> Array:
        numbers, first_line = array.array("d"), 0
        self._comma_is_decimal = delimiter == ";"
        for number, cells in rows:
            first_line = first_line or number
            numbers.extend(self._sample(number, cells))
            if len(numbers) > limits.VALUES:
                raise refusal(self._path, TOO_MANY.format(limits.VALUES), number)
            if len(self._faults) >= MOST_FAULTS:
                break
        self._check_marks()
        if self._faults:
            raise ScenarioError(*self._faults[:MOST_FAULTS])
        return self._without_labels(np.array(numbers).reshape(-1, self._width), header, first_line)

    def _sample(self, number: int, cells: list[str]) -> list[float]:
        filled = filled_width(cells)
        if filled > self._width or len(cells) < self._width:
            column = min(filled, self._width) + 1
            cause = "is one too many" if filled > self._width else "is missing"
            advice = "give every row, the header too, the same cells, and start a title with #"
            self._fault(number, column, f"{cause}, as rows have {self._width} cells: {advice}")
            return []
        return [
            self._number(number, column, cells[column - 1]) for column in range(1, self._width + 1)
        ]

    def _number(self, number: int, column: int, cell: str) -> float:
        if not _NUMBER.fullmatch(cell):
            self._fault(number, column, _cell_problem(cell))
            return math.nan
        if "," in cell:
            self._marks.setdefault(",", (number, column, cell))
            self._comma_is_decimal = self._comma_is_decimal or not _THOUSANDS.fullmatch(cell)
        elif "." not in self._marks and "." in cell:
            self._marks["."] = (number, column, cell)
        value = float(cell.replace(",", "."))
        if math.isinf(value):
            self._fault(number, column, f"is {quoted(cell)}, too large for a number: rescale it")
        return value

    def _check_marks(self) -> None:
        if len(self._marks) == 2:
            (row, _, other), (number, column, cell) = sorted(self._marks.values())
            problem = f"is {quoted(cell)}, but row {row} has {quoted(other)}"
            self._fault(number, column, f"{problem}: use one decimal mark, and none for thousands")
        elif "," in self._marks and not self._comma_is_decimal:
            number, column, cell = self._marks[","]
            either = f"write {cell.replace(',', '.')} or {cell.replace(',', '')}"
            self._fault(number, column, f"is {cell!r}, which is ambiguous: {either}")

    def _without_labels(self, table: Array, header: list[str] | None, first_line: int) -> Array:
        """Deal with the row and column numbers that pandas and R write."""
        rows, columns = table.shape
        if header is not None and not header[0] and columns > 2:
            counting = table[0, 0] in (0, 1) and (np.diff(table[:, 0]) == 1).all()
            if not counting:
                problem = "column 1 has no name: name it in the header, or delete it"
                raise refusal(self._path, problem, first_line)
            return table[:, 1:]
        counts_columns = rows > 1 and columns > 2 and (table[0] == np.arange(columns)).all()
        if header is None and counts_columns and (table[1:] % 1).any():
            problem = f"row {first_line} counts 0, 1, 2, … and may be a header or a sample"
            advice = "delete it, or put a row of column names above it"
            raise refusal(self._path, f"{problem}: {advice}", first_line)
        return table

    def _fault(self, number: int, column: int, problem: str) -> None:
        place = f"row {number}, column {column}"
        self._faults.append(Fault(str(self._path), number, place, problem))


def _cell_problem(cell: str) -> str:
    if not cell:
        return f"is empty: fill it in, delete the row, or {_BY_NAME}"
    if _GROUPED.fullmatch(cell):
        return f"is {quoted(cell)}: write it with no separator between thousands, or {_BY_NAME}"
    advice = f"correct it, start the line with #, or {_BY_NAME}"
    return f"is {quoted(cell)}, which is not a number: {advice}"
