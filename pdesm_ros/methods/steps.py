"""Where α_k, ε_k, c and the gain come from: the user, or the swarm's own measurements."""

from __future__ import annotations

import math

from pdesm_ros.methods.probes import Scales
from pdesm_ros.methods.progress import Progress
from pdesm_ros.methods.settings import MethodSettings, Schedule
from pdesm_ros.methods.topology import Topology

PAPER_C = 0.1
RETUNINGS = 100
DECAY = 0.75  # of the chosen α_k and ε_k: Σα_k = ∞, while Σα_k² and Σα_k·ε_k are finite
# With gain·step = m and curvature·step = h, every mode is damped if m < 1 and h < 2 − m + m²/2.
GAIN_STEP = 0.85
CURVATURE_STEP = 1.1


def as_schedule(value: Schedule | float) -> Schedule:
    """A constant is the schedule of power 0."""
    return value if isinstance(value, Schedule) else Schedule(scale=value, power=0)


class Steps:
    """The settings as the user gave them, on the weights as written."""

    def __init__(self, settings: MethodSettings) -> None:
        self.alpha = as_schedule(settings.step or 0.0)
        self.epsilon = as_schedule(settings.epsilon or 0.0)
        self.c = settings.c or PAPER_C
        self.gain = 1.0


class TunedSteps(Steps):
    """One number is tuned: the step s. The gain is the largest that s can bear."""

    def __init__(
        self, settings: MethodSettings, scales: Scales, topology: Topology, window: int
    ) -> None:
        super().__init__(settings)
        self._settings = settings
        self._scales = scales
        self._window = window
        self._windows = 0
        self.retunings = 0
        self._first = step = scales.step * 0.2 / max(1, topology.span)
        if scales.warm_step:
            step = min(step, 16 * scales.warm_step)
        self._error = scales.length
        self._set(step, scales.curvature, 0, scales.gradient + scales.length / step)

    def revise(self, progress: Progress, curvature: float, peak: float, iteration: int) -> bool:
        self._windows += 1
        if self.retunings >= RETUNINGS:
            return False
        if self._windows < 4 and curvature * self.step < 1.5:
            return False
        noise = progress.disagreement + max(0.0, progress.wobble - progress.stir)
        ahead = progress.ahead if progress.directed else 0.0
        balance = min(ahead, 30 * progress.drift) / max(2 * noise, progress.rounding, 1e-300)
        factor = min(4.0, max(0.4, math.sqrt(balance)))
        if noise + progress.drift <= 100 * progress.rounding:
            factor = 1.0
        self._error = min(self._error, max(progress.noise + progress.drift, progress.rounding))
        self.retunings += 1
        self._set(self.step * factor, curvature, iteration, peak * max(1.0, 1 / factor))
        return True

    def _set(self, step: float, curvature: float, iteration: int, peak: float) -> None:
        step = min(max(step, 1e-12 * self._first), 1e15 * self._first)
        self.step = min(step, CURVATURE_STEP / curvature) if curvature > 0 else step
        self.gain = GAIN_STEP / self.step
        self._windows = 0
        offset = 50.0 * self._window
        stretch = (iteration + offset) ** DECAY
        alpha = self.step
        if self._settings.name == "npdesm":
            self.c = self._settings.c or max(2 * peak, 1e-6 * self._scales.gradient) or self.c
            alpha *= max(self.c, peak)
        self.alpha = Schedule(scale=alpha * stretch, offset=offset, power=DECAY)
        if self._settings.epsilon is None:
            scales = self._scales
            epsilon = 0.003 * scales.gradient * self._error**2 / scales.length
            self.epsilon = Schedule(scale=max(epsilon, 1e-30) * stretch, offset=offset, power=DECAY)
