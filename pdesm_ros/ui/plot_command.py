"""`pdesm plot`: figures from traces."""

from __future__ import annotations

import argparse
import sys
from pathlib import Path

from pdesm_ros.ui.plots.options import PANELS, PlotError, PlotOptions


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("traces", nargs="*", type=Path, metavar="TRACE", help="--trace files; several are compared")
    add("--out", required=True, type=Path, metavar="FILE", help="a .png, .svg, .pdf or .gif file")
    panels = f"any of {', '.join(PANELS)} (default: those that suit the trace)"
    add("--show", nargs="+", choices=PANELS, metavar="PANEL", help=panels)
    coordinates = "which of x_1…x_n the profiles show (default: 1 and 2)"
    add("--coordinates", nargs="+", type=int, metavar="I", help=coordinates)
    names = "which variables and budgets to show (default: the first two of each)"
    add("--names", nargs="+", metavar="NAME", help=names)
    add("--optimum", nargs="+", type=float, metavar="X", help="the known x*; adds the error e(k)")
    add("--label", action="append", help="a trace's name in the figure; give one for each")
    add("--title", help="the figure's title (default: the scenario's name)")
    scale = "of the iteration axis (default: log if the estimates settle early)"
    add("--k-scale", choices=("linear", "log"), default="", help=scale)
    paper = "run the paper's example and draw its Figures 2 to 4, as FILE's name plus 2, 3 and 4"
    add("--paper", action="store_true", help=paper)


def main(arguments: argparse.Namespace) -> int:
    # Imported here, so that --help does not wait for matplotlib.
    from pdesm_ros.results.trace_reader import TraceError, read_trace
    from pdesm_ros.ui.plots.figure import plot_traces
    from pdesm_ros.ui.plots.paper import plot_paper

    try:
        options = PlotOptions(
            panels=arguments.show or (),
            coordinates=arguments.coordinates or (),
            names=arguments.names or (),
            optimum=arguments.optimum or (),
            labels=arguments.label or (),
            title=arguments.title,
            k_scale=arguments.k_scale,
        )
        if arguments.paper == bool(arguments.traces):
            raise PlotError("give either TRACE files, as written by --trace, or --paper")
        if arguments.paper:
            if options != PlotOptions():
                raise PlotError("--paper takes no option but --out")
            written = plot_paper(arguments.out)
        else:
            plot_traces([read_trace(path) for path in arguments.traces], arguments.out, options)
            written = [arguments.out]
    except (PlotError, TraceError) as error:
        print(f"pdesm plot: {error}", file=sys.stderr)
        return 2
    print(*written, sep="\n")
    return 0
