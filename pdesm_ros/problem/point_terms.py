"""Terms that measure x against one point or one direction."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar, Literal, cast

import numpy as np

from pdesm_ros.keys import Array, Vector, key
from pdesm_ros.problem.component import LivePoint
from pdesm_ros.problem.solvers.smoothing import EnvelopePiece, Piece, Response
from pdesm_ros.problem.term import ProximableTerm, QuadraticTerm, Term
from pdesm_ros.rowwise import TINY, length, norm, total


@dataclass(frozen=True, kw_only=True, eq=False)
class PointTerm(Term):
    """A function of x − point."""

    point: Vector | LivePoint | None = key("The point p. Left out: 0.", None, spans_x=True)

    @property
    def _p(self) -> Array:
        return cast(Array, 0.0 if self.point is None else self.point)


@dataclass(frozen=True, kw_only=True, eq=False)
class SquaredDistance(PointTerm, QuadraticTerm):
    """½‖x − p‖²"""

    type_name: ClassVar[str] = "squared_distance"

    def value(self, x: Array) -> Array:
        return 0.5 * total((x - self._p) ** 2)

    def subgradient(self, x: Array, epsilon: Array | float) -> Array:
        return x - self._p

    def absorbed(self, centre: Array, penalty: Array) -> tuple[Array, Array]:
        stiffer = penalty + self.weight
        return (penalty * centre + self.weight * self._p) / stiffer, stiffer


@dataclass(frozen=True, kw_only=True, eq=False)
class Distance(PointTerm, ProximableTerm):
    """‖x − p‖"""

    type_name: ClassVar[str] = "distance"

    def value(self, x: Array) -> Array:
        return norm(x - self._p)

    def subgradient(self, x: Array, epsilon: Array | float) -> Array:
        r = x - self._p
        return np.asarray(r / np.maximum(norm(r), TINY**0.5))

    def prox(self, centre: Array, penalty: Array) -> Array:
        r, reach = centre - self._p, self.weight / penalty
        return self._p + r * (1 - reach / np.maximum(norm(r), reach))

    def piece(self) -> Piece:
        return EnvelopePiece(self._envelope)

    def _envelope(self, anchor: Array, shift: Array, stiffness: float) -> Response:
        r = anchor - self._p + shift
        distance = length(r)
        if stiffness * distance <= self.weight:
            return Response(stiffness * r, stiffness)
        bend = self.weight / distance
        return Response(bend * r, bend, r[None] / distance, -bend)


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
        return total(np.abs(x - self._p))

    def subgradient(self, x: Array, epsilon: Array | float) -> Array:
        r = x - self._p
        if not self.inexact:
            return np.sign(r)
        # sign(r) · max(1 − (ε/n)/|r|, −1), arranged so that r = 0 divides nothing by zero.
        share = epsilon / x.shape[-1]
        slope: Array = np.sign(r) * (1 - share / np.maximum(np.abs(r), share / 2 + TINY))
        return slope

    def prox(self, centre: Array, penalty: Array) -> Array:
        reach = self.weight / penalty
        return np.minimum(np.maximum(self._p, centre - reach), centre + reach)

    def piece(self) -> Piece:
        return EnvelopePiece(self._envelope)

    def _envelope(self, anchor: Array, shift: Array, stiffness: float) -> Response:
        wanted = stiffness * (anchor - self._p + shift)
        slope = np.minimum(np.maximum(wanted, -self.weight), self.weight)
        return Response(slope, stiffness * (slope == wanted))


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
