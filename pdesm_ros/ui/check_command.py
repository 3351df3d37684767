"""`pdesm check`: validate a scenario, and say what it asks for."""

from __future__ import annotations

import argparse
import dataclasses
import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence

from rich.table import Table

from pdesm_ros.methods.create import describe_method
from pdesm_ros.methods.outcome import Status
from pdesm_ros.offline.solver import solve
from pdesm_ros.problem.local import LocalProblem
from pdesm_ros.problem.sharing import sharing_of
from pdesm_ros.scenario.model import Scenario
from pdesm_ros.ui import arguments as shared
from pdesm_ros.ui.terminal import MOST_ROWS, named_numbers, plain_console, plain_table, vector

_MOST_NAMES = 6


def add_arguments(parser: argparse.ArgumentParser) -> None:
    shared.add_scenario(parser)


def main(arguments: argparse.Namespace) -> int:
    scenario = shared.open_scenario(arguments)
    console = plain_console()
    console.print("\n".join([*_summary(scenario), ""]), soft_wrap=True)
    console.print(_robot_table(scenario))
    if not scenario.coupling.plain and scenario.coupling.sizes and _is_connected(scenario):
        for table in (_holder_table(scenario), _edge_table(scenario)):
            console.print()
            console.print(table)
    return 0


def _table(headers: Sequence[str], rows: Iterable[Sequence[str]], total: int, what: str) -> Table:
    table = plain_table(*headers)
    for row in itertools.islice(rows, MOST_ROWS):
        table.add_row(*row)
    if len(table.rows) < total:
        table.caption = f"{len(table.rows)} of {total} {what}"
    return table


def _is_connected(scenario: Scenario) -> bool:
    return len(scenario.graph.components()) == 1


def _few(names: Sequence[str], what: str) -> str:
    return (", ".join(names) or "none") if len(names) <= _MOST_NAMES else f"{len(names)} {what}"


def _robot_table(scenario: Scenario) -> Table:
    columns: dict[str, Callable[[LocalProblem], str]] = {
        "robot": lambda each: each.name,
        "neighbours": lambda each: _few(scenario.graph.neighbours(each.name), "robots"),
        "cost": lambda each: " + ".join(term.type_name for term in each.objective) or "none",
        "sets": lambda each: ", ".join(region.type_name for region in each.constraints) or "none",
    }
    if scenario.coupling.tasks:
        columns["can do"] = lambda each: _few(list(each.task_costs), "tasks")
    if scenario.has_inputs:
        columns["inputs"] = lambda each: _few(list(each.inputs), "inputs")
    rows = ([cell(each) for cell in columns.values()] for each in scenario.problems.values())
    return _table(list(columns), rows, len(scenario.graph.names), "robots")


def _holder_table(scenario: Scenario) -> Table:
    """Who holds what. A robot also relays what it only passes on between others."""
    coupling, names = scenario.coupling, scenario.graph.names
    sharing = sharing_of(coupling, scenario.graph)

    def row(robot: str) -> list[str]:
        named, shared = coupling.slices(robot), sharing.held(robot)
        budgets = [block.names[0] for block in sharing.blocks_of(robot) if block.is_budget]
        used = [name for name, users in coupling.used_by.items() if robot in users]
        relayed = [name for name in shared if name not in named]
        return [
            robot,
            _few([name for name in named if name not in shared], "variables"),
            _few([name for name in named if name in shared], "variables"),
            _few(used, "budgets"),
            _few(relayed + [name for name in budgets if name not in used], "in all"),
            str(sum(coupling.sizes[name] for name in (*named, *relayed))),
        ]

    headers = ("robot", "keeps private", "shares", "uses", "relays", "coordinates")
    return _table(headers, map(row, names), len(names), "robots")


def _edge_table(scenario: Scenario) -> Table:
    graph, sharing = scenario.graph, sharing_of(scenario.coupling, scenario.graph)
    rows = (
        [
            f"{a} – {b}",
            _few(sharing.shared(a, b), "variables"),
            _few(sharing.budgets_on(a, b), "budgets"),
            str(sharing.numbers(a, b)),
        ]
        for a, b in ((graph.names[i], graph.names[j]) for i, j in graph.edges)
    )
    return _table(("edge", "variables", "budgets", "coordinates"), rows, len(graph.edges), "edges")


def _summary(scenario: Scenario) -> list[str]:
    graph, stop, network = scenario.graph, scenario.stop, scenario.network
    edges = f"{len(graph.edges)} edges, diameter {graph.diameter}"
    if scenario.proximity is not None:
        edges += f" at the start; edges follow the robots within {scenario.proximity:g} m"
    rate = network.rate if network.rate == "max" else f"{network.rate:g} a second"
    return [
        f"{scenario.name} is valid ({scenario.path})",
        f"robots: {len(graph.names)}, of which {len(scenario.bodies)} move",
        *_unknowns(scenario),
        *(f"{_few(sorted(set(files)), 'tables')}: {how}" for how, files in scenario.tables.items()),
        f"graph: {edges}",
        *(describe_method(scenario.method, graph) if scenario.coupling.sizes else ()),
        *_first_choices(scenario),
        f"stop: tolerance {stop.tolerance:g}, at most {stop.max_iterations} iterations",
        f"network: rate {rate}, {network.on_peer_loss} after "
        f"{network.peer_timeout:g} s of a neighbour's silence",
    ]


def _unknowns(scenario: Scenario) -> Iterator[str]:
    coupling = scenario.coupling
    if scenario.dimension:
        yield f"dimension: {scenario.dimension}"
    if sizes := [size for name, size in coupling.sizes.items() if name != "x"]:
        yield f"variables: {len(sizes)}, with {sum(sizes)} coordinates in all"
    for name, budget in itertools.islice(coupling.budgets.items(), MOST_ROWS):
        bound = "equal to" if budget.equality else "at most"
        users = _few(coupling.used_by[name], "robots")
        yield f"budget {name}: {bound} {vector(budget.limit, 4)}, used by {users}"
    if coupling.tasks:
        yield f"tasks: {_few(list(coupling.tasks), 'to divide')}"
        yield "assignment: exact, from offers that the robots pass up a spanning tree"


def _first_choices(scenario: Scenario) -> list[str]:
    """What the swarm picks for its first update. A split file has too little to tell."""
    if len(scenario.problems) < len(scenario.graph.names) or not _is_connected(scenario):
        return []
    once = dataclasses.replace(scenario.stop, max_iterations=1)
    with shared.stdout_kept_clean():
        result = solve(dataclasses.replace(scenario, stop=once), history="none")
    if result.status is Status.FAILED:
        return [f"the first update fails: {result.message}"]
    return [f"chosen at the start: {named_numbers(result.chosen)}"] if result.chosen else []
