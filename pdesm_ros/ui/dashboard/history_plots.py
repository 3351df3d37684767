"""Each robot's x, v and residual over the iterations."""

from __future__ import annotations

import math
from collections.abc import Collection

import numpy as np
from qtpy.QtWidgets import QSpinBox, QVBoxLayout, QWidget

from pdesm_ros.keys import Array
from pdesm_ros.monitoring.series import Series
from pdesm_ros.monitoring.swarm_view import SwarmView
from pdesm_ros.ui.dashboard.lines import RobotLines, create_plot

_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_AXIS_LABEL, _LEAST_TICKS = 34, 40  # pixels of an upright axis's width
_LABELS = {
    "x": "primal <i>x<sub>i</sub></i>",
    "v": "dual <i>v<sub>i</sub></i>",
    "residual": "residual",
}


class HistoryPlots(QWidget):
    """Three plots on one iteration axis. The owner places the box that picks their `coordinate`."""

    def __init__(self) -> None:
        super().__init__()
        self.coordinate = QSpinBox()
        self.coordinate.setRange(1, 1)
        self.plots = {
            name: create_plot(label, "iteration <i>k</i>") for name, label in _LABELS.items()
        }
        self.lines = {name: RobotLines(plot) for name, plot in self.plots.items()}

        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(2)
        for name, plot in self.plots.items():
            plot.setMinimumHeight(120)
            plot.setMouseEnabled(x=False, y=name != "residual")
            plot.getAxis("bottom").showLabel(name == "residual")
            layout.addWidget(plot, 6 if name == "residual" else 5)

    def show_swarm(self, view: SwarmView, only: Collection[int]) -> None:
        histories = [robot.history for robot in view.robots.values()]
        widths = [history["x"].values.shape[1] for history in histories]
        self.coordinate.setMaximum(max([1, *widths]))
        spans = [history["x"].k[[0, -1]] for history in histories if len(history["x"].k)]
        first, last = (np.min(spans), np.max(spans)) if spans else (0, 0)
        for name, lines in self.lines.items():
            column = 0 if name == "residual" else self.coordinate.value() - 1
            points = [_points(history[name], column) for history in histories]
            if name == "residual":
                for each in points:
                    each[:, 1] = np.log10(np.where(each[:, 1] > 0, each[:, 1], np.nan))
                self._mark_decades(np.concatenate([[np.nan], *(each[:, 1] for each in points)]))
            lines.show(points, only)
            self.plots[name].setXRange(first, max(last, first + 10), padding=0.01)
        # One width for all three keeps their iteration axes in line.
        axes = [plot.getAxis("left") for plot in self.plots.values()]
        width = _AXIS_LABEL + max(_LEAST_TICKS, *(axis.textWidth for axis in axes))
        for axis in axes:
            axis.setWidth(width)

    def _mark_decades(self, exponents: Array) -> None:
        """Label the residual's log scale. pyqtgraph's own labels differ from version to version."""
        known = exponents[np.isfinite(exponents)]
        low, high = (math.floor(known.min()), math.ceil(known.max())) if known.size else (-3, 0)
        low = min(low, high - 1)
        decades = range(high, low - 1, -math.ceil((high - low) / 4))
        plot = self.plots["residual"]
        plot.getAxis("left").setTicks([[(d, f"10{str(d).translate(_RAISED)}") for d in decades]])
        plot.setYRange(low, high, padding=0.1)


def _points(series: Series, column: int) -> Array:
    if column >= series.values.shape[1]:
        return np.empty((0, 2))
    points = np.column_stack([series.k, series.values[:, column]])
    # One sample makes no line, and a swarm that finished before we joined has sent no more.
    return np.vstack([points, points + np.array([1, 0])]) if len(points) == 1 else points
