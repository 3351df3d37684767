"""All that a method may learn about other robots.

A method is written as a generator that yields its message for an exchange and is sent what the
neighbours said. `NodeExchanges` does that for one robot. `SwarmExchanges` holds every robot, so it
skips the messages, but it adds the same numbers in the same order: both give the same bits.

An all-reduce takes sums and maxima over the swarm. It goes up a spanning tree and down again, at
the end of messages that are sent anyway, so it costs no exchange and its width is free of N.
"""

from __future__ import annotations

import abc
import math
from collections.abc import Generator, Mapping
from typing import TypeVar

import numpy as np

from pdesm_ros.keys import Array
from pdesm_ros.methods.spanning_tree import SpanningTree

T = TypeVar("T")
Script = Generator[Array, Array, T]
Entries = Mapping[str, Array]  # by name: one number, or one vector, for each row

LARGEST_ENTRY = 1e150  # keeps every message finite, whatever a cost returns


class Exchanges(abc.ABC):
    """The view from the rows held in this process."""

    def __init__(self, tree: SpanningTree, weights: Array, rows: slice) -> None:
        self.tree = tree
        self.indices = np.arange(tree.size)[rows]
        degree = np.bincount(tree.edges.ravel(), np.repeat(weights, 2), tree.size)
        # Σ_j a_ij, as a column. A lone robot gets 1, which makes ADMM the proximal point method.
        self.degree: Array = np.where(degree > 0, degree, 1.0)[rows, None]
        self.mean_degree = math.fsum(degree.tolist()) / tree.size or 1.0
        self.all_reduce_delay = 2 * tree.height  # exchanges
        self.skipped = 0  # exchanges that were accounted for without being played
        self.flooded = 0.0
        self._columns: dict[str, slice] = {}
        self._summed = 0
        self._tally: Array = np.empty((1, 0))

    @abc.abstractmethod
    def differences(self, *blocks: Array) -> Script[list[Array]]:
        """One exchange. For each block z, Σ_j a_ij (z_i − z_j)."""

    @abc.abstractmethod
    def maximum(self, values: Array, exchanges: int) -> Script[float]:
        """Max-consensus, in exchanges of its own: at least as many as the diameter."""

    @abc.abstractmethod
    def flood(self, values: Array) -> None:
        """Max-consensus that rides on `differences`. `flooded` has it a diameter of them later."""

    def start_all_reduce(self, sums: Entries, maxima: Entries) -> None:
        """Start one. `reduced()` has it after `all_reduce_delay` calls of `differences`."""
        blocks = {name: a.reshape(len(a), -1) for name, a in {**sums, **maxima}.items()}
        self._columns, end = {}, 0
        for name, block in blocks.items():
            self._columns[name] = slice(end, end := end + block.shape[1])
            if name in sums:
                self._summed = end
        entries = np.concatenate(list(blocks.values()), axis=1)
        self._collect(np.fmax(np.fmin(entries, LARGEST_ENTRY), -LARGEST_ENTRY))

    def reduced(self) -> dict[str, Array]:
        """The last all-reduce: the mean over all robots of each sum, and each maximum."""
        totals = self._tally[0].copy()
        totals[: self._summed] /= self.tree.size
        return {name: totals[columns] for name, columns in self._columns.items()}

    @abc.abstractmethod
    def _collect(self, entries: Array) -> None:
        """Set the entries on their way into `_tally`."""


class NodeExchanges(Exchanges):
    """One robot, which hears its neighbours in the order of their indices."""

    def __init__(self, tree: SpanningTree, weights: Array, index: int) -> None:
        super().__init__(tree, weights, slice(index, index + 1))
        mine = (tree.edges == index).any(axis=1)
        neighbours = tree.edges[mine].sum(axis=1) - index
        self._weights = None if (weights == 1).all() else weights[mine, None]
        self._children = np.flatnonzero(tree.parent[neighbours] == index).tolist()
        self._parent = np.flatnonzero(neighbours == tree.parent[index]).tolist()
        self._depth = int(tree.depth[index])
        self._to_go = 0  # exchanges until the all-reduce is everywhere
        self._flooding = False

    def differences(self, *blocks: Array) -> Script[list[Array]]:
        parts = list(blocks)
        if self._flooding:
            parts.append(np.array([[self.flooded]]))
        if self._to_go:
            parts.append(self._tally)
        message = np.concatenate(parts, axis=1)
        heard = yield message
        gaps = message - heard
        if self._weights is not None:
            gaps *= self._weights
        # NumPy adds the rows of a matrix in order, but a lone column pairwise.
        ordered = len(gaps) < 3 or message.size > 1
        total = np.add.reduce(gaps, axis=0, keepdims=True) if ordered else gaps.cumsum(axis=0)[-1:]
        sums, end = [], 0
        for block in blocks:
            sums.append(total[:, end : (end := end + block.size)])
        if self._flooding:
            self.flooded = max([self.flooded, *heard[:, end].tolist()])
        if self._to_go:
            self._relay(heard[:, end + self._flooding :])
        return sums

    def maximum(self, values: Array, exchanges: int) -> Script[float]:
        largest = min(LARGEST_ENTRY, values.item())
        for _ in range(exchanges):
            heard = yield np.array(largest, ndmin=2)
            for (value,) in heard.tolist():
                if value > largest:
                    largest = value
        return largest

    def flood(self, values: Array) -> None:
        self._flooding, self.flooded = True, min(LARGEST_ENTRY, values.item())

    def _collect(self, entries: Array) -> None:
        self._tally, self._to_go = entries, self.all_reduce_delay

    def _relay(self, heard: Array) -> None:
        self._to_go -= 1
        height, split = self.tree.height, self._summed
        if self._to_go == height + self._depth:
            tally = self._tally[0]
            for child in self._children:
                tally[:split] += heard[child, :split]
                tally[split:] = np.maximum(tally[split:], heard[child, split:])
        elif self._to_go == height - self._depth:
            self._tally = heard[self._parent]


class SwarmExchanges(Exchanges):
    """Every robot at once, in time and memory linear in the edges."""

    def __init__(self, tree: SpanningTree, weights: Array, dimension: int) -> None:
        from scipy.sparse import csr_matrix  # slow to import, and no node needs it

        super().__init__(tree, weights, slice(None))
        self._ends = np.ascontiguousarray(tree.edges.T)
        count = len(weights)
        self._weights = None if (weights == 1).all() else np.repeat(weights[:, None], dimension, 1)
        # Entries of ±1 keep the product exact, even where it is compiled to fused multiply-adds.
        self._incidence = csr_matrix(
            (np.repeat([1.0, -1.0], count), (self._ends.ravel(), np.tile(np.arange(count), 2))),
            shape=(tree.size, count),
        )
        by_depth = np.argsort(tree.depth, kind="stable")
        self._levels = np.split(by_depth, np.flatnonzero(np.diff(tree.depth[by_depth])) + 1)
        self._nothing = np.empty((tree.size, 0))

    def differences(self, *blocks: Array) -> Script[list[Array]]:
        yield self._nothing
        sums = []
        for block in blocks:
            gaps = block.take(self._ends[0], axis=0)
            gaps -= block.take(self._ends[1], axis=0)
            if self._weights is not None:
                gaps *= self._weights
            sums.append(self._incidence @ gaps)
        return sums

    def maximum(self, values: Array, exchanges: int) -> Script[float]:
        yield from ()
        self.skipped += exchanges
        return min(LARGEST_ENTRY, float(values.max()))

    def flood(self, values: Array) -> None:
        self.flooded = min(LARGEST_ENTRY, float(values.max()))

    def _collect(self, entries: Array) -> None:
        sums = entries[:, : self._summed].copy()
        for level in self._levels[:0:-1]:
            np.add.at(sums, self.tree.parent[level], sums[level])
        self._tally = np.hstack(
            [sums[self._levels[0]], entries[:, self._summed :].max(axis=0)[None]]
        )
