"""Read a sparse table from a Matrix Market file."""

from __future__ import annotations

import io
import math
import re
from pathlib import Path
from typing import Any

from pdesm_ros.scenario import limits
from pdesm_ros.scenario.errors import quoted, refusal
from pdesm_ros.scenario.reading.text import read_text

_BANNER = re.compile(
    r"%%matrixmarket +matrix +(coordinate|array) +(real|double|integer|pattern) "
    r"+(general|symmetric|skew-symmetric)"
)
_WHOLE = r"([0-9]{1,15})"
_REAL = r"([-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"


def read_matrix_market(path: Path) -> Any:
    """The table in compressed rows.

    SciPy reads it, but only after each line has been checked here: it takes `1,5` for 1, and its
    older releases do not say where a fault is.
    """
    import scipy.io  # only here, as most scenarios need not pay for its import
    import scipy.sparse

    lines = [" ".join(line.split()) for line in read_text(path).content.split("\n")]
    banner = _BANNER.fullmatch(lines[0].lower())
    if banner is None:
        example = "%%MatrixMarket matrix coordinate real general"
        raise refusal(path, f"must start with a line like `{example}`, for real numbers", 1)
    form, field, symmetry = banner.groups()
    rows = [(number, line) for number, line in enumerate(lines, 1) if line and line[0] != "%"]
    _check(path, rows or [(1, "")], form == "coordinate", field == "pattern")
    heading = f"%%MatrixMarket matrix {form} {field if field == 'pattern' else 'real'} {symmetry}"
    text = "\n".join([heading, *(line.replace("+", "") for _, line in rows), ""])
    try:
        return scipy.sparse.csr_matrix(scipy.io.mmread(io.BytesIO(text.encode())), dtype=float)
    except (ValueError, IndexError) as error:
        raise refusal(path, f"does not match its sizes ({error})", rows[0][0]) from None


def _check(path: Path, rows: list[tuple[int, str]], indexed: bool, pattern: bool) -> None:
    (first, heading), *entries = rows
    found = re.fullmatch(" ".join([_WHOLE] * (2 + indexed)), heading)
    if found is None:
        sizes = "rows, columns and entries" if indexed else "rows and columns"
        raise refusal(path, f"must give its numbers of {sizes}, got {quoted(heading)}", first)
    height, width, *count = map(int, found.groups())
    if height < 1 or width < 2:
        raise refusal(path, "needs a row, and two columns or more: those of A, then b", first)
    if width > limits.DIMENSION + 1 or max(height, *(count or [height * width])) > limits.VALUES:
        limit = f"{limits.DIMENSION:,} columns, or {limits.VALUES:,} rows or entries"
        raise refusal(path, f"passes the limit of {limit}: use fewer", first)
    if count and count[0] != len(entries):
        problem = f"announces {count[0]} entries, but has {len(entries)}: is it cut short?"
        raise refusal(path, problem, first)
    entry = re.compile(" ".join([_WHOLE] * 2 * indexed + [_REAL] * (not pattern)))
    for number, line in entries:
        found = entry.fullmatch(line)
        if found is None or math.isinf(float(found.groups()[-1])):
            wanted = ["a row, a column"] * indexed + ["a finite number"] * (not pattern)
            raise refusal(path, f"must hold {' and '.join(wanted)}, got {quoted(line)}", number)
        if indexed and not (0 < int(found[1]) <= height and 0 < int(found[2]) <= width):
            problem = f"has an entry outside its {height} rows and {width} columns, counted from 1"
            raise refusal(path, problem, number)
