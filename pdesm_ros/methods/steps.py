"""Where α_k, ε_k, c and the gain come from: the user, or the swarm's own measurements."""

from __future__ import annotations

import math

from pdesm_ros.methods.exchanges import Totals
from pdesm_ros.methods.job import Job
from pdesm_ros.methods.probes import Scales
from pdesm_ros.methods.settings import MethodSettings, Schedule
from pdesm_ros.methods.stopping import StoppingCriterion
from pdesm_ros.methods.windows import Window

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
    """The swarm tunes one number, the step s. All else follows from it.

    The gain is the largest that s can bear, so robots agree equally fast whatever s is. A large s
    carries them to the optimum sooner. A small one oscillates less and builds up the duals sooner.
    Each revision starts the paper's iteration afresh, warm, on schedules that meet its conditions.
    """

    def __init__(self, job: Job, scales: Scales, span: int, window: int) -> None:
        super().__init__(job.settings)
        self.retunings = self._windows = 0
        self._settings = job.settings
        self._scales = scales
        self._window = window
        self._oscillation = math.inf
        self._error = scales.length
        self._first = step = scales.step * 0.2 / max(1, span)
        if scales.warm_step:
            step = min(step, 16 * scales.warm_step)
        self._stable = CURVATURE_STEP / scales.curvature if scales.curvature else math.inf
        step = min(step, self._stable)
        self._set(step, 0, scales.gradient + scales.length / step)

    def restart(self, iteration: int) -> None:
        """The problem has changed: follow it with a step no shorter than a cold start's."""
        scales, windows = self._scales, self._windows
        self.retunings, self._error = 0, scales.length
        step = max(self.step, min(self._first, self._stable))
        self._set(step, iteration, scales.gradient + scales.length / step)
        self._windows = windows

    def revise(
        self, window: Window, totals: Totals, stop: StoppingCriterion, peak: float, iteration: int
    ) -> bool:
        """Return whether the settings were set anew. `peak` is the largest recent δ."""
        self._windows += 1
        curvature = totals["curvature"]
        unstable = curvature * self.step > 1.5 and window.oscillation > 1.5 * self._oscillation
        self._oscillation = window.oscillation
        # One window lets the last change settle, and three more show where the swarm is going.
        due = self._windows >= 4 or unstable
        if not due or self.retunings >= RETUNINGS:
            return False
        step = self.step * self._factor(window, totals, stop)
        if curvature:
            step = min(step, max(CURVATURE_STEP / curvature, 0.0 if unstable else self.step))
        self._error = min(self._error, max(window.noise + window.drift, window.rounding))
        self.retunings += 1
        self._set(step, iteration, peak * max(1.0, self.step / step))
        return True

    def _factor(self, window: Window, totals: Totals, stop: StoppingCriterion) -> float:
        allowed = stop.allowance(window) / 2
        # Grow while the distance still to go is many times the oscillation, and shrink after that.
        ahead = min(window.ahead, 30 * window.drift) if window.directed else 0.0
        if stop.stalled and window.moved > 1.5 * window.noise:  # too slow to show in one window
            ahead = max(ahead, 2.5 * window.moved)
        lead = ahead / max(window.oscillation - window.drift, window.rounding)
        ratio = lead / 8 if lead > 8 else min(1.0, lead / 2)
        # But if v moves more than x does, it is the duals that lag, and they need a higher gain.
        primal, dual = (math.sqrt(totals[f"{name} moved²"]) for name in "xv")
        if dual > window.rounding:
            ratio = min(ratio, primal / dual)
        # A step that shrinks sooner than it must can strand the swarm in a shallow valley.
        fine_enough = max(0.4 * allowed, (self._window / window.age / 2) ** 2 * window.scale)
        least = 1.0 if window.noise <= max(fine_enough, 100 * window.rounding) else 0.4
        if window.noise + window.moved <= allowed:  # it may still grow, if the noise leaves room
            least, ratio = 1.0, min(ratio, allowed / 4 / max(window.noise, window.rounding))
        return min(4.0, max(least, math.sqrt(ratio)))

    def _set(self, step: float, iteration: int, peak: float) -> None:
        self.step = alpha = min(max(step, 1e-15 * self._first), 1e15 * self._first)
        self.gain = GAIN_STEP / self.step
        self._windows = 0
        if self._settings.name == "npdesm":
            # With c above the usual δ the step is s, and the normaliser acts only on a surge.
            self.c = self._settings.c or max(2 * peak, 1e-6 * self._scales.gradient) or self.c
            alpha *= max(self.c, peak)
        self.alpha = self._decaying(alpha, iteration)
        if self._settings.epsilon is None:
            # An ε-subgradient can mislead by a distance of about √(ε · length / gradient).
            epsilon = 0.003 * self._scales.gradient * self._error**2 / self._scales.length
            self.epsilon = self._decaying(max(epsilon, 1e-30), iteration)

    def _decaying(self, value: float, iteration: int) -> Schedule:
        """The schedule that has this value now, and falls little before the next revision."""
        offset = 50.0 * self._window
        return Schedule(scale=value * (iteration + offset) ** DECAY, offset=offset, power=DECAY)
