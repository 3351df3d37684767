"""The exchanges of a whole swarm in one process, which needs no messages."""

from __future__ import annotations

import numpy as np

from pdesm_ros.keys import Array
from pdesm_ros.methods.coordinates import Coordinates
from pdesm_ros.methods.exchanges import LARGEST_ENTRY, NOTHING, Exchanges, Reduction, Script
from pdesm_ros.methods.job import Job


class SwarmExchanges(Exchanges):
    """Every robot at once, in time and memory linear in the edges."""

    def __init__(self, job: Job, at: Coordinates) -> None:
        from scipy.sparse import csr_matrix  # slow to import, and no node needs it

        super().__init__(job, at)
        linked = [(copies, copies.block.tree.edges) for copies in at.copies]
        self._ends = [
            np.concatenate([np.empty(0, np.intp)] + [c.at(e[:, way]).ravel() for c, e in linked])
            for way in ([0, 1], [1, 0])
        ]
        self._weights = np.concatenate([NOTHING] + [self._weights_of(*each) for each in linked])
        count = len(self._weights)
        # Entries of ±1 keep the product exact, even where it is compiled to fused multiply-adds.
        self._incidence = csr_matrix(
            (np.repeat([1.0, -1.0], count), (np.hstack(self._ends), np.tile(np.arange(count), 2))),
            shape=(at.size, count),
        )
        self.degree += abs(self._incidence) @ self._weights
        by_depth = np.argsort(self.tree.depth, kind="stable")
        self._levels = np.split(by_depth, np.flatnonzero(np.diff(self.tree.depth[by_depth])) + 1)

    def messages(self, rows: Array) -> Script[list[Array]]:
        yield NOTHING
        return [rows[others] for others in self._job.graph.adjacent]

    def maximum(self, values: Array, exchanges: int) -> Script[float]:
        yield from ()
        self.skipped += exchanges
        return min(LARGEST_ENTRY, float(values.max()))

    def flood(self, values: Array) -> None:
        self.flooded = min(LARGEST_ENTRY, float(values.max()))

    def start(self, reduction: Reduction) -> None:
        """Depth first, so that only the arrays along one branch are in memory."""
        tree = reduction.tree
        branch, values = [iter(tree.children[tree.root])], [reduction.value(tree.root)]
        while branch:
            if (child := next(branch[-1], None)) is not None:
                branch.append(iter(tree.children[child]))
                values.append(reduction.value(child))
                continue
            branch.pop()
            if branch:
                values[-2:] = [reduction.combine(*values[-2:])]
        reduction.result = reduction.finish(values[0])

    def _differences(self, *vectors: Array) -> Script[list[Array]]:
        yield NOTHING
        first, second = self._ends
        return [
            self._incidence @ (self._weights * (z.take(first) - z.take(second))) for z in vectors
        ]

    def _start_all_reduce(self, entries: Array, split: int) -> None:
        """The same sums as `start` takes, a level of the tree at a time."""
        sums = entries[:, :split].copy()
        for level in self._levels[:0:-1]:
            np.add.at(sums, self.tree.parent[level], sums[level])
        total = np.append(sums[self.tree.root], entries[:, split:].max(axis=0))
        self._all_reduce.result = self._all_reduce.finish(total)
