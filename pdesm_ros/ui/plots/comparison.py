"""The figure of `pdesm compare`: the error against exchanges, bytes and simulated time."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from pdesm_ros.drawing.palette import series_colour
from pdesm_ros.keys import Array
from pdesm_ros.ui.plots import style
from pdesm_ros.ui.plots.figure import drawing_into

_AXES = ("exchanges", "bytes sent by all robots", "simulated time (s)")
_LEGEND_WIDTH = 96  # characters


def plot_comparison(curves: Sequence[tuple[str, float, Array]], title: str, out: Path) -> Figure:
    """Each curve has its method, which gives the colour, and its loss, which gives the dashes."""
    colours = {m: series_colour(i) for i, m in enumerate(dict.fromkeys(c[0] for c in curves))}
    losses = dict.fromkeys(curve[1] for curve in curves)
    dashes = {loss: style.DASHES[index % len(style.DASHES)] for index, loss in enumerate(losses)}
    with drawing_into(out):
        figure = Figure(constrained_layout=True)
        panels = figure.subplots(1, 3, sharey=True)
        for column, (axes, label) in enumerate(zip(panels, _AXES, strict=True)):
            axes.set(xscale="log", yscale="log", xlabel=label)
            for method, loss, curve in curves:
                points = style.drawable(curve[:, [column, 3]])
                points = points[(points > 0).all(axis=1)]
                axes.plot(*points.T, color=colours[method], linestyle=dashes[loss])
                axes.plot(*points[-1:].T, color=colours[method], marker="o", markersize=3)
            if not any(len(line.get_xydata()) for line in axes.lines):
                axes.set(xlim=(1, 10), ylim=(0.1, 1))
        panels[0].set_ylabel("error $e(k)$")
        marks = [
            Line2D([], [], color=c, lw=3, label=style.plain(m, 48)) for m, c in colours.items()
        ]
        for loss, dash in dashes.items():
            marks.append(Line2D([], [], color="0.3", ls=dash, label=f"{100 * loss:.3g}% loss"))
        lengths = [8 + len(str(mark.get_label())) for mark in marks]
        columns = (
            len(marks) if sum(lengths) < 1.4 * _LEGEND_WIDTH else _LEGEND_WIDTH // max(lengths)
        )
        height = 0.21 * -(-len(marks) // columns) + 0.1
        figure.legend(handles=marks, loc="lower center", ncol=columns)
        # Before matplotlib 3.7 the layout leaves no room for a figure's legend, but does for this.
        figure.supxlabel(" ", fontsize=72 * height)
        figure.suptitle(style.plain(title))
        figure.set_size_inches(9.6, 3.3 + height)
        figure.savefig(out, dpi=150)
    return figure
