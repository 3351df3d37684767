"""Where α_k, ε_k, c and the gain come from: the user, or the swarm's own measurements."""

from __future__ import annotations

import math

from pdesm_ros.methods.exchanges import Entries
from pdesm_ros.methods.probes import Scales
from pdesm_ros.methods.progress import Progress
from pdesm_ros.methods.settings import MethodSettings, Schedule
from pdesm_ros.methods.task import Task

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
    carries them to the optimum sooner. A small one chatters less and builds up the duals sooner.
    Each revision starts the paper's iteration afresh, warm, on schedules that meet its conditions.
    """

    def __init__(self, task: Task, scales: Scales, span: int, window: int) -> None:
        super().__init__(task.settings)
        self.retunings = 0
        self._settings, self._tolerance = task.settings, task.stop.tolerance
        self._scales = scales
        self._window = window
        self._wobble = math.inf
        self._error = scales.length
        self._first = step = scales.step * 0.2 / max(1, span)
        if scales.warm_step:
            step = min(step, 16 * scales.warm_step)
        if scales.curvature:
            step = min(step, CURVATURE_STEP / scales.curvature)
        self._set(step, 0, scales.gradient + scales.length / step)

    def revise(self, progress: Progress, totals: Entries, peak: float, iteration: int) -> bool:
        """Return whether the settings were set anew. `peak` is the largest δ of late."""
        self._windows += 1
        curvature = totals["curvature"].item()
        unstable = curvature * self.step > 1.5 and progress.wobble > 1.5 * self._wobble
        self._wobble = progress.wobble
        # One window lets the last change settle, and three more show where the swarm is going.
        due = self._windows >= 4 or unstable
        if not due or self.retunings >= RETUNINGS:
            return False
        step = self.step * self._factor(progress, totals)
        if curvature:
            step = min(step, max(CURVATURE_STEP / curvature, 0.0 if unstable else self.step))
        self._error = min(self._error, max(progress.noise + progress.drift, progress.rounding))
        self.retunings += 1
        self._set(step, iteration, peak * max(1.0, self.step / step))
        return True

    def _factor(self, progress: Progress, totals: Entries) -> float:
        blur = 100 * progress.rounding
        # Grow while the way ahead is long against the chatter, and shrink once it is short.
        ahead = min(progress.ahead, 30 * progress.drift) if progress.directed else 0.0
        lead = ahead / max(progress.chatter, progress.rounding)
        ratio = lead / 8 if lead > 8 else min(1.0, lead / 2)
        # But if v moves more than x does, it is the duals that lag, and they need a higher gain.
        primal, dual = (math.sqrt(totals[name].item()) for name in ("primal²", "dual²"))
        if dual > progress.rounding:
            ratio = min(ratio, primal / dual)
        # A step that shrinks sooner than it must can strand the swarm in a shallow valley.
        fine_enough = max(self._tolerance / 5, (self._window / progress.iteration / 2) ** 2)
        least = 1.0 if progress.noise <= max(fine_enough * progress.scale, blur) else 0.4
        allowed = progress.allowance(self._tolerance)
        if progress.error <= allowed:  # it may still hurry a creep along, if the noise leaves room
            least, ratio = 1.0, min(ratio, allowed / 4 / max(progress.noise, progress.rounding))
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
