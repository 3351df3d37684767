"""Who talks to whom: an undirected graph with positive weights, in memory linear in its edges."""

from __future__ import annotations

import functools
import itertools
import math
import numbers
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pdesm_ros.keys import Array, SettingError
from pdesm_ros.problem.diameter import diameter_of, hops_from


class Graph:
    """Robots and their links. An edge is `(name, name)` or `(name, name, weight)`.

    `edges` holds index pairs i < j in sorted order, and `weights` their a_ij.
    `adjacent[i]` lists the indices of robot i's neighbours, in increasing order.
    """

    def __init__(self, names: Iterable[str], edges: Iterable[Sequence[Any]]) -> None:
        self.names = tuple(names)
        self._index = {name: index for index, name in enumerate(self.names)}
        if not self.names:
            raise SettingError("names", "must list at least one robot")
        if len(self._index) < len(self.names):
            twice = next(name for at, name in enumerate(self.names) if self._index[name] != at)
            raise SettingError("names", f"lists {twice} twice: give each robot its own name")
        links: dict[tuple[int, int], float] = {}
        for position, edge in enumerate(edges):
            pair, weight = self._link(f"edges[{position}]", edge)
            if pair in links:
                raise SettingError(
                    f"edges[{position}]",
                    f"links {edge[0]} and {edge[1]} again: links go both ways, so list each once",
                )
            links[pair] = weight
        pairs = sorted(links)
        self.edges: NDArray[np.intp] = np.array(pairs, dtype=np.intp).reshape(-1, 2)
        self.weights: Array = np.array([links[pair] for pair in pairs], dtype=np.float64)
        self.edges.flags.writeable = self.weights.flags.writeable = False
        self.adjacent: list[list[int]] = [[] for _ in self.names]
        for i, j in pairs:
            self.adjacent[i].append(j)
            self.adjacent[j].append(i)

    @classmethod
    def path(cls, names: Iterable[str]) -> Graph:
        """Each robot linked to the next."""
        order = tuple(names)
        return cls(order, itertools.pairwise(order))

    @classmethod
    def ring(cls, names: Iterable[str]) -> Graph:
        """A path whose ends are linked too."""
        order = tuple(names)
        return cls(order, itertools.pairwise(order + order[:1] if len(order) > 2 else order))

    @classmethod
    def star(cls, names: Iterable[str]) -> Graph:
        """The first robot linked to every other."""
        order = tuple(names)
        return cls(order, ((order[0], name) for name in order[1:]))

    @classmethod
    def complete(cls, names: Iterable[str]) -> Graph:
        """Every robot linked to every other."""
        order = tuple(names)
        return cls(order, itertools.combinations(order, 2))

    def index(self, name: str) -> int:
        """The robot's position in `names`."""
        return self._index[name]

    def neighbours(self, name: str) -> tuple[str, ...]:
        """The robots linked to `name`, in the order of `names`."""
        return tuple(self.names[other] for other in self.adjacent[self._index[name]])

    @functools.cached_property
    def diameter(self) -> int:
        """The most hops between two robots that can reach each other."""
        return max(diameter_of(self.adjacent, part) for part in self._parts())

    def components(self) -> list[tuple[str, ...]]:
        """The connected parts, in the order of `names`."""
        return [tuple(self.names[index] for index in part) for part in self._parts()]

    def subgraph(self, names: Iterable[str]) -> Graph:
        """These robots, in this graph's order, and the links among them."""
        kept = {self._index[name] for name in names}
        return Graph(
            (self.names[index] for index in sorted(kept)),
            (
                (self.names[i], self.names[j], weight)
                for (i, j), weight in zip(self.edges.tolist(), self.weights.tolist(), strict=True)
                if i in kept and j in kept
            ),
        )

    def __repr__(self) -> str:
        return f"<Graph of {len(self.names)} robots and {len(self.edges)} links>"

    def _parts(self) -> list[list[int]]:
        parts: list[list[int]] = []
        seen: set[int] = set()
        for start in range(len(self.names)):
            if start not in seen:
                parts.append(sorted(hops_from(self.adjacent, start)))
                seen.update(parts[-1])
        return parts

    def _link(self, where: str, edge: Sequence[Any]) -> tuple[tuple[int, int], float]:
        if isinstance(edge, str) or not hasattr(edge, "__len__") or len(edge) not in (2, 3):
            raise SettingError(where, f"must be two robots and perhaps a weight, got {edge!r}")
        for name in edge[:2]:
            if not isinstance(name, str) or name not in self._index:
                raise SettingError(where, f"names {name}, which is not one of the robots")
        i, j = self._index[edge[0]], self._index[edge[1]]
        if i == j:
            raise SettingError(where, f"links {edge[0]} to itself: name two different robots")
        weight = edge[2] if len(edge) == 3 else 1.0
        is_number = isinstance(weight, (float, numbers.Real)) and not isinstance(weight, bool)
        if not (is_number and 0 < weight < math.inf):
            raise SettingError(where, f"must have a positive, finite weight, got {weight!r}")
        return ((i, j) if i < j else (j, i)), float(weight)
