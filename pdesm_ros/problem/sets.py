"""The built-in constraint sets."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import ClassVar, cast

import numpy as np

from pdesm_ros.keys import Array, Mask, Matrix, SettingError, Vector, key
from pdesm_ros.problem.component import LivePoint, check_rows
from pdesm_ros.problem.convex_set import ConvexSet
from pdesm_ros.problem.solvers.coordinate_map import CoordinateMap
from pdesm_ros.problem.solvers.forms import Bounds
from pdesm_ros.problem.solvers.polyhedral_pieces import Projector
from pdesm_ros.problem.solvers.secular import into_ball
from pdesm_ros.problem.solvers.smoothing import Piece, Response, principal_piece
from pdesm_ros.rowwise import ROUNDING, length, norm, times, total


@dataclass(frozen=True, kw_only=True, eq=False)
class Box(ConvexSet):
    """lower ≤ x ≤ upper"""

    type_name: ClassVar[str] = "box"
    separable: ClassVar[bool] = True

    lower: Vector | None = key(
        "The least value of each coordinate. Left out or -.inf: no bound.",
        None,
        spans_x=True,
        infinite=True,
    )
    upper: Vector | None = key(
        "The greatest value of each coordinate. Left out or .inf: no bound.",
        None,
        spans_x=True,
        infinite=True,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        lower, upper = self._bounds
        if self.lower is not None and self.upper is not None and len(lower) != len(upper):
            return  # `check_dimension` knows which of the two is wrong
        if lower.max() == np.inf:
            raise SettingError("lower", "is .inf, so the box is empty: no bound is -.inf")
        if upper.min() == -np.inf:
            raise SettingError("upper", "is -.inf, so the box is empty: no bound is .inf")
        if (lower > upper).any():
            at = int((lower > upper).argmax())
            raise SettingError(
                "lower",
                f"must not exceed upper, or the box is empty, got {lower[at]:g} > {upper[at]:g} "
                f"in entry {at}",
            )

    @functools.cached_property
    def _bounds(self) -> tuple[Array, Array]:
        return (
            np.array(-np.inf) if self.lower is None else self.lower,
            np.array(np.inf) if self.upper is None else self.upper,
        )

    def project(self, x: Array) -> Array:
        lower, upper = self._bounds
        return np.minimum(np.maximum(x, lower), upper)

    def bounds(self) -> list[Bounds]:
        return [Bounds(None, *self._bounds)]


@dataclass(frozen=True, kw_only=True, eq=False)
class Ball(ConvexSet):
    """‖x − center‖ ≤ radius"""

    type_name: ClassVar[str] = "ball"

    center: Vector | LivePoint | None = key("The middle. Left out: 0.", None, spans_x=True)
    radius: float = key("The radius.", above=0)

    @property
    def middle(self) -> Array:
        return cast(Array, 0.0 if self.center is None else self.center)

    def project(self, x: Array) -> Array:
        r = x - self.middle
        distance = np.maximum(norm(r), self.radius)
        return np.where(distance > self.radius, self.middle + r * (self.radius / distance), x)

    def contains(self, x: Array) -> Mask:
        return (norm(x - self.middle) <= self.radius)[..., 0]

    def project_weighted(self, x: Array, weights: Array) -> Array:
        scale = 1 / np.sqrt(weights)
        r = x - self.middle
        _, multiplier = into_ball(r, scale, self.radius)
        return self.middle + r * weights / (weights + multiplier)

    def piece(self, where: CoordinateMap) -> Piece:
        return principal_piece(self._scaled_envelope, where, self.middle, self.radius)

    def _scaled_envelope(self, r: Array, scale: Array, stiffness: float) -> Response:
        if not length(r) > self.radius * (1 + 4 * ROUNDING):
            return Response(np.zeros(len(r)))
        move, multiplier = into_ball(r, scale, self.radius)
        if not multiplier[0] > 0:
            return Response(np.zeros(len(r)))
        bend = multiplier * scale * scale
        give = 1 / (1 + bend)
        normal = give * move / np.sqrt(move.dot(give * move))
        return Response(-stiffness * move, stiffness * bend * give, normal[None], stiffness)


@dataclass(frozen=True, kw_only=True, eq=False)
class Halfspace(ConvexSet):
    """normal · x ≤ offset"""

    type_name: ClassVar[str] = "halfspace"

    normal: Vector = key("Points out of the set. It need not have length 1.", spans_x=True)
    offset: float = key("The bound on normal · x.")

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.normal.any():
            raise SettingError("normal", "must not be all zeros: it points out of the set")

    @functools.cached_property
    def _unit(self) -> tuple[Array, Array]:
        """The same inequality, scaled so that an excess is a distance."""
        largest = np.abs(self.normal).max(axis=-1, keepdims=True)  # against overflow
        size = largest * np.maximum(norm(self.normal / largest), 1)
        return self.normal / size, self.offset / size

    def project(self, x: Array) -> Array:
        normal, offset = self._unit
        return x - normal * np.maximum(total(normal * x) - offset, 0)

    def contains(self, x: Array) -> Mask:
        normal, offset = self._unit
        return (total(normal * x) <= offset)[..., 0]

    def project_weighted(self, x: Array, weights: Array) -> Array:
        normal, offset = self._unit
        direction = normal / weights
        return x - direction * np.maximum(total(normal * x) - offset, 0) / total(normal * direction)

    def bounds(self) -> list[Bounds]:
        return [Bounds(self.normal[..., None, :], -np.inf, self.offset)]


@dataclass(frozen=True, kw_only=True, eq=False)
class Simplex(ConvexSet):
    """x ≥ 0 and Σ x_j = total"""

    type_name: ClassVar[str] = "simplex"

    total: float = key("What the entries add up to.", 1.0, at_least=0)

    def project(self, x: Array) -> Array:
        return self.project_weighted(x, np.ones(x.shape))

    def project_weighted(self, x: Array, weights: Array) -> Array:
        # The answer is max(x − level / weights, 0). Sorting finds the entries that stay positive.
        pulls = weights * x
        pulls -= pulls.max(axis=-1, keepdims=True)  # so that a far x cancels no digits later
        order = np.argsort(-pulls, axis=-1)
        ranked, give = (np.take_along_axis(each, order, axis=-1) for each in (pulls, 1 / weights))
        levels = ((ranked * give).cumsum(axis=-1) - self.total) / give.cumsum(axis=-1)
        return np.asarray(np.maximum(pulls - levels.max(axis=-1, keepdims=True), 0) / weights)

    def contains(self, x: Array) -> Mask:
        return np.asarray(((x >= 0) & (total(x) == self.total)).all(axis=-1))

    def bounds(self) -> list[Bounds]:
        return [Bounds(None, 0.0, np.inf), Bounds(np.ones((1, 1)), self.total, self.total)]


@dataclass(frozen=True, kw_only=True, eq=False)
class RowSet(ConvexSet):
    """A bound on each row of Ax. A subclass gives `bounds`, and `_emptiness` for its error."""

    direct: ClassVar[bool] = False
    _emptiness: ClassVar[str]

    A: Matrix = key("One row for each constraint.", spans_x=True, sparse=True)
    b: Vector = key("One number for each row of A.")

    def __post_init__(self) -> None:
        super().__post_init__()
        check_rows(self.A, self.b)
        row = Projector(self.members[0].bounds()[0]).conflict()
        vars(self).pop("members")
        if row is not None:
            raise SettingError("b", self._emptiness.format(row + 1))

    def project(self, x: Array) -> Array:
        members = self.members * len(np.atleast_2d(x))
        pairs = zip(members, np.atleast_2d(x), strict=False)
        return np.array([each._projector.nearest(row) for each, row in pairs]).reshape(x.shape)

    def contains(self, x: Array) -> Mask:
        ((rows, lower, upper),) = self.bounds()
        levels = times(rows, x)
        return np.asarray(((lower <= levels) & (levels <= upper)).all(axis=-1))

    @functools.cached_property
    def _projector(self) -> Projector:
        return Projector(self.bounds()[0])


@dataclass(frozen=True, kw_only=True, eq=False)
class Polytope(RowSet):
    """Ax ≤ b"""

    type_name: ClassVar[str] = "polytope"
    _emptiness: ClassVar[str] = (
        "leaves the polytope empty: row {} of Ax ≤ b cannot hold together with the others, so "
        "check its signs or raise b"
    )

    A: Matrix = key("One row for each face, pointing out of the set.", spans_x=True, sparse=True)
    b: Vector = key("The bound on each row of Ax.")

    def bounds(self) -> list[Bounds]:
        return [Bounds(self.A, -np.inf, self.b)]


@dataclass(frozen=True, kw_only=True, eq=False)
class Affine(RowSet):
    """Ax = b"""

    type_name: ClassVar[str] = "affine"
    _emptiness: ClassVar[str] = (
        "leaves the set empty: row {} of Ax = b contradicts the others. If it follows from them, "
        "remove it or give it more digits"
    )

    A: Matrix = key("One row for each equation. Rows may be dependent.", spans_x=True, sparse=True)
    b: Vector = key("The value of each row of Ax.")

    def bounds(self) -> list[Bounds]:
        return [Bounds(self.A, self.b, self.b)]
