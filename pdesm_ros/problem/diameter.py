"""The exact diameter of a graph from a few breadth-first searches."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

Adjacency = Sequence[Sequence[int]]
Hops = NDArray[np.int32]
Nodes = NDArray[np.intp]

_SEARCHES = 24  # single searches, before the nodes still in doubt are searched in bulk
_BULK = 64  # searches carried at once, one in each bit of a word
_LONG = 32  # hops; the cost of searching in bulk grows with them


def hops_from(adjacent: Adjacency, start: int) -> dict[int, int]:
    """The distance from `start` to every node that it reaches."""
    hops = {start: 0}
    queue = [start]
    for node in queue:
        farther = hops[node] + 1
        for other in adjacent[node]:
            if other not in hops:
                hops[other] = farther
                queue.append(other)
    return hops


def diameter_of(adjacent: Adjacency, part: Sequence[int]) -> int:
    """The diameter of one connected part, whose nodes are given in increasing order.

    A search from s shows that no node v is farther than d(s, v) + ecc(s) from anything. Searches
    from central and from outlying nodes in turn soon rule out every node, except in graphs that
    look alike from everywhere. If such a graph is long, the same searches rule out pairs instead.
    """
    degrees = np.array([len(adjacent[node]) for node in part])
    if degrees.min() == len(part) - 1:
        return min(len(part) - 1, 1)
    if (degrees == 2).all():
        return len(part) // 2
    least = np.zeros(len(part), dtype=np.int32)  # bounds on each node's eccentricity
    most = np.full(len(part), len(part))
    searched: list[Hops] = []
    source = int(degrees.argmax())
    for search in range(_SEARCHES):
        found = hops_from(adjacent, part[source])
        hops = np.array([found[node] for node in part], dtype=np.int32)
        searched.append(hops)
        least = np.maximum(least, np.maximum(hops, hops.max() - hops))
        most = np.minimum(most, hops + hops.max())
        longest = int(least.max())
        # A longer path has an end more than half its length from any given node.
        doubtful = (most > longest) & (2 * min(searched, key=np.max) > longest)
        if not doubtful.any():
            return longest
        if search % 2:
            source = int(np.argmin(np.where(least < most, least, len(part))))
        else:
            source = int(np.argmax(np.where(doubtful, most, 0)))
    sources = np.flatnonzero(doubtful)
    if longest > _LONG:
        sources = _with_a_far_partner(searched, sources, longest)
    return max(longest, _farthest_reach(adjacent, part, sources.tolist()))


def _with_a_far_partner(searched: Sequence[Hops], nodes: Nodes, longest: int) -> Nodes:
    """The nodes v that have a w with d(v, s) + d(s, w) > `longest` for every searched s."""
    nodes = nodes[np.lexsort([hops[nodes] for hops in searched[::-1]])]  # neighbours together
    kept = []
    for first in range(0, len(nodes), _BULK):
        group = nodes[first : first + _BULK]
        partners = np.arange(len(searched[0]))
        for hops in searched:
            partners = partners[hops[partners] + hops[group].max() > longest]
        far = np.ones((len(group), len(partners)), dtype=bool)
        for hops in searched:
            far &= hops[group, None] + hops[partners] > longest
        kept.append(group[far.any(axis=1)])
    return np.concatenate(kept)


def _farthest_reach(adjacent: Adjacency, part: Sequence[int], sources: Sequence[int]) -> int:
    """The largest eccentricity among `sources`, which are positions in `part`."""
    targets = np.searchsorted(part, [other for node in part for other in (node, *adjacent[node])])
    starts = np.cumsum([0] + [len(adjacent[node]) + 1 for node in part[:-1]])
    longest = 0
    for first in range(0, len(sources), _BULK):
        group = sources[first : first + _BULK]
        reached = np.zeros(len(part), dtype=np.uint64)
        reached[group] = np.array([1 << bit for bit in range(len(group))], dtype=np.uint64)
        hops = 0
        while reached.min() < reached.max():
            reached = np.bitwise_or.reduceat(reached[targets], starts)
            hops += 1
        longest = max(longest, hops)
    return longest
