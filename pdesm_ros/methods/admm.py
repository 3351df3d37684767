"""Relaxed ADMM over the edges of the graph, with one exchange an iteration.

Each edge has a meeting point z_ij and a dual λ_ij = −λ_ji. A robot needs only their weighted mean
z_i and their sum y_i, and both follow from Σ_j a_ij (x_i − x_j), so it keeps nothing for each edge.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from pdesm_ros.methods.links import Entries, Links, Script
from pdesm_ros.methods.method import Method, Warm
from pdesm_ros.methods.progress import Progress, dots
from pdesm_ros.methods.settings import StopSettings
from pdesm_ros.problem.keys import Array
from pdesm_ros.problem.local import LocalProblem

RELAXATION = 1.6
RETUNINGS = 100


class Admm(Method):
    """`admm`, with a common penalty ρ that balances how far the duals and the estimates move."""

    def __init__(
        self,
        *,
        stop: StopSettings,
        links: Links,
        names: Sequence[str],
        problems: Sequence[LocalProblem],
        warm: Warm | None,
    ) -> None:
        shape = (len(problems), problems[0].dimension)
        self._y = np.zeros(shape) if warm is None else warm.v
        self._penalty = 0.0
        self._retunings = 0
        super().__init__(stop=stop, links=links, names=names, problems=problems, warm=warm)

    def _iterate(self) -> Script[None]:
        self.phase = 0
        x, degree, penalty = self.x, self._links.degree, self._penalty
        (gaps,) = yield from self._links.differences(x)
        midpoints = x - gaps / (2 * degree)
        if self.iteration == 0:
            self._z = midpoints
        self._z = self._z + RELAXATION * (midpoints - self._z)
        self._y = self._y + (RELAXATION * penalty / 2) * gaps
        self._potential = self._potential + (RELAXATION * penalty / 2) * (x - self._survey.centre)
        stiffness = penalty * degree
        centre = self._bounded(self._z - self._y / stiffness, x)
        new = self._stack.prox(centre, stiffness[:, 0], self._accuracy)
        self._move(self._bounded(new, x), gaps, 2 * RELAXATION / penalty)

    @property
    def v(self) -> Array:
        """y_i, the sum of the duals on a robot's edges."""
        return self._y

    @property
    def chosen(self) -> dict[str, float]:
        if not self._penalty:
            return {}
        return {"penalty": self._penalty, "relaxation": RELAXATION, "retunings": self._retunings}

    def _set_up(self) -> Script[int]:
        scales, census = yield from self._measure_scales({"dual": self._y})
        # The duals must sum to zero, which warm ones do not once robots have come or gone.
        self._y = self._y_before = self._y - census["dual"]
        self._potential = np.zeros_like(self._y)
        self._penalty = self._first = math.sqrt(self._links.topology.mixing_time) / scales.step
        self._accuracy = 1e-3 * scales.length
        return 4

    def _gradient(self) -> Array:
        return self._y

    def _force(self) -> Array:
        return self._y

    def _measure(self) -> tuple[Entries, Entries]:
        moved = dots(self._potential, self._y - self._y_before)
        self._potential, self._y_before = np.zeros_like(self._y), self._y
        return {"dual move²": moved}, {}

    def _retune(self, progress: Progress, census: Entries) -> None:
        self._accuracy = min(self._accuracy, max(0.01 * progress.stir, progress.rounding))
        if self._retunings >= RETUNINGS or progress.stir <= 100 * progress.rounding:
            return
        self._retunings += 1
        dual = math.sqrt(max(0.0, census["dual move²"].item()))
        factor = min(4.0, max(0.25, math.sqrt(2 * dual / progress.stir / self._penalty)))
        self._penalty = min(max(self._penalty * factor, 1e-15 * self._first), 1e12 * self._first)

    def _tuned_step(self) -> float:
        return self._penalty and 1 / self._penalty
