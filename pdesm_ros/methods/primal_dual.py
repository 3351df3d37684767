"""Zhu and Tang's primal-dual ε-subgradient method: equation (6), and its normalised form (20)."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from pdesm_ros.methods.links import Entries, Links, Script
from pdesm_ros.methods.method import Method, Warm
from pdesm_ros.methods.probes import Curvature
from pdesm_ros.methods.progress import Progress, squares
from pdesm_ros.methods.settings import MethodSettings, StopSettings
from pdesm_ros.methods.steps import Steps, TunedSteps
from pdesm_ros.problem.keys import Array
from pdesm_ros.problem.local import LocalProblem


class PrimalDual(Method):
    """`pdesm` and `npdesm`. The paper's a_ij is `gain` times the weights of the links."""

    def __init__(
        self,
        *,
        settings: MethodSettings,
        depth: int,
        stop: StopSettings,
        links: Links,
        names: Sequence[str],
        problems: Sequence[LocalProblem],
        warm: Warm | None,
    ) -> None:
        shape = (len(problems), problems[0].dimension)
        self.delta = 0.0  # npdesm's δ_{ik,D} at the last update
        self._settings = settings
        self._depth = depth
        self._steps = Steps(settings)
        self._v = np.zeros(shape) if warm is None else warm.v
        self._g = self._v_hat = np.zeros(shape)
        self._curvature = Curvature(shape)
        self._peak = 0.0  # the largest δ since the last census
        self._own_peak = np.zeros(len(problems))  # the largest ‖T_i‖ in the pipeline's block
        super().__init__(stop=stop, links=links, names=names, problems=problems, warm=warm)

    def _iterate(self) -> Script[None]:
        self.phase = 0
        steps, k = self._steps, self.iteration + 1
        x, v = self.x, self._v
        gaps, v_hat = yield from self._links.differences(x, v)
        x_hat = gaps
        if steps.gain != 1:
            x_hat, v_hat = steps.gain * x_hat, steps.gain * v_hat
        g = self._stack.subgradient(x, steps.epsilon.at(k))
        direction = g + x_hat + v_hat

        step = steps.alpha.at(k)  # equation (6)
        if self._settings.name == "npdesm":  # equation (20)
            self.delta = yield from self._normaliser(np.sqrt(squares(direction) + squares(x_hat)))
            step /= max(steps.c, self.delta)
        self._move(self._stack.project(self._bounded(x - step * direction, x)), gaps, step)
        self._v = self._bounded(v + step * x_hat, v)

        self._g, self._v_hat, self._peak = g, v_hat, max(self._peak, self.delta)

    def _normaliser(self, own: Array) -> Script[float]:
        """δ_{ik,D} from δ_{ik,1}: D − 1 rounds of max-consensus, or the pipeline's delayed value."""
        rounds = self._depth - 1
        if not (self._settings.pipelined and rounds):
            return (yield from self._links.maximum(own, rounds))
        # Iterations go in blocks of D − 1. The peak of one block spreads during the second, and
        # serves the third. Only the first iteration, with nothing to go by, has to wait.
        self._own_peak = np.maximum(self._own_peak, own)
        if self.iteration % rounds:
            return self.delta
        delta = self._links.flooded
        if self.iteration == 0:
            delta = yield from self._links.maximum(own, rounds)
        self._links.flood(self._own_peak)
        self._own_peak = np.zeros_like(own)
        return delta

    @property
    def v(self) -> Array:
        """The paper's v times the gain, which does not jump when the gain is revised."""
        return self._steps.gain * self._v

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
        if settings.name == "npdesm":
            if settings.c is None:
                chosen["c"] = steps.c
            if settings.depth is None:
                chosen["depth"] = self._depth
        return chosen

    def _set_up(self) -> Script[int]:
        topology = self._links.topology
        window = max(12, self._links.census_delay, math.ceil(topology.mixing_time / 4))
        if self._settings.step is None:
            scales, _ = yield from self._measure_scales({})
            self._steps = TunedSteps(self._settings, scales, topology, window)
            self._v = self._v / self._steps.gain
        return window

    def _gradient(self) -> Array:
        return self._g

    def _force(self) -> Array:
        return self._v_hat

    def _measure(self) -> tuple[Entries, Entries]:
        if not isinstance(self._steps, TunedSteps):
            return {}, {}
        x, epsilon = self._previous_x, self._steps.epsilon.at(self.iteration)
        span = 10 * np.sqrt(squares(self.x - x) + squares(self._steps.step * self._g))
        return {}, {"curvature": self._curvature.measure(self._stack, x, self._g, span, epsilon)}

    def _retune(self, progress: Progress, census: Entries) -> None:
        steps = self._steps
        if isinstance(steps, TunedSteps):
            gain = steps.gain
            if steps.revise(progress, census["curvature"].item(), self._peak, self.iteration):
                self._v = self._v * (gain / steps.gain)
        self._peak = 0.0

    def _tuned_step(self) -> float:
        return self._steps.step if isinstance(self._steps, TunedSteps) else 0.0
