"""Asynchronous relaxed ADMM, which follows moving data without waiting for any neighbour.

Robot i keeps a point u_ij for each link, and repeats at its own pace

    x_i = argmin f_i(x) + v_iᵀx + Σ_j ρ a_ij / 2 ‖x − u_ij‖²,    sending 2 x_i − u_ij to robot j.

When robot j's message m comes, it sets u_ij ← u_ij + α (m − u_ij). A message that is lost or late
only leaves u_ij as it was, and any u is a valid start. With no loss and in step, this is `Admm`.

ρ and the metric come from the set-up. v is that of `Admm` at the hand-over, which all robots make
in the same exchange, so the v_i sum to zero and leave the optimum alone.
Nothing here decides that a run has ended: once the data rests, a new `Admm` does, from `warm()`.
"""

from __future__ import annotations

import math

import numpy as np

from pdesm_ros.keys import Array
from pdesm_ros.methods.admm import RELAXATION, Admm
from pdesm_ros.methods.exchanges import Message, Script
from pdesm_ros.methods.metric import Metric
from pdesm_ros.methods.node_exchanges import NodeExchanges
from pdesm_ros.methods.oracles import Oracles
from pdesm_ros.methods.probes import Scales
from pdesm_ros.rowwise import TINY, summed_at

ALPHA = RELAXATION / 2
STIFFNESS = 1.5  # ρ over the mean curvature and the root of the mixing time


class AsynchronousAdmm(Admm):
    """`admm` for data that may change: in lockstep until `hand_over`, then by `hear` and `step`."""

    _is_mistuned = False  # the data has changed since ρ and the metric were revised

    def hand_over(self) -> list[int]:
        """Leave lockstep, between two iterations. Return each neighbour's length of message."""
        network, graph = self._network, self._job.graph
        assert isinstance(network, NodeExchanges)
        (robot,) = self._at.robots
        self.outcome = None
        self._undo_tuning()
        mirrored = np.flatnonzero(network.mirrored)
        self._ends = np.concatenate([*network.shared, mirrored])
        self._weights = np.concatenate([network.weights, self._degree[mirrored]])
        self._bounds = np.cumsum([0, *map(len, network.shared)]).tolist()
        self._u, self._offset = self._z[self._ends], self._v
        self._link_gaps = np.zeros(len(self._ends))
        lengths = [len(shared) for shared in network.shared]
        self._skipped = [0] * len(lengths)
        if self._job.coupling.plain:  # one broadcast has the messages for all neighbours
            others = [graph.adjacent[other] for other in graph.adjacent[robot]]
            self._skipped = [self._at.size * each.index(robot) for each in others]
            lengths = [self._at.size * len(each) for each in others]
        return lengths

    def hear(self, neighbour: int, first: int, numbers: Array) -> None:
        """Take a piece of a neighbour's message, which starts at its number `first`."""
        begin, end = self._bounds[neighbour : neighbour + 2]
        shift = begin + first - self._skipped[neighbour]
        begin, end = max(begin, shift), min(end, shift + len(numbers))
        if begin < end:
            self._relax(slice(begin, end), numbers[begin - shift : end - shift])

    def step(self) -> Message:
        """Make one update from the last that was heard, and return what to send."""
        x, degree = self._x, self._degree
        pull = self._summed(self._u - x[self._ends])
        mean, stiffness = x + pull / degree, self._penalty * degree
        centre = mean - self._offset / stiffness
        moved = math.sqrt(self._at.squares(x - self._previous_x).item())
        accuracy = min(max(0.01 * moved, 1e-9 * self._length), 1e-3 * self._length)
        self._previous_x, self._x = x, self._oracles.prox(centre, stiffness, accuracy)
        self._v = stiffness * (self._x - centre)
        self._gaps = self._summed(self._link_gaps)
        self.iteration += 1
        self._measure_residuals()

        reflected: Array = 2 * self._x[self._ends] - self._u
        shared = self._bounds[-1]
        self._relax(slice(shared, None), -reflected[shared:])
        if self._job.coupling.plain:
            return reflected
        return np.split(reflected[:shared], self._bounds[1:-1])[: len(self._skipped)]

    def _start(self, scales: Scales) -> None:
        super()._start(scales)
        self._first_metric: Metric = self._metric

    def _retune_afresh(self) -> None:
        super()._retune_afresh()
        self._is_mistuned = True

    def _iterate(self) -> Script[None]:
        if self._is_mistuned:
            self._undo_tuning()
        return super()._iterate()

    def _undo_tuning(self) -> None:
        """Tuning suits one start, and after a start at the optimum it is far out."""
        self._is_mistuned = False
        if self._metric is not self._first_metric:
            self._rebalance(self._first_metric.after(self._metric.inverse()))
            self._metric = self._first_metric  # the very same on every robot, with no rounding
            self._oracles = Oracles(self._at, self._problems, self._metric.bases())
        natural = STIFFNESS * math.sqrt(self._at.sharing.mixing_time) * self._mean_curvature
        self._penalty = natural or self._first_penalty

    def _summed(self, links: Array) -> Array:
        return summed_at(self._ends, self._weights * links, self._at.size)

    def _relax(self, links: slice, message: Array) -> None:
        self._link_gaps[links] = self._u[links] - message
        self._u[links] -= ALPHA * self._link_gaps[links]

    def _measure_residuals(self) -> None:
        """This robot's own gap to its neighbours and its last move, over the distance travelled."""
        gap, move, travelled = (
            math.sqrt(self._at.squares(vector).item())
            for vector in (
                self._gaps / self._degree,
                self._x - self._previous_x,
                self._x - self._windows.origin,
            )
        )
        scale = max(travelled, self._length, TINY)
        self.primal_residual, self.dual_residual = gap / scale, move / scale
