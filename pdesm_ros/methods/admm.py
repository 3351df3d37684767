"""Relaxed ADMM over the edges of the graph, with one exchange an iteration.

Each edge has a meeting point z_ij and a dual λ_ij = −λ_ji. A robot needs only their weighted mean
z_i and their sum y_i, and both follow from Σ_j a_ij (x_i − x_j), so it keeps nothing for each edge.
"""

from __future__ import annotations

import math

import numpy as np

from pdesm_ros.methods.links import Entries, Script
from pdesm_ros.methods.method import Method
from pdesm_ros.methods.progress import Progress, dots, squares
from pdesm_ros.methods.task import Task
from pdesm_ros.problem.keys import Array

RELAXATION = 1.7
RETUNINGS = 100


class Admm(Method):
    """`admm`, with a common penalty ρ that balances how far the duals and the estimates move."""

    def __init__(self, task: Task) -> None:
        self._z = np.zeros(task.shape)
        self._y = np.zeros(task.shape) if task.warm is None else task.warm.v
        self._penalty = self._first_penalty = self._accuracy = 0.0
        self._retunings = 0
        self._begin_stage(0)
        super().__init__(task)

    def _iterate(self) -> Script[None]:
        self.phase = 0
        x, degree, penalty = self.x, self._links.degree, self._penalty
        (gaps,) = yield from self._links.differences(x)
        midpoints = x - gaps / (2 * degree)
        if self.iteration == 0:
            self._z = self._z_began = midpoints
        pull = RELAXATION * penalty / 2
        self._z = self._z + RELAXATION * (midpoints - self._z)
        self._y = self._y + pull * gaps
        self._potential = self._potential + pull * (x - self._reference)

        stiffness = penalty * degree
        centre = self._bounded(self._z - self._y / stiffness, x)
        # The last bound makes the errors summable, which inexact ADMM needs.
        accuracy = min(self._accuracy, self._length / (self.iteration + 1) ** 2)
        new = self._stack.prox(centre, stiffness[:, 0], accuracy)
        self._move(self._bounded(new, x), gaps, self._step)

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
        self._y = self._y_began = self._y - census["dual"]
        self._reference, self._length = scales.centre, scales.length
        self._accuracy = 1e-3 * scales.length
        fresh = 2.5 * math.sqrt(self._links.topology.mixing_time) / scales.step
        self._first_penalty = fresh
        warm = 1 / scales.warm_step if scales.warm_step else fresh
        self._set_penalty(min(max(warm, fresh / 8), 8 * fresh))
        return 4

    def _set_penalty(self, penalty: float) -> None:
        self._penalty = min(max(penalty, 1e-15 * self._first_penalty), 1e12 * self._first_penalty)
        # Under a steady mean gradient, the swarm moves as it would by gradient steps of this size.
        self._step = RELAXATION / (self._penalty * self._links.mean_degree)

    def _begin_stage(self, iteration: int) -> None:
        self._began, self._z_began, self._y_began = iteration, self._z, self._y
        # The edge duals move by differences of this, which gives their norm as Σ potential·Δy.
        self._potential = np.zeros_like(self._y)

    def _gradient(self) -> Array:
        return self._y

    def _measure(self) -> tuple[Entries, Entries]:
        # Stages lengthen: revisions at a fixed pace can pump the method's own oscillation.
        if self._retunings >= RETUNINGS or self.iteration < 1.15 * self._began:
            return {}, {}
        moves = {
            "primal²": self._links.degree[:, 0] * squares(self._z - self._z_began),
            "dual²": 2 * dots(self._potential, self._y - self._y_began),
        }
        self._begin_stage(self.iteration)
        self._reference = self._survey.centre
        return moves, {}

    def _retune(self, progress: Progress, census: Entries) -> None:
        self._accuracy = min(self._accuracy, max(0.01 * progress.stir, progress.rounding))
        if "dual²" not in census:
            return
        primal, dual = (math.sqrt(max(0.0, census[name].item())) for name in ("primal²", "dual²"))
        dual /= self._penalty
        if primal + dual > 100 * progress.rounding:
            self._retunings += 1
            # An undamped swing balances at any ρ. Aiming low lets the costs' curvature damp it.
            ratio = 0.75 * dual / max(primal, progress.rounding)
            self._set_penalty(self._penalty * min(10.0, max(0.1, ratio**0.6)))

    def _tuned_step(self) -> float:
        return self._penalty and 1 / self._penalty
