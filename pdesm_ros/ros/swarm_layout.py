"""Where to draw each robot: where it stands if it has a body, else on a diagram of the graph."""

from __future__ import annotations

import numpy as np

from pdesm_ros.problem.keys import Array
from pdesm_ros.ros.swarm_view import SwarmView

_MOST_SPREAD = 40  # robots; a larger graph goes on a circle, as its layout would take too long


class SwarmLayout:
    """Keeps a diagram still for as long as the graph stays the same."""

    def __init__(self) -> None:
        self.is_map = False  # whether the last places were positions in the shared frame
        self.size = 0.1  # a width at which a mark is easily seen among them
        self._graph: tuple[tuple[str, ...], frozenset[tuple[str, str]]] | None = None
        self._diagram: dict[str, Array] = {}

    def places(self, view: SwarmView) -> dict[str, Array]:
        """On a map, a robot with no body is drawn at its estimate, or not at all."""
        self.is_map = any(robot.pose is not None for robot in view.robots.values())
        if not self.is_map:
            graph = (tuple(view.robots), frozenset(link.ends for link in view.links()))
            if graph != self._graph:
                self._graph, self._diagram = graph, _diagram(*graph)
            self.size = min(0.15, 4 / max(1, len(view.robots)))
            return self._diagram
        radii = [robot.motion.radius for robot in view.robots.values() if robot.motion]
        self.size = 1.2 * max(radii, default=0.1)
        points = {name: r.x if r.pose is None else r.pose for name, r in view.robots.items()}
        return {name: p[:2] for name, p in points.items() if p is not None and len(p) > 1}


def _diagram(names: tuple[str, ...], edges: frozenset[tuple[str, str]]) -> dict[str, Array]:
    """Places within the unit disc, such that distances resemble those in the graph."""
    angles = np.pi / 2 - 2 * np.pi * np.arange(len(names)) / max(1, len(names))
    circle = dict(zip(names, np.column_stack([np.cos(angles), np.sin(angles)]), strict=True))
    if not 3 < len(names) <= _MOST_SPREAD:
        return circle
    import networkx  # slow to load, and needed for small diagrams only

    graph = networkx.Graph(sorted(edges))
    if len(graph) < len(names) or not networkx.is_connected(graph):
        return circle
    places = networkx.kamada_kawai_layout(graph, pos=circle)
    return {name: np.asarray(places[name]) for name in names}
