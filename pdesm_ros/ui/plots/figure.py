"""Choose the panels that suit the traces, lay them out, and save the figure."""

from __future__ import annotations

import contextlib
import dataclasses
import math
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path

import matplotlib.style
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from pdesm_ros.results.trace_columns import OWN
from pdesm_ros.results.trace_reader import Trace
from pdesm_ros.ui.plots import named, style
from pdesm_ros.ui.plots.animation import save_gif
from pdesm_ros.ui.plots.options import PANELS, PlotError, PlotOptions
from pdesm_ros.ui.plots.panel_grid import PanelGrid

FORMATS = (".png", ".svg", ".pdf", ".gif")
_MOST_COORDINATES = 8
_USUAL_NAMES = 2  # of variables, and of budgets


def plot_traces(traces: Sequence[Trace], out: Path, options: PlotOptions) -> Figure:
    """Draw `traces` into the file `out`, whose suffix gives the format."""
    check_format(out)
    options = _complete(traces, options)
    with drawing_into(out):
        grid = PanelGrid(traces, options)
        if out.suffix.lower() == ".gif":
            save_gif(FigureCanvasAgg(grid.figure), grid.reveal, traces, out)
        else:
            grid.figure.savefig(out, dpi=150)
    return grid.figure


@contextlib.contextmanager
def drawing_into(out: Path) -> Iterator[None]:
    """Apply our style and make the folder. A file that cannot be written raises `PlotError`."""
    # A user's own matplotlibrc could send their text through TeX.
    with matplotlib.style.context(["default", style.RC]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        try:
            out.parent.mkdir(parents=True, exist_ok=True)
            yield
        except OSError as error:
            raise PlotError(
                f"{out}: cannot be written ({error.strerror}); choose another --out"
            ) from None


def check_format(out: Path) -> None:
    if out.suffix.lower() not in FORMATS:
        raise PlotError(f"{out}: --out must end in one of {', '.join(FORMATS)}")


def _complete(traces: Sequence[Trace], options: PlotOptions) -> PlotOptions:
    """Check the options against the traces, and fill in those left out."""
    least = min(trace.dimension for trace in traces)
    if not all(1 <= coordinate <= least for coordinate in options.coordinates):
        raise PlotError(f"--coordinates must lie between 1 and {least}, the length of x")
    if len(options.coordinates) > _MOST_COORDINATES:
        raise PlotError(f"one figure has room for {_MOST_COORDINATES} --coordinates; give fewer")
    if options.labels and len(options.labels) != len(traces):
        raise PlotError(f"give one --label for each of the {len(traces)} traces, or none")
    if not all(map(math.isfinite, options.optimum)):
        raise PlotError("--optimum must be finite")
    for trace in traces:
        if options.optimum and len(options.optimum) != trace.dimension:
            raise PlotError(
                f"{trace.path}: x has length {trace.dimension}, so --optimum needs as many "
                f"numbers, got {len(options.optimum)}"
            )
    options = dataclasses.replace(options, names=_names(traces, options.names))
    unavailable = _unavailable(traces, options)
    for panel in options.panels:
        if panel in unavailable:
            raise PlotError(f"cannot show {panel}: {unavailable[panel]}")
    panels = options.panels or [p for p in _usual_panels(traces) if p not in unavailable]
    if not panels:
        raise PlotError("these traces have nothing in common to show; plot them one at a time")
    return dataclasses.replace(
        options,
        panels=[panel for panel in PANELS if panel in panels],
        coordinates=list(dict.fromkeys(options.coordinates)) or range(1, min(least, 2) + 1),
        k_scale=options.k_scale or ("log" if any(map(_settles_early, traces)) else "linear"),
        labels=options.labels or _labels(traces),
        title=_title(traces) if options.title is None else options.title,
    )


def _names(traces: Sequence[Trace], asked: Sequence[str]) -> list[str]:
    """The variables and budgets to draw. `kw` also stands for each robot's own kw."""
    variables = [name for name in traces[0].variables if all(name in t.variables for t in traces)]
    budgets = [name for name in traces[0].uses if all(name in t.uses for t in traces)]
    known = dict.fromkeys(name.removeprefix(OWN) for name in variables + budgets)
    for name in asked:
        if name not in known:
            there = ", ".join(known) or "none"
            raise PlotError(f"--names: no variable or budget is called {name}; there are: {there}")
    if len(asked) > _MOST_COORDINATES:
        raise PlotError(f"one figure has room for {_MOST_COORDINATES} --names; give fewer")
    chosen = [name for name in variables + budgets if name.removeprefix(OWN) in asked]
    return list(dict.fromkeys(chosen or variables[:_USUAL_NAMES] + budgets[:_USUAL_NAMES]))


def _unavailable(traces: Sequence[Trace], options: PlotOptions) -> dict[str, str]:
    """Why each panel that cannot be drawn cannot."""
    found = {}
    if any(t.dimension < 2 and not (t.poses or t.scene.starts or t.scene.tasks) for t in traces):
        found["paths"] = "x has one coordinate only; show primal instead"
    if not all(trace.dimension for trace in traces):
        for panel in ("primal", "dual", *found):
            found[panel] = "the scenario has no x; show variables instead"
    for panel in named.PANELS:
        if not all({*options.names} & named.vectors_of(t, panel).keys() for t in traces):
            found[panel] = f"the trace has no {panel}, or --names leaves them out"
    if not all(trace.shared for trace in traces):
        found["disagreement"] = "the robots share neither x nor a variable; show residual instead"
    if not options.optimum:
        found["error"] = "it is measured from the optimum; give that with --optimum"
    if all(np.isnan(trace.residual).all() for trace in traces):
        found["residual"] = "the trace has no residual column; show disagreement instead"
    return found


def _usual_panels(traces: Sequence[Trace]) -> list[str]:
    measures = ["error", "residual"]
    if any(len(trace.robots) > 1 for trace in traces):
        measures.append("disagreement")
    if len(traces) > 1:
        return measures if len(traces) > 3 and "disagreement" in measures else ["primal", *measures]
    trace = traces[0]
    if trace.scene.tasks and not (trace.dimension or trace.variables):
        return ["paths"]  # an assignment takes no iterations
    if trace.scene.goals:  # the paths show those variables better
        return ["paths", "budgets", "prices", *measures]
    if trace.poses or trace.scene.tasks:
        return ["paths", "primal", *named.PANELS, *measures]
    return [*["paths"] * (trace.dimension == 2), "primal", "dual", *named.PANELS, *measures]


def _settles_early(trace: Trace) -> bool:
    """Whether a linear axis would squeeze all the movement into its first fifth."""
    vectors = [trace.x, *trace.variables.values(), *trace.prices.values()]
    x = style.drawable(np.concatenate([each[:, :, :2] for each in vectors], axis=2))
    extent = np.fmax.reduce(x, axis=(0, 1)) - np.fmin.reduce(x, axis=(0, 1))
    late = x[len(x) // 5 :]
    movement = np.fmax.reduce(late) - np.fmin.reduce(late)
    return len(x) >= 100 and x.size > 0 and not np.any(movement > 0.1 * extent)


def _labels(traces: Sequence[Trace]) -> list[str]:
    """The briefest names that tell the traces apart."""
    for labels in ([t.scene.method for t in traces], [t.path.stem for t in traces]):
        if all(labels) and len(set(labels)) == len(labels):
            return labels
    return ["/".join(trace.path.parts[-2:]) for trace in traces]


def _title(traces: Sequence[Trace]) -> str:
    trace = traces[0]
    if len(traces) > 1:
        return trace.scene.name if all(t.scene.name == trace.scene.name for t in traces) else ""
    count = len(trace.robots)
    unseen = f"n = {trace.dimension}" if trace.dimension > 2 else ""  # panels show a part of x
    facts = [trace.scene.method, f"{count} robot{'s' * (count != 1)}", unseen, trace.status]
    return f"{(trace.scene.name or trace.path.stem)[:40]}: {', '.join(filter(None, facts))}"
