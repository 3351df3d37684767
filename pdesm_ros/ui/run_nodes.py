"""What `pdesm run` and `pdesm agent` share: start nodes, show their progress, print the result."""

from __future__ import annotations

import argparse
from collections.abc import Mapping, Sequence

from pdesm_ros.scenario.model import Scenario
from pdesm_ros.supervision.plan import LOG_LEVELS, Options, Process
from pdesm_ros.supervision.runner import run_plan
from pdesm_ros.ui import arguments as shared
from pdesm_ros.ui.progress_view import ProgressView
from pdesm_ros.ui.result_view import Movement, show_result


def add_arguments(parser: argparse.ArgumentParser, *, log_level: str) -> None:
    shared.add_scenario(parser)
    shared.add_outputs(parser)
    parser.add_argument("--namespace", metavar="NS", help="the namespace of the whole swarm")
    parser.add_argument("--use-sim-time", action="store_true", help="tick by /clock")
    parser.add_argument(
        "--log-level", choices=LOG_LEVELS, default=log_level, help="of the nodes (%(default)s)"
    )


def options(arguments: argparse.Namespace) -> Options:
    return Options(
        overrides=tuple(arguments.overrides),
        namespace=arguments.namespace or "/",
        use_sim_time=arguments.use_sim_time,
        log_level=arguments.log_level,
    )


def supervise(
    arguments: argparse.Namespace,
    scenario: Scenario,
    plan: Sequence[Process],
    environment: Mapping[str, str],
    *,
    keep_alive: bool,
) -> int:
    """Run the plan to its end, and return the exit code."""
    with shared.open_trace(arguments, scenario) as trace, ProgressView(plan) as view:
        outcome, state = run_plan(
            scenario,
            plan,
            environment,
            keep_alive=keep_alive,
            trace=trace,
            on_progress=view.show,
            on_log=view.log,
        )
        result = state.result(outcome)
        if trace is not None:
            trace.finish(result)
    movement = Movement(state.poses, state.separation, state.simulator.get("contacts"))
    show_result(result, as_json=arguments.json, movement=movement if state.moving else None)
    return 0 if scenario.stop.succeeded(result.status) else 1
