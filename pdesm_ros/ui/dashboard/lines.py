"""A pyqtgraph plot with a line for each robot, which stays cheap with hundreds of them."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence

import numpy as np
import pyqtgraph as pg
from qtpy.QtCore import Qt

from pdesm_ros.drawing.palette import SERIES
from pdesm_ros.keys import Array

INK = "#333333"
_FEW = 16  # robots; wide, smooth lines cost Qt many times more than thin ones


class _Axis(pg.AxisItem):
    """pyqtgraph's own labels have six digits, which makes all those of a UTM coordinate alike."""

    def tickStrings(self, values: Sequence[float], scale: float, spacing: float) -> list[str]:
        places = 1 - math.floor(math.log10(spacing))
        return [f"{round(value, places) + 0.0:.12g}" for value in values]  # + 0.0 turns -0 into 0


def create_plot(left: str, bottom: str) -> pg.PlotWidget:
    """Styled by itself: pyqtgraph's global options belong to rqt's other plugins too."""
    axes = {side: _Axis(side) for side in ("left", "bottom")}
    plot = pg.PlotWidget(background="w", enableMenu=False, axisItems=axes)
    plot.getPlotItem().layout.setContentsMargins(4, 8, 16, 2)
    for side, label in (("left", left), ("bottom", bottom)):
        axis = axes[side]
        axis.setPen(INK)
        axis.setTextPen(INK)
        axis.enableAutoSIPrefix(False)
        axis.setLabel(label, color=INK)
    return plot


class RobotLines:
    """All robots of one colour share one curve, with gaps between them."""

    def __init__(self, plot: pg.PlotWidget, dashes: Qt.PenStyle = Qt.PenStyle.SolidLine) -> None:
        self._dashes = dashes
        self.curves = [pg.PlotCurveItem() for _ in SERIES]
        for curve in self.curves:
            plot.addItem(curve)

    def show(self, lines: Sequence[Array], only: Collection[int] = ()) -> None:
        """Draw each robot's (m, 2) points; if `only` names any robots, theirs alone."""
        few = len(only or lines) <= _FEW
        gap = np.full((1, 2), np.nan)
        for first, (curve, colour) in enumerate(zip(self.curves, SERIES, strict=True)):
            members = [i for i in range(first, len(lines), len(SERIES)) if not only or i in only]
            points = np.concatenate([gap, *(part for i in members for part in (lines[i], gap))])
            known = np.isfinite(points).all(axis=1)
            curve.setData(
                *points[known].T,
                connect=np.roll(known, -1)[known],
                pen=pg.mkPen(colour, width=1.6 if few else 1, style=self._dashes),
                antialias=few,
            )
