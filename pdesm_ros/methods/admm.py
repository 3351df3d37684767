"""Relaxed ADMM over the edges of the graph, with one exchange an iteration.

Each edge has a meeting point z_ij and a dual λ_ij = −λ_ji. A robot needs only their weighted mean
z_i and their sum y_i, and both follow from Σ_j a_ij (x_i − x_j), so it keeps nothing for each edge.

Two things are revised, each a bounded number of times. The penalty ρ balances how far the duals
move against how far the estimates do. And where kinks or bounds leave no curvature to damp it, ADMM
circles the optimum: once it has come round, it restarts from the average of its path.
"""

from __future__ import annotations

import math

import numpy as np

from pdesm_ros.keys import Array
from pdesm_ros.methods.exchanges import Entries, Script
from pdesm_ros.methods.method import Method
from pdesm_ros.methods.progress import Progress, dots, squares
from pdesm_ros.methods.task import Task

RELAXATION = 1.7
RETUNINGS = 100
RESTARTS = 200


class _Segment:
    """The path of (z, y) since some iteration."""

    def __init__(self, iteration: int, z: Array, y: Array) -> None:
        self.began = iteration
        self._z, self._y = z, y
        self._z_moved = self._y_moved = self._potential = np.zeros_like(z)
        self._z_sum = self._y_sum = self._potential
        self._count = 0

    def add(self, z_move: Array, y_move: Array, potential: Array) -> None:
        """Each edge's dual moves by the difference of `potential` across it."""
        self._z_moved, self._y_moved = self._z_moved + z_move, self._y_moved + y_move
        self._z_sum, self._y_sum = self._z_sum + self._z_moved, self._y_sum + self._y_moved
        self._potential = self._potential + potential
        self._count += 1

    def average(self) -> tuple[Array, Array]:
        return self._z + self._z_sum / self._count, self._y + self._y_sum / self._count

    def velocity(self, degree: Array) -> Array:
        """Each robot's share of the squared mean velocity, of z and of the edge duals."""
        moves = _shares(degree, self._z_moved, self._y_moved, self._potential)
        return moves / max(1, self._count) ** 2


def _shares(degree: Array, z_move: Array, y_move: Array, potential: Array) -> Array:
    return np.column_stack([degree[:, 0] * squares(z_move), 2 * dots(potential, y_move)])


class Admm(Method):
    """`admm`."""

    def __init__(self, task: Task) -> None:
        self._z = zeros = np.zeros(task.shape)
        self._y = zeros if task.warm is None else task.warm.v
        self._last_moves = (zeros, zeros, zeros)
        self._stage = self._lap = _Segment(0, zeros, zeros)  # since ρ was weighed; since a restart
        self._penalty = self._first_penalty = self._step = self._length = self._accuracy = 0.0
        self._retunings = self._restarts = 0
        self._come_round = False
        super().__init__(task)

    def _iterate(self) -> Script[None]:
        self.phase = 0
        x, degree = self.x, self._network.degree
        (gaps,) = yield from self._network.differences(x)
        midpoints = x - gaps / (2 * degree)
        if self.iteration == 0:
            self._z = midpoints
            self._stage, self._lap = self._new_segment(), self._new_segment()
        pull = RELAXATION * self._penalty / 2
        z_move, y_move = RELAXATION * (midpoints - self._z), pull * gaps
        self._z, self._y = self._z + z_move, self._y + y_move

        self._last_moves = z_move, y_move, pull * (x - self._windows.centre)
        self._stage.add(*self._last_moves)
        self._lap.add(*self._last_moves)
        if self._come_round:
            self._z, self._y = self._lap.average()
            self._lap, self._come_round = self._new_segment(), False

        stiffness = self._penalty * degree
        centre = self._bounded(self._z - self._y / stiffness, x)
        # The second bound makes the errors summable, which inexact ADMM needs.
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
        return {
            "penalty": self._penalty,
            "relaxation": RELAXATION,
            "retunings": self._retunings,
            "restarts": self._restarts,
        }

    def _set_up(self) -> Script[int]:
        scales, totals = yield from self._measure_scales({"dual": self._y})
        # The duals must sum to zero, which warm ones do not once robots have come or gone.
        self._y = self._y - totals["dual"]
        self._length, self._accuracy = scales.length, 1e-3 * scales.length
        fresh = 2.5 * math.sqrt(self._network.tree.mixing_time) / scales.step
        self._first_penalty = fresh
        warm = 1 / scales.warm_step if scales.warm_step else fresh
        self._set_penalty(min(max(warm, fresh / 8), 8 * fresh))
        return 4

    def _gradient(self) -> Array:
        return self._y

    def _force(self) -> Array:
        return self._y

    def _measure(self) -> tuple[Entries, Entries]:
        degree = self._network.degree
        sums = {"now": _shares(degree, *self._last_moves)}
        if self.iteration > self._lap.began + 1 and not self._come_round:
            sums["lap"] = self._lap.velocity(degree)
        # Stages lengthen: revisions at a fixed pace can pump the method's own oscillation.
        if self._retunings < RETUNINGS and self.iteration >= 1.15 * self._stage.began:
            sums["stage"] = self._stage.velocity(degree)
            self._stage = self._new_segment()
        return sums, {}

    def _retune(self, progress: Progress, totals: Entries) -> None:
        self._accuracy = min(self._accuracy, max(0.01 * progress.stir, progress.rounding))
        if math.hypot(*self._speeds(totals["now"])) <= progress.rounding:
            return
        if "lap" in totals and self._lap.began < progress.iteration - 1:
            lap, now = (math.hypot(*self._speeds(totals[name])) for name in ("lap", "now"))
            if lap < now / 2 and self._restarts < RESTARTS:
                self._come_round = True
                self._restarts += 1
            elif self._lap.began < self.iteration / 2:
                self._lap = self._new_segment()  # an old start would hide a new circle
        if "stage" in totals:
            primal, dual = self._speeds(totals["stage"])
            ratio = dual / max(primal, progress.rounding)
            self._set_penalty(self._penalty * min(10.0, max(0.1, math.sqrt(ratio))))
            self._retunings += 1

    def _speeds(self, shares: Array) -> tuple[float, float]:
        """Of the estimates and of the duals, both in the units of x."""
        primal, dual = (math.sqrt(max(0.0, square)) for square in shares.tolist())
        return primal, dual / self._penalty

    def _set_penalty(self, penalty: float) -> None:
        self._penalty = min(max(penalty, 1e-15 * self._first_penalty), 1e12 * self._first_penalty)
        # Under a steady mean gradient, the swarm moves as it would by gradient steps of this size.
        self._step = RELAXATION / (self._penalty * self._network.mean_degree)

    def _new_segment(self) -> _Segment:
        return _Segment(self.iteration, self._z, self._y)

    def _tuned_step(self) -> float:
        return self._penalty and 1 / self._penalty
