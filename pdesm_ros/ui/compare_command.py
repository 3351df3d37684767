"""`pdesm compare`: methods side by side, through the real protocol on a simulated network."""

from __future__ import annotations

import argparse
import itertools
import json
import math
import sys
from pathlib import Path
from typing import Any

import numpy as np
from rich.progress import BarColumn, Progress, TextColumn

from pdesm_ros.keys import SettingError
from pdesm_ros.methods.outcome import Status
from pdesm_ros.offline.comparison import Measurement, Optimum, measure, reference_optimum
from pdesm_ros.offline.network import Impairments
from pdesm_ros.scenario.model import Scenario
from pdesm_ros.supervision.plan import require_robot
from pdesm_ros.ui import arguments as shared
from pdesm_ros.ui.plots.options import PlotError
from pdesm_ros.ui.terminal import plain_console, plain_table

_FORMATS = (".png", ".svg", ".pdf")
Run = tuple[str, float, int, Measurement]  # the method as given, the loss and the seed


def add_arguments(parser: argparse.ArgumentParser) -> None:
    shared.add_scenario(parser)
    add = parser.add_argument
    method = "a name, FILE.py:Class, or a mapping like '{name: subgradient, step: 0.1}'"
    add("--method", action="append", metavar="METHOD", help=f"{method}; may be repeated")
    loss = "the share of packets lost, from 0 to below 1; may be repeated (default: 0)"
    add("--loss", action="append", type=float, metavar="P", help=loss)
    add("--burst", type=float, default=1.0, metavar="N", help="the mean packets lost in a row (1)")
    add("--delay", type=float, default=0.001, metavar="S", help="of a link, in seconds (0.001)")
    add(
        "--jitter", type=float, default=0.0, metavar="S", help="the most extra delay, at random (0)"
    )
    add("--seed", action="append", type=int, metavar="N", help="may be repeated (default: 0)")
    add("--optimum", nargs="+", type=float, metavar="X", help="x* (default: found with admm)")
    add("--out", type=Path, metavar="FILE", help="draw the errors into a .png, .svg or .pdf file")
    add("--json", action="store_true", help="print the runs as JSON, alone")


def main(arguments: argparse.Namespace) -> int:
    """Exit 0 if every run came to an end that says something of its method."""
    if arguments.out is not None and arguments.out.suffix.lower() not in _FORMATS:
        raise SettingError("--out", f"must end in one of {', '.join(_FORMATS)}")
    networks = {loss: _impairments(arguments, loss) for loss in arguments.loss or [0.0]}
    scenarios = _scenarios(arguments)
    first = next(iter(scenarios.values()))
    with shared.stdout_kept_clean():
        optimum = _optimum(first, arguments.optimum)
        runs = _run_all(scenarios, networks, arguments.seed or [0], optimum)
    if arguments.json:
        print(json.dumps({"runs": [_entry(*run) for run in runs]}, allow_nan=False), flush=True)
    else:
        _print_table(runs)
    if arguments.out is not None:
        # Imported here, so that a table does not wait for matplotlib.
        from pdesm_ros.ui.plots.comparison import plot_comparison

        curves = [(method, loss, each.curve) for method, loss, _, each in runs]
        try:
            plot_comparison(curves, f"{first.name}: {len(first.graph.names)} robots", arguments.out)
        except PlotError as error:
            print(f"pdesm compare: {error}", file=sys.stderr)
            return 2
    return int(any(run[3].outcome.status in (Status.FAILED, Status.STOPPED) for run in runs))


def _impairments(arguments: argparse.Namespace, loss: float) -> Impairments:
    for name in ("delay", "jitter"):
        if not 0 <= (seconds := getattr(arguments, name)) < math.inf:
            raise SettingError(f"--{name}", f"must be 0 or more seconds, got {seconds:g}")
    delay = (arguments.delay, arguments.delay + arguments.jitter)
    try:
        return Impairments(loss=loss, delay=delay, burst=arguments.burst)
    except ValueError as error:
        name, _, problem = str(error).partition(" ")
        raise SettingError(f"--{name}", problem) from None


def _scenarios(arguments: argparse.Namespace) -> dict[str, Scenario]:
    """The scenario with each method. All are loaded first, so a typing error shows early."""
    scenarios = {}
    for method in arguments.method or [""]:
        changed = argparse.Namespace(**vars(arguments))
        changed.overrides = [*arguments.overrides, *_overrides(method)]
        scenario = shared.open_scenario(changed)
        for robot in scenario.graph.names:
            require_robot(scenario, robot)
        scenarios[method or scenario.method.name] = scenario
    return scenarios


def _overrides(method: str) -> list[str]:
    if method.lstrip().startswith("{"):
        return [f"method={method}"]
    if ":" not in method:
        # A scenario's own method is usually what the others are compared with.
        unused = [] if method == "python" else ["method.factory=null", "method.arguments=null"]
        return [f"method.name={method}", *unused] if method else []
    place, _, name = method.rpartition(":")
    factory = f"{Path(place).absolute()}:{name}" if Path(place).is_file() else method
    return ["method.name=python", f"method.factory={json.dumps(factory)}"]


def _optimum(scenario: Scenario, given: list[float] | None) -> Optimum | None:
    if given is None:
        if (found := reference_optimum(scenario)) is None:
            print("warning: admm found no optimum, so no error is measured", file=sys.stderr)
        return found
    if len(given) != scenario.dimension or not np.isfinite(given).all():
        raise SettingError("--optimum", f"must be {scenario.dimension} finite numbers, as x is")
    return {"x": np.array(given)}


def _run_all(
    scenarios: dict[str, Scenario],
    networks: dict[float, Impairments],
    seeds: list[int],
    optimum: Optimum | None,
) -> list[Run]:
    """A terminal shows a bar, and a file or a pipe gets a line for each run."""
    console, runs = plain_console(stderr=True), []
    plan = list(itertools.product(scenarios, networks, dict.fromkeys(seeds)))
    columns = (BarColumn(), TextColumn("{task.description}", markup=False))
    with Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal
    ) as bar:
        task = bar.add_task("", total=len(plan))
        for number, (method, loss, seed) in enumerate(plan, start=1):
            words = f"run {number} of {len(plan)}: {method}, loss {loss:g}, seed {seed}"
            if not console.is_terminal:
                console.print(words, soft_wrap=True)

            def show(iteration: int, words: str = words) -> None:
                bar.update(task, description=f"{words}: iteration {iteration}")

            measured = measure(
                scenarios[method], networks[loss], seed=seed, optimum=optimum, on_progress=show
            )
            runs.append((method, loss, seed, measured))
            bar.advance(task)
            if measured.outcome.status is Status.STOPPED:
                break
    return runs


def _entry(method: str, loss: float, seed: int, run: Measurement) -> dict[str, Any]:
    return {
        "method": method,
        "loss": loss,
        "seed": seed,
        "status": str(run.outcome.status),
        "iterations": run.iterations,
        "exchanges": run.exchanges,
        "bytes": run.bytes,
        "seconds": run.seconds,
        "error": run.error if math.isfinite(run.error) else None,
        "message": run.outcome.message,
    }


def _print_table(runs: list[Run]) -> None:
    entries = [_entry(*run) for run in runs]
    formats = {"loss": "g", "exchanges": ",", "bytes": ",", "seconds": ".2f", "error": ".1e"}
    seeds = ["seed"] * (len({entry["seed"] for entry in entries}) > 1)
    columns = ["method", "loss", *seeds, "status", "exchanges", "bytes", "seconds", "error"]
    table, console = plain_table(*columns), plain_console()
    for column in table.columns:
        column.justify = "right" if column.header in formats else "left"
    for entry in entries:
        cells = ((entry[name], formats.get(name, "")) for name in columns)
        table.add_row(*("" if value is None else format(value, spec) for value, spec in cells))
    console.print(table)
    for note in dict.fromkeys(f"{e['method']}: {e['message']}" for e in entries if e["message"]):
        console.print(note, soft_wrap=True)
