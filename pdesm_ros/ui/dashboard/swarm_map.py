"""The robots where they stand, or a diagram of their graph, with the health of each link."""

from __future__ import annotations

from collections.abc import Collection, Mapping

import numpy as np
import pyqtgraph as pg
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QLabel, QVBoxLayout, QWidget

from pdesm_ros.drawing.palette import GREY, series_colour
from pdesm_ros.keys import Array
from pdesm_ros.monitoring.health import LEVEL_COLOURS, Level
from pdesm_ros.monitoring.map_positions import MapPositions
from pdesm_ros.monitoring.swarm_view import SwarmView
from pdesm_ros.ui.dashboard.lines import INK, RobotLines, create_plot
from pdesm_ros.ui.dashboard.rows import printable

_MOST_LABELS = 24
_BACKING = (255, 255, 255, 190)  # of a name, so that trails fade behind it
_MARGIN = np.array([0.14, 0.06])  # across and up, as shares of the swarm's extent
# Width and dashes differ as well as colour.
_LINKS = {
    Level.OK: ("——", "link", GREY, 1, Qt.PenStyle.SolidLine),
    Level.WARN: ("– – –", "late", LEVEL_COLOURS[Level.WARN], 3, Qt.PenStyle.DashLine),
    Level.ERROR: ("• • •", "silent", LEVEL_COLOURS[Level.ERROR], 3, Qt.PenStyle.DotLine),
}


class SwarmMap(QWidget):
    """A legend over the `plot`. A robot in trouble gets a ring, and always its name."""

    def __init__(self) -> None:
        super().__init__()
        self.plot = create_plot("<i>x</i><sub>2</sub> (m)", "<i>x</i><sub>1</sub> (m)")
        self.plot.setAspectLocked(True)
        # As the plot's title, a legend would keep the plot wider than a narrow window.
        self._legend = QLabel()
        self._legend.setWordWrap(True)
        self._legend.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self._legend.setStyleSheet(f"background: white; color: {INK}; padding-top: 4px")
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(0)
        layout.addWidget(self._legend)
        layout.addWidget(self.plot, 1)
        self._positions = MapPositions()
        self.links = {
            level: pg.PlotCurveItem(pen=pg.mkPen(colour, width=width, style=dashes))
            for level, (*_, colour, width, dashes) in _LINKS.items()
        }
        self._margin = pg.ScatterPlotItem(pen=None, brush=None)  # keeps names inside the view
        self._trails = RobotLines(self.plot)
        self.plans = RobotLines(self.plot, Qt.PenStyle.DashLine)
        self.tasks = pg.ScatterPlotItem(symbol="s", size=12, brush=None)
        self._bodies = pg.ScatterPlotItem(pxMode=False, antialias=True)
        self._estimates = pg.ScatterPlotItem(symbol="+", size=11, pen=None, brush="k")
        self._labels = [pg.TextItem(color=INK, fill=_BACKING) for _ in range(_MOST_LABELS)]
        for item in (*self.links.values(), self._margin, self._bodies, self._estimates, self.tasks):
            self.plot.addItem(item)
        for label in self._labels:
            self.plot.addItem(label, ignoreBounds=True)
        for item in (self._bodies, self._estimates, self.tasks):
            item.setZValue(1)  # above the names

    def show_swarm(self, view: SwarmView, only: Collection[int]) -> None:
        places = self._positions.places(view)
        is_map = self._positions.is_map
        for side in ("left", "bottom"):
            self.plot.showAxis(side, is_map)
        robots = list(view.robots.values())
        nothing = np.empty((0, 2))
        trails = [r.trail.values if r.pose is not None else nothing for r in robots]
        self._trails.show(trails, only)
        plans = [robot.plan for robot in robots]
        self.plans.show(plans, only)
        estimates = [r.x[:2] for r in robots if is_map and r.x is not None and len(r.x) > 1]
        self._estimates.setData(pos=np.reshape(estimates, (-1, 2)))
        goals = {i: place for i, r in enumerate(robots) if (place := r.task_place) is not None}
        pens = {index: pg.mkPen(series_colour(index), width=2) for index in goals}
        self.tasks.setData([{"pos": goals[index], "pen": pens[index]} for index in goals])

        marks = [look[:3] for look in _LINKS.values()]
        marks += [("+", "estimate", "black")] * bool(estimates)
        marks += [("□", "task", INK)] * bool(goals) + [("╌╌", "plan", INK)] * any(map(len, plans))
        legend = (
            f'<nobr><b style="color: {c}">{sign}</b> {word}</nobr>' for sign, word, c in marks
        )
        self._legend.setText("&nbsp;&nbsp; ".join(legend))

        links = [link for link in view.edges() if set(link.ends) <= places.keys()]
        for level, curve in self.links.items():
            ends = [places[end] for link in links if link.level is level for end in link.ends]
            curve.setData(*np.reshape(ends, (-1, 2)).T, connect="pairs", antialias=len(links) < 99)
        self._show_robots(view, places, only)

        drawn = [nothing, *places.values(), *trails, *plans, *goals.values(), *estimates]
        points = np.vstack(drawn) if places else np.zeros((1, 2))
        extent = np.ptp(points, axis=0).max()
        margin = _MARGIN * extent + self._positions.size if extent else 1.0
        self._margin.setData(pos=np.array([points.min(0) - margin, points.max(0) + margin]))

    def _show_robots(
        self, view: SwarmView, places: Mapping[str, Array], only: Collection[int]
    ) -> None:
        spots, named = [], []
        for index, (name, robot) in enumerate(view.robots.items()):
            if name not in places:
                continue
            level = robot.health()[0]
            size = (
                2 * robot.motion.radius
                if robot.motion and self._positions.is_map
                else self._positions.size
            )
            ring = pg.mkPen("w") if level is Level.OK else pg.mkPen(LEVEL_COLOURS[level], width=3)
            fill = pg.mkBrush("w" if robot.absent else series_colour(index))
            spots.append({"pos": places[name], "size": size, "pen": ring, "brush": fill})
            if len(places) <= _MOST_LABELS or level is Level.ERROR or index in only:
                text = printable(name, 20) + (f" ({robot.state})" if robot.absent else "")
                named.append((text, places[name], size))
        self._bodies.setData(spots)
        centre = np.mean(list(places.values()), axis=0) if places else np.zeros(2)
        for label, (text, place, size) in zip(self._labels, named, strict=False):
            # A name goes on the side away from the swarm, where it meets the fewest links.
            away = place - centre if np.any(place != centre) else np.array([0.0, 1.0])
            across, up = away / np.abs(away).max()
            label.setText(text)
            label.setAnchor((0.5 - across / 2, 0.5 + up / 2))
            label.setPos(*(place + size / 2 * away / np.linalg.norm(away)))
        for index, label in enumerate(self._labels):
            label.setVisible(index < len(named))
