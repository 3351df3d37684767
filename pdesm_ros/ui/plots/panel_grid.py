"""Where each panel of a figure goes, and the legend that explains them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib import rc_context
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from pdesm_ros.drawing.palette import SERIES
from pdesm_ros.results.trace_reader import Trace
from pdesm_ros.ui.plots import named, style
from pdesm_ros.ui.plots.options import MEASURES, PlotOptions
from pdesm_ros.ui.plots.paths import PathsPanel
from pdesm_ros.ui.plots.profiles import draw_iteration_axis, draw_measure, draw_profile
from pdesm_ros.ui.plots.style import Moment, Reveal

# Inches.
_PANEL_WIDTH, _PANEL_HEIGHT = 3.1, 2.1
_MAP_HEIGHT = 4.4
_LABELS = 0.4  # of a panel's width and height, taken by its ticks and labels
_LEAST_WIDTH = 6.4
_LEGEND_ROW = 0.21


class _Cell(NamedTuple):
    panel: str
    coordinate: int = 0  # counted from 1
    name: str = ""  # of a variable or a budget


class PanelGrid:
    """A figure with all its panels drawn. `options` must be complete."""

    def __init__(self, traces: Sequence[Trace], options: PlotOptions) -> None:
        self._traces, self._options = traces, options
        self._labels = [style.plain(label, 36) for label in options.labels]
        self._reveals: list[Reveal] = []
        self._marks: dict[str, Artist] = {}
        self._profiles = [panel for panel in options.panels if panel in ("primal", "dual")]
        self._measures = [panel for panel in options.panels if panel in MEASURES]
        self._named = [
            _Cell(panel, coordinate, name)
            for panel in options.panels
            if panel in named.PANELS
            for name, values in named.vectors_of(traces[0], panel).items()
            if name in options.names
            for coordinate in _coordinates(values.shape[2])
        ]

        self.figure = Figure(constrained_layout=True)
        width, height = self._draw_one() if len(traces) == 1 else self._draw_several()
        width = max(width, _LEAST_WIDTH)
        if options.title:
            self.figure.suptitle(style.plain(options.title, int(11 * width)))
        self.figure.set_size_inches(width, height + 0.4 + self._draw_legend(width))
        self.reveal(Moment())

    def reveal(self, moment: Moment) -> None:
        """Show the run up to `moment`."""
        for reveal in self._reveals:
            reveal(moment)

    def _draw_one(self) -> tuple[float, float]:
        """The paths on the left. Beside them a row for each profile, over a row of measures."""
        trace, coordinates = self._traces[0], self._options.coordinates
        rows = [[_Cell(panel, c) for c in coordinates] for panel in self._profiles]
        if len(coordinates) == 1:
            rows = [[cell for row in rows for cell in row]]
        elif len(coordinates) > 3:
            rows = [list(row) for row in zip(*rows, strict=True)]
        rest = [*self._named, *map(_Cell, self._measures)]
        count = -(-len(rest) // 3)  # rows of up to three, filled evenly
        rows += [rest[len(rest) * i // count : len(rest) * (i + 1) // count] for i in range(count)]
        rows = [row for row in rows if row]
        columns = int(np.lcm.reduce([len(row) for row in rows] or [1]))
        width = _PANEL_WIDTH * max(map(len, rows), default=0)
        height = _PANEL_HEIGHT * len(rows) if len(rows) > 1 else 1.4 * _PANEL_HEIGHT

        has_map = "paths" in self._options.panels
        widths = [width / columns] * (columns if rows else 0)
        grid = self.figure.add_gridspec(len(rows) or 1, has_map + len(widths))
        if has_map:
            height = max(height, _MAP_HEIGHT)
            aspect = self._draw_paths(self.figure.add_subplot(grid[:, 0]), trace)
            widths.insert(0, aspect * (min(height, 1.5 * _MAP_HEIGHT) - _LABELS) + _LABELS)
        grid.set_width_ratios(widths)
        for index, row in enumerate(rows):
            span = columns // len(row)
            for place, cell in enumerate(row):
                left = has_map + place * span
                axes = self.figure.add_subplot(grid[index, left : left + span])
                self._draw_panel(axes, trace, cell)
        return sum(widths), height

    def _draw_several(self) -> tuple[float, float]:
        """A column for each trace, over a row of measures in which all traces meet."""
        rows = [_Cell("paths")] * ("paths" in self._options.panels)
        rows += [_Cell(panel, c) for panel in self._profiles for c in self._options.coordinates]
        rows += self._named
        heights = [_PANEL_HEIGHT * (1.5 if cell.panel == "paths" else 1) for cell in rows]
        heights += [1.4 * _PANEL_HEIGHT] * bool(self._measures)
        across = (len(self._traces) if rows else 1, len(self._measures) or 1)
        columns = int(np.lcm(*across))
        grid = self.figure.add_gridspec(len(heights), columns, height_ratios=heights)
        span = columns // across[0]
        for index, cell in enumerate(rows):
            for place, trace in enumerate(self._traces):
                axes = self.figure.add_subplot(grid[index, place * span : (place + 1) * span])
                self._draw_panel(axes, trace, cell)
                if index == 0:
                    axes.set_title(self._labels[place])
        span = columns // across[1]
        for place, panel in enumerate(self._measures):
            axes = self.figure.add_subplot(grid[-1, place * span : (place + 1) * span])
            self._draw_panel(axes, self._traces[0], _Cell(panel))
            if place == 0:
                self._name_traces(axes, boxed=bool(rows))
        return _PANEL_WIDTH * max(across), sum(heights)

    def _draw_panel(self, axes: Axes, trace: Trace, cell: _Cell) -> None:
        options, (panel, coordinate, name) = self._options, cell
        if panel == "paths":
            self._draw_paths(axes, trace)
            return
        if panel in named.PANELS:
            reveal, marks = named.draw_named(axes, trace, panel, name, coordinate)
            self._reveals.append(reveal)
            self._add_marks(marks)
            if not coordinate:
                return
        elif panel in self._measures:
            self._reveals.append(draw_measure(axes, self._traces, self._labels, panel, options))
        else:
            self._reveals.append(draw_profile(axes, trace, panel, coordinate, options))
            if panel == "primal" and options.optimum:
                self._add_marks([Line2D([], [], color="black", ls=":", lw=0.9, label="$x^*$")])
        draw_iteration_axis(axes, self._traces, options)

    def _draw_paths(self, axes: Axes, trace: Trace) -> float:
        """Return the panel's width over its height."""
        panel = PathsPanel(axes, trace)
        self._reveals.append(panel.reveal)
        self._add_marks(panel.legend)
        return panel.aspect

    def _add_marks(self, marks: Sequence[Artist]) -> None:
        self._marks.update({str(mark.get_label()): mark for mark in marks})

    def _name_traces(self, axes: Axes, *, boxed: bool) -> None:
        """Name the traces: in their own panel where the legend below is taken by the robots."""
        if boxed:
            axes.legend(loc="best", frameon=True, edgecolor="none")
        else:
            self._add_marks(axes.get_lines())

    def _draw_legend(self, width: float) -> float:
        """Put the legend under the panels, and return the height it takes."""
        marks = list(self._marks.values())
        names = self._traces[0].robots
        if len(self._options.panels) > len(self._measures) and all(
            trace.robots == names for trace in self._traces
        ):
            colours = style.robot_colours(len(names))
            if len(names) > len(SERIES):
                self._draw_colour_bar(names, colours)
            else:
                marks[:0] = [
                    Line2D([], [], color=colour, linewidth=3, label=style.plain(name, 24))
                    for name, colour in zip(names, colours, strict=True)
                ]
        if not marks:
            return 0.0

        lengths = [0.55 + 0.075 * len(str(mark.get_label())) for mark in marks]
        rows = 1 if sum(lengths) < width else -(-len(marks) // max(1, int(width / max(lengths))))
        columns = -(-len(marks) // rows)
        # A legend fills its columns first, and people read across.
        marks = [mark for column in range(columns) for mark in marks[column::columns]]
        self.figure.legend(
            handles=marks, loc="lower center", ncol=columns, handlelength=1.8, columnspacing=1.3
        )
        height = _LEGEND_ROW * rows + 0.1
        # Before matplotlib 3.7 the layout leaves no room for a figure's legend, but does for this.
        self.figure.supxlabel(" ", fontsize=72 * height)
        return height

    def _draw_colour_bar(self, names: Sequence[str], colours: Sequence[str]) -> None:
        scale = ScalarMappable(Normalize(-0.5, len(names) - 0.5), ListedColormap(colours))
        with rc_context({"axes.grid": False}):  # or matplotlib 3.5 warns
            bar = self.figure.colorbar(
                scale, ax=self.figure.axes, aspect=45, pad=0.015, label="robot"
            )
        ticks = np.unique(
            np.linspace(0, len(names) - 1, len(names) if len(names) <= 16 else 9).round()
        )
        bar.set_ticks(ticks.tolist(), labels=[style.plain(names[int(i)], 16) for i in ticks])


def _coordinates(size: int) -> Sequence[int]:
    """Those of a named vector that get a panel each; 0 stands for all in one."""
    return range(1, size + 1) if size <= named.LONGEST_OVER_K else [0]
