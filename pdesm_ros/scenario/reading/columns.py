"""Read the columns of a table that are asked for by name, whatever the others hold."""

from __future__ import annotations

import itertools
import math
import re
import unicodedata
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from pdesm_ros.keys import SettingError
from pdesm_ros.scenario import limits
from pdesm_ros.scenario.errors import Fault, ScenarioError, quoted, refusal, remedy
from pdesm_ros.scenario.reading import table
from pdesm_ros.scenario.reading.table import Table

_Cell = tuple[int, int, str]  # its line, its place among the chosen columns, and its text

_MOST_WIDE = 2 * limits.DIMENSION
_TOTAL = re.compile(r"(?i)(grand )?(totals?|sum|mean|average):?")
_GROUPS = r"[1-9][0-9]{0,2}(?:%s[0-9]{2})*(?:%s[0-9]{3})+"  # pairs are India's
# A number under each decimal mark. The other mark, a space or an apostrophe may group its digits.
_READINGS = {
    mark: re.compile(
        rf"[-+]?(?:(?:{_GROUPS % (others, others)}|[0-9]+)(?:[{mark}][0-9]*)?|[{mark}][0-9]+)"
        r"(?:[eE][-+]?[0-9]+)?"
    )
    for mark, others in ((".", "[,' ’\u2009]"), (",", "[.' ’\u2009]"))
}
_AS_PYTHON = {
    ".": str.maketrans("", "", ",' ’\u2009"),
    ",": str.maketrans(",", ".", ".' ’\u2009"),
}


def read_columns(path: Path, columns: Sequence[str] | None, target: str | None) -> Table:
    """`columns` and then `target`. Left out, they are all the others, and the last.

    Raises `SettingError` for a name that the header lacks, and `ScenarioError` for the cells.
    """
    lines = table.numbered_lines(path)
    top = list(itertools.islice(lines, table.SAMPLE_LINES))
    wanted = [*(columns or ()), *([] if target is None else [target])]
    index, delimiter, header = _find_header(path, top, wanted)
    named = [at for at, name in enumerate(header) if name]
    last = named[-1] if target is None else _position(path, header, "target", target)
    chosen = [_position(path, header, f"columns[{i}]", c) for i, c in enumerate(columns or ())]
    if len({*chosen, last}) <= len(chosen):
        problem = f"must name each column once, and not the target, which is {header[last]}"
        raise SettingError("columns", problem)
    chosen = [*(chosen if columns is not None else [at for at in named if at != last]), last]
    reader = _Columns(path, header, delimiter, chosen)
    rows = reader.read(_records(path, itertools.chain(top[index + 1 :], lines), delimiter))
    if not rows:
        raise refusal(path, "has no samples under its header: add some", top[index][0])
    return Table(np.array(rows), [header[at] for at in chosen])


def _find_header(
    path: Path, top: list[tuple[int, str]], wanted: Sequence[str]
) -> tuple[int, str, list[str]]:
    """The line, and the delimiter, that show most of the names. NumPy writes it as a comment."""
    names = set(map(_folded, wanted))
    rows = [(number, line) for number, line in top if not _is_comment(line)]
    fits = {each: table.delimiter_fit(rows, each) for each in table.DELIMITERS}
    best: tuple[tuple[object, ...], tuple[int, str, list[str]]] | None = None
    for (index, (_, line)), delimiter in itertools.product(enumerate(top), table.DELIMITERS):
        if line.count(delimiter) > _MOST_WIDE:
            continue
        cells = table.split_cells(line.lstrip("#% ") if _is_comment(line) else line, delimiter)
        found = len(names.intersection(map(_folded, cells)))
        below = next((row for _, row in top[index + 1 :] if not _is_comment(row)), "")
        as_wide = (
            len(table.split_cells(below[: 4 * len(line) + 2_000], delimiter)) == len(cells) > 1
        )
        is_text = not table.count_values(cells)
        rank = (found, as_wide, is_text, not _is_comment(line), fits[delimiter])
        if any(cells) and (best is None or rank > best[0]):
            best = rank, (index, delimiter, cells)
    if best is None or not (best[0][0] or best[0][2]):
        raise refusal(path, "has no header: add a first row with the names of its columns", 1)
    return best[1]


def _position(path: Path, header: list[str], key: str, name: str) -> int:
    found = [at for at, each in enumerate(header) if each == name]
    found = found or [at for at, each in enumerate(header) if _folded(each) == _folded(name)]
    if len(found) == 1:
        return found[0]
    if found:
        problem = f"names {quoted(name)}, which heads two columns of {path.name}: rename one"
        raise SettingError(key, problem)
    advice = remedy(name, [each for each in header if each])
    raise SettingError(key, f"names {quoted(name)}, which is not a column of {path.name}: {advice}")


def _folded(name: str) -> str:
    """The same for `Speed M` and `speed_m`, and however an accent is encoded."""
    return unicodedata.normalize("NFKC", name).casefold().replace("_", " ")


def _is_comment(line: str) -> bool:
    return table.COMMENT.match(line.lstrip()) is not None


def _records(
    path: Path, lines: Iterator[tuple[int, str]], delimiter: str
) -> Iterator[tuple[int, str]]:
    """The lines that are not comments, joined where a quoted cell runs over several."""
    open_cell = re.compile(rf'(?:^|{re.escape(delimiter)}) *"(?:[^"]|"")*$')
    for number, line in lines:
        if _is_comment(line):
            continue
        parts, inside = [line], line.count('"') % 2 == 1 and bool(open_cell.search(line))
        while inside:
            if (more := next(lines, None)) is None:
                raise refusal(path, f"row {number} opens a quote that never ends: close it", number)
            parts.append(more[1])
            inside = more[1].count('"') % 2 == 0
        yield number, " ".join(parts)


class _Columns:
    def __init__(self, path: Path, header: list[str], delimiter: str, chosen: list[int]) -> None:
        self._path, self._header, self._delimiter, self._chosen = path, header, delimiter, chosen
        self._faults: list[Fault] = []
        self._only: dict[str, _Cell] = {}  # for each mark, a cell that no other explains
        self._either: dict[str, _Cell] = {}  # and one such as 1,234, which both explain
        self._bare: set[int] = set()  # the columns that hold a number with no mark at all
        self._doubtful: set[int] = set()
        self._elsewhere: set[str] = set()  # decimal marks in the columns that are ignored

    def read(self, records: Iterator[tuple[int, str]]) -> list[list[float]]:
        rows, totals = [], []
        for index, (number, line) in enumerate(records):
            if not index and table.are_units(table.split_cells(line, self._delimiter)):
                continue
            if cells := self._split(number, line):
                totals += [(number, cell) for cell in cells if _TOTAL.fullmatch(cell)]
                chosen = enumerate(self._chosen)
                rows.append((number, [self._look(number, i, cells[at]) for i, at in chosen]))
                if not self._only:
                    self._elsewhere.update(m[0] for c in cells if len(m := _marks(c)) == 1)
            if len(rows) * len(self._chosen) > limits.VALUES:
                raise refusal(self._path, table.TOO_MANY.format(limits.VALUES), number)
            if len(self._faults) >= table.MOST_FAULTS:
                break
        if len(totals) == 1 and totals[0][0] == rows[-1][0]:
            problem = f"is labelled {quoted(totals[0][1])}, so it is no sample: start it with #"
            raise refusal(self._path, f"row {rows[-1][0]} {problem}", rows[-1][0])
        plain = _AS_PYTHON[self._decimal_mark()]
        numbers = []
        for number, cells in rows if not self._faults else ():
            numbers.append([float(cell.translate(plain)) for cell in cells])
            for index in (i for i, value in enumerate(numbers[-1]) if math.isinf(value)):
                self._fault((number, index, cells[index]), "too large for a number: rescale it")
        if self._faults:
            raise ScenarioError(*self._faults[: table.MOST_FAULTS])
        return numbers

    def _split(self, number: int, line: str) -> list[str]:
        """The cells of a sample. Logs that were joined repeat their header, which gives none."""
        least = table.filled_width(self._header)
        for text in (line, table.COMMENT.sub("", line)):
            cells = table.split_cells(text, self._delimiter)
            if table.filled_width(cells) <= len(self._header) and len(cells) >= least:
                return [] if cells == self._header else cells
        advice = "give every row the same, and put a cell that holds the separator in quotes"
        problem = f"has {len(cells)} cells, but the header has {len(self._header)}: {advice}"
        self._faults.append(Fault(str(self._path), number, f"row {number}", problem))
        return []

    def _look(self, number: int, index: int, text: str) -> str:
        """Note what a cell tells of the decimal mark."""
        text = table.COMMENT.sub("", text).strip() if "#" in text else text
        cell, marks = (number, index, text), _marks(text)
        if not marks:
            advice = "correct it, start the line with #, or leave the column out of `columns`"
            empty = "which is empty: fill it in, or delete the row"
            self._fault(cell, f"which is not a number: {advice}" if text else empty)
        elif len(marks) == 1:
            self._only.setdefault(marks[0], cell)
        elif seen := next((mark for mark in marks if mark in text), None):
            self._either.setdefault(seen, cell)
            self._doubtful.add(index)
        else:
            self._bare.add(index)
        return text

    def _decimal_mark(self) -> str:
        if len(self._only) == 2:
            (row, _, other), cell = sorted(self._only.values())
            self._fault(cell, f"but row {row} has {quoted(other)}: use one decimal mark")
        if self._only or not self._either:
            return next(iter(self._only), ".")
        # Three decimals are written in every row or in none, so 987 above 1,234 means thousands.
        mixed, delimiter = bool(self._bare & self._doubtful), self._delimiter
        if "," not in self._either and (delimiter != ";" or not (mixed or "," in self._elsewhere)):
            return "."
        hints = set(self._elsewhere)
        if delimiter == "," and (mixed or "." in self._either):
            hints.add(".")
        if delimiter == ";" and not mixed and "." not in self._either:
            hints.add(",")
        if len(hints) == 1:
            return hints.pop()
        mark, cell = min(self._either.items())
        decimal, whole = cell[2].replace(mark, ".") + "0", cell[2].replace(mark, "")
        self._fault(cell, f"which is ambiguous: write {decimal} or {whole}")
        return "."

    def _fault(self, cell: _Cell, problem: str) -> None:
        number, index, text = cell
        place = f"row {number}, column {self._header[self._chosen[index]]}"
        self._faults.append(Fault(str(self._path), number, place, f"is {quoted(text)}, {problem}"))


def _marks(text: str) -> list[str]:
    """The decimal marks under which `text` is a number."""
    return [mark for mark, reading in _READINGS.items() if reading.fullmatch(text)]
