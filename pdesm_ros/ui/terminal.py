"""How text, tables and numbers look on a terminal."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping

from rich import box
from rich.console import Console
from rich.table import Table

MOST_ROWS = 20
_ROUNDING = 1e-14


def plain_console(*, stderr: bool = False) -> Console:
    """Users' text stays text: no markup and no emoji codes are read from it."""
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False)


def plain_table(*headers: str) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, caption_justify="left")
    for header in headers:
        table.add_column(header, overflow="fold")
    return table


def number(value: float) -> str:
    """Five digits, but never coarser than a thousandth: map coordinates keep their millimetres."""
    if math.isfinite(value) and 100 <= abs(value) < 1e10:
        return f"{value:.3f}".rstrip("0").rstrip(".")
    return f"{value:.5g}"


def vector(values: Iterable[float], most: int | None = None, beside: float = 0.0) -> str:
    """An entry that is only rounding next to the largest, or to `beside`, is shown as 0."""
    entries = list(values)
    floor = _ROUNDING * max(beside, _largest(entries))
    words = [number(0 if abs(value) < floor else value) for value in entries[: most and most + 1]]
    if most is not None and len(words) > most:
        words[most:] = ["…"]
    return words[0] if len(words) == 1 else f"({', '.join(words)})"


def named_numbers(values: Mapping[str, float]) -> str:
    return ", ".join(f"{name} {number(value)}" for name, value in values.items())


def residuals(primal: float | None, dual: float | None) -> str:
    """Those of the stopping criterion that have been measured."""
    known = {"primal": primal, "dual": dual}.items()
    return ", ".join(f"{name} residual {value:.1e}" for name, value in known if value is not None)


def own_variables(robot: str, variables: Mapping[str, Iterable[float]], between: str) -> str:
    """The beginning of the first few variables that belong to `robot`."""
    own = [name for name in variables if name.startswith(f"{robot}.")]
    size = _largest(value for name in own[:3] for value in variables[name])
    shown = [f"{name[len(robot) + 1 :]} = {vector(variables[name], 3, size)}" for name in own[:3]]
    return between.join(shown + ["…"] * (len(own) > 3))


def _largest(values: Iterable[float]) -> float:
    return max(map(abs, filter(math.isfinite, values)), default=0.0)
