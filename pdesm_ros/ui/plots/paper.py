"""Figures 2 to 4 of Zhu and Tang's paper, redrawn from `config/paper_published.yaml`."""

from __future__ import annotations

import tempfile
from pathlib import Path

from pdesm_ros.offline.solver import solve
from pdesm_ros.results.trace import TraceWriter
from pdesm_ros.results.trace_reader import Trace, read_trace
from pdesm_ros.scenario.load import load_scenario
from pdesm_ros.scenario.locate import shipped_folder
from pdesm_ros.ui.plots.figure import check_format, plot_traces
from pdesm_ros.ui.plots.options import PlotOptions

_OPTIMUM = (4.0,)  # the paper's x*
_ITERATIONS = 5000  # the normalised steps are short, and take this many to show their limit


def plot_paper(out: Path) -> list[Path]:
    """Write the three figures, with their numbers added to the name of `out`."""
    check_format(out)
    plain, normalised = _run("pdesm"), _run("npdesm")
    labels = ("PDεSM, algorithm (6)", "NPDεSM, algorithm (20)")
    figures = {
        2: ([plain], ("primal", "dual"), f"Primal and dual variables of {labels[0]}"),
        3: ([normalised], ("primal", "dual"), f"Primal and dual variables of {labels[1]}"),
        4: ([plain, normalised], ("error",), "Errors of both algorithms"),
    }
    written = []
    for number, (traces, panels, title) in figures.items():
        options = PlotOptions(
            panels=panels,
            optimum=_OPTIMUM,
            labels=labels if len(traces) > 1 else (),
            title=title,
            k_scale="log",
        )
        written.append(out.with_stem(f"{out.stem}{number}"))
        plot_traces(traces, written[-1], options)
    return written


def _run(method: str) -> Trace:
    overrides = [f"method.name={method}", f"stop.max_iterations={_ITERATIONS}"]
    scenario = load_scenario(shipped_folder() / "paper_published.yaml", overrides)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "trace.csv")
        with TraceWriter(path, scenario) as writer:
            solve(scenario, history="none", trace=writer)
        return read_trace(path)
