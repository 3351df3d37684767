"""Panels over the iteration number: each robot's x and v, and the measures of convergence."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.ticker import MaxNLocator, NullFormatter

from pdesm_ros.drawing.palette import series_colour
from pdesm_ros.keys import Array
from pdesm_ros.results.agreement import disagreement
from pdesm_ros.results.trace_reader import Trace
from pdesm_ros.ui.plots import style
from pdesm_ros.ui.plots.options import PlotOptions
from pdesm_ros.ui.plots.style import Moment, Reveal

_MEASURES = {
    "error": "error $e(k)$",
    "residual": "largest residual",
    "disagreement": "disagreement",
}


def draw_profile(
    axes: Axes, trace: Trace, panel: str, coordinate: int, options: PlotOptions
) -> Reveal:
    """One line for each robot: the `coordinate`, counted from 1, of its x (primal) or v (dual)."""
    steps = style.steps_to_draw(trace)
    k = trace.k[steps]
    values = style.drawable((trace.x if panel == "primal" else trace.v)[steps, :, coordinate - 1])
    index = "i" if trace.dimension == 1 else f"i,{coordinate}"
    if panel == "primal":
        origin = style.local_origin(values)
        values = values - origin
        label = f"primal $x_{{{index}}}$"
        axes.set_ylabel(
            style.axis_label(label, origin, trace) if coordinate <= 2 or origin else label
        )
        if options.optimum:
            level = options.optimum[coordinate - 1] - origin
            axes.axhline(level, color="black", linestyle=":", linewidth=0.9, zorder=1)
    else:
        axes.set_ylabel(f"dual $v_{{{index}}}$")
    return draw_lines(axes, k, values)


def draw_lines(axes: Axes, k: Array, values: Array) -> Reveal:
    """A line over `k` for each robot's column of `values`."""
    count = values.shape[1]
    colours = style.robot_colours(count)
    points = np.stack([np.broadcast_to(k[:, None], values.shape), values], axis=-1)
    lines = LineCollection([], colors=colours, linewidths=style.line_width(count))
    lines.set_rasterized(values.size > 100_000)  # or an SVG would run to megabytes
    axes.add_collection(lines, autolim=False)
    axes.update_datalim(points[np.isfinite(values)])
    axes.autoscale_view()
    if len(k) == 1:
        axes.scatter(points[0, :, 0], points[0, :, 1], c=colours, s=12)

    def reveal(moment: Moment) -> None:
        lines.set_segments(list(points[k <= moment.k].swapaxes(0, 1)))

    return reveal


def draw_measure(
    axes: Axes, traces: Sequence[Trace], labels: Sequence[str], panel: str, options: PlotOptions
) -> Reveal:
    """One line for each trace, on a log scale."""
    curves = []
    for index, (trace, label) in enumerate(zip(traces, labels, strict=True)):
        values = style.drawable(measure(trace, panel, options.optimum))
        shown = values > 0
        k, values = trace.k[shown], values[shown]
        (line,) = axes.plot(
            k,
            values,
            color=series_colour(index) if len(traces) > 1 else "0.15",
            linestyle=style.DASHES[index % len(style.DASHES)],
            marker="." if len(k) == 1 else "",
            label=label,
        )
        curves.append((line, k, values))
    if stopping := panel == "residual" and len(traces) == 1 and len(traces[0].stopping) > 0:
        curves[0][0].set(color="0.6", linewidth=0.9, label="largest of a robot")
        k, *both = traces[0].stopping.T
        for values, label, dashes in zip(both, ("primal", "dual"), style.DASHES, strict=False):
            shown = style.drawable(values) > 0
            (line,) = axes.plot(k[shown], values[shown], label=label, color="black", ls=dashes)
            line.set_marker("." * int(sum(shown) == 1))
            curves.append((line, k[shown], values[shown]))
        axes.legend(loc="best", fontsize="small", handlelength=1.6, labelspacing=0.2)
    if any(len(k) for _, k, _ in curves):
        axes.set_yscale("log")
        if np.ptp(np.log10(axes.get_ylim())) > 1.3:
            axes.yaxis.set_minor_formatter(NullFormatter())
    else:
        axes.set_yticks([])
        axes.text(0.5, 0.5, "never above zero", ha="center", transform=axes.transAxes)
    in_metres = panel == "disagreement" and all(map(style.in_metres, traces))
    axes.set_ylabel("residual" if stopping else _MEASURES[panel] + " (m)" * in_metres)

    def reveal(moment: Moment) -> None:
        for line, k, values in curves:
            line.set_data(k[k <= moment.k], values[k <= moment.k])

    return reveal


def measure(trace: Trace, panel: str, optimum: Sequence[float] = ()) -> Array:
    """A measure of convergence at each k. The error is ‖x(k) − 1⊗x*‖ / ‖x(1) − 1⊗x*‖."""
    if panel == "residual":
        return np.asarray(np.fmax.reduce(trace.residual, axis=1))
    if panel == "disagreement":
        return np.asarray(np.fmax.reduce([disagreement(each) for each in trace.shared]))
    with np.errstate(all="ignore"):
        distance = np.sqrt(np.sum((trace.x - np.asarray(optimum)) ** 2, axis=(1, 2)))
    known = distance[distance > 0]
    return np.asarray(distance / known[0] if known.size else distance)


def draw_iteration_axis(axes: Axes, traces: Sequence[Trace], options: PlotOptions) -> None:
    """It spans all `traces`, so that panels side by side can be compared."""
    k = np.concatenate([trace.k for trace in traces])
    first, last = float(k.min()), float(max(k.max(), k.min() + 1))
    if options.k_scale == "log":
        axes.set_xscale("log")
        axes.set_xlim(max(first, 1), max(last, 10))
    else:
        axes.set_xlim(0 if first == 1 else first, last)
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
    axes.set_xlabel("iteration $k$")
