"""`pdesm solve`: the whole swarm in this process."""

from __future__ import annotations

import argparse

from pdesm_ros.keys import Array
from pdesm_ros.offline.solver import solve
from pdesm_ros.supervision.plan import require_robot
from pdesm_ros.ui import arguments as shared
from pdesm_ros.ui.result_view import show_result


def add_arguments(parser: argparse.ArgumentParser) -> None:
    shared.add_scenario(parser)
    shared.add_outputs(parser)


def main(arguments: argparse.Namespace) -> int:
    scenario = shared.open_scenario(arguments)
    names = scenario.graph.names
    for robot in names:
        require_robot(scenario, robot)
    with shared.open_trace(arguments, scenario) as trace, shared.stdout_kept_clean():
        if trace is None:
            result = solve(scenario, history="none")
        else:

            def record(k: int, x: Array, v: Array, residual: Array) -> None:
                trace.write(k, names, x, v, residual)

            result = solve(scenario, history="none", on_iterate=record)
            trace.finish(result)
    show_result(result, as_json=arguments.json)
    return 0 if scenario.stop.succeeded(result.status) else 1
