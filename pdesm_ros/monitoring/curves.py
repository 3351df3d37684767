"""What is plotted of one robot over the iterations.

An observer gathers it from the robot's topics. The robot keeps its own too, and hands that out on
`pdesm/history`, so an observer that joins late, or a run too quick for 10 Hz, still gives curves.
"""

from __future__ import annotations

import json

import numpy as np

from pdesm_ros.keys import Array
from pdesm_ros.monitoring.series import CAPACITY, WIDEST, Series
from pdesm_ros.protocol.report import Report
from pdesm_ros.results.trace_columns import label

# Besides x and v, a quantity is one of these, or begins with one.
RESIDUAL, STOPPING, VARIABLE, PRICE = "residual", "stopping", "variable.", "price."
HUGE = 1e100  # larger values overflow sums and drawings
_MOST = 40  # quantities
_LONGEST_JSON = 30 * _MOST * CAPACITY * WIDEST  # characters


class Curves:
    """Samples of each quantity, as rows of k and then the coordinates. Memory is bounded."""

    def __init__(self) -> None:
        self._series: dict[str, Series] = {}
        self._earlier: dict[str, Array] = {}  # as the robot told them

    @property
    def quantities(self) -> list[str]:
        return list(self._series)

    def add(self, quantity: str, k: int, vector: Array) -> None:
        if quantity not in self._series and len(self._series) < _MOST:
            self._series[quantity] = Series()
        if (series := self._series.get(quantity)) is not None:
            if len(series.k) and k < series.k[-1]:  # the swarm was reset
                self._earlier.pop(quantity, None)
            series.add(k, np.where(np.abs(vector) < HUGE, vector, np.nan))

    def add_report(self, report: Report) -> None:
        vectors = {
            RESIDUAL: (report.residual,),
            STOPPING: (report.primal_residual, report.dual_residual),
            **{PRICE + name: price for name, price in report.prices.items()},
        }
        for variable, value in report.variables.items():
            if name := label(report.robot, variable):
                vectors[VARIABLE + name] = value
        for quantity, vector in vectors.items():
            self.add(quantity, report.iteration, np.array(vector, dtype=np.float64))

    def rows(self, quantity: str) -> Array:
        """In order of k. NaN stands for a number that was not known."""
        if (series := self._series.get(quantity)) is None:
            return np.empty((0, 1))
        rows, earlier = np.column_stack([series.k, series.values]), self._earlier.get(quantity)
        if earlier is None or earlier.shape[1] != rows.shape[1]:
            return rows
        rows = np.vstack([rows, earlier[earlier[:, 0] <= series.k[-1]]])
        return np.asarray(rows[np.unique(rows[:, 0], return_index=True)[1]])

    def to_json(self) -> str:
        tables = {name: self.rows(name) for name in self._series}
        lists = {name: np.where(np.isnan(t), None, t).tolist() for name, t in tables.items()}  # type: ignore[call-overload]
        return json.dumps(lists, separators=(",", ":"))

    def take_json(self, text: str) -> None:
        """Take the robot's own curves off the network. Anything invalid raises `ValueError`."""
        try:
            fields = json.loads(text) if len(text) <= _LONGEST_JSON else None
            earlier = {name: np.array(rows, dtype=np.float64) for name, rows in fields.items()}  # type: ignore[union-attr]
        except (AttributeError, TypeError, OverflowError, RecursionError) as error:
            raise ValueError("not a history") from error
        if len(earlier) > _MOST or not all(map(_is_table, earlier.values())):
            raise ValueError("not a history")
        self._earlier = earlier


def _is_table(rows: Array) -> bool:
    shaped = rows.ndim == 2 and len(rows) <= CAPACITY and 1 <= rows.shape[1] <= 1 + WIDEST
    return shaped and bool((rows[:, 0] >= 0).all()) and not (np.abs(rows) >= HUGE).any()
