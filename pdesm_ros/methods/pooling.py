"""How robots agree on their first metric: a QR of all their data, pooled up a tree.

Each holder of a block gives two triangular factors, of its cost's curvature and of its sets'
normals. The costs decide the metric. The sets fill in the directions in which no cost curves.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence

import numpy as np

from pdesm_ros.keys import Array
from pdesm_ros.methods.coordinates import Coordinates, Copies
from pdesm_ros.methods.exchanges import Entries, Exchanges, Reduction, Totals
from pdesm_ros.methods.job import Job
from pdesm_ros.methods.metric import (
    LARGEST_DENSE,
    Metric,
    factor_width,
    packed,
    received_factor,
    unpacked,
)
from pdesm_ros.problem.curvature import (
    cost_rows,
    diagonal_of,
    set_rows,
    squared_sums,
    triangle_of,
)
from pdesm_ros.problem.local import LocalProblem

ROUND = 3.0  # a factor whose condition number is below this changes too little to be worth it
ROUND_IF_PRIVATE = 100.0  # the same for what admm's local step solves by itself
NULL = 1e-13  # of the largest singular value, with all columns of one length: rounding
UNSEEN = 1e-4  # the condition assumed of what a robot's own data leaves open


class Pooling:
    """Starts the reductions. Their results can be read once `network.delay` exchanges have passed.

    With `method.metric` off nothing is pooled, and each robot gives only its own condition number.
    `spans` are the distances that robots expect to go. A set's faces count as a cost with the
    curvature `set_weight`.
    """

    def __init__(
        self,
        job: Job,
        at: Coordinates,
        network: Exchanges,
        problems: Sequence[LocalProblem],
        spans: Array | None = None,
        set_weight: float = 0.0,
    ) -> None:
        self._job, self._at = job, at
        self._costs = [
            cost_rows(problem, 0.0 if spans is None else float(spans[row]), LARGEST_DENSE)
            + (set_rows(job.problems[row], set_weight) if set_weight else [])
            for row, problem in enumerate(problems)
        ]
        self._diagonals = list(map(diagonal_of, self._costs, at.local_sizes))
        self._reductions = []
        for copies in at.copies if job.settings.metric else ():
            block = copies.block
            reduction = Reduction(
                block.tree,
                functools.partial(self._own_factors, copies),
                functools.partial(_combined, block.size),
                functools.partial(self._finished, copies),
                2 + factor_width(block.size),
            )
            network.start(reduction)
            self._reductions.append(reduction)

    def entries(self) -> Entries:
        """Sums for the all-reduce that goes with the pooling."""
        octaves = [np.frexp(each[each > 0])[1] for each in self._diagonals]
        return {
            "curved": np.array([float(len(each)) for each in octaves]),
            "octaves": np.array([float(each.sum()) for each in octaves]),
        }

    def metric(self, totals: Totals) -> Metric | None:
        """The pooled metric, or None if the user's coordinates are as good."""
        if not self._reductions or (self._at.plain and self._reductions[0].result[1] <= ROUND):
            return None
        # Curvature is divided by its typical size, which is what a block with none is given.
        unit = _unit(totals)
        factors = [
            received_factor(each.result[2:], copies.block.size) / (unit if each.result[0] else 1.0)
            for copies, each in zip(self._at.copies, self._reductions, strict=True)
        ]
        return Metric(self._at, factors)

    def curvature(self, totals: Totals, adopted: Metric | None) -> float:
        """The robots' mean curvature in the metric that was adopted, or 0 if none is known."""
        if not any(each.result[0] for each in self._reductions):
            return 0.0
        if adopted is not None:
            return _unit(totals) ** 2
        return float(np.sum(self._reductions[0].result[2:] ** 2)) / self._at.copies[0].block.size

    def add_flatness(self, sums: dict[str, Array], maxima: dict[str, Array]) -> None:
        """Where no metric was adopted: the least curvature over the greatest, for an all-reduce."""
        if not self._job.settings.metric:
            sums["flatness"] = self._own_flatness()
        elif self._job.settings.steps_given:
            maxima["flatness"] = least = np.full(self._at.rows, -1.0)  # negated, as a maximum
            for copies, each in zip(self._at.copies, self._reductions, strict=True):
                least[copies.rows] = np.maximum(least[copies.rows], -(each.result[1] ** -2))

    def _own_flatness(self) -> Array:
        flatness = np.ones(self._at.rows)
        for copies in self._at.copies:
            for k, row in enumerate(copies.rows):
                costs, sets = _two(self._own_factors(copies, k), copies.block.size)
                own = _condition(_filled(costs, sets)) ** -2
                if costs.any() and len(_null_space(costs)):
                    own *= UNSEEN
                flatness[row] = min(flatness[row], own)
        return flatness

    def _own_factors(self, copies: Copies, k: int) -> Array:
        row, local, size = copies.rows[k], copies.local[k], copies.block.size
        problem, local_size = self._job.problems[row], self._at.local_sizes[row]
        if copies.block.is_budget:
            factors = _budget_factors(problem, copies.block.names[0], self._diagonals[row], size)
        elif size > LARGEST_DENSE:
            normals = diagonal_of(set_rows(problem), local_size)
            factors = np.sqrt([self._diagonals[row][local], normals[local]])
        else:
            parts = self._costs[row], set_rows(problem)
            return np.concatenate([packed(triangle_of(each, local_size, local)) for each in parts])
        return np.concatenate([f if size > LARGEST_DENSE else packed(np.diag(f)) for f in factors])

    def _finished(self, copies: Copies, numbers: Array) -> Array:
        """Whether any cost curves, the factor's condition number, and the factor."""
        block = copies.block
        costs, sets = _two(numbers / math.sqrt(block.tree.size), block.size)
        factor = _filled(costs, sets)
        condition = _condition(factor)
        if factor.ndim == 2:
            private = block.tree.size == 1 < len(self._job.graph.names)
            limit = ROUND_IF_PRIVATE if private and self._job.settings.name == "admm" else ROUND
            lengths = _column_lengths(factor)
            factor = packed(np.diag(lengths) if _condition(factor / lengths) <= limit else factor)
        return np.concatenate([[costs.any(), condition], factor])


def _unit(totals: Totals) -> float:
    return math.ldexp(1.0, round(totals["octaves"] / (totals["curved"] or 1.0) / 2))


def _budget_factors(problem: LocalProblem, budget: str, diagonal: Array, size: int) -> Array:
    """How sharply the cost curves along each entry of a robot's use; and that entry's scale."""
    if budget not in problem.uses:
        return np.zeros((2, size))
    use, curvature = problem.uses[budget], diagonal[: problem.dimension]
    squares = use * use if isinstance(use, np.ndarray) else use.multiply(use)
    give = squares @ (1 / np.where(curvature > 0, curvature, np.inf))
    give[squares @ (curvature == 0).astype(np.float64) > 0] = 0  # a linear cost gives way freely
    lengths = np.array([give, squared_sums(use, 1)])
    return np.asarray(np.where(lengths > 0, lengths, np.inf) ** -0.5)


def _two(numbers: Array, size: int) -> list[Array]:
    halves = numbers.reshape(2, -1)
    return list(halves) if size > LARGEST_DENSE else [unpacked(half, size) for half in halves]


def _combined(size: int, own: Array, other: Array) -> Array:
    if size == 1 or size > LARGEST_DENSE:
        return np.asarray(np.hypot(own, other))
    pairs = zip(_two(own, size), _two(other, size), strict=True)
    return np.concatenate([packed(_stacked(a, b) if b.any() else a) for a, b in pairs])


def _filled(factor: Array, spare: Array) -> Array:
    """The factor, made invertible by `spare` in the directions that it leaves out."""
    identity = np.ones(len(factor)) if factor.ndim == 1 else np.eye(len(factor))
    if not factor.any():
        return _filled(spare, identity) if spare.any() else identity
    lengths = _column_lengths(factor)
    if factor.ndim == 1:
        return lengths
    if not len(null := _null_space(factor)):
        return factor
    inner = np.asarray(np.linalg.qr(spare @ (null / lengths).T, mode="r"))
    seen = np.abs(inner).max() > NULL * np.abs(spare / lengths).max()
    inner = _filled(inner * seen, np.zeros_like(inner))
    inner /= np.sqrt(squared_sums(inner, 0).mean())
    return _stacked(factor, inner @ null * lengths)


def _null_space(factor: Array) -> Array:
    """Orthonormal rows that span it, once the columns have been scaled to length 1."""
    if factor.ndim == 1:
        return np.flatnonzero(factor == 0).astype(np.float64)
    _, values, axes = np.linalg.svd(factor / _column_lengths(factor))
    return np.asarray(axes[values < NULL * values[0]])


def _column_lengths(factor: Array) -> Array:
    """An empty column gets the geometric mean of the others."""
    lengths = np.abs(factor) if factor.ndim == 1 else np.sqrt(squared_sums(factor, 0))
    return np.where(lengths > 0, lengths, np.exp(np.log(lengths[lengths > 0]).mean()))


def _condition(factor: Array) -> float:
    values = np.abs(factor) if factor.ndim == 1 else np.linalg.svd(factor, compute_uv=False)
    return float(values.max() / max(values.min(), 1e-30 * values.max()))


def _stacked(upper: Array, lower: Array) -> Array:
    return np.asarray(np.linalg.qr(np.vstack([upper, lower]), mode="r"))
