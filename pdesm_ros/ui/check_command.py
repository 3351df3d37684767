"""`pdesm check`: validate a scenario, and say what it asks for."""

from __future__ import annotations

import argparse
import dataclasses
import itertools

from pdesm_ros.methods.create import describe_method
from pdesm_ros.methods.outcome import Status
from pdesm_ros.offline.solver import solve
from pdesm_ros.scenario.model import Scenario
from pdesm_ros.ui import arguments as shared
from pdesm_ros.ui.terminal import MOST_ROWS, named_numbers, plain_console, plain_table


def add_arguments(parser: argparse.ArgumentParser) -> None:
    shared.add_scenario(parser)


def main(arguments: argparse.Namespace) -> int:
    scenario = shared.open_scenario(arguments)
    console = plain_console()
    console.print("\n".join([*_summary(scenario), ""]), soft_wrap=True)
    table = plain_table("robot", "neighbours", "cost", "sets")
    for name, problem in itertools.islice(scenario.problems.items(), MOST_ROWS):
        neighbours = scenario.graph.neighbours(name)
        table.add_row(
            name,
            ", ".join(neighbours) if len(neighbours) <= 6 else f"{len(neighbours)} robots",
            " + ".join(term.type_name for term in problem.objective) or "none",
            ", ".join(each.type_name for each in problem.constraints) or "none",
        )
    if len(table.rows) < len(scenario.graph.names):
        table.caption = f"{len(table.rows)} of {len(scenario.graph.names)} robots"
    console.print(table)
    return 0


def _summary(scenario: Scenario) -> list[str]:
    graph, stop, network = scenario.graph, scenario.stop, scenario.network
    edges = f"{len(graph.edges)} edges, diameter {graph.diameter}"
    if scenario.proximity is not None:
        edges += f" at the start; edges follow the robots within {scenario.proximity:g} m"
    rate = network.rate if network.rate == "max" else f"{network.rate:g} a second"
    return [
        f"{scenario.name} is valid ({scenario.path})",
        f"robots: {len(graph.names)}, of which {len(scenario.bodies)} move",
        f"dimension: {scenario.dimension}",
        f"graph: {edges}",
        *describe_method(scenario.method, graph),
        *_first_choices(scenario),
        f"stop: tolerance {stop.tolerance:g}, at most {stop.max_iterations} iterations",
        f"network: rate {rate}, {network.on_peer_loss} after "
        f"{network.peer_timeout:g} s of a neighbour's silence",
    ]


def _first_choices(scenario: Scenario) -> list[str]:
    """What the swarm picks for its first update. A split file has too little to tell."""
    if len(scenario.problems) < len(scenario.graph.names):
        return []
    once = dataclasses.replace(scenario.stop, max_iterations=1)
    with shared.stdout_kept_clean():
        result = solve(dataclasses.replace(scenario, stop=once), history="none")
    if result.status is Status.FAILED:
        return [f"the first update fails: {result.message}"]
    return [f"chosen at the start: {named_numbers(result.chosen)}"] if result.chosen else []
