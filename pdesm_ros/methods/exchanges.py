"""All that a method may learn about other robots.

A method is written as a generator that yields its message for an exchange and is sent what the
neighbours said. `NodeExchanges` does that for one robot. `SwarmExchanges` holds every robot, so it
skips the messages, but it adds the same numbers in the same order: both give the same bits.

A reduction combines one array from each robot of a tree on the way up, and hands the result to all
on the way down. It rides at the end of messages that are sent anyway, so it costs no exchange.
"""

from __future__ import annotations

import abc
from collections.abc import Callable, Generator, Mapping
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np

from pdesm_ros.keys import Array, Indices
from pdesm_ros.methods.coordinates import Coordinates, Copies
from pdesm_ros.methods.job import Job
from pdesm_ros.problem.spanning_tree import SpanningTree

T = TypeVar("T")
Message = Array | list[Array]  # for all neighbours alike, or one for each
Script = Generator[Message, Array, T]
Entries = Mapping[str, Array]  # by name: one number for each row
Totals = dict[str, float]

LARGEST_ENTRY = 1e150  # keeps every message finite, whatever a cost returns
NOTHING: Array = np.empty(0)


@dataclass(eq=False)
class Reduction:
    """`value(k)` is the array of the k-th row that is in the tree. All have one length.

    The root applies `finish` to their combination, which gives `width` numbers. So all robots get
    the same bits, even from computers that round differently.
    """

    tree: SpanningTree
    value: Callable[[int], Array]
    combine: Callable[[Array, Array], Array]
    finish: Callable[[Array], Array]
    width: int
    result: Array = field(init=False)  # twice the tree's height in exchanges after the start


class Exchanges(abc.ABC):
    """The view from the rows held in this process."""

    def __init__(self, job: Job, at: Coordinates) -> None:
        self.tree = at.sharing.tree
        self.delay = 2 * at.sharing.height  # exchanges within which any reduction ends
        self.skipped = 0  # exchanges that were accounted for without being played
        self.flooded = 0.0
        self.expected: list[int] = []  # the numbers due from each neighbour in this exchange
        self.degree = np.zeros(at.size)  # Σ_j a_ij over a coordinate's other holders
        self.mixing_time = np.ones(at.size)  # of a coordinate's holders
        self._job, self._at = job, at
        self._names: list[str] = []
        # A budget's only holder has nobody to pass it to. Its flow is held to 0 by a mirror image.
        self.mirrored = np.zeros(at.size)
        for copies in at.copies:
            if not copies.block.is_budget:
                self.mixing_time[copies.columns] = copies.block.tree.mixing_time
            elif copies.block.tree.size == 1:
                self.mirrored[copies.columns], self.degree[copies.columns] = 1.0, 0.5
        self._has_mirror = bool(self.mirrored.any())

    def differences(self, *vectors: Array) -> Script[list[Array]]:
        """One exchange. For each flat vector z, Σ_j a_ij (z_i − z_j) over those that hold it."""
        sums = yield from self._differences(*vectors)
        if self._has_mirror:
            return [each + self.mirrored * z for each, z in zip(sums, vectors, strict=True)]
        return sums

    @abc.abstractmethod
    def messages(self, rows: Array) -> Script[list[Array]]:
        """One exchange of (rows, width) numbers. Each row gets its neighbours', one to a line."""

    @abc.abstractmethod
    def maximum(self, values: Array, exchanges: int) -> Script[float]:
        """Max-consensus, in exchanges of its own: at least as many as the diameter."""

    @abc.abstractmethod
    def flood(self, values: Array) -> None:
        """Max-consensus that rides on `differences`. `flooded` has it a diameter of them later."""

    @abc.abstractmethod
    def start(self, reduction: Reduction) -> None:
        """Let a reduction ride on the next calls of `differences` or `messages`."""

    def idle(self, exchanges: int) -> Script[None]:
        """Exchanges that carry only the reductions under way."""
        for _ in range(exchanges):
            yield from self._differences()

    def start_all_reduce(self, sums: Entries, maxima: Entries) -> None:
        """Start a reduction over the whole swarm. `totals()` has it `delay` exchanges later."""
        self._names, split = [*sums, *maxima], len(sums)
        entries = np.column_stack([*sums.values(), *maxima.values()])
        entries = np.fmax(np.fmin(entries, LARGEST_ENTRY), -LARGEST_ENTRY)
        summed = np.arange(len(self._names)) < split
        self._all_reduce = Reduction(
            self.tree,
            entries.__getitem__,
            lambda own, other: np.where(summed, own + other, np.maximum(own, other)),
            lambda total: np.where(summed, total / self.tree.size, total),
            len(self._names),
        )
        self._start_all_reduce(entries, split)

    def totals(self) -> Totals:
        """The last all-reduce: the mean over all robots of each sum, and each maximum."""
        return dict(zip(self._names, self._all_reduce.result.tolist(), strict=True))

    @abc.abstractmethod
    def _differences(self, *vectors: Array) -> Script[list[Array]]: ...

    def _start_all_reduce(self, entries: Array, split: int) -> None:
        self.start(self._all_reduce)

    def _weights_of(self, copies: Copies, links: Indices) -> Array:
        """a_ij for each pair of the block's robots, and for each of its coordinates."""
        graph, tree = self._job.graph, copies.block.tree
        if self._job.settings.steps_given:
            ends = np.sort(np.asarray(tree.members)[links], axis=1) @ [len(graph.names), 1]
            weights = graph.weights[np.searchsorted(graph.edges @ [len(graph.names), 1], ends)]
        elif copies.block.is_budget:
            weights = np.full(len(links), 0.5)  # a flow has two holders, with one neighbour each
        else:
            weights = 1.0 / tree.degree[links].sum(axis=1)
        return np.repeat(weights, copies.block.size)
