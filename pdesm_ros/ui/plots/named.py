"""Panels of named variables, budgets and prices.

A number or a point is drawn over the iterations. A longer vector, such as a schedule, is drawn
over its entries, as it stands at the moment shown.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from pdesm_ros.keys import Array
from pdesm_ros.results.trace_columns import OWN
from pdesm_ros.results.trace_reader import Trace
from pdesm_ros.ui.plots import style
from pdesm_ros.ui.plots.profiles import draw_lines
from pdesm_ros.ui.plots.style import Moment, Reveal

PANELS = ("variables", "budgets", "prices")
LONGEST_OVER_K = 2  # entries
_LIMIT = {"color": "black", "linestyle": "--", "linewidth": 1.1}
_BAR = 0.42  # half a bar's width


def vectors_of(trace: Trace, panel: str) -> Mapping[str, Array]:
    return {"variables": trace.variables, "budgets": trace.uses, "prices": trace.prices}[panel]


def draw_named(
    axes: Axes, trace: Trace, panel: str, name: str, coordinate: int
) -> tuple[Reveal, list[Artist]]:
    """One `coordinate`, counted from 1, over k; or with 0 all entries. Also the legend's marks."""
    steps = style.steps_to_draw(trace)
    k, values = trace.k[steps], style.drawable(vectors_of(trace, panel)[name][steps])
    index = f"[{coordinate}]" * (bool(coordinate) and values.shape[2] > 1)
    word = {"variables": "", "budgets": "use of ", "prices": "price of "}[panel]
    axes.set_ylabel(word + style.plain(name.removeprefix(OWN), 20) + index)
    if not coordinate:
        axes.set_xlabel("entry")
        axes.set_xlim(0.5, values.shape[2] + 0.5)
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    if panel != "budgets":
        if coordinate:
            return draw_lines(axes, k, values[..., coordinate - 1]), []
        return _draw_entries(axes, k, style.hold_last(values)), []

    values, limit = np.nan_to_num(style.hold_last(values)), trace.scene.limits.get(name)
    if coordinate:
        reveal = _draw_stacked_areas(axes, k, values[..., coordinate - 1])
    else:
        reveal = _draw_stacked_bars(axes, k, values)
    if limit is None or len(limit) != values.shape[2]:
        return reveal, []
    if coordinate:
        axes.update_datalim([(k[0], limit[coordinate - 1])])
        axes.axhline(limit[coordinate - 1], **_LIMIT)  # type: ignore[arg-type]
    else:
        axes.plot(*_steps(limit).T, **_LIMIT)  # type: ignore[arg-type]
    axes.autoscale_view(scalex=False)
    return reveal, [Line2D([], [], **_LIMIT, label="limit")]  # type: ignore[arg-type]


def _draw_entries(axes: Axes, k: Array, values: Array) -> Reveal:
    """A stepped line for each robot. The scale suits the last iterate."""
    count = values.shape[1]
    lines = LineCollection([], colors=style.robot_colours(count), lw=style.line_width(count))
    axes.add_collection(lines, autolim=False)
    _scale_to(axes, values[-1])

    def reveal(moment: Moment) -> None:
        lines.set_segments([_steps(row) for row in values[moment.index(k)]])

    return reveal


def _draw_stacked_bars(axes: Axes, k: Array, values: Array) -> Reveal:
    _, count, size = values.shape
    bars = PolyCollection([], facecolors=np.repeat(style.robot_colours(count), size).tolist(), lw=0)
    axes.add_collection(bars, autolim=False)
    _scale_to(axes, np.array(_stacked(values[-1])))
    sides = np.arange(1, size + 1)[:, None] + _BAR * np.array([-1, 1, 1, -1])

    def reveal(moment: Moment) -> None:
        low, high = _stacked(values[moment.index(k)])
        corners = np.broadcast_arrays(sides, np.stack([low, low, high, high], axis=-1))
        bars.set_verts(list(np.stack(corners, axis=-1).reshape(-1, 4, 2)))

    return reveal


def _draw_stacked_areas(axes: Axes, k: Array, values: Array) -> Reveal:
    low, high = _stacked(values.T)
    areas = PolyCollection([], facecolors=style.robot_colours(len(low)), lw=0)
    areas.set_rasterized(values.size > 50_000)
    axes.add_collection(areas, autolim=False)
    _scale_to(axes, np.array([low, high]))

    def reveal(moment: Moment) -> None:
        end = moment.index(k) + 1
        around = np.append(k[:end], k[:end][::-1])
        heights = np.hstack([low[:, :end], high[:, :end][:, ::-1]])
        areas.set_verts([np.column_stack([around, each]) for each in heights])

    return reveal


def _stacked(uses: Array) -> tuple[Array, Array]:
    """Where each robot's band starts and ends. Negative uses are stacked below zero."""
    above, below = np.cumsum(np.maximum(uses, 0), axis=0), np.cumsum(np.minimum(uses, 0), axis=0)
    end = np.where(uses < 0, below, above)
    return end - uses, end


def _steps(vector: Array) -> Array:
    edges = np.repeat(np.arange(len(vector) + 1) + 0.5, 2)[1:-1]
    return np.column_stack([edges, np.repeat(vector, 2)])


def _scale_to(axes: Axes, values: Array) -> None:
    if (known := values[np.isfinite(values)]).size:
        axes.update_datalim([(1, known.min()), (1, known.max())])
        axes.autoscale_view(scalex=False)
