"""One robot's proximal step in general: the method of multipliers, with Newton's method inside.

Each round minimises the smoothed pieces (see `pieces`) plus the penalty, then updates the
multipliers. The stiffness σ grows until a round gains several digits. Multipliers and stiffness
carry over, so a step close to the last one takes two or three linear solves. Only derivatives are
compared, never values, and every threshold is a ratio, so units do not matter.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pdesm_ros.keys import Array
from pdesm_ros.problem.component import Component
from pdesm_ros.problem.solvers.smoothing import Piece, Response
from pdesm_ros.rowwise import ROUNDING, length

_ROUNDS = 40
_STEPS = 200  # Newton steps in a round
_WARM_STEPS = 10  # in the first round, before the stiffness carried over is given up
_TRIALS = 60  # points in a line search
_MARGIN = 1e-3  # kinks are met this much closer than the accuracy, as they may cross at a slant
_BLUR = 100  # how many times rounding an error may be, if it has stopped shrinking
_STALE = 1e6  # a warm start this much larger than the problem would drown it in rounding
_LOW_RANK_FROM = 48  # the dimension from which a few rows are cheaper than a dense Hessian


class _Point(NamedTuple):
    shift: Array
    gradient: Array
    responses: list[Response]


class NewtonSolver:
    """Minimises Σ pieces + ½ Σ penalty_j (x_j − centre_j)², warm from its last solve."""

    def __init__(self, pieces: Sequence[tuple[Component, Piece]]) -> None:
        self._pieces = [piece for _, piece in pieces]
        self._columns = [component.columns for component, _ in pieces]
        self._x: Array | None = None
        self._stiffness = self._force = 0.0

    def solve(self, centre: Array, penalty: Array, accuracy: float) -> Array:
        """The minimiser, to within `accuracy` or else as closely as rounding allows."""
        force, before = length(penalty * centre), self._force
        if not math.isfinite(force):
            return centre
        self._force = force
        if before > _STALE * force:
            self._forget()
        self._centre, self._penalty = centre, penalty
        self._softest = softest = float(penalty.min())
        stiffest = softest / ROUNDING
        warm = self._x is not None
        self._anchor_at(centre if self._x is None else self._x)
        self._stiffness = min(max(self._stiffness / 2, softest), stiffest)
        shift = np.zeros(len(centre))
        miss = math.inf
        for _ in range(_ROUNDS):
            point, finished = self._minimise(shift, accuracy, _WARM_STEPS if warm else _STEPS)
            moved, shift = length(point.shift - shift), point.shift
            if warm and not finished:
                self._stiffness, warm = softest, False
                continue
            warm = False
            previous = miss
            miss = max(piece.settle(self._stiffness) for piece in self._pieces)
            x = self._anchor + shift
            noise = ROUNDING * (length(x) + length(shift))
            if miss <= noise:
                break
            # Where sets only touch, x still creeps after the miss has become small.
            if miss <= _MARGIN * accuracy and moved * math.sqrt(miss / previous) <= accuracy / 2:
                break
            if miss > previous / 2 and (miss <= _BLUR * noise or self._stiffness == stiffest):
                break
            if miss > 1e-2 * previous:
                self._stiffness = min(10 * self._stiffness, stiffest)
            if length(shift) > 1e3 * length(x):
                self._anchor_at(x)
                shift = np.zeros(len(centre))
        else:
            self._forget()
            return self._anchor + shift
        self._x = self._anchor + shift
        return self._x

    def _forget(self) -> None:
        self._x, self._stiffness = None, 0.0
        for piece in self._pieces:
            piece.forget()

    def _anchor_at(self, anchor: Array) -> None:
        self._anchor = anchor = anchor.copy()
        self._pull = self._penalty * (anchor - self._centre)
        for piece, columns in zip(self._pieces, self._columns, strict=True):
            piece.anchor_at(anchor[columns])

    def _evaluate(self, shift: Array) -> _Point:
        gradient = self._pull + self._penalty * shift
        responses = []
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
            size = length(point.gradient)
            # The penalty's strong convexity makes gradient / penalty a bound on the distance.
            if size == 0 or (step > 0 and size <= 0.1 * accuracy * self._softest) or stalls == 2:
                return point, True
            if not math.isfinite(size):
                break
            least = min(least, size)
            reached = self._search(point, self._direction(point), least)
            noise = 4 * ROUNDING * (length(self._anchor) + length(point.shift))
            if length(reached.gradient) >= least:
                noise += _BLUR * ROUNDING * length(point.shift)
            short = length(reached.shift - point.shift) <= max(_MARGIN * accuracy, noise)
            stalls = stalls + 1 if short else 0
            point = reached
        return point, False

    def _direction(self, point: _Point) -> Array:
        """Newton's step."""
        size = len(point.shift)
        diagonal = self._penalty.copy()
        blocks = []
        for response, columns in zip(point.responses, self._columns, strict=True):
            diagonal[columns] += response.diagonal
            if response.rows is not None and len(response.rows):
                rows = response.rows
                if not isinstance(columns, slice):
                    rows = np.zeros((len(rows), size))
                    rows[:, columns] = response.rows
                blocks.append((rows, rows.T * response.weights))
        if not blocks:
            return -point.gradient / diagonal
        if size >= _LOW_RANK_FROM and 2 * sum(len(rows) for rows, _ in blocks) < size:
            rows = np.vstack([rows for rows, _ in blocks])
            weighted = np.hstack([weighted for _, weighted in blocks])
            diagonal += 64 * ROUNDING * (diagonal + abs((weighted * rows.T).sum(axis=1)).sum())
            plain, weighted = -point.gradient / diagonal, weighted / diagonal[:, None]
            core = np.eye(len(rows)) + rows.dot(weighted)  # Woodbury's identity
            return np.asarray(plain - weighted.dot(np.linalg.solve(core, rows.dot(plain))))
        hessian = blocks[0][1].dot(blocks[0][0])
        for rows, weighted in blocks[1:]:
            hessian += weighted.dot(rows)
        # A trace of damping keeps the matrix definite where rounding swamps the penalty.
        on_diagonal = hessian.reshape(-1)[:: size + 1]
        on_diagonal += diagonal + 64 * ROUNDING * (diagonal + abs(on_diagonal))
        return np.asarray(np.linalg.solve(hessian, -point.gradient))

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
