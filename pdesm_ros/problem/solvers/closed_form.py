"""The proximal step where a formula gives it, for many robots at once and a diagonal metric."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pdesm_ros.keys import Array, Mask
from pdesm_ros.problem.basis import Basis
from pdesm_ros.problem.component import Component
from pdesm_ros.problem.convex_set import ConvexSet
from pdesm_ros.problem.term import ProximableTerm, QuadraticTerm, Term


class ClosedForm:
    """`usable` says if it can solve any row, and `complete` if it solves all of them."""

    def __init__(
        self, terms: Sequence[Term], sets: Sequence[ConvexSet], basis: Basis | None
    ) -> None:
        self._basis = basis
        self.load(terms, sets)
        self._independent = all(region.separable for region in sets) or _apart(sets)
        self._separable = all(each.separable for each in (*self._others, *sets))
        self.usable = (
            (basis is None or not basis.blocks)
            and _apart(self._others)
            and all(isinstance(term, ProximableTerm) for term in self._others)
            and (bool(self._others) or all(region.direct for region in sets))
        )
        self.complete = self.usable and self._independent and not self._others

    def load(self, terms: Sequence[Term], sets: Sequence[ConvexSet]) -> None:
        """Take new numbers."""
        self._quadratic = [term for term in terms if isinstance(term, QuadraticTerm)]
        self._others = [term for term in terms if not isinstance(term, QuadraticTerm)]
        self._sets = sets

    def __call__(self, centre: Array, penalty: Array) -> tuple[Array, Mask]:
        """The steps, and which of them are solved. The penalty may be a column."""
        if self._basis is None:
            return self._solve(centre, penalty)
        scale = self._basis.scale
        start = centre / scale
        x, solved = self._solve(start, penalty * (scale * scale))
        return np.where(x == start, centre, x * scale), solved

    def _solve(self, x: Array, penalty: Array) -> tuple[Array, Mask]:
        solved = np.ones(len(x), dtype=bool)
        for term in self._quadratic:
            if term.coordinates is None:
                x, penalty = term.absorbed(x, penalty)
            else:
                x, penalty = x.copy(), penalty * np.ones(x.shape[1])
                parts = term.absorbed(term.select(x), term.select(penalty))
                x[:, term.columns], penalty[:, term.columns] = parts
        for other in self._others:
            assert isinstance(other, ProximableTerm)
            x = other.inserted(x, other.prox(other.select(x), _part(other, penalty)))
        if self._others and not self._separable:
            return x, self._inside(x)
        if self._independent:
            for region in self._sets:
                x = _nearest(region, x, penalty, solved)
            return (x if self._sets else x.copy()), solved
        # The nearest point of one set is the answer whenever it lies in all the others.
        answer, pending = x.copy(), solved
        for region in self._sets:
            found = pending.copy()
            candidate = _nearest(region, x, penalty, found)
            found &= self._inside(candidate, but=region)
            answer[found], pending = candidate[found], pending ^ found
            if not pending.any():
                break
        return answer, ~pending

    def _inside(self, x: Array, but: ConvexSet | None = None) -> Mask:
        inside = np.ones(len(x), dtype=bool)
        for region in self._sets:
            if region is not but:
                inside &= region.contains(region.select(x))
        return inside


def _nearest(region: ConvexSet, x: Array, penalty: Array, solved: Mask) -> Array:
    """x with its part in `region`. Clears `solved` where no formula holds for this penalty."""
    part = region.select(x)
    nearest = region.project(part)
    if not region.separable and penalty.shape[1] > 1:
        weights = region.select(penalty)
        uneven = (weights != weights[:, :1]).any(axis=-1) & (nearest != part).any(axis=-1)
        if uneven.any():
            weighted = region.project_weighted(part, weights)
            if weighted is None:
                solved &= ~uneven
            else:
                nearest[uneven] = weighted[uneven]
    return region.inserted(x, nearest)


def _part(component: Component, penalty: Array) -> Array:
    return penalty if penalty.shape[1] == 1 else component.select(penalty)


def _apart(components: Sequence[Component]) -> bool:
    """Whether no two act on the same coordinate."""
    acted_on = [at for each in components for at in each.coordinates or ()]
    placed = all(each.coordinates for each in components)
    return len(components) < 2 or (placed and len(set(acted_on)) == len(acted_on))
