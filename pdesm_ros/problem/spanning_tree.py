"""What every robot works out alike from a connected graph, in time linear in its edges."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pdesm_ros.problem.graph import Graph


class SpanningTree:
    """A shallow tree over some robots, to add things up on, and edge weights that mix well.

    `members` are the robots' indices in the graph, in increasing order. Everything else counts
    positions in `members`. `edges` holds all links among them, as sorted pairs i < j.
    """

    def __init__(self, graph: Graph, members: Sequence[int]) -> None:
        self.members, self.size = members, len(members)
        self.position = {robot: at for at, robot in enumerate(members)}
        self.adjacent = adjacent = [
            [self.position[other] for other in graph.adjacent[robot] if other in self.position]
            for robot in members
        ]
        pairs = [(i, j) for i, others in enumerate(adjacent) for j in others if i < j]
        self.edges = np.array(pairs, dtype=np.intp).reshape(-1, 2)
        self.degree = degree = np.array([len(neighbours) for neighbours in adjacent])
        # By Cauchy–Schwarz, the Laplacian of a_ij = 1 / (d_i + d_j) has no eigenvalue above 1.
        self.balanced_weights = 1.0 / degree[self.edges].sum(axis=1)

        _, depth = _search(adjacent, 0)
        if min(depth) < 0:
            raise ValueError("the graph is not connected: solve each component by itself")
        parent, depth = _search(adjacent, int(np.argmax(depth)))
        self.span = max(depth)  # a long shortest path: between half the diameter and all of it
        self.mixing_time = self._mixing_time(depth)
        centre = int(np.argmax(depth))
        for _ in range(self.span // 2):
            centre = parent[centre]
        trees = (_search(adjacent, root) for root in (centre, int(np.argmax(degree))))
        parent, depth = min(trees, key=lambda tree: max(tree[1]))
        self.parent, self.depth = np.array(parent), np.array(depth)
        self.height = max(depth)
        self.root = parent.index(-1)
        self.children = [[j for j in each if parent[j] == i] for i, each in enumerate(adjacent)]

    def _mixing_time(self, hops: list[int]) -> float:
        """About 1/λ₂ of the balanced Laplacian: the Rayleigh quotient of the hops from one end."""
        if self.size == 1:
            return 1.0
        total, squares = sum(hops), sum(hop * hop for hop in hops)
        crossing = np.diff(np.array(hops)[self.edges])[:, 0] != 0
        return (squares - total * total / self.size) / float(self.balanced_weights[crossing].sum())


def _search(adjacent: list[list[int]], root: int) -> tuple[list[int], list[int]]:
    """Each robot's parent and depth in the breadth-first tree; −1 where there is none."""
    parent, depth = [-1] * len(adjacent), [-1] * len(adjacent)
    depth[root] = 0
    queue = [root]
    for i in queue:
        for j in adjacent[i]:
            if depth[j] < 0:
                parent[j], depth[j] = i, depth[i] + 1
                queue.append(j)
    return parent, depth
