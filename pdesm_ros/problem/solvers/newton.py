"""One robot's proximal step in general: the method of multipliers, with Newton's method inside.

Each round minimises the smoothed pieces (see `smoothing`) plus the penalty, then updates the
multipliers. The stiffness σ grows until a round gains several digits. Multipliers and stiffness
carry over, so a step close to the last one takes two or three linear solves. Only derivatives are
compared, never values, and every threshold is a ratio, so units do not matter.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pdesm_ros.keys import Array, Indices
from pdesm_ros.problem.solvers.linear_system import LinearSystem
from pdesm_ros.problem.solvers.smoothing import Piece, Response
from pdesm_ros.rowwise import ROUNDING, length

_ROUNDS = 40
_STEPS = 200  # Newton steps in a round
_WARM_STEPS = 10  # in the first round, before the stiffness carried over is given up
_EASY = 2  # steps in a first round, up to which the next is made stiffer
_MOST_STALLS = 16  # short steps in a row, after which only rounding is taken to be left
_TRIALS = 60  # points in a line search
_MOST_EVALUATIONS = 3000  # in one solve, so that no step holds a robot up for long
_MARGIN = 1e-3  # kinks are met this much closer than the accuracy, as they may cross at a slant
_BLUR = 100  # how many times rounding an error may be, if it has stopped shrinking
_STALE = 1e6  # a warm start this much larger than the problem would drown it in rounding


class _Point(NamedTuple):
    shift: Array
    gradient: Array
    responses: list[Response]


class NewtonSolver:
    """Minimises Σ pieces + ½ Σ penalty_j (x_j − centre_j)², warm from its last solve."""

    def __init__(self) -> None:
        self._pieces: list[Piece] = []
        self._system = LinearSystem()
        self._x: Array | None = None
        self._stiffness = self._force = 0.0
        self._softest = 1.0  # the least penalty
        self._steps = 0  # of the last round

    def load(self, pieces: Sequence[tuple[Indices | slice, Piece]]) -> None:
        """Take the summands with their coordinates. They inherit the last ones' multipliers."""
        for old, (_, new) in zip(self._pieces, pieces, strict=False):
            if type(old) is type(new) and len(self._pieces) == len(pieces):
                new.inherit(old.multiplier)
        self._pieces = [piece for _, piece in pieces]
        self._columns = [columns for columns, _ in pieces]

    def solve(
        self, centre: Array, penalty: Array, accuracy: float, relative: float = 0.0
    ) -> tuple[Array, bool]:
        """The minimiser, and whether it was found as closely as asked or as rounding allows.

        What is asked is `accuracy`, or `relative` times the distance from the centre.
        """
        force, before = length(penalty * centre), self._force
        if not (math.isfinite(force) and self._pieces):
            return centre, math.isfinite(force)
        self._force = force
        if before > _STALE * force:
            self._forget()
        self._centre, self._penalty = centre, penalty
        softest = float(penalty.min())
        self._stiffness *= min(softest / self._softest, 1.0)  # too stiff, Newton's method stalls
        self._softest, self._evaluations = softest, 0
        stiffest = softest / ROUNDING
        warm = self._x is not None
        self._anchor_at(centre if self._x is None else self._x)
        self._stiffness = min(max(self._stiffness / 2, softest), stiffest)
        shift = np.zeros(len(centre))
        miss, asked = math.inf, accuracy
        accuracy = max(asked, relative * length(self._anchor - centre))
        for _ in range(_ROUNDS):
            point, finished = self._minimise(shift, accuracy, _WARM_STEPS if warm else _STEPS)
            moved, shift = length(point.shift - shift), point.shift
            if warm and not finished:
                self._stiffness, warm = softest, False
                continue
            easy, warm = warm and self._steps <= _EASY, False
            previous = miss
            miss = max(piece.settle(self._stiffness) for piece in self._pieces)
            x = self._anchor + shift
            noise = ROUNDING * (length(x) + length(shift))
            accuracy = max(asked, relative * length(x - centre))
            if miss <= noise or self._evaluations > _MOST_EVALUATIONS:
                finished = finished and miss <= noise
                break
            # Where sets only touch, x still creeps after the miss has become small.
            if miss <= _MARGIN * accuracy and moved * math.sqrt(miss / previous) <= accuracy / 2:
                break
            if miss > previous / 2 and (miss <= _BLUR * noise or self._stiffness == stiffest):
                finished = finished and miss <= max(_BLUR * noise, _MARGIN * accuracy)
                break
            if easy or miss > 1e-2 * previous:
                idle = miss > previous / 2 and self._steps <= _EASY
                self._stiffness = min((100 if idle else 10) * self._stiffness, stiffest)
            if length(shift) > 1e3 * length(x):
                self._anchor_at(x)
                shift = np.zeros(len(centre))
        else:
            finished = False
        self._x = x = self._anchor + shift
        if not finished:
            self._forget()
        return x, finished

    def _forget(self) -> None:
        self._x, self._stiffness = None, 0.0
        for piece in self._pieces:
            piece.multiplier = 0.0

    def _anchor_at(self, anchor: Array) -> None:
        self._anchor = anchor = anchor.copy()
        self._pull = self._penalty * (anchor - self._centre)
        for piece, columns in zip(self._pieces, self._columns, strict=True):
            piece.anchor_at(anchor[columns])

    def _evaluate(self, shift: Array) -> _Point:
        gradient = self._pull + self._penalty * shift
        responses = []
        self._evaluations += 1
        for piece, columns in zip(self._pieces, self._columns, strict=True):
            response = piece.respond(shift[columns], self._stiffness)
            gradient[columns] += response.gradient
            responses.append(response)
        return _Point(shift, gradient, responses)

    def _minimise(self, shift: Array, accuracy: float, steps: int) -> tuple[_Point, bool]:
        """One round's minimum, which is also the last point evaluated; and if it was reached."""
        point = self._evaluate(shift)
        least, stalls = math.inf, 0
        for step in range(steps):
            size, self._steps = length(point.gradient), step
            # The penalty's strong convexity makes gradient / penalty a bound on the distance.
            near = size == 0 or (step > 0 and size <= 0.1 * accuracy * self._softest)
            if near or stalls >= _MOST_STALLS:
                return point, True
            if not math.isfinite(size) or self._evaluations > _MOST_EVALUATIONS:
                break
            least = min(least, size)
            direction = self._direction(point)
            reached = self._search(point, direction, least)
            noise = 4 * ROUNDING * (length(self._anchor) + length(point.shift))
            if length(reached.gradient) >= least:
                noise += _BLUR * ROUNDING * length(point.shift)
            moved = length(reached.shift - point.shift)
            if moved > max(_MARGIN * accuracy, noise):
                stalls = 0
            elif moved <= noise or length(direction) <= _MARGIN * accuracy:
                stalls += _MOST_STALLS // 2
            else:  # a long step that a stiff kink has cut short says little of the minimum
                stalls += 1
            point = reached
        return point, False

    def _direction(self, point: _Point) -> Array:
        """Newton's step."""
        responses = list(zip(self._columns, point.responses, strict=True))
        return self._system.solve(self._penalty, responses, -point.gradient)

    def _search(self, start: _Point, direction: Array, least: float) -> _Point:
        """A point along `direction` where the slope has nearly vanished but not turned."""
        initial = float(start.gradient.dot(direction))
        low, high, t = 0.0, math.inf, 1.0
        for trial in range(_TRIALS):
            point = self._evaluate(start.shift + t * direction)
            slope = float(point.gradient.dot(direction))
            if not initial < 0 or (trial == 0 and length(point.gradient) <= least / 2):
                break
            if 0.25 * initial <= slope <= 0:
                break
            low, high = (t, high) if slope < 0 else (low, t)
            span = (high - low) * length(direction)
            if span <= ROUNDING * (length(self._anchor) + length(point.shift)):
                break
            bend = float((self._penalty * direction).dot(direction))
            for response, columns in zip(point.responses, self._columns, strict=True):
                bend += max(response.curvature_along(direction[columns]), 0.0)
            t -= (slope - 0.01 * initial) / bend
            if not low < t < high or trial % 4 == 3:
                t = _between(low, high)
        return point


def _between(low: float, high: float) -> float:
    """Bisection, on a logarithmic scale, as a step can be wrong by many orders of magnitude."""
    if low == 0:
        return high / 8
    return 8 * low if high == math.inf else math.sqrt(low * high)
