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
from pdesm_ros.results.trace_columns import label
from pdesm_ros.results.trace_reader import Trace
from pdesm_ros.ui.plots import style
from pdesm_ros.ui.plots.style import Moment, Reveal

_NARROWEST, _WIDEST = 0.8, 1.4  # the panel's width over its height
_MOST_NAMES = 24
_MOST_LINKS = 32  # more would hide all else
_INK = "0.3"
_COMMON = "#e6eef5"
_STAR: dict[str, Any] = {"marker": "*", "markersize": 11, "color": "black", "linestyle": ""}
_OBSTACLE: dict[str, Any] = {"facecolor": "0.8", "edgecolor": "0.45", "hatch": "////"}
_TASK: dict[str, Any] = {"marker": "s", "markersize": 7, "linestyle": "", "markeredgewidth": 1.2}
_PLAN: dict[str, Any] = {"marker": ".", "markersize": 3, "linewidth": 0.7}
_PLANS_KEPT = 6  # of each robot, in a still picture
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
        points, plans = _planar_vectors(trace)
        estimates = style.drawable(points[steps])
        starts = trace.scene.starts | {name: poses[0, 2:4] for name, poses in trace.poses.items()}
        seen = np.vstack([estimates.reshape(-1, 2), *starts.values(), *trace.scene.tasks.values()])
        self._origin = np.array([style.local_origin(seen[:, axis]) for axis in (0, 1)])
        self._estimates = estimates - self._origin
        self._starts = dict(zip(trace.robots, self._estimates[0], strict=True))
        shown = starts if trace.poses or trace.dimension < 2 else {}
        self._starts.update({n: p - self._origin for n, p in shown.items() if n in self._starts})
        # Offline nobody drives, and the plans are those of the iterates.
        self._plans = {
            name: style.hold_last(style.drawable(plan[steps])) - self._origin
            for name, plan in ({} if trace.poses else plans).items()
        }

        self.aspect = self._set_limits()
        self._draw_sets()
        self._draw_arena()
        self._draw_starts()
        self._draw_tasks()
        self._reveals = [*map(self._draw_robot, trace.poses), *map(self._draw_plan, self._plans)]
        self._reveals += [self._draw_replanning(name) for name in trace.plans]
        if np.isfinite(self._estimates).any():
            self._reveals.append(self._draw_estimates())
        if self._plans or trace.plans:
            self.legend.append(Line2D([], [], color=_INK, **_PLAN, label="plan"))
        if trace.poses:
            self.legend.append(Line2D([], [], color=_INK, label="robot's path"))
            self.legend.append(_dot("robot, to scale", markerfacecolor="0.6", markersize=8))

    def reveal(self, moment: Moment) -> None:
        for reveal in self._reveals:
            reveal(moment)

    def _set_limits(self) -> float:
        """Show all that moved, and each set that is not much larger. Return width over height."""
        scene = self._trace.scene
        parts = [self._estimates.reshape(-1, 2), np.reshape([*self._starts.values()], (-1, 2))]
        parts += [plan[-1] for plan in self._plans.values()]
        parts += [rows[:, 1:] - self._origin for rows in self._trace.plans.values()]
        parts += [place[None] - self._origin for place in scene.tasks.values()]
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
        starts = {name: start for name, start in self._starts.items() if np.isfinite(start).all()}
        if not starts:
            return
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

    def _draw_tasks(self) -> None:
        """Each task takes the colour of the robot that got it."""
        trace, axes = self._trace, self._axes
        owners = {task: robot for robot, task in trace.tasks.items()}
        for task, world in trace.scene.tasks.items():
            place, owner = world - self._origin, owners.get(task, "")
            colour = self._colours.get(owner, "0.5")
            axes.plot(*place, **_TASK, color=colour, markerfacecolor="white", zorder=5.5)
            if len(trace.scene.tasks) <= _MOST_NAMES:
                look: dict[str, Any] = {"textcoords": "offset points", "ha": "center", "zorder": 7}
                axes.annotate(style.plain(task, 16), place, (0, 10), fontsize="small", **look)
            if owner and owner not in trace.poses:
                way = np.transpose([self._starts[owner], place])
                axes.plot(*way, color=colour, linewidth=self._width, zorder=2.5)
        if trace.scene.tasks:
            self.legend.append(Line2D([], [], **_TASK, color=_INK, mfc="white", label="task"))
        if owners and not trace.poses:
            self.legend.append(Line2D([], [], color=_INK, label="assignment"))

    def _draw_plan(self, name: str) -> Reveal:
        (line,) = self._axes.plot([], [], color=self._colours[name], **_PLAN, zorder=2.6)

        def reveal(moment: Moment) -> None:
            plan = self._plans[name][moment.index(self._k)]
            line.set_data(*np.vstack([self._starts[name], plan]).T)

        return reveal

    def _draw_replanning(self, name: str) -> Reveal:
        """The plan of the moment; in a still picture, a few from along the way."""
        rows, colour = self._trace.plans[name], self._colours.get(name, _INK)
        times, firsts = np.unique(rows[:, 0], return_index=True)
        plans = np.split(rows[:, 1:] - self._origin, firsts[1:])
        steps = np.diff([plan[0] for plan in plans], axis=0, prepend=plans[0][:1])
        way = np.cumsum(np.linalg.norm(steps, axis=1))
        spread = np.searchsorted(way, way[-1] * (np.arange(_PLANS_KEPT) + 0.1) / _PLANS_KEPT)
        (line,) = self._axes.plot([], [], color=colour, alpha=0.7, **_PLAN, zorder=2.4)

        def reveal(moment: Moment) -> None:
            latest = np.flatnonzero(times <= moment.time)[-1:]
            shown = spread if np.isinf(moment.time) else latest
            gap = np.full((1, 2), np.nan)
            line.set_data(*np.vstack([gap, *(p for i in shown for p in (plans[i], gap))]).T)

        return reveal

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
        if self._trace.scene.goals:  # each heads for a point of its own
            star.set_visible(False)
        else:
            self.legend.append(Line2D([], [], **_STAR, mew=0, label="mean estimate"))
        latest = style.hold_last(self._estimates)

        def reveal(moment: Moment) -> None:
            count = moment.index(self._k) + 1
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


def _planar_vectors(trace: Trace) -> tuple[Array, dict[str, Array]]:
    """The (K, N, 2) points that robots head for, and for those with a plan its (K, m, 2) points."""
    points = np.full((*trace.x.shape[:2], 2), np.nan)
    if trace.dimension > 1:
        points[:] = trace.x[..., :2]
    plans = {}
    for index, robot in enumerate(trace.robots):
        values = trace.variables.get(label(robot, trace.scene.goals.get(robot, "")) or "")
        if values is not None:
            size = int(np.isfinite(values[:, index]).any(axis=0).sum()) // 2 * 2
            if robot in trace.scene.planners and size:
                plans[robot] = values[:, index, :size].reshape(len(values), -1, 2)
            elif size:
                points[:, index] = values[:, index, :2]
    return points, plans
