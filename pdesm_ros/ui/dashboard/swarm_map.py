"""The robots where they stand, or a diagram of their graph, with the health of each link."""

from __future__ import annotations

from collections.abc import Collection, Mapping

import numpy as np
import pyqtgraph as pg
from qtpy.QtCore import Qt

from pdesm_ros.offline.palette import GREY, series_colour
from pdesm_ros.problem.keys import Array
from pdesm_ros.ros.health import LEVEL_COLOURS, Level
from pdesm_ros.ros.swarm_layout import SwarmLayout
from pdesm_ros.ros.swarm_view import SwarmView
from pdesm_ros.ui.dashboard.lines import INK, RobotLines, create_plot
from pdesm_ros.ui.dashboard.rows import printable

_MOST_LABELS = 24
# Width and dashes differ as well as colour.
_LINKS = {
    Level.OK: ("link", GREY, 1, Qt.PenStyle.SolidLine),
    Level.WARN: ("late", LEVEL_COLOURS[Level.WARN], 3, Qt.PenStyle.DashLine),
    Level.ERROR: ("silent", LEVEL_COLOURS[Level.ERROR], 3, Qt.PenStyle.DotLine),
}


class SwarmMap:
    """Draws into `plot`. A robot in trouble gets a ring, and always its name."""

    def __init__(self) -> None:
        self.plot = create_plot("<i>x</i><sub>2</sub> (m)", "<i>x</i><sub>1</sub> (m)")
        self.plot.setAspectLocked(True)
        self._layout = SwarmLayout()
        self.links = {
            level: pg.PlotCurveItem(pen=pg.mkPen(colour, width=width, style=dashes))
            for level, (_, colour, width, dashes) in _LINKS.items()
        }
        self._margin = pg.ScatterPlotItem(pen=None, brush=None)  # keeps names inside the view
        self._trails = RobotLines(self.plot)
        self._bodies = pg.ScatterPlotItem(pxMode=False, antialias=True)
        self._estimates = pg.ScatterPlotItem(symbol="+", size=11, pen=None, brush="k")
        self._labels = [pg.TextItem(color=INK, anchor=(0.5, 1)) for _ in range(_MOST_LABELS)]
        for item in (*self.links.values(), self._margin, self._bodies, self._estimates):
            self.plot.addItem(item)
        for label in self._labels:
            self.plot.addItem(label, ignoreBounds=True)

        self._key = pg.LegendItem(colCount=4, labelTextColor=INK, horSpacing=8)
        self.plot.getPlotItem().layout.addItem(self._key, 4, 1)
        for level, (word, *_) in _LINKS.items():
            self._key.addItem(self.links[level], word)
        self._key.addItem(self._estimates, "estimate")
        self._key.setMaximumHeight(30)

    def show_swarm(self, view: SwarmView, only: Collection[int]) -> None:
        places = self._layout.places(view)
        is_map = self._layout.is_map
        for side in ("left", "bottom"):
            self.plot.showAxis(side, is_map)
        for part in self._key.items[-1]:
            part.setVisible(is_map)
        robots = list(view.robots.values())
        nothing = np.empty((0, 2))
        trails = [r.history["trail"].values if r.pose is not None else nothing for r in robots]
        self._trails.show(trails, only)
        estimates = [r.x[:2] for r in robots if is_map and r.x is not None and len(r.x) > 1]
        self._estimates.setData(pos=np.reshape(estimates, (-1, 2)))

        links = [link for link in view.links() if set(link.ends) <= places.keys()]
        for level, curve in self.links.items():
            ends = [places[end] for link in links if link.level is level for end in link.ends]
            curve.setData(*np.reshape(ends, (-1, 2)).T, connect="pairs", antialias=len(links) < 99)
        self._show_robots(view, places, only)

        points = np.vstack([nothing, *places.values(), *trails]) if places else np.zeros((1, 2))
        margin = 0.06 * np.ptp(points, axis=0).max() + self._layout.size
        self._margin.setData(pos=np.array([points.min(0) - margin, points.max(0) + margin]))

    def _show_robots(
        self, view: SwarmView, places: Mapping[str, Array], only: Collection[int]
    ) -> None:
        spots, named = [], []
        for index, (name, robot) in enumerate(view.robots.items()):
            if name not in places:
                continue
            level = robot.health()[0]
            absent = robot.state in ("lost", "unheard")
            size = (
                2 * robot.motion.radius
                if robot.motion and self._layout.is_map
                else self._layout.size
            )
            ring = pg.mkPen("w") if level is Level.OK else pg.mkPen(LEVEL_COLOURS[level], width=3)
            fill = pg.mkBrush("w" if absent else series_colour(index))
            spots.append({"pos": places[name], "size": size, "pen": ring, "brush": fill})
            if len(places) <= _MOST_LABELS or level is Level.ERROR or index in only:
                text = printable(name, 20) + (f" ({robot.state})" if absent else "")
                named.append((text, places[name][0], places[name][1] + size / 2))
        self._bodies.setData(spots)
        for index, label in enumerate(self._labels):
            label.setVisible(index < len(named))
            if index < len(named):
                text, x, y = named[index]
                label.setText(text)
                label.setPos(x, y)
