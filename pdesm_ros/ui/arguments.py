"""The arguments that several sub-commands share, and what they open."""

from __future__ import annotations

import argparse
import contextlib
import sys
from collections.abc import Collection

from pdesm_ros.results.trace import TraceWriter
from pdesm_ros.scenario.load import load_scenario
from pdesm_ros.scenario.model import Scenario


def add_scenario(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("scenario", help="a scenario file, or the name of a shipped one")
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        dest="overrides",
        metavar="a.b=VALUE",
        help="change a key of the scenario; VALUE is YAML; may be repeated",
    )


def add_outputs(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--trace", metavar="FILE.csv", help="write every iterate to this file")
    parser.add_argument("--json", action="store_true", help="print the result as JSON, alone")


def open_scenario(arguments: argparse.Namespace, only: Collection[str] | None = None) -> Scenario:
    """Load the scenario, and show its warnings."""
    with stdout_kept_clean():
        scenario = load_scenario(arguments.scenario, arguments.overrides, only=only)
    for warning in scenario.warnings:
        print(f"warning: {warning}", file=sys.stderr)
    return scenario


def open_trace(
    arguments: argparse.Namespace, scenario: Scenario
) -> contextlib.AbstractContextManager[TraceWriter | None]:
    path = arguments.trace
    return contextlib.nullcontext() if path is None else TraceWriter(path, scenario)


def stdout_kept_clean() -> contextlib.AbstractContextManager[object]:
    """Send what users' own terms print to standard error, for the result owns standard output."""
    return contextlib.redirect_stdout(sys.stderr)
