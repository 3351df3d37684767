"""A long look at a swarm that seems to have arrived.

Two things can hold a swarm far from the optimum while single windows find it calm. The floor of a
narrow valley slopes so little that the creep along it is lost in the settling of the walls. And
robots on two kinks or bounds that meet at a sharp angle rest a hair apart, until the duals have
grown enough to drag them along. Neither the creep nor the gap dies away, as all else does.
"""

from __future__ import annotations

import math
import statistics
from collections import deque
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pdesm_ros.keys import Array
from pdesm_ros.methods.exchanges import Entries
from pdesm_ros.methods.progress import Mark, Progress, dots, length
from pdesm_ros.methods.task import Task

CALM_WINDOWS = 3  # censuses in a row that must find the swarm at a standstill
SPAN = 1.5  # a vigil looks back to the iteration that was this many times smaller
FEWEST_WINDOWS = 9
UPHELD = 1.2  # what it finds must stay true while the run grows by this factor
STILL = 1e-3  # of tolerance × gradient: a slope that needs no vigil


class _Limits(NamedTuple):
    """What a vigil lets pass. Slopes are fractions of tolerance × gradient."""

    slope: float
    dying_slope: float  # if every single totals has seen the creep end close by
    gap: float  # between robots, as a fraction of the error allowed
    closing: float  # a wider gap must shrink by this factor


_CHATTERING = _Limits(slope=0.2, dying_slope=1.0, gap=0.02, closing=0.9)
# With no chatter, finer limits are soon reached.
_ADMM = _Limits(slope=0.01, dying_slope=0.01, gap=1e-3, closing=0.1)


class Vigil:
    """Decides, from each all-reduce in turn, whether the swarm has arrived."""

    def __init__(self, task: Task) -> None:
        self._tolerance = task.stop.tolerance
        self._limits = _ADMM if task.settings.name == "admm" else _CHATTERING
        self._calm = 0  # censuses in a row whose estimate of the error was small enough
        self._seen: deque[Progress] = deque()
        self._doubted = 0  # the last iteration at which the vigil was not satisfied
        self._course: Array = np.zeros(task.shape[1])  # the unit vector along the last creep
        # Loads over that of the mean coordinate: each coordinate's largest yet, and the course's.
        self._shares: Array = np.zeros(task.shape[1])
        self._course_share = 0.0

    def evidence(self, gradient: Array, force: Array) -> Entries:
        """The squared load on each coordinate, and along the course."""
        course = np.tile(self._course, (len(force), 1))
        along = dots(gradient, course) ** 2 + dots(force, course) ** 2
        return {"load²": gradient**2 + force**2, "load along²": along}

    def has_arrived(self, progress: Progress, totals: Entries, gradient: float) -> bool:
        """Slopes are relative to `gradient`."""
        mean = math.fsum(totals["load²"].tolist()) / len(self._shares) or 1.0
        self._shares = np.maximum(self._shares, totals["load²"] / mean)
        self._course_share = totals["load along²"].item() / mean

        allowed, slope = progress.allowance(self._tolerance), self._tolerance * gradient
        self._calm = self._calm + 1 if progress.error <= allowed else 0
        agreed = progress.disagreement <= max(self._limits.gap * allowed, 8 * progress.rounding)
        still = self._creep(progress.velocity) <= STILL * slope
        if self._calm >= CALM_WINDOWS and agreed and still:
            return True

        close = progress.noise + 3 * progress.drift <= allowed
        if self._seen and length(progress.centre - self._seen[0].centre) > 2 * allowed:
            self._seen.clear()
        if self._seen or close:
            self._seen.append(progress)
        if not self._is_satisfied(slope, agreed):
            self._doubted = progress.iteration
        return close and progress.iteration >= UPHELD * self._doubted

    def _is_satisfied(self, slope: float, agreed: bool) -> bool:
        """Compare the first and the last third of the windows seen."""
        seen = self._seen
        if len(seen) < FEWEST_WINDOWS or seen[-1].iteration < SPAN * seen[0].iteration:
            return False
        while len(seen) > FEWEST_WINDOWS and seen[-1].iteration >= SPAN * seen[1].iteration:
            seen.popleft()
        count = len(seen) // 3
        first, last = list(seen)[:count], list(seen)[-count:]
        velocity = _mean(last).velocity_since(_mean(first), seen[-1].rounding)
        creep = max(self._creep(velocity), length(velocity) * _magnifier(self._course_share, 10))
        self._course = velocity / (length(velocity) or 1.0)
        limits = self._limits
        stands = creep <= (limits.dying_slope if self._calm >= len(seen) else limits.slope) * slope
        # A gap between robots must be closing, or be no more than their chatter.
        gap = statistics.fmean(each.disagreement for each in last)
        closing = gap < limits.closing * min(each.disagreement for each in first)
        return stands and (agreed or closing or gap < statistics.median(w.wobble for w in last))

    def _creep(self, velocity: Array) -> float:
        """Its length, with each coordinate judged by its own gradients, whatever its units."""
        return length(velocity * _magnifier(self._shares, 1e4))


def _magnifier(share: Any, most: float) -> Any:
    """How much steeper a slope counts in a direction that bears this share of the usual load."""
    return 1 / np.sqrt(np.clip(4 * share, 1 / most**2, 1))


def _mean(windows: Sequence[Progress]) -> Mark:
    origin = windows[0].centre
    offset = sum(each.centre - origin for each in windows)
    time = math.fsum(each.time for each in windows)
    return Mark(time / len(windows), origin + offset / len(windows))
