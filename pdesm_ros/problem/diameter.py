"""The exact diameter of a graph from a few breadth-first searches."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

Adjacency = Sequence[Sequence[int]]

_SEARCHES = 24  # single searches, before the nodes still in doubt are searched in bulk
_BULK = 64  # searches carried at once, one in each bit of a word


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
    look alike from everywhere. Of those, rings and their regular relatives are recognised.
    """
    if _looks_alike_when_rotated(adjacent, part):
        return max(hops_from(adjacent, part[0]).values())
    if all(len(adjacent[node]) == 2 for node in part):
        return len(part) // 2
    least = np.zeros(len(part), dtype=np.intp)  # bounds on each node's eccentricity
    most = np.full(len(part), len(part))
    nearest = np.full(len(part), len(part))  # hops to the most central node searched
    source = int(np.argmax([len(adjacent[node]) for node in part]))
    for search in range(_SEARCHES):
        found = hops_from(adjacent, part[source])
        hops = np.array([found[node] for node in part])
        if hops.max() < nearest.max():
            nearest = hops
        least = np.maximum(least, np.maximum(hops, hops.max() - hops))
        most = np.minimum(most, hops + hops.max())
        longest = int(least.max())
        # A longer path has an end more than half its length from any given node.
        doubtful = (most > longest) & (2 * nearest > longest)
        if not doubtful.any():
            return longest
        if search % 2:
            source = int(np.argmin(np.where(least < most, least, len(part))))
        else:
            source = int(np.argmax(np.where(doubtful, most, 0)))
    return max(longest, _farthest_reach(adjacent, part, np.flatnonzero(doubtful).tolist()))


def _looks_alike_when_rotated(adjacent: Adjacency, part: Sequence[int]) -> bool:
    place = {node: index for index, node in enumerate(part)}
    steps = {place[other] for other in adjacent[part[0]]}
    return all(
        {(place[other] - index) % len(part) for other in adjacent[node]} == steps
        for index, node in enumerate(part)
    )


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
