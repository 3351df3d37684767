"""Relaxed ADMM over the edges of the graph, with one exchange an iteration.

Each edge has a consensus point z_ij and a dual λ_ij = −λ_ji. A robot needs only their weighted mean
z_i and their sum v_i, and both follow from Σ_j a_ij (x_i − x_j), so it keeps nothing for each edge.

Three things are revised, each a bounded number of times. The penalty ρ balances how far the duals
move against how far the estimates do, and the metric does the same direction by direction. And
where no curvature damps it, ADMM spirals in on the optimum: after a turn it restarts from the
average of its path.
"""

from __future__ import annotations

import functools
import math

import numpy as np

from pdesm_ros.keys import Array
from pdesm_ros.methods.balancing import Balancing, Moves
from pdesm_ros.methods.consensus import ConsensusMethod
from pdesm_ros.methods.exchanges import Entries, Reduction, Script, Totals
from pdesm_ros.methods.job import Job
from pdesm_ros.methods.metric import Metric
from pdesm_ros.methods.probes import Scales
from pdesm_ros.methods.windows import Residuals, Window

RELAXATION = 1.7
RETUNINGS = 200
LOPSIDED = 2.0  # an imbalance above this in two windows running does not wait for its stage to end
RESTARTS = 200
# The share of ρ on a variable that no neighbour holds. It only keeps the local step well posed.
PRIVATE_PENALTY = 1e-6


class _Segment:
    """The path of (z, v) since some iteration."""

    def __init__(self, z: Array, v: Array) -> None:
        self.count = 0
        self._start = np.array([z, v])
        self._moves = self._sum = np.zeros((3, len(z)))

    def add(self, moves: Moves) -> None:
        self._moves = self._moves + moves
        self._sum = self._sum + self._moves
        self.count += 1

    def average(self) -> Array:
        return np.asarray(self._start + self._sum[:2] / self.count)

    def velocity(self) -> Moves:
        return self._moves / max(1, self.count)


class Admm(ConsensusMethod):
    """`admm`."""

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        if len(job.graph.names) > 1:
            self._degree = np.where(self._network.degree > 0, self._degree, PRIVATE_PENALTY)
        self._z = self._x
        self._last_moves = np.zeros((3, self._at.size))
        self._balancing = Balancing(job, self._at, self._network, self._degree)
        self._penalty = self._first_penalty = self._length = self._accuracy = 0.0
        self._retunings = self._restarts = 0
        self._restart_due, self._imbalance = False, 1.0
        self._stage = self._turn = self._sample = self._new_segment()
        self._begin()

    def _iterate(self) -> Script[None]:
        self.phase = 0
        x, degree = self._x, self._degree
        (gaps,) = yield from self._network.differences(x)
        midpoints = x - gaps / (2 * degree)
        if self.iteration == 0:
            self._z = midpoints
            self._new_segments()
        pull = RELAXATION * self._penalty / 2
        moves = np.array([RELAXATION * (midpoints - self._z), pull * gaps, pull * x])
        self._z, self._v, self._last_moves = self._z + moves[0], self._v + moves[1], moves

        for segment in (self._stage, self._turn, self._sample):
            segment.add(moves)
        if self._restart_due:
            self._z, self._v = self._turn.average()
            self._turn, self._restart_due = self._new_segment(), False

        stiffness = self._penalty * degree
        centre = self._bounded(self._z - self._v / stiffness, x)
        # The second bound makes the errors summable, which inexact ADMM needs.
        accuracy = min(self._accuracy, self._length / (self._age + 1) ** 2)
        self._move(self._bounded(self._oracles.prox(centre, stiffness, accuracy), x), gaps, 1.0)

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

    def _shortest_window(self) -> int:
        return 4

    def _set_up(self) -> Script[Scales]:
        at = self._at
        if at.sharing.has_budgets:  # the duals of a flow's two copies must sum to zero
            side = np.sign(at.sign) * at.is_flow
            (excess,) = yield from self._network.differences(side * self._v)
            self._v = self._v - side * excess
        return (yield from super()._set_up())

    def _all_reduce(self, sums: Entries, maxima: Entries) -> Script[Totals]:
        """Also make the duals sum to zero, which warm ones do not once robots have come or gone."""
        means = {}
        for copies in self._at.copies:
            if not copies.block.is_budget:
                tree, duals = copies.block.tree, self._v[copies.columns]
                mean = functools.partial(np.multiply, 1 / tree.size)
                means[copies] = Reduction(tree, duals.__getitem__, np.add, mean, copies.block.size)
                self._network.start(means[copies])
        totals = yield from super()._all_reduce(sums, maxima)
        self._v = self._v.copy()
        for copies, reduction in means.items():
            self._v[copies.columns] -= reduction.result
        return totals

    def _start(self, scales: Scales) -> None:
        self._length, self._accuracy = scales.length, 1e-3 * scales.length
        self._first_penalty = fresh = 2.5 * math.sqrt(self._at.sharing.mixing_time) / scales.step
        warm = 1 / scales.warm_step if scales.warm_step else fresh
        self._penalty = min(max(warm, fresh / 8), 8 * fresh)

    def _gradient(self) -> Array:
        return self._v

    def _force(self) -> Array:
        return self._v

    def _residuals(self, averaged: Residuals) -> Residuals:
        """The local step makes ρ d (z − x) a subgradient of the Lagrangian, so none is averaged."""
        stationarity = self._penalty * self._degree * (self._z - self._x)
        return Residuals(self._previous_x, self._gaps, stationarity, self._penalty)

    def _measure(self) -> tuple[Entries, Entries]:
        velocities = {"now": self._last_moves}
        if self._turn.count > 1 and not self._restart_due:
            velocities["turn"] = self._turn.velocity()
        # Stages lengthen: revisions at a fixed pace can pump the method's own oscillation.
        if self._age >= 1.15 * (self._age - self._stage.count):
            velocities["stage"] = self._stage.velocity()
            self._stage = self._new_segment()
        self._balancing.add(self._sample.velocity(), self._penalty, self._age, self._window)
        self._sample = self._new_segment()
        sums = {}
        for name, (z, v, potential) in velocities.items():
            sums[f"{name} z²"] = self._at.dots(self._degree * z, z)
            sums[f"{name} λ²"] = 2 * self._at.dots(potential, v)
        return sums, {}

    def _retune(self, window: Window, totals: Totals) -> None:
        def speeds(name: str) -> tuple[float, float]:
            """Of the estimates and of the duals, both in the units of x."""
            primal, dual = (math.sqrt(max(0.0, totals[f"{name} {part}²"])) for part in "zλ")
            return primal, dual / self._penalty

        def imbalance(name: str) -> float:
            primal, dual = (max(speed, window.rounding) for speed in speeds(name))
            return dual / primal

        self._accuracy = min(self._accuracy, max(0.01 * window.drift, window.rounding))
        change, now = self._balancing.change(), math.hypot(*speeds("now"))
        if now <= window.rounding:
            return
        if "turn z²" in totals and self._turn.count > self._network.delay + 1:
            if math.hypot(*speeds("turn")) < now / 2 and self._restarts < RESTARTS:
                self._restart_due = True
                self._restarts += 1
            elif 2 * self._turn.count > self._age:
                self._turn = self._new_segment()  # an old start would hide a new turn
        ratio, before = imbalance("now"), self._imbalance
        self._imbalance = ratio
        if "stage z²" in totals:
            self._revise_penalty(imbalance("stage"), window)
        elif max(min(ratio, before), 1 / max(ratio, before)) > LOPSIDED:
            self._revise_penalty(ratio, window)
        if change is not None:
            self._rebalance(change)

    def _revise_penalty(self, imbalance: float, window: Window) -> None:
        if self._retunings < RETUNINGS:
            factor, first = min(10.0, max(0.1, math.sqrt(imbalance))), self._first_penalty
            # The local step turns rounding in x into ρ times as much in the duals.
            harmless = 1e-3 * (self._job.stop.tolerance or 1e-3) * window.gradient / window.rounding
            most = min(1e12 * first, max(self._penalty, harmless))
            self._penalty = min(max(factor * self._penalty, 1e-15 * first), most)
            self._retunings, self._imbalance = self._retunings + 1, 1.0

    def _retune_afresh(self) -> None:
        self._accuracy, self._retunings, self._restarts = 1e-3 * self._length, 0, 0
        self._restart_due = False
        self._balancing.restart()
        self._new_segments()

    def _rebalance(self, change: Metric) -> None:
        if self._restart_due:
            self._z, self._v = self._turn.average()
        self._z, self._restart_due = change.forward(self._z), False
        self._last_moves = np.zeros_like(self._last_moves)
        self._change_metric(change)
        self._new_segments()

    def _new_segments(self) -> None:
        """Since ρ was revised, since the last restart, and since the last window."""
        self._stage, self._turn, self._sample = (self._new_segment() for _ in range(3))

    def _new_segment(self) -> _Segment:
        return _Segment(self._z, self._v)

    def _tuned_step(self) -> float:
        return self._penalty and 1 / self._penalty
