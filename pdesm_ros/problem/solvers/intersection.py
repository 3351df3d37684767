"""The true projection onto the intersection of a robot's sets."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from pdesm_ros.keys import Array
from pdesm_ros.problem.convex_set import ConvexSet
from pdesm_ros.problem.solvers.newton import NewtonSolver
from pdesm_ros.rowwise import ROUNDING, length

_ACCURACY = 1e-9  # of a joint projection, as a part of the distance moved


class Intersection:
    """Stacked sets, intersected row by row."""

    def __init__(self, sets: Sequence[ConvexSet]) -> None:
        self.sets = sets
        self.separable = all(region.separable for region in sets)
        acted_on = [at for region in sets for at in region.coordinates or ()]
        apart = all(region.coordinates for region in sets) and len(set(acted_on)) == len(acted_on)
        self._independent = len(sets) < 2 or self.separable or apart
        self._solvers: dict[int, NewtonSolver] = {}

    def project(self, x: Array) -> Array:
        """The nearest common point of each row."""
        if self._independent:
            return self.project_in_turn(x)
        # The nearest point of one set is the answer whenever it lies in all the others.
        nearest = x.copy()
        pending = np.ones(len(x), dtype=bool)
        candidates = []
        for region in self.sets:
            candidates.append(_project(region, x))
            found = pending & self.contains(candidates[-1], but=region)
            nearest[found] = candidates[-1][found]
            pending ^= found
            if not pending.any():
                return nearest
        for row in np.flatnonzero(pending).tolist():
            distance = max(length(candidate[row] - x[row]) for candidate in candidates)
            nearest[row] = self._solver(row).solve(
                x[row], np.ones(x.shape[1]), _ACCURACY * distance
            )
        return nearest

    def project_in_turn(self, x: Array) -> Array:
        """Project onto one set after the other, which moves no row away from any common point."""
        for region in self.sets:
            x = _project(region, x)
        return x if self.sets else x.copy()

    def contains(self, x: Array, but: ConvexSet | None = None) -> NDArray[np.bool_]:
        inside = np.ones(len(x), dtype=bool)
        for region in self.sets:
            if region is not but:
                inside &= region.contains(region.select(x))
        return inside

    def _solver(self, row: int) -> NewtonSolver:
        if row not in self._solvers:
            members = [region.members[row] for region in self.sets]
            self._solvers[row] = NewtonSolver([(member, member.piece()) for member in members])
        return self._solvers[row]


def shortfall(sets: Sequence[ConvexSet], start: Array) -> float:
    """0 if one robot's sets have a common point, else how far the best compromise is from one."""
    stacked = [type(region).stacked([region]) for region in sets]
    x, miss = start[None], np.inf
    for _ in range(3):
        # Each projection gains many digits, unless there is nothing to converge to.
        x, previous = Intersection(stacked).project(x), miss
        miss = max(length((_project(region, x) - x)[0]) for region in stacked)
        if miss <= 1e3 * ROUNDING * length(x[0]):
            return 0.0
        if miss > previous / 2:
            return miss if miss > _ACCURACY * 1e-3 * length(x[0] - start) else 0.0
    return 0.0


def _project(region: ConvexSet, x: Array) -> Array:
    if region.coordinates is None:
        return region.project(x)
    nearest = x.copy()
    nearest[:, region.columns] = region.project(region.select(x))
    return nearest
