"""The `graph` block: named shapes, listed edges, and edges by distance."""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import MISSING

from pdesm_ros.keys import key_names
from pdesm_ros.motion.settings import Body
from pdesm_ros.problem.graph import Graph
from pdesm_ros.scenario import limits
from pdesm_ros.scenario.building.file_keys import GraphBlock, declared
from pdesm_ros.scenario.building.keyed import Builder
from pdesm_ros.scenario.building.robot_names import name_problem
from pdesm_ros.scenario.errors import listed, quoted, remedy
from pdesm_ros.scenario.reading.yaml_nodes import Node

_SHAPES = {"ring": Graph.ring, "path": Graph.path, "star": Graph.star, "complete": Graph.complete}
_TOO_MANY = f"gives more than the limit of {limits.EDGES:,} edges"


def read_graph(
    builder: Builder, node: Node, robots: Mapping[str, Node], bodies: Mapping[str, Body]
) -> tuple[Graph | None, float | None]:
    """The graph, if it can be built, and the radius if it follows the robots."""
    before = builder.reported
    fields = builder.fields(node, "graph", key_names(GraphBlock))
    shape = builder.value(declared(GraphBlock, "type"), node, "graph")
    radius = builder.value(declared(GraphBlock, "radius"), node, "graph")
    if fields is None or MISSING in (shape, radius) or not robots:
        return None, None
    if ("edges" in fields) == (shape is not None):
        if shape is not None or builder.reported == before:
            problem = "needs either type, like `type: ring`, or edges, like `edges: [[r1, r2]]`"
            builder.report(node, "graph", problem + (", not both" if shape else ""))
        return None, None
    if (radius is None) == (shape == "proximity"):
        problem = "is missing: add it" if radius is None else "needs `type: proximity`: remove it"
        builder.report(node.reach("radius"), "graph.radius", problem)
        return None, None
    names = list(robots)
    if shape == "proximity":
        return _by_distance(builder, node, robots, bodies, radius), radius
    if shape is None:
        edges = _listed_edges(builder, fields["edges"], robots)
        return (None if edges is None else Graph(names, edges)), None
    if shape == "complete" and math.comb(len(names), 2) > limits.EDGES:
        builder.report(node.reach("type"), "graph.type", f"{_TOO_MANY}: use a sparser shape")
        return None, None
    return _SHAPES[shape](names), None


def strangers(builder: Builder, graph: Node, robots: Collection[str]) -> dict[str, Node]:
    """In an open swarm, the robots that only edges name. Nothing more is known of them."""
    edges = graph.get("edges")
    found = {}
    for end in (end for edge in (edges.items if edges else ()) for end in edge.items[:2]):
        if isinstance(end.value, str) and (name := end.value.strip()) not in robots:
            found[name] = end.holding({})
            if problem := name_problem(name, robots):
                builder.report(end, "graph.edges", f"names {quoted(name)}, which {problem}")
    return found


def _listed_edges(
    builder: Builder, node: Node, names: Collection[str]
) -> list[tuple[str, str, float]] | None:
    before = builder.reported
    edges: dict[frozenset[str], tuple[str, str, float]] = {}
    for index, item in enumerate(node.items):
        path = f"graph.edges[{index}]"
        ends = [end.value.strip() for end in item.items[:2] if isinstance(end.value, str)]
        if len(ends) != 2 or len(item.items) > 3:
            problem = "must be two names and perhaps a weight: write [r1, r2] or [r1, r2, 0.5]"
            builder.report(item, path, problem)
            continue
        for end in ends:
            if end not in names:
                problem = f"names {quoted(end)}, which is not a robot: {remedy(end, names)}"
                if len(names) == 1:
                    problem += ". To join a team that runs, all files need `network.open: true`"
                builder.report(item, path, problem)
        weight = builder.number(item.items[2], f"{path}[2]") if len(item.items) == 3 else 1.0
        if weight is None:
            continue
        if not 0 < weight < math.inf:
            builder.report(item, f"{path}[2]", f"must be a positive weight, got {weight:g}")
        elif ends[0] == ends[1]:
            builder.report(item, path, f"joins {ends[0]} to itself: delete it")
        # An edge has no direction, so listing it from both ends says nothing new.
        elif edges.setdefault(frozenset(ends), (ends[0], ends[1], weight))[2] != weight:
            problem = f"is a duplicate of {ends[0]}–{ends[1]} with another weight: keep one"
            builder.report(item, path, problem)
    return list(edges.values()) if builder.reported == before else None


def _by_distance(
    builder: Builder,
    node: Node,
    robots: Mapping[str, Node],
    bodies: Mapping[str, Body],
    radius: float,
) -> Graph | None:
    if unplaced := [name for name, robot in robots.items() if robot.get("pose") is None]:
        problem = f"is proximity, which needs every robot's pose: give one to {listed(unplaced)}"
        builder.report(node.reach("type"), "graph.type", problem)
    if len(bodies) < len(robots):
        return None
    edges = list(itertools.islice(_pairs_within(bodies, radius), limits.EDGES + 1))
    if len(edges) > limits.EDGES:
        builder.report(node.reach("radius"), "graph.radius", f"{_TOO_MANY}: make it smaller")
        return None
    return Graph(list(robots), edges)


def _pairs_within(bodies: Mapping[str, Body], radius: float) -> Iterator[tuple[str, str]]:
    """Looks only in the adjoining cells of a grid, so the time is linear in the pairs."""
    grid: defaultdict[tuple[float, float], list[tuple[str, float, float]]] = defaultdict(list)
    for name, body in bodies.items():
        x, y, _ = body.pose.tolist()
        column, row = x // radius, y // radius
        for cell in itertools.product({column - 1, column, column + 1}, {row - 1, row, row + 1}):
            for other, other_x, other_y in grid.get(cell, ()):
                if math.hypot(x - other_x, y - other_y) <= radius:
                    yield other, name
        grid[column, row].append((name, x, y))
