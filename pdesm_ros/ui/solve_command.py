"""`pdesm solve`: the whole swarm in this process."""

from __future__ import annotations

import argparse

from pdesm_ros.offline.solver import solve
from pdesm_ros.supervision.plan import require_robot
from pdesm_ros.ui import arguments as shared
from pdesm_ros.ui.result_view import show_result


def add_arguments(parser: argparse.ArgumentParser) -> None:
    shared.add_scenario(parser)
    shared.add_outputs(parser)
    parser.add_argument("--inputs", metavar="FILE.csv", help="replay the inputs from this table")


def main(arguments: argparse.Namespace) -> int:
    scenario = shared.open_scenario(arguments)
    for robot in scenario.graph.names:
        require_robot(scenario, robot)
    with shared.open_trace(arguments, scenario) as trace, shared.stdout_kept_clean():
        result = solve(scenario, history="none", trace=trace, inputs=arguments.inputs)
    show_result(result, as_json=arguments.json)
    return 0 if scenario.stop.succeeded(result.status) else 1
