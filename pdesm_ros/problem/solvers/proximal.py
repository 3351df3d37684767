"""The local step of robots of one form, each by the cheapest solver that can take it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from pdesm_ros.keys import Array, Mask
from pdesm_ros.problem.basis import Basis
from pdesm_ros.problem.convex_set import ConvexSet
from pdesm_ros.problem.solvers.closed_form import ClosedForm
from pdesm_ros.problem.solvers.cone_step import ConeStep
from pdesm_ros.problem.solvers.general_step import GeneralStep
from pdesm_ros.problem.solvers.quadratic_step import QuadraticStep
from pdesm_ros.problem.term import Term
from pdesm_ros.rowwise import ROUNDING, all_of, length

PROJECTION_ACCURACY = 1e-9  # of an iterative projection, as a part of the distance moved


class ProximalStep:
    """argmin over the sets of Σ terms + ½ Σ penalty_j (y_j − centre_j)², for stacked ones.

    With no terms it is the projection. `bases` has one for each robot, or is None if y is x.
    The constraints of `models` hold too, whether or not they are among the terms.
    """

    def __init__(
        self,
        terms: Sequence[Term],
        sets: Sequence[ConvexSet],
        bases: Sequence[Basis] | None,
        shape: tuple[int, int],
        models: Sequence[Term] = (),
    ) -> None:
        self._terms, self._sets, self._bases, self._shape = terms, sets, bases, shape
        self._models = models
        self._basis = None if bases is None else Basis.stacked(bases)
        self._general: dict[int, GeneralStep | ConeStep] = {}
        self._stacked: ClosedForm | QuadraticStep | None = None
        closed = ClosedForm(terms, sets, self._basis)
        polyhedral = all(each.bounds() for each in sets) and all(each.squares() for each in terms)
        if models:
            pass
        elif closed.complete:
            self._stacked = closed
        elif QuadraticStep.takes(terms, sets, shape[1]) and (polyhedral or not closed.usable):
            self._stacked = QuadraticStep(terms, sets, self._basis, shape)
        elif closed.usable:
            self._stacked = closed
        self._clipped = []  # the sets that an answer is put back into, against rounding
        if self._basis is None or not self._basis.blocks:
            self._clipped = [at for at, region in enumerate(sets) if region.separable]
        self._clip_all = self._stacked is not closed

    def load(
        self, terms: Sequence[Term], sets: Sequence[ConvexSet], models: Sequence[Term]
    ) -> None:
        """Take new numbers, in terms and sets of the same form."""
        self._terms, self._sets, self._models = terms, sets, models
        if self._stacked is not None:
            self._stacked.load(terms, sets)

    def __call__(
        self, centre: Array, penalty: Array, accuracy: float, relative: float = 0.0
    ) -> tuple[Array, Mask]:
        """The steps, and which are within `accuracy`, or `relative` times their own length."""
        if self._stacked is None:
            y, solved = centre.copy(), np.zeros(len(centre), dtype=bool)
        else:
            y, solved = self._stacked(centre, penalty)
        if all_of(solved):
            return (self._clip(y) if self._clip_all else y), solved
        iterated = ~solved | self._clip_all
        penalty = penalty * np.ones(self._shape)
        for row in np.flatnonzero(~solved).tolist():
            step = self._one_robot(row)
            y[row], solved[row] = step.solve(centre[row], penalty[row], accuracy, relative)
        return np.where(iterated[:, None], self._clip(y), y), solved

    def _one_robot(self, row: int) -> GeneralStep | ConeStep:
        if row not in self._general:
            basis = None if self._bases is None else self._bases[row]
            self._general[row] = (ConeStep if self._models else GeneralStep)(basis, self._shape[1])
        unweighted = [model for model in self._models if model not in self._terms]
        parts: tuple[Any, ...] = self._terms, (*self._sets, *unweighted)
        self._general[row].load(*([each.members[row] for each in part] for part in parts))
        return self._general[row]

    def _clip(self, y: Array) -> Array:
        for at in self._clipped:
            box = self._sets[at]
            x = y if self._basis is None else y / self._basis.scale
            inside = box.inserted(x, box.project(box.select(x)))
            y = (
                inside
                if self._basis is None
                else np.where(inside == x, y, inside * self._basis.scale)
            )
        return y


def shortfall(sets: Sequence[ConvexSet], start: Array) -> float:
    """0 if one robot's sets have a common point, else how far the best compromise is from one."""
    stacked = [type(region).stacked([region]) for region in sets]
    x, miss, shape = start[None], np.inf, (1, len(start))
    for _ in range(3):
        # Each projection gains many digits, unless there is nothing to converge to.
        step = ProximalStep([], stacked, None, shape)
        x, solved = step(x, np.ones((1, 1)), 0.0, PROJECTION_ACCURACY)
        if solved[0] and not all(region.separable for region in sets):  # boxes just clip in turn
            return 0.0
        parts = [(region, region.select(x)) for region in stacked]
        previous, miss = miss, max(length((each.project(at) - at)[0]) for each, at in parts)
        if miss <= 1e3 * ROUNDING * length(x[0]):
            return 0.0
        if miss > previous / 2:
            return miss if miss > PROJECTION_ACCURACY * 1e-3 * length(x[0] - start) else 0.0
    return 0.0
