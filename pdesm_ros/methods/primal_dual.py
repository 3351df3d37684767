"""Zhu and Tang's primal-dual ε-subgradient method: equation (6), and its normalised form (20)."""

from __future__ import annotations

import math

import numpy as np

from pdesm_ros.keys import Array
from pdesm_ros.methods.consensus import ConsensusMethod
from pdesm_ros.methods.exchanges import Entries, Script, Totals
from pdesm_ros.methods.job import Job
from pdesm_ros.methods.probes import Curvature, Scales
from pdesm_ros.methods.settings import MethodSettings
from pdesm_ros.methods.steps import Steps, TunedSteps
from pdesm_ros.methods.windows import Window
from pdesm_ros.problem.graph import Graph


def depth_of(settings: MethodSettings, graph: Graph) -> int:
    """npdesm's D. Losing a link can lengthen the graph beyond the depth that was given."""
    return max(settings.depth or 0, graph.diameter + 1)


class PrimalDual(ConsensusMethod):
    """`pdesm` and `npdesm`. The paper's a_ij is `gain` times the weights of the network."""

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        self.delta = 0.0  # npdesm's δ_{ik,D} at the last update
        self._settings = job.settings
        self._normalised = job.settings.name == "npdesm"
        self._depth = depth_of(job.settings, job.graph) if self._normalised else 1
        self._steps = Steps(job.settings)
        self._g = self._v_hat = np.zeros(self._at.size)
        self._curvature = Curvature(self._at)
        self._anchor: tuple[Array, Array] | None = None  # x and v soon after the last retuning
        self._peak = 0.0  # the largest δ since the last all-reduce
        self._own_peak = np.zeros(self._at.rows)  # the largest δ_{ik,1} in the pipeline's block
        self._begin()

    def _iterate(self) -> Script[None]:
        self.phase = 0
        steps, k = self._steps, self.iteration + 1
        x, v, squares = self._x, self._v, self._at.squares
        gaps, v_hat = yield from self._network.differences(x, v)
        x_hat = gaps
        if steps.gain != 1:
            x_hat, v_hat = steps.gain * x_hat, steps.gain * v_hat
        g = self._oracles.subgradient(x, steps.epsilon.at(k))
        direction = g + x_hat + v_hat

        step = steps.alpha.at(k)  # equation (6)
        if self._normalised:  # equation (20)
            self.delta = yield from self._normaliser(np.sqrt(squares(direction) + squares(x_hat)))
            step /= max(steps.c, self.delta)
        self._move(self._oracles.project(self._bounded(x - step * direction, x)), gaps, step)
        self._v = self._bounded(v + step * x_hat, v)

        self._g, self._v_hat, self._peak = g, v_hat, max(self._peak, self.delta)

    def _normaliser(self, own: Array) -> Script[float]:
        """δ_{ik,D} from δ_{ik,1}, by D − 1 rounds of max-consensus. Or a delayed δ, for none."""
        rounds = self._depth - 1
        if not (self._settings.pipelined and rounds):
            return (yield from self._network.maximum(own, rounds))
        # Iterations go in blocks of D − 1. The peak of one block spreads during the second, and
        # serves the third. Only the first iteration, with nothing to go by, has to wait.
        self._own_peak = np.maximum(self._own_peak, own)
        if self.iteration % rounds:
            return self.delta
        delta = self._network.flooded
        if self.iteration == 0:
            delta = yield from self._network.maximum(own, rounds)
        self._network.flood(self._own_peak)
        self._own_peak = np.zeros_like(own)
        return delta

    @property
    def chosen(self) -> dict[str, float]:
        steps, settings, chosen = self._steps, self._settings, {}
        if isinstance(steps, TunedSteps):
            schedules = {"step": steps.alpha, "epsilon": steps.epsilon}
            for name, schedule in schedules.items():
                if getattr(settings, name) is None:
                    for part in ("scale", "offset", "power"):
                        chosen[f"{name}_{part}"] = getattr(schedule, part)
            chosen.update(gain=steps.gain, retunings=steps.retunings)
        if self._normalised:
            if settings.c is None:
                chosen["c"] = steps.c
            if settings.depth is None:
                chosen["depth"] = self._depth
        return chosen

    def _shortest_window(self) -> int:
        delay, mixing_time = self._network.delay, self._at.sharing.mixing_time
        return max(12, delay, min(8 * delay, math.ceil(mixing_time / 4)))

    def _start(self, scales: Scales) -> None:
        self._steps = TunedSteps(
            self._job, scales, self._network.tree.span, self._shortest_window()
        )
        self._v = self._v / self._steps.gain

    def _gain(self) -> float:
        """Users see the paper's v times the gain, which does not jump when the gain is revised."""
        return self._steps.gain

    def _gradient(self) -> Array:
        return self._g

    def _force(self) -> Array:
        return self._v_hat

    def _measure(self) -> tuple[Entries, Entries]:
        sums, maxima, squares = {}, {}, self._at.squares
        x, epsilon = self._previous_x, self._steps.epsilon.at(self.iteration)
        if self._settings.epsilon and self._job.stop.tolerance:
            sums["bias²"] = squares(self._g - self._spare.subgradient(x, epsilon / 1000))
            maxima["epsilon"] = np.full(self._at.rows, epsilon)
        if isinstance(self._steps, TunedSteps):
            self._anchor = self._anchor or (self._x, self._v)
            sums["x moved²"] = squares(self._x - self._anchor[0])
            sums["v moved²"] = squares(self._v - self._anchor[1])
            oscillation = 0.0 if self._window is None else self._window.oscillation
            span = squares(self._x - x) + squares(x - self._windows.average) + oscillation**2
            maxima["curvature"] = self._curvature.measure(
                self._oracles, x, self._g, 10 * np.sqrt(span), epsilon
            )
        return sums, maxima

    def _retune(self, window: Window, totals: Totals) -> None:
        steps, gain = self._steps, self._steps.gain
        if isinstance(steps, TunedSteps) and steps.revise(
            window, totals, self._stopping, self._peak, self.iteration
        ):
            self._v, self._anchor = self._v * (gain / steps.gain), None
        self._peak = 0.0

    def _retune_afresh(self) -> None:
        steps, gain = self._steps, self._steps.gain
        if isinstance(steps, TunedSteps):
            steps.restart(self.iteration)
            self._v = self._v * (gain / steps.gain)

    def _tuned_step(self) -> float:
        return self._steps.step if isinstance(self._steps, TunedSteps) else 0.0
