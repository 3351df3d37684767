"""The nearest point of a polyhedron, for many robots at once.

The shortest w with Gw ≤ h follows from one non-negative least-squares problem (Lawson and Hanson's
least-distance programming). SciPy's `nnls` is asked only which faces are active. Their
pseudo-inverse is kept, so while they stay the same a step is a few matrix products, and every
answer is checked against the optimality conditions.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from pdesm_ros.keys import Array, Indices, Mask
from pdesm_ros.problem.solvers.coordinate_map import CoordinateMap
from pdesm_ros.problem.solvers.forms import Bounds
from pdesm_ros.rowwise import (
    ROUNDING,
    all_of,
    any_of,
    norm,
    row_norms,
    times,
    total,
    transposed_times,
)

# Faces are moved out by these multiples of rounding in turn, so that a flat set has an interior.
_SLACKS = (2.0, 2e2, 2e4)
_MANY_FACES = 100  # from which a guess at the active ones saves more than it costs
_FEW_CROSSED = 10  # a guess that crosses more new faces than this has hardly ever named them all
_TOLERANCE = 8  # times the slack: how far outside an answer may lie


class Polyhedra:
    """For each robot, the y that meet some `Bounds`, with distances measured by ‖T y‖."""

    def __init__(self, robots: int, dimension: int) -> None:
        self._shape = robots, dimension
        self._given: Array = np.zeros((robots, 0, dimension))
        self._inverse: Array | None = None  # of T; None is the identity
        self.normals = np.zeros((0, dimension))  # orthonormal, of the faces last found active
        self.conflict = 0  # a row that contradicted the others, when a polyhedron was last empty

    def load(self, parts: Sequence[tuple[CoordinateMap, Bounds]]) -> None:
        """Take new numbers. A robot whose rows are unchanged keeps its factorisation."""
        robots, n = self._shape
        blocks = []
        for where, part in parts:
            rows = np.eye(len(where.acted_on)) if part.rows is None else part.rows
            blocks.append(np.zeros((robots, rows.shape[-2], n)))
            blocks[-1][..., where.acted_on] = rows
        given = np.concatenate(blocks, axis=1)
        if given.shape != self._given.shape:
            self._given = np.full(given.shape, np.nan)
            self._side = np.zeros(given.shape[:2])  # 1 at an active upper bound, −1 at a lower one
            self._solution = np.zeros(given.shape)  # row j: the move w for a unit gap at face j
            self._lengths = np.ones(given.shape[:2])  # of the rows, in w
            self._slack = np.full((robots, 1), _SLACKS[0])
        changed = (given != self._given).any(axis=(1, 2))
        if changed.any():
            self._take_rows(given, CoordinateMap(parts[0][0].basis, slice(None), n))
            self._release(changed)
        lower, upper = np.empty((2, *given.shape[:2]))
        end = 0
        for (_, part), block in zip(parts, blocks, strict=True):
            at = slice(end, end := end + block.shape[1])
            lower[:, at], upper[:, at] = part.lower, part.upper
        self._take_bounds(lower * self._factor, upper * self._factor)

    def measure_by(self, inverse: Array, changed: Mask) -> None:
        """Take T⁻¹, which is new for the `changed` robots."""
        self._inverse = inverse
        self._release(changed)

    def nearest(self, point: Array, origin: Array | None = None) -> tuple[Array, Mask]:
        """The nearest point to each row, and whether it was found: if not, the set is empty.

        Both points are measured from `origin`, so that a far one costs no digits.
        """
        lower, upper, held = self._lower, self._upper, self._held
        if origin is not None:
            offset = times(self._rows, origin)
            lower, upper, held = lower - offset, upper - offset, held - offset
        levels = times(self._rows, point)
        outside: Mask = np.logical_or.reduce((levels < lower) | (levels > upper), axis=-1)
        if not any_of(outside):
            return point.copy(), np.ones(len(point), dtype=bool)
        origin = np.zeros(point.shape) if origin is None else origin
        state = point, origin, levels, lower, upper
        y, found = self._onto_faces(slice(None), held, *state)
        if not all_of(outside):
            y[~outside], found[~outside] = point[~outside], True
        for row in np.flatnonzero(~found).tolist():
            at = slice(row, row + 1)
            y[at], found[at] = self._find_faces(at, y[row], *(each[at] for each in state))
        return y, found

    def _take_rows(self, given: Array, whole: CoordinateMap) -> None:
        self._given, self._basis = given, whole.basis if not whole.diagonal else None
        sizes = row_norms(given)
        self._leader, sign = _parallel_rows(given / sizes[..., None])
        moved = whole.rows(given / sizes[..., None])
        lengths = row_norms(moved)
        self._rows = moved / lengths[..., None]
        self._absolute = np.abs(self._rows)
        self._factor = sign / (sizes * lengths.ravel()[self._leader])

    def _take_bounds(self, one: Array, other: Array) -> None:
        """Parallel rows share one pair of bounds, so two opposite inequalities are an equality."""
        flipped = self._factor < 0
        self._lower, self._upper = np.full(one.shape, -np.inf), np.full(one.shape, np.inf)
        np.maximum.at(self._lower.ravel(), self._leader, np.where(flipped, other, one))
        np.minimum.at(self._upper.ravel(), self._leader, np.where(flipped, one, other))
        self._is_equality = self._upper <= self._lower + 4 * ROUNDING * np.abs(
            np.maximum(self._lower, -np.finfo(float).max / 2)
        )
        self._held = np.where(self._side > 0, self._upper, np.where(self._side, self._lower, 0))
        lost = ~np.isfinite(self._held).all(axis=-1)
        self._held[lost], self._side[lost], self._solution[lost] = 0, 0, 0

    def _release(self, robots: Mask) -> None:
        self._side[robots], self._solution[robots] = 0, 0
        if self._inverse is not None:
            self._lengths[robots] = row_norms(self._rows[robots] @ self._inverse[robots])

    def _onto_faces(
        self,
        at: slice,
        held: Array,
        point: Array,
        origin: Array,
        levels: Array,
        lower: Array,
        upper: Array,
        doubt: float = 0.0,
    ) -> tuple[Array, Mask]:
        """The nearest point on the active faces, and whether it is optimal."""
        rows, solution = self._rows[at], self._solution[at]
        y, move = point, np.zeros(point.shape)
        for _ in range(2):  # the second pass restores the digits that a long move cancels
            step = transposed_times(solution, held - levels)
            move = move + step
            y = y + (step if self._inverse is None else times(self._inverse[at], step))
            levels = times(rows, y)
        distance, slack = norm(move), _TOLERANCE * ROUNDING * self._slack[at]
        pull = times(solution, move) * self._lengths[at] * self._side[at]  # minus the multiplier
        least = slack * distance + (doubt and doubt * total(np.abs(pull)))
        optimal = ((pull <= least) | self._is_equality[at]).all(axis=-1)
        if not any_of(optimal):
            return y, optimal
        # A level may be off by the rounding of the numbers that are summed for it, in y and in x.
        excess = np.maximum(lower - levels, levels - upper) / slack - self._lengths[at] * distance
        blur = times(self._absolute[at], np.abs(y) + np.abs(origin))
        inside = (excess <= blur).all(axis=-1)
        if self._basis is not None and not all_of(inside):
            blur += times(self._absolute[at], self._basis.taken(at).magnitude(y + origin))
            inside = (excess <= blur).all(axis=-1)
        return y, optimal & inside

    def _find_faces(
        self,
        at: slice,
        guess: Array,
        point: Array,
        origin: Array,
        levels: Array,
        lower: Array,
        upper: Array,
    ) -> tuple[Array, Mask]:
        """`guess` is the nearest point on the faces that were active last."""
        row, lengths = at.start, self._lengths[at.start]
        rows = self._rows[row] if self._inverse is None else self._rows[row] @ self._inverse[row]
        room = np.concatenate([upper - levels, levels - lower]) / lengths
        sides, faces = np.nonzero(room < np.inf)
        signs, room = 1.0 - 2.0 * sides, room[sides, faces]
        normals = rows[faces] * (signs / lengths[faces])[:, None]
        blur = times(self._absolute[at], np.abs(point) + np.abs(origin))[0] / lengths
        if not np.isfinite(total(blur * blur)).all():
            return point, np.zeros(1, dtype=bool)
        tries = [(slack, np.arange(len(faces))) for slack in _SLACKS]
        if len(faces) > _MANY_FACES:  # most often, those held or crossed by the guess are enough
            there = self._rows[row].dot(guess)
            crossed = np.concatenate([there > upper, there < lower])[sides, faces]
            kept = (self._side[row, faces] == signs) | self._is_equality[row, faces]
            likely = crossed | kept
            if np.count_nonzero(crossed & ~kept) <= _FEW_CROSSED and any_of(room[likely] < 0):
                tries.insert(0, (float(self._slack[row, 0]), np.flatnonzero(likely)))
        for slack, among in tries:
            given = normals[among], room[among], slack * ROUNDING, blur[faces[among]]
            chosen, feasible = _active_faces(*given)
            active = among[chosen]
            if feasible:
                self._hold(row, normals[active], faces[active], signs[active])
                self._slack[row] = slack
                held = np.where(self._side[at] > 0, upper, np.where(self._side[at], lower, 0))
                y, found = self._onto_faces(at, held, point, origin, levels, lower, upper, 1e-9)
                if found[0]:
                    return y, found
            elif len(active):
                self.conflict = int(faces[active].max())
        self._hold(row, normals[:0], faces[:0], signs[:0])
        self._slack[row] = _SLACKS[0]
        return point, np.zeros(1, dtype=bool)

    def _hold(self, row: int, normals: Array, faces: Indices, signs: Array) -> None:
        from scipy.linalg import lapack

        self._side[row], self._solution[row], self._held[row] = 0, 0, 0
        self.normals = normals
        if len(faces):
            packed, reflectors, _, _ = lapack.dgeqrf(normals.T)
            self.normals = lapack.dorgqr(packed, reflectors)[0].T
            inverse = np.triu(lapack.dtrtri(packed[: len(faces)])[0])
            scaled = inverse * (signs / self._lengths[row, faces])[:, None]
            self._side[row, faces], self._solution[row, faces] = signs, scaled @ self.normals
            bounds = np.where(signs > 0, self._upper[row, faces], self._lower[row, faces])
            self._held[row, faces] = bounds


def _active_faces(normals: Array, room: Array, slack: float, blur: Array) -> tuple[Indices, bool]:
    """The faces that hold the shortest w with normals · w ≤ room; or some that conflict."""
    from scipy.optimize import nnls  # slow to import, and many problems never need it

    size = float(-room.min())
    system, target = np.empty((normals.shape[1] + 1, len(room))), np.zeros(normals.shape[1] + 1)
    system[:-1], target[-1] = normals.T, 1.0
    for _ in range(4):
        system[-1] = -(room + slack * (blur + size)) / size
        try:
            weights, residual = nnls(system, target, maxiter=10 * len(room) + 30)
        except (RuntimeError, ValueError, np.linalg.LinAlgError):
            return np.zeros(0, dtype=np.intp), False
        active = np.flatnonzero(weights)
        if residual <= 16 * ROUNDING * math.fsum(weights) or len(active) == len(target):
            break
        if residual > 0.03:
            return active, True
        size /= residual  # about the length of w, which `nnls` resolves best if it is 1
    return active, False


def _parallel_rows(rows: Array) -> tuple[Indices, Array]:
    """For unit rows: the flat index of the one that stands for each, and the sign between them."""
    robots, count, n = rows.shape
    key = total(rows * np.sqrt(np.arange(2.0, n + 2) + math.pi))[..., 0]  # any generic direction
    order = np.argsort(np.abs(key), axis=-1, kind="stable") + count * np.arange(robots)[:, None]
    sign = np.where(key < 0, -1.0, 1.0)
    ranked = (rows * sign[..., None]).reshape(-1, n)[order]
    same = (np.abs(ranked[:, 1:] - ranked[:, :-1]) <= 8 * ROUNDING * abs(ranked[:, 1:])).all(-1)
    first = np.zeros((robots, count), dtype=np.intp)
    first[:, 1:] = np.maximum.accumulate(np.where(same, 0, np.arange(1, count)), axis=-1)
    leader = np.empty(robots * count, dtype=np.intp)
    leader[order] = np.take_along_axis(order, first, axis=-1)
    leader = leader.reshape(robots, count)
    return leader, sign * sign.ravel()[leader]
