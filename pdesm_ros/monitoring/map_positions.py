"""Where to draw each robot: where it stands if it has a body, else on a diagram of the graph."""

from __future__ import annotations

import numpy as np
from scipy.sparse.csgraph import shortest_path

from pdesm_ros.keys import Array
from pdesm_ros.monitoring.swarm_view import SwarmView

_MOST_SPREAD = 40  # robots; a larger graph goes on a circle, as placing it would take too long
_SWEEPS = 100


class MapPositions:
    """Keeps a diagram still for as long as the graph stays the same."""

    def __init__(self) -> None:
        self.is_map = False  # whether the last places were positions in world coordinates
        self.size = 0.1  # a width at which a mark is easily seen among them
        self._graph: tuple[tuple[str, ...], frozenset[tuple[str, str]]] | None = None
        self._diagram: dict[str, Array] = {}

    def places(self, view: SwarmView) -> dict[str, Array]:
        """On a map, a robot with no body is drawn at its estimate, or not at all."""
        self.is_map = any(robot.pose is not None for robot in view.robots.values())
        if not self.is_map:
            graph = (tuple(view.robots), frozenset(link.ends for link in view.edges()))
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
    count = len(names)
    angles = np.pi / 2 - 2 * np.pi * np.arange(count) / max(1, count)
    places = circle = np.column_stack([np.cos(angles), np.sin(angles)])
    if 3 < count <= _MOST_SPREAD and edges:
        # Stress majorisation.
        hops = _hops(names, edges)
        weights = np.divide(1, hops**2, out=np.zeros_like(hops), where=hops > 0)
        # Classical scaling gives an untangled start, and a little of the circle parts its ties.
        centre = np.eye(count) - 1 / count
        values, vectors = np.linalg.eigh(-centre @ hops**2 @ centre / 2)
        places = vectors[:, -2:] * np.sqrt(np.abs(values[-2:])) + 0.1 * circle
        for _ in range(_SWEEPS):
            apart = places[:, None] - places
            stretch = hops / np.maximum(np.linalg.norm(apart, axis=2), 1e-9)
            wanted = np.einsum("ij,ijk->ik", weights, places + stretch[..., None] * apart)
            places = (places + wanted / weights.sum(axis=1, keepdims=True)) / 2
        places -= places.mean(axis=0)
        left, _, right = np.linalg.svd(places.T @ circle)  # turn it to resemble the circle
        places = places @ left @ right / np.linalg.norm(places, axis=1).max()
    return dict(zip(names, places, strict=True))


def _hops(names: tuple[str, ...], edges: frozenset[tuple[str, str]]) -> Array:
    """Distances in the graph. Other components lie one hop beyond the longest path."""
    adjacency = np.array([[(a, b) in edges for a in names] for b in names])
    hops: Array = shortest_path(adjacency, directed=False)
    return np.where(np.isinf(hops), hops[np.isfinite(hops)].max() + 1, hops)
