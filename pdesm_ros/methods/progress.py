"""How far the swarm has come and has yet to go, measured over windows of iterations.

Distances are in the units of x, as root mean squares over robots. Averaging over a window takes
out the chatter of a subgradient method. The swarm's average then moves with a velocity, distance
over summed steps, that equals the mean projected gradient however small the steps have become.
"""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from pdesm_ros.methods.links import Entries
from pdesm_ros.problem.keys import Array

ROUNDING = 16 * float(np.finfo(np.float64).eps)


def dots(a: Array, b: Array) -> Array:
    """The inner product of each row of `a` with the same row of `b`."""
    products: Array = np.einsum("ij,ij->i", a, b)
    return products


def squares(a: Array) -> Array:
    """The squared length of each row."""
    return dots(a, a)


def length(vector: Array) -> float:
    """Euclidean length, rounded alike on every machine so that robots decide alike."""
    return math.hypot(*vector.tolist())


@dataclass(frozen=True, kw_only=True)
class Progress:
    """The swarm at the end of one window. Every robot holds the same."""

    iteration: int
    centre: Array  # the average over robots and the window
    heading: Array  # how the centre moved since the window before
    travel: float  # from x0 to x
    reach: float  # the most that `travel` has been
    disagreement: float  # from a robot's own average to the centre
    wobble: float  # of a robot about its own average
    stir: float  # how a robot's own average moved since the window before
    drift: float  # the length of `heading`, less rounding
    directed: bool  # whether the centre kept its direction over three windows
    ahead: float  # how far the centre has yet to go, extrapolated; inf if it is not slowing
    slope: float  # the most that the mean projected gradient can be
    gradient: float  # the size of the robots' own subgradients
    rounding: float  # the least distance that can be told from none

    @property
    def noise(self) -> float:
        return self.disagreement + self.wobble

    @property
    def error(self) -> float:
        """The estimated distance from x to an optimum."""
        return self.noise + self.ahead


class Survey:
    """Averages each robot's path over a window, and reads the census of those averages."""

    def __init__(self, origin: Array, x: Array) -> None:
        self.centre = np.zeros(x.shape[1])
        self.average = x  # over the last closed window
        self._origin = origin
        self._sum = np.zeros_like(x)
        self._time = 0.0  # the steps of the open window, summed
        self._closed = (0, 0.0)  # the last window's end and time
        self._past: deque[tuple[Array, float]] = deque(maxlen=3)  # centres, and their windows' time
        self._reach = 0.0

    def add(self, x: Array, step: float) -> None:
        """Count x, which a step of this size is about to move."""
        self._sum += step * (x - self.average)
        self._time += step

    def close(self, iteration: int, x: Array, last_move: Array, gradient: Array) -> Entries:
        """End the window, and return this robot's entries for the census."""
        moved = self._sum / self._time if self._time else self._sum
        self.average = self.average + moved
        self._closed = (iteration, self._time)
        self._sum, self._time = np.zeros_like(x), 0.0
        offset = self.average - self.centre
        return {
            "offset": offset,
            "offset²": squares(offset),
            "travel²": squares(x - self._origin),
            "wobble²": np.maximum(squares(x - self.average), squares(last_move)),
            "stir²": squares(moved),
            "gradient²": squares(gradient),
        }

    def read(self, census: Entries) -> Progress:
        def size(name: str) -> float:
            return math.sqrt(max(0.0, census[f"{name}²"].item()))

        heading = census["offset"]
        self.centre = self.centre + heading
        iteration, time = self._closed
        self._past.append((self.centre, time))
        self._reach = max(self._reach, size("travel"))
        rounding = ROUNDING * (length(self.centre) + self._reach)
        drift = max(0.0, length(heading) - rounding)
        directed, ahead, slope = self._extrapolate(rounding)
        return Progress(
            iteration=iteration,
            centre=self.centre,
            heading=heading,
            travel=size("travel"),
            reach=self._reach,
            disagreement=math.sqrt(max(0.0, size("offset") ** 2 - length(heading) ** 2)),
            wobble=size("wobble"),
            stir=size("stir"),
            drift=drift,
            directed=directed,
            ahead=ahead,
            slope=slope,
            gradient=size("gradient"),
            rounding=rounding,
        )

    def _extrapolate(self, rounding: float) -> tuple[bool, float, float]:
        if len(self._past) < 3 or not all(time for _, time in self._past):
            return False, math.inf, math.inf
        (first, t1), (second, t2), (third, t3) = self._past
        before, after = length(second - first), length(third - second)
        was, now = 2 * before / (t1 + t2), 2 * after / (t2 + t3)
        slope = 2 * (after + rounding) / (t2 + t3)
        turn = math.fsum(((second - first) * (third - second)).tolist())
        if min(before, after) <= rounding or turn <= 0.5 * before * after:
            return False, before + after, slope
        # A secant: the velocity fell from `was` to `now` over this distance, and ends at zero.
        ahead = now / (was - now) * (before + after) / 2 if now < was else math.inf
        return True, ahead, slope
