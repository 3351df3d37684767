"""The graph that a robot computes on, given the links that have been lost or gained."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from pdesm_ros.problem.graph import Graph


def own_part(graph: Graph, changes: Mapping[str, Sequence[str]], robot: str) -> Graph:
    """The connected part that holds `robot`.

    `changes` gives, for some robots, the neighbours that they have lost or gained against
    `graph`. A link stands if both its ends have it. One that was gained has weight 1.
    """
    if changes:
        names = graph.names
        links = {
            (names[i], names[j]): weight
            for (i, j), weight in zip(graph.edges.tolist(), graph.weights.tolist(), strict=True)
        }
        changed = {(name, other) for name, others in changes.items() for other in others}
        for pair in {tuple(sorted(pair, key=graph.index)) for pair in changed}:
            first, second = pair
            if links.pop((first, second), None) is None and {pair, (second, first)} <= changed:
                links[first, second] = 1.0
        graph = Graph(names, ((*pair, weight) for pair, weight in links.items()))
    parts = graph.components()
    return graph if len(parts) == 1 else graph.subgraph(next(p for p in parts if robot in p))
