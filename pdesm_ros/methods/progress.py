"""How far the swarm has come and has yet to go, measured over windows of iterations.

Distances are in the units of x, as root mean squares over robots. Averaging over a window takes
out the chatter of a subgradient method. The swarm's average then moves with a velocity, distance
over summed steps, that equals the mean projected gradient however small the steps have become.
"""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pdesm_ros.keys import Array
from pdesm_ros.methods.exchanges import Entries
from pdesm_ros.rowwise import ROUNDING

LONGEST_STRIDE = 3  # windows between the marks that `remaining` is extrapolated from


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
    time: float  # the steps summed up to the middle of the window
    centre: Array  # the average over robots and the window
    heading: Array  # how the centre moved since the window before
    travel: float  # from x0 to x
    reach: float  # the most that `travel` has been
    disagreement: float  # from a robot's own average to the centre
    wobble: float  # of a robot about its own average
    stir: float  # how a robot's own average moved since the window before
    drift: float  # the length of `heading`, less rounding
    directed: bool  # whether the centre kept its direction over the last three windows
    ahead: float  # how far it has yet to go, judging by those; inf if it is not slowing
    remaining: float  # the same, judging by about the last fifth of the run
    velocity: Array  # of the centre over the last tenth: minus the mean projected gradient
    slope: float  # the most that its length can be, given rounding
    gradient: float  # the size of the robots' own subgradients
    rounding: float  # the least distance that can be told from none

    @property
    def noise(self) -> float:
        """From x to the centre."""
        return self.disagreement + self.wobble

    @property
    def chatter(self) -> float:
        """The part of the wobble that no steady motion explains."""
        return max(0.0, self.wobble - self.stir)

    @property
    def error(self) -> float:
        """The estimated distance from x to an optimum."""
        return self.noise + max(self.remaining, min(self.ahead, 3 * self.drift))

    @property
    def scale(self) -> float:
        """What errors are relative to: the distance from x0, unless x0 was itself the optimum."""
        return max(self.travel, 1e-4 * self.reach)

    def allowance(self, tolerance: float) -> float:
        """The error to aim for: half the tolerance, or as low as rounding lets it go."""
        return max(tolerance * self.scale / 2, 8 * self.rounding)


class Mark(NamedTuple):
    """Where the centre was, on average, over some iterations."""

    time: float  # the steps summed up to the middle of them
    centre: Array

    def velocity_since(self, earlier: Mark, rounding: float) -> Array:
        """With no part that rounding could explain."""
        move = self.centre - earlier.centre
        return (move - np.clip(move, -rounding, rounding)) / ((self.time - earlier.time) or 1.0)


class WindowAverages:
    """Averages each robot's path over a window, and reads the all-reduce of those averages."""

    def __init__(self, origin: Array, x: Array) -> None:
        self.centre = np.zeros(x.shape[1])
        self.average = x  # over the last closed window
        self._origin = origin
        self._sum = np.zeros_like(x)
        self._time = 0.0  # the steps of the open window, summed
        self._elapsed = 0.0  # and those of the windows before it
        self._middle = 0.0  # the same up to the middle of the last closed window
        self._closed = self._window = 0  # that window's last iteration, and its length
        self._marks: deque[Mark] = deque(maxlen=2 * LONGEST_STRIDE + 1)
        self._reach = 0.0

    def add(self, x: Array, step: float) -> None:
        """Count x, which a step of this size is about to move."""
        self._sum += step * (x - self.average)
        self._time += step

    def close(self, iteration: int, x: Array, last_move: Array, gradient: Array) -> Entries:
        """End the window, and return this robot's entries for the all-reduce."""
        moved = self._sum / self._time if self._time else self._sum
        self.average = self.average + moved
        self._closed, self._window = iteration, iteration - self._closed
        self._middle, self._elapsed = self._elapsed + self._time / 2, self._elapsed + self._time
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

    def read(self, totals: Entries) -> Progress:
        def size(name: str) -> float:
            return math.sqrt(max(0.0, totals[f"{name}²"].item()))

        heading = totals["offset"]
        self.centre = self.centre + heading
        self._marks.append(Mark(self._middle, self.centre))
        self._reach = max(self._reach, size("travel"))
        rounding = 16 * ROUNDING * (length(self.centre) + self._reach) + 1e-100
        stride = max(1, min(LONGEST_STRIDE, self._closed // (9 * self._window)))
        # Averaging over a window leaves about a tenth of the chatter in the centre.
        blur = rounding + 0.1 * max(0.0, size("wobble") - size("stir"))
        directed, ahead, _ = self._extrapolate(1, rounding, 0.0)
        _, remaining, slope = self._extrapolate(stride, rounding, blur)
        earlier = self._marks[-min(1 + stride, len(self._marks))]
        return Progress(
            iteration=self._closed,
            time=self._middle,
            centre=self.centre,
            heading=heading,
            travel=size("travel"),
            reach=self._reach,
            disagreement=math.sqrt(max(0.0, size("offset") ** 2 - length(heading) ** 2)),
            wobble=size("wobble"),
            stir=size("stir"),
            drift=max(0.0, length(heading) - rounding),
            directed=directed,
            ahead=ahead,
            remaining=remaining,
            velocity=self._marks[-1].velocity_since(earlier, rounding),
            slope=slope,
            gradient=size("gradient"),
            rounding=rounding,
        )

    def _extrapolate(self, stride: int, rounding: float, blur: float) -> tuple[bool, float, float]:
        """From three marks: whether the centre goes straight, how far yet, and how steeply."""
        if len(self._marks) <= 2 * stride:
            return False, math.inf, math.inf
        first, second, third = (self._marks[-1 - back * stride] for back in (2, 1, 0))
        early, late = second.time - first.time, third.time - second.time
        if not (early and late):
            return False, math.inf, math.inf
        moves = second.centre - first.centre, third.centre - second.centre
        before, after = map(length, moves)
        slope = (after + rounding) / late
        turn = math.fsum((moves[0] * moves[1]).tolist())
        if min(before, after) <= rounding or turn <= 0.5 * before * after:
            return False, before + after, slope
        # A secant: the velocity fell from `was` to `now` over this distance, and will end at zero.
        was, now = (before - blur) / early, after / late
        return True, now / (was - now) * (before + after) / 2 if now < was else math.inf, slope
