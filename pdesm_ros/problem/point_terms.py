"""Terms that measure x against one point or one direction."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar, Literal, cast

import numpy as np

from pdesm_ros.keys import Array, Vector, key
from pdesm_ros.problem.component import LivePoint
from pdesm_ros.problem.solvers.coordinate_map import CoordinateMap
from pdesm_ros.problem.solvers.forms import Squares
from pdesm_ros.problem.solvers.secular import secular_root
from pdesm_ros.problem.solvers.smoothing import (
    EnvelopePiece,
    KinkedRowsPiece,
    Piece,
    Response,
    SmoothRowsPiece,
    principal_piece,
)
from pdesm_ros.problem.term import ProximableTerm, QuadraticTerm, Term
from pdesm_ros.rowwise import TINY, norm, total


@dataclass(frozen=True, kw_only=True, eq=False)
class PointTerm(Term):
    """A function of x − point."""

    point: Vector | LivePoint | None = key("The point p. Left out: 0.", None, spans_x=True)

    @property
    def middle(self) -> Array:
        return cast(Array, 0.0 if self.point is None else self.point)


@dataclass(frozen=True, kw_only=True, eq=False)
class SquaredDistance(PointTerm, QuadraticTerm):
    """½‖x − p‖²"""

    type_name: ClassVar[str] = "squared_distance"

    def value(self, x: Array) -> Array:
        return 0.5 * total((x - self.middle) ** 2)

    def subgradient(self, x: Array, epsilon: Array | float) -> Array:
        return x - self.middle

    def absorbed(self, centre: Array, penalty: Array) -> tuple[Array, Array]:
        stiffer = penalty + self.weight
        return (penalty * centre + self.weight * self.middle) / stiffer, stiffer

    def squares(self) -> Squares:
        return Squares(target=self.middle)

    def piece(self, where: CoordinateMap) -> Piece:
        return SmoothRowsPiece(
            where.matrix,
            lambda y: where.back(y) - self.middle,
            self.weight,
            np.positive,
            np.ones_like,
        )


@dataclass(frozen=True, kw_only=True, eq=False)
class Distance(PointTerm, ProximableTerm):
    """‖x − p‖"""

    type_name: ClassVar[str] = "distance"

    def value(self, x: Array) -> Array:
        return norm(x - self.middle)

    def subgradient(self, x: Array, epsilon: Array | float) -> Array:
        r = x - self.middle
        return np.asarray(r / np.maximum(norm(r), TINY**0.5))

    def prox(self, centre: Array, penalty: Array) -> Array:
        r, reach = centre - self.middle, self.weight / penalty
        shrunk = reach / np.maximum(norm(r), reach)
        uneven = (reach != reach[..., :1]).any(axis=-1, keepdims=True)
        if uneven.any():
            shrunk = np.where(uneven, reach / (reach + secular_root(r, reach, 1.0)), shrunk)
        return self.middle + r * (1 - shrunk)

    def piece(self, where: CoordinateMap) -> Piece:
        return principal_piece(self._envelope, where, self.middle)

    def _envelope(self, r: Array, scale: Array, stiffness: float) -> Response:
        soft = scale * scale / stiffness
        root = secular_root(r, soft, self.weight)
        if not root[0] > 0:
            return Response(stiffness * r / scale, stiffness)
        give = 1 / (soft + root)
        slope = r * give
        radial = scale * give * slope / np.sqrt(slope.dot(give * slope))
        return Response(scale * slope, scale * scale * give, radial[None], -1.0)


@dataclass(frozen=True, kw_only=True, eq=False)
class L1(PointTerm, ProximableTerm):
    """‖x − p‖₁"""

    type_name: ClassVar[str] = "l1"
    separable: ClassVar[bool] = True

    selection: Literal["exact", "farthest"] = key(
        "Which ε-subgradient to use: an exact one, or the least helpful that ε allows.", "exact"
    )

    @property
    def inexact(self) -> bool:
        return self.selection == "farthest"

    def value(self, x: Array) -> Array:
        return total(np.abs(x - self.middle))

    def subgradient(self, x: Array, epsilon: Array | float) -> Array:
        r = x - self.middle
        if not self.inexact:
            return np.sign(r)
        # sign(r) · max(1 − (ε/n)/|r|, −1), arranged so that r = 0 divides nothing by zero.
        share = epsilon / x.shape[-1]
        slope: Array = np.sign(r) * (1 - share / np.maximum(np.abs(r), share / 2 + TINY))
        return slope

    def prox(self, centre: Array, penalty: Array) -> Array:
        reach = self.weight / penalty
        return np.minimum(np.maximum(self.middle, centre - reach), centre + reach)

    def piece(self, where: CoordinateMap) -> Piece:
        if not where.diagonal:
            return KinkedRowsPiece(
                where.matrix, lambda y: where.back(y) - self.middle, -self.weight, self.weight
            )
        kink, steepest = self.middle / where.scale, self.weight * abs(where.scale)

        def envelope(anchor: Array, shift: Array, stiffness: float) -> Response:
            wanted = stiffness * (anchor - kink + shift)
            slope = np.minimum(np.maximum(wanted, -steepest), steepest)
            return Response(slope, stiffness * (slope == wanted))

        return EnvelopePiece(envelope)


@dataclass(frozen=True, kw_only=True, eq=False)
class Linear(QuadraticTerm):
    """cᵀx"""

    type_name: ClassVar[str] = "linear"

    c: Vector = key("The cost of each coordinate.", spans_x=True)

    def value(self, x: Array) -> Array:
        return total(self.c * x)

    def subgradient(self, x: Array, epsilon: Array | float) -> Array:
        return self.c

    def absorbed(self, centre: Array, penalty: Array) -> tuple[Array, Array]:
        return centre - self.weight * self.c / penalty, penalty

    def squares(self) -> Squares:
        return Squares(linear=self.c)
