"""The plane of the first two coordinates: estimates and robots on their way, over the sets."""

from __future__ import annotations

from typing import Any, Literal

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, Patch, PathPatch, Polygon
from matplotlib.path import Path

from pdesm_ros.keys import Array
from pdesm_ros.results.agreement import mean_estimate
from pdesm_ros.results.trace_reader import Trace
from pdesm_ros.ui.plots import style
from pdesm_ros.ui.plots.style import Moment, Reveal

_NARROWEST, _WIDEST = 0.8, 1.4  # the panel's width over its height
_MOST_LINKS = 32  # more would hide all else
_INK = "0.3"
_COMMON = "#e6eef5"
_STAR: dict[str, Any] = {"marker": "*", "markersize": 11, "color": "black", "linestyle": ""}
_OBSTACLE: dict[str, Any] = {"facecolor": "0.8", "edgecolor": "0.45", "hatch": "////"}
_LINK: dict[str, Any] = {"color": "0.6", "linewidth": 0.6, "linestyle": (0, (7, 4))}


class PathsPanel:
    """Draws on construction. `reveal` moves it to a moment, and `legend` explains its marks."""

    def __init__(self, axes: Axes, trace: Trace) -> None:
        self.legend: list[Artist] = []
        self._axes, self._trace = axes, trace
        self._colours = dict(zip(trace.robots, style.robot_colours(len(trace.robots)), strict=True))
        self._width = style.line_width(len(trace.robots))
        steps = style.steps_to_draw(trace)
        self._k = trace.k[steps]
        estimates = style.drawable(trace.x[steps, :, :2])
        self._origin = np.array([style.local_origin(estimates[..., axis]) for axis in (0, 1)])
        self._estimates = estimates - self._origin

        self.aspect = self._set_limits()
        self._draw_sets()
        self._draw_arena()
        self._draw_starts()
        self._reveals = [self._draw_estimates(), *map(self._draw_robot, trace.poses)]
        if trace.poses:
            self.legend.append(Line2D([], [], color=_INK, label="robot's path"))
            self.legend.append(_dot("robot, to scale", markerfacecolor="0.6", markersize=8))

    def reveal(self, moment: Moment) -> None:
        for reveal in self._reveals:
            reveal(moment)

    def _set_limits(self) -> float:
        """Show all that moved, and each set that is not much larger. Return width over height."""
        scene = self._trace.scene
        parts = [self._estimates.reshape(-1, 2)]
        for name, poses in self._trace.poses.items():
            radius = scene.radii.get(name, 0.0)
            parts += [poses[:, 2:4] - self._origin + side for side in (-radius, radius)]
        walled = len(scene.wall_sides()) == 4
        if walled:
            parts.append(scene.wall_sides()[:, 0] - self._origin)
        points = np.concatenate(parts)
        points = points[np.isfinite(points).all(axis=1)]
        low, high = (points.min(0), points.max(0)) if len(points) else (np.zeros(2), np.zeros(2))
        span = float(np.max(high - low)) or 1.0
        if not walled:
            near = (low - 0.2 * span, high + 0.2 * span)
            for outline in scene.outlines.values():
                corners = outline - self._origin
                if (corners >= near[0]).all() and (corners <= near[1]).all():
                    low, high = np.minimum(low, corners.min(0)), np.maximum(high, corners.max(0))
        size = high - low + 0.08 * span
        size = np.maximum(size, size[::-1] * (_NARROWEST, 1 / _WIDEST))
        (left, bottom), (right, top) = (low + high - size) / 2, (low + high + size) / 2
        self._axes.set(xlim=(left, right), ylim=(bottom, top), aspect="equal")
        self._axes.grid(False)
        self._axes.set_xlabel(style.axis_label("$x_1$", self._origin[0], self._trace))
        self._axes.set_ylabel(style.axis_label("$x_2$", self._origin[1], self._trace))
        return float(size[0] / size[1])

    def _draw_sets(self) -> None:
        scene = self._trace.scene
        if not scene.outlines:
            return
        # Shade the window, then white out what lies outside each set: their intersection is left.
        (left, bottom), (right, top) = scene.window - self._origin
        box = np.array([[left, bottom], [left, top], [right, top], [right, bottom]])
        self._axes.add_artist(Polygon(box, facecolor=_COMMON, zorder=0))
        for name, outline in scene.outlines.items():
            outside = Path.make_compound_path(
                Polygon(box).get_path(), Polygon(outline - self._origin).get_path()
            )
            blank = PathPatch(outside, facecolor="white", lw=0, antialiased=False, zorder=0.1)
            self._axes.add_artist(blank)
            colour = to_rgba(self._colours.get(name, _INK), 0.7)
            self._draw_sides(scene.border(outline), colour, 0.5 * self._width)
        self.legend.append(Patch(facecolor="white", edgecolor="0.5", lw=0.6, label="set $X_i$"))
        self.legend.append(Patch(facecolor=_COMMON, label="in all sets"))

    def _draw_sides(self, sides: Array, colour: Any, width: float) -> None:
        lines = LineCollection(list(sides - self._origin), colors=[colour], lw=width, zorder=0.5)
        self._axes.add_collection(lines, autolim=False)

    def _draw_arena(self) -> None:
        scene = self._trace.scene
        if scene.walls is not None:
            self._draw_sides(scene.wall_sides(), "black", 1.8)
            self.legend.append(Line2D([], [], color="black", linewidth=1.8, label="wall"))
        for x, y, radius in scene.obstacles:
            centre = (x - self._origin[0], y - self._origin[1])
            self._axes.add_artist(Circle(centre, radius, **_OBSTACLE))
        if len(scene.obstacles):
            self.legend.append(Patch(**_OBSTACLE, label="obstacle"))

    def _draw_starts(self) -> None:
        trace = self._trace
        starts = dict(zip(trace.robots, self._estimates[0], strict=True))
        starts.update({name: poses[0, 2:4] - self._origin for name, poses in trace.poses.items()})
        links = [
            (starts[a], starts[b]) for a, b in trace.scene.edges if a in starts and b in starts
        ]
        if 0 < len(links) <= _MOST_LINKS:
            self._axes.add_collection(LineCollection(links, zorder=0.7, **_LINK), autolim=False)
            self.legend.append(Line2D([], [], **_LINK, label="link"))
        x, y = np.transpose(list(starts.values()))
        self._axes.scatter(
            x,
            y,
            s=20 * self._width,
            facecolors="white",
            edgecolors=[self._colours.get(name, _INK) for name in starts],
            zorder=3,
        )
        self.legend.append(_dot("start", markerfacecolor="white", markersize=5))

    def _draw_estimates(self) -> Reveal:
        moving = bool(self._trace.poses)
        dashes: Literal[":", "-"] = ":" if moving else "-"
        colours = list(self._colours.values())
        lines = LineCollection(
            [], colors=colours, linewidths=(0.7 if moving else 1) * self._width, linestyles=dashes
        )
        lines.set_rasterized(self._estimates.size > 200_000)
        self._axes.add_collection(lines, autolim=False)
        (star,) = self._axes.plot([], [], **_STAR, markeredgecolor="white", mew=0.4, zorder=6)
        self.legend.append(Line2D([], [], color=_INK, linestyle=dashes, label="estimate $x_i$"))
        self.legend.append(Line2D([], [], **_STAR, mew=0, label="mean estimate"))
        latest = _hold_last(self._estimates)

        def reveal(moment: Moment) -> None:
            count = max(1, int(np.searchsorted(self._k, moment.k, side="right")))
            lines.set_segments(list(self._estimates[:count].swapaxes(0, 1)))
            star.set_data(*mean_estimate(latest[count - 1])[:, None])

        return reveal

    def _draw_robot(self, name: str) -> Reveal:
        poses = self._trace.poses[name]
        time, path, heading = poses[:, 0], poses[:, 2:4] - self._origin, np.unwrap(poses[:, 4])
        colour, radius = self._colours.get(name, _INK), self._trace.scene.radii.get(name, 0.0)
        (trail,) = self._axes.plot([], [], color=colour, linewidth=1.2 * self._width, zorder=2.5)
        (nose,) = self._axes.plot([], [], color="white", linewidth=1, zorder=5)
        body = Circle((0, 0), radius, facecolor=colour, edgecolor="black", linewidth=0.5, zorder=4)
        self._axes.add_artist(body)

        def reveal(moment: Moment) -> None:
            x, y, theta = (float(np.interp(moment.time, time, q)) for q in (*path.T, heading))
            trail.set_data(*np.vstack([path[time < moment.time], (x, y)]).T)
            body.set_center((x, y))
            reach = 0.8 * radius
            nose.set_data([x, x + reach * np.cos(theta)], [y, y + reach * np.sin(theta)])

        return reveal


def _dot(label: str, **look: Any) -> Line2D:
    return Line2D([], [], color=_INK, marker="o", linestyle="", label=label, **look)


def _hold_last(estimates: Array) -> Array:
    """Fill each robot's gaps with its last estimate: a run cut short ends raggedly."""
    known = np.isfinite(estimates).all(axis=2)
    steps = np.maximum.accumulate(np.where(known, np.arange(len(estimates))[:, None], 0))
    return np.take_along_axis(estimates, steps[..., None], axis=0)
