"""Residual balancing for ADMM, direction by direction.

The first metric knows only the costs' curvature at the start. It cannot know which constraints and
kinks will hold at the optimum. But ADMM's own path shows them. Along a direction that needs a
higher penalty the duals move and the estimates do not, and along one that needs a lower it is the
other way round. So the holders of a block pool the covariances P of the estimates' moves and D of
the duals', and stretch the metric by about (D/P)^¼.
"""

from __future__ import annotations

import functools

import numpy as np

from pdesm_ros.keys import Array
from pdesm_ros.methods.coordinates import Coordinates, Copies
from pdesm_ros.methods.exchanges import Exchanges, Reduction
from pdesm_ros.methods.job import Job
from pdesm_ros.methods.metric import (
    LARGEST_DENSE,
    Metric,
    factor_width,
    packed,
    received_factor,
    unpacked,
)
from pdesm_ros.methods.windows import Window

# Three flat vectors: the move of z, that of v, and a potential whose difference across an edge is
# the move of that edge's dual.
Moves = Array

REVISIONS = 40
FIRST = 20  # iterations before the first revision, at least
MIXINGS = 10  # and mixing times: until then the moves show the graph's shape, not the problem's
GROWTH = 1.25  # of the run, from one revision to the next
FLOOR = 0.01  # moves whose share of a covariance is smaller than this change nothing
POWER = 0.25


class Balancing:
    """Collects the moves of each window, and now and then turns them into a change of metric."""

    def __init__(self, job: Job, at: Coordinates, network: Exchanges, degree: Array) -> None:
        self._at, self._network, self._degree = at, network, degree
        self._left = REVISIONS if job.settings.metric and len(job.graph.names) > 1 else 0
        self._due = self._first = max(FIRST, MIXINGS * at.sharing.mixing_time)
        self._samples: list[Array] = []
        self._reductions: list[Reduction | None] = []

    def add(self, velocity: Moves, penalty: float, age: int, last: Window | None) -> None:
        """Count a window, and start the reductions if a revision is due."""
        if not self._left or last is None or age * GROWTH < self._due:
            return
        self._samples.append(velocity / [[1.0], [penalty], [penalty]])
        if age < self._due:
            return
        samples, self._samples = np.stack(self._samples, axis=1), []
        self._left, self._due = self._left - 1, GROWTH * age
        for copies in self._at.copies:
            block, reduction = copies.block, None
            if block.tree.size > 1:
                reduction = Reduction(
                    block.tree,
                    functools.partial(self._covariances, samples, copies),
                    np.add,
                    functools.partial(_stretch, block.size, block.tree.size * last.rounding**2),
                    factor_width(block.size),
                )
                self._network.start(reduction)
            self._reductions.append(reduction)

    def restart(self) -> None:
        """The problem has changed, so the moves so far say nothing of it."""
        self._due, self._samples = self._first, []

    def change(self) -> Metric | None:
        """The result of the reductions that `add` last started, if it did."""
        reductions, self._reductions = self._reductions, []
        if not reductions:
            return None
        factors = [
            np.ones(size) if each is None else received_factor(each.result, size)
            for each, size in zip(reductions, (c.block.size for c in self._at.copies), strict=True)
        ]
        return Metric(self._at, factors)

    def _covariances(self, samples: Array, copies: Copies, k: int) -> Array:
        columns = copies.held_by(k)
        z, v, potential = samples[:, :, columns].reshape(3, -1, copies.block.size)
        weighted = z * np.tile(self._degree[columns], (samples.shape[1], 1))
        if copies.block.size > LARGEST_DENSE:
            return np.concatenate([(weighted * z).sum(axis=0), 2 * (potential * v).sum(axis=0)])
        dual = potential.T @ v
        return np.concatenate([packed(weighted.T @ z), packed(dual + dual.T)])


def _stretch(size: int, rounding: float, numbers: Array) -> Array:
    """The factor of the change, from the two pooled covariances."""
    if size > LARGEST_DENSE:
        primal, dual = np.abs(numbers.reshape(2, -1))
        floor = FLOOR * max(primal.max(), dual.max()) + 1e4 * rounding
        return np.asarray(((dual + floor) / (primal + floor)) ** (POWER / 2))
    pairs = [np.linalg.eigh(unpacked(half, size), UPLO="U") for half in numbers.reshape(2, -1)]
    top = max(values[-1] for values, _ in pairs)
    floor = FLOOR * top + 1e4 * rounding
    primal, dual = (axes * np.log1p(np.abs(values) / floor) @ axes.T for values, axes in pairs)
    logs, axes = np.linalg.eigh(dual - primal)
    return packed(np.linalg.cholesky(axes * np.exp(POWER * logs) @ axes.T).T)
