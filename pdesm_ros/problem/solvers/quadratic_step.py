"""The proximal step of quadratic terms over polyhedra, or over one ball, for many robots at once.

With T the triangular factor of the terms' rows and the penalty's, the cost is ½‖T(y − y₀)‖², so the
step is the point of the set nearest to y₀ in that norm. T is kept until the penalty changes.
One `distance` term may join the quadratic ones, as its step is the dual of that onto a ball.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pdesm_ros.keys import Array, Mask, is_sparse
from pdesm_ros.problem.basis import Basis
from pdesm_ros.problem.convex_set import ConvexSet
from pdesm_ros.problem.point_terms import Distance
from pdesm_ros.problem.sets import Ball
from pdesm_ros.problem.solvers.coordinate_map import MOST_DENSE, CoordinateMap
from pdesm_ros.problem.solvers.least_distance import Polyhedra
from pdesm_ros.problem.solvers.secular import into_ball, secular_root
from pdesm_ros.problem.term import Term
from pdesm_ros.rowwise import any_of, qr, times, transposed_times


class QuadraticStep:
    """Sets that it cannot project onto are only tested: a row that leaves one is not solved."""

    def __init__(
        self,
        terms: Sequence[Term],
        sets: Sequence[ConvexSet],
        basis: Basis | None,
        shape: tuple[int, int],
    ) -> None:
        robots, n = self._shape = shape
        self._basis = basis
        self._term_maps = [CoordinateMap(basis, term.columns, n) for term in terms]
        self._set_maps = [CoordinateMap(basis, region.columns, n) for region in sets]
        self._only_squares = all(term.squares() is not None for term in terms)
        faces = self._only_squares and any(each.bounds() for each in sets)
        self._polyhedra = Polyhedra(robots, n) if faces else None
        self._given: Array = np.zeros((robots, 0, n))  # the terms' rows
        self._rows = self._given  # the same, reduced to at most n
        self._reduction: Array | None = None
        self._penalty = np.full(shape, np.nan)  # for which the factors hold
        self._inverse = np.zeros((robots, n, n))  # T⁻¹
        self._axes: list[Array] = []
        self.load(terms, sets)

    @staticmethod
    def takes(terms: Sequence[Term], sets: Sequence[ConvexSet], dimension: int) -> bool:
        """Whether the terms are of the right kinds, and dense factors are affordable."""
        squares = [term.squares() for term in terms]
        if any(isinstance(term, Distance) for term in terms):
            return sum(each is None for each in squares) == 1 and dimension <= MOST_DENSE
        if None in squares or any(is_sparse(part.rows) for each in sets for part in each.bounds()):
            return False
        rows = sum(each.rows.shape[-2] for each in squares if each and each.rows is not None)
        return dimension <= MOST_DENSE or (not sets and dimension <= 2 * rows)

    def load(self, terms: Sequence[Term], sets: Sequence[ConvexSet]) -> None:
        """Take new numbers. A robot whose matrices and weights are unchanged keeps its factors."""
        robots = self._shape[0]
        rows, targets, self._linear = [self._given[:, :0]], [np.zeros((robots, 0))], None
        self._round: tuple[Ball | Distance, CoordinateMap] | None = None
        for term, where in zip(terms, self._term_maps, strict=True):
            if isinstance(term, Distance):
                self._round = term, where
                continue
            squares, root = term.squares(), np.sqrt(np.reshape(term.weight, (robots, 1)))
            assert squares is not None
            if squares.target is not None:
                data = where.dense_matrix if squares.rows is None else where.rows(squares.rows)
                rows.append(where.spread(root[..., None] * data))
                targets.append(root * squares.target * np.ones(data.shape[-2]))
            if squares.linear is not None:
                slope = where.spread(where.gradient(term.weight * squares.linear))
                self._linear = slope if self._linear is None else self._linear + slope
        self._take_squares(np.concatenate(rows, axis=1), np.concatenate(targets, axis=1))
        self._tested = [each for each in sets if self._polyhedra is None or not each.bounds()]
        if self._only_squares and len(sets) == 1 and isinstance(sets[0], Ball):
            self._round, self._tested = (sets[0], self._set_maps[0]), []
        if self._polyhedra is not None:
            pairs = zip(self._set_maps, sets, strict=True)
            self._polyhedra.load([(where, part) for where, each in pairs for part in each.bounds()])

    def __call__(self, centre: Array, penalty: Array) -> tuple[Array, Mask]:
        """The steps, and which of them are solved."""
        if any_of(stale := penalty != self._penalty):
            self._factorise(np.broadcast_to(penalty, self._shape), stale.any(axis=-1))
        y = centre
        if self._rows.shape[1]:
            y = y + times(self._fit, self._target - times(self._rows, centre))
        if self._linear is not None:
            y = y - times(self._inverse, transposed_times(self._inverse, self._linear))
        if self._polyhedra is not None:
            y, solved = self._polyhedra.nearest(y)
        else:
            y = y.copy() if self._round is None else self._round_step(self._round[0], y)
            solved = np.ones(len(y), dtype=bool)
        for region in self._tested:
            solved &= region.contains(region.select(self._back(y)))
        return y, solved

    def _take_squares(self, rows: Array, target: Array) -> None:
        if rows.shape != self._given.shape:
            self._given = np.full(rows.shape, np.nan)
            self._fit = np.zeros((*self._shape, min(rows.shape[1:])))
        changed = (rows != self._given).any(axis=(1, 2))
        if changed.any():
            self._given = self._rows = rows
            if rows.shape[1] > rows.shape[2]:
                self._reduction, self._rows = qr(rows)
            self._penalty[changed] = np.nan
        reduction = self._reduction
        self._target = target if reduction is None else transposed_times(reduction, target)

    def _factorise(self, penalty: Array, stale: Mask) -> None:
        self._penalty[stale] = penalty[stale]
        count, roots = self._rows.shape[1], np.sqrt(penalty[stale])[..., None]
        identity = np.eye(self._shape[1])
        if count:
            orthogonal, factor = qr(np.concatenate([self._rows[stale], roots * identity], axis=1))
            self._inverse[stale] = inverse = np.linalg.inv(factor)
            self._fit[stale] = inverse @ orthogonal[:, :count].swapaxes(1, 2)
        else:
            self._inverse[stale] = identity / roots
        if self._polyhedra is not None:
            self._polyhedra.measure_by(self._inverse, stale)
        if self._round is not None:
            where = self._round[1]
            shape = where.spread(where.dense_matrix) @ self._inverse
            left, singular, right = np.linalg.svd(shape, full_matrices=False)
            self._axes = [left, singular, self._inverse @ right.swapaxes(1, 2)]

    def _round_step(self, part: Ball | Distance, y: Array) -> Array:
        left, singular, directions = self._axes
        if isinstance(part, Distance):
            offset = transposed_times(left, part.select(self._back(y)) - part.middle)
            root = secular_root(offset, singular**2, part.weight)
            return y - times(directions, singular * offset / (singular**2 + root))
        for _ in range(2):  # the second pass restores the digits that a long move cancels
            offset = transposed_times(left, part.select(self._back(y)) - part.middle)
            move, multiplier = into_ball(offset, singular, part.radius)
            y = y + times(directions, move)
            if not multiplier.any():
                break
        return y

    def _back(self, y: Array) -> Array:
        return y if self._basis is None else self._basis.back(y)
