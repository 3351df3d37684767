"""Each robot's variables, its duals or prices, and the residuals, over the iterations."""

from __future__ import annotations

import html
import math
from collections.abc import Collection, Sequence

import numpy as np
import pyqtgraph as pg
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QComboBox, QSpinBox, QVBoxLayout, QWidget

from pdesm_ros.keys import Array
from pdesm_ros.monitoring.curves import PRICE, RESIDUAL, STOPPING, VARIABLE
from pdesm_ros.monitoring.swarm_view import SwarmView
from pdesm_ros.results.trace_columns import OWN
from pdesm_ros.ui.dashboard.lines import INK, RobotLines, create_plot
from pdesm_ros.ui.dashboard.rows import printable

_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_AXIS_LABEL, _LEAST_TICKS = 34, 40  # pixels of an upright axis's width
_LABELS = {
    "x": "primal <i>x<sub>i</sub></i>",
    "v": "dual <i>v<sub>i</sub></i>",
    RESIDUAL: "residual",
}
_ALSO = {"x": VARIABLE, "v": PRICE}  # what else each of the upper plots can show
_STOPPING_LEGEND = "iteration <i>k</i> &nbsp;&nbsp;&nbsp; <b>——</b> primal &nbsp; <b>- - -</b> dual"


class HistoryPlots(QWidget):
    """Three plots on one iteration axis. The owner places `choosers` and `coordinate`."""

    def __init__(self) -> None:
        super().__init__()
        self.coordinate = QSpinBox()
        self.coordinate.setRange(1, 1)
        self.choosers = {name: QComboBox() for name in _ALSO}
        self.plots = {name: create_plot(label, "") for name, label in _LABELS.items()}
        self.lines = {name: RobotLines(plot) for name, plot in self.plots.items()}
        self.stopping = [
            pg.PlotCurveItem(pen=pg.mkPen("k", width=2, style=dashes), antialias=True)
            for dashes in (Qt.PenStyle.SolidLine, Qt.PenStyle.DashLine)
        ]
        for curve in self.stopping:
            self.plots[RESIDUAL].addItem(curve)
        for chooser in self.choosers.values():
            chooser.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToContents)

        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(2)
        for name, plot in self.plots.items():
            plot.setMinimumHeight(110 if name == RESIDUAL else 85)
            plot.setMouseEnabled(x=False, y=name != RESIDUAL)
            plot.getAxis("bottom").showLabel(name == RESIDUAL)
            layout.addWidget(plot, 6 if name == RESIDUAL else 5)

    def show_swarm(self, view: SwarmView, only: Collection[int]) -> None:
        curves = [robot.curves for robot in view.robots.values()]
        known = dict.fromkeys(quantity for each in curves for quantity in each.quantities)
        shown = {name: self._choose(name, known) for name in _ALSO} | {RESIDUAL: RESIDUAL}
        rows = {name: [each.rows(shown[name]) for each in curves] for name in self.plots}
        widths = {name: max([1, *(r.shape[1] - 1 for r in each)]) for name, each in rows.items()}
        self.coordinate.setMaximum(max(widths.values()))
        for name in _ALSO:
            column = min(self.coordinate.value(), widths[name])
            self.lines[name].show([_points(each, column) for each in rows[name]], only)
        stopping = max((each.rows(STOPPING) for each in curves), key=len, default=np.empty((0, 1)))
        self._show_residuals(rows[RESIDUAL], stopping, only)

        spans = [each[[0, -1], 0] for each in rows[RESIDUAL] if len(each)]
        first, last = (np.min(spans), np.max(spans)) if spans else (0, 0)
        # One width for all three keeps their iteration axes in line.
        texts = [plot.getAxis("left").textWidth for plot in self.plots.values()]
        for plot in self.plots.values():
            plot.setXRange(first, max(last, first + 10), padding=0.01)
            plot.getAxis("left").setWidth(_AXIS_LABEL + max(_LEAST_TICKS, *texts))

    @property
    def has_vectors(self) -> bool:
        """Whether any robot has shown an x, a variable or a price."""
        return any(chooser.count() for chooser in self.choosers.values())

    def _choose(self, name: str, known: Collection[str]) -> str:
        """Offer what the plot `name` can show, and return the choice. With none it is hidden."""
        chooser, plot = self.choosers[name], self.plots[name]
        offered = sorted((q for q in known if q == name or q.startswith(_ALSO[name])), key=_rank)
        if offered != [chooser.itemData(index) for index in range(chooser.count())]:
            chosen = chooser.currentData() if chooser.currentIndex() > 0 else None
            chooser.clear()
            for quantity in offered:
                chooser.addItem(_title(quantity), quantity)
            chooser.setCurrentIndex(offered.index(chosen) if chosen in offered else 0)
        chooser.setVisible(len(offered) > 1)
        plot.setVisible(bool(offered) or not known)
        quantity = str(chooser.currentData() or name)
        _label(plot, "left", _LABELS.get(quantity) or html.escape(_title(quantity)))
        return quantity

    def _show_residuals(self, own: Sequence[Array], stopping: Array, only: Collection[int]) -> None:
        """On a log scale: each robot's own, and the swarm's primal and dual residual."""
        points = [_points(each, 1) for each in own] + [_points(stopping, c) for c in (1, 2)]
        for each in points:
            each[:, 1] = np.log10(np.where(each[:, 1] > 0, each[:, 1], np.nan))
        self.lines[RESIDUAL].show(points[:-2], only)
        measured = [each[np.isfinite(each[:, 1])] for each in points]
        for curve, each in zip(self.stopping, measured[-2:], strict=True):
            curve.setData(*each.T)
        plot, has_legend = self.plots[RESIDUAL], any(map(len, measured[-2:]))
        _label(plot, "bottom", _STOPPING_LEGEND if has_legend else "iteration <i>k</i>")

        # pyqtgraph's own labels of a log scale differ from version to version.
        known = np.concatenate(measured)[:, 1]
        low, high = (math.floor(known.min()), math.ceil(known.max())) if known.size else (-3, 0)
        low = min(low, high - 1)
        decades = range(high, low - 1, -math.ceil((high - low) / 3))
        plot.getAxis("left").setTicks([[(d, f"10{str(d).translate(_RAISED)}") for d in decades]])
        plot.setYRange(low, high, padding=0.1)


def _rank(quantity: str) -> tuple[int, str]:
    return "." in quantity, quantity


def _title(quantity: str) -> str:
    if quantity.startswith(PRICE):
        return f"{printable(quantity.removeprefix(PRICE), 14)} price"
    return printable(quantity.removeprefix(VARIABLE).replace(OWN, "own ", 1), 20)


def _label(plot: pg.PlotWidget, side: str, text: str) -> None:
    if (axis := plot.getAxis(side)).labelText != text:
        axis.setLabel(text, color=INK)


def _points(rows: Array, column: int) -> Array:
    if column >= rows.shape[1]:
        return np.empty((0, 2))
    points = rows[:, [0, column]]
    # One sample makes no line.
    return np.vstack([points, points + np.array([1, 0])]) if len(points) == 1 else points
