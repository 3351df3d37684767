"""A pyqtgraph plot with a line for each robot, which stays cheap with hundreds of them."""

from __future__ import annotations

from collections.abc import Collection, Sequence

import numpy as np
import pyqtgraph as pg

from pdesm_ros.offline.palette import SERIES
from pdesm_ros.problem.keys import Array

INK = "#333333"
_FEW = 16  # robots; wide, smooth lines cost Qt many times more than thin ones


def create_plot(left: str, bottom: str) -> pg.PlotWidget:
    """Styled by itself: pyqtgraph's global options belong to rqt's other plugins too."""
    plot = pg.PlotWidget(background="w", enableMenu=False)
    plot.getPlotItem().layout.setContentsMargins(4, 8, 16, 2)
    for side, label in (("left", left), ("bottom", bottom)):
        axis = plot.getAxis(side)
        axis.setPen(INK)
        axis.setTextPen(INK)
        axis.enableAutoSIPrefix(False)
        axis.setStyle(maxTickLevel=1)
        axis.setLabel(label, color=INK)
    return plot


class RobotLines:
    """All robots of one colour share one curve, with gaps between them."""

    def __init__(self, plot: pg.PlotWidget) -> None:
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
                pen=pg.mkPen(colour, width=1.6 if few else 1),
                antialias=few,
            )
