"""The built-in constraint sets."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import ClassVar, cast

import numpy as np
from numpy.typing import NDArray

from pdesm_ros.keys import Array, Matrix, SettingError, Vector, key
from pdesm_ros.problem.component import LivePoint, check_rows
from pdesm_ros.problem.convex_set import ConvexSet
from pdesm_ros.problem.solvers.active_set import ActiveSet
from pdesm_ros.problem.solvers.smoothing import EnvelopePiece, Piece, Response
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

    def envelope(self, anchor: Array, shift: Array, stiffness: float) -> Response:
        lower, upper = self._bounds
        outward = shift - np.minimum(np.maximum(shift, lower - anchor), upper - anchor)
        return Response(stiffness * outward, stiffness * (outward != 0))


@dataclass(frozen=True, kw_only=True, eq=False)
class Ball(ConvexSet):
    """‖x − center‖ ≤ radius"""

    type_name: ClassVar[str] = "ball"

    center: Vector | LivePoint | None = key("The middle. Left out: 0.", None, spans_x=True)
    radius: float = key("The radius.", above=0)

    @property
    def _middle(self) -> Array:
        return cast(Array, 0.0 if self.center is None else self.center)

    def project(self, x: Array) -> Array:
        r = x - self._middle
        distance = np.maximum(norm(r), self.radius)
        return np.where(distance > self.radius, self._middle + r * (self.radius / distance), x)

    def contains(self, x: Array) -> NDArray[np.bool_]:
        return (norm(x - self._middle) <= self.radius)[..., 0]

    def piece(self) -> Piece:
        return EnvelopePiece(self.envelope, self.radius)

    def envelope(self, anchor: Array, shift: Array, stiffness: float) -> Response:
        r = anchor - self._middle + shift
        distance = length(r)
        if distance <= self.radius:
            return Response(np.zeros(len(r)))
        bend = stiffness * (distance - self.radius) / distance
        return Response(bend * r, bend, r[None] / distance, stiffness - bend)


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
        return _unit_rows(self.normal, self.offset)

    def project(self, x: Array) -> Array:
        normal, offset = self._unit
        return x - normal * np.maximum(total(normal * x) - offset, 0)

    def contains(self, x: Array) -> NDArray[np.bool_]:
        normal, offset = self._unit
        return (total(normal * x) <= offset)[..., 0]

    def envelope(self, anchor: Array, shift: Array, stiffness: float) -> Response:
        normal, offset = self._unit
        excess = normal.dot(anchor) - offset[0] + normal.dot(shift)
        if excess <= 0:
            return Response(np.zeros(len(shift)))
        return Response(stiffness * excess * normal, 0.0, normal[None], stiffness)


@dataclass(frozen=True, kw_only=True, eq=False)
class Polytope(ConvexSet):
    """Ax ≤ b"""

    type_name: ClassVar[str] = "polytope"

    A: Matrix = key("One row for each face, pointing out of the set.", spans_x=True)
    b: Vector = key("The bound on each row of Ax.")

    def __post_init__(self) -> None:
        super().__post_init__()
        check_rows(self.A, self.b)
        normals, offsets = self._unit
        nearest = -ActiveSet(normals, simplex=False).solve(np.zeros(normals.shape[1]), -offsets)
        excess = normals.dot(nearest) - offsets
        if excess.max() > 1e4 * ROUNDING * length(nearest):
            raise SettingError(
                "b",
                f"leaves the polytope empty: row {excess.argmax() + 1} of Ax ≤ b cannot hold "
                "together with the others, so check its signs or raise b",
            )

    @functools.cached_property
    def _unit(self) -> tuple[Array, Array]:
        normals, offsets = _unit_rows(self.A, self.b[..., None])
        return normals, offsets[..., 0]

    @functools.cached_property
    def _faces(self) -> ActiveSet:
        return ActiveSet(self._unit[0], simplex=False)

    def project(self, x: Array) -> Array:
        excess = np.atleast_2d(self._excess(x))
        nearest = np.array(x, ndmin=2)
        still = np.zeros(x.shape[-1])
        for row in np.flatnonzero(excess.max(axis=-1) > 0):
            nearest[row] -= self.members[row]._faces.solve(still, excess[row])
        return nearest.reshape(x.shape)

    def contains(self, x: Array) -> NDArray[np.bool_]:
        return np.asarray(self._excess(x).max(axis=-1) <= 0)

    def envelope(self, anchor: Array, shift: Array, stiffness: float) -> Response:
        normals, offsets = self._unit
        outward = self._faces.solve(shift, normals.dot(anchor) - offsets)
        return Response(stiffness * outward, 0.0, self._faces.basis, stiffness)

    def _excess(self, x: Array) -> Array:
        normals, offsets = self._unit
        return times(normals, x) - offsets


def _unit_rows(normals: Array, offsets: Array | float) -> tuple[Array, Array]:
    """The same inequalities, scaled so that an excess is a distance."""
    largest = np.abs(normals).max(axis=-1, keepdims=True)  # divided out first, against overflow
    largest[largest == 0] = 1
    size = largest * np.maximum(norm(normals / largest), 1)
    return normals / size, offsets / size
