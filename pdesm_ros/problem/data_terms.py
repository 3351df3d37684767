"""Terms that measure x against the rows of a table."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import Any, ClassVar, cast

import numpy as np

from pdesm_ros.keys import Array, Matrix, SettingError, Vector, is_sparse, key
from pdesm_ros.problem.component import check_rows
from pdesm_ros.problem.solvers.coordinate_map import CoordinateMap
from pdesm_ros.problem.solvers.forms import Squares
from pdesm_ros.problem.solvers.smoothing import (
    EnvelopePiece,
    KinkedRowsPiece,
    Piece,
    Response,
    SmoothRowsPiece,
)
from pdesm_ros.problem.solvers.wolfe import Wolfe
from pdesm_ros.problem.term import Term
from pdesm_ros.rowwise import times, total, transposed_times


@dataclass(frozen=True, kw_only=True, eq=False)
class DataTerm(Term):
    """A function of the residual r = Ax − b. A subclass gives `_loss` and its `_slope` in r."""

    A: Matrix = key("One row a_j for each sample.", spans_x=True, sparse=True)
    b: Vector = key("One number for each sample.")

    def __post_init__(self) -> None:
        super().__post_init__()
        check_rows(self.A, self.b)

    @property
    def curving_rows(self) -> Any:
        """The rows that the metric takes the term's curvature from."""
        return self.A

    def value(self, x: Array) -> Array:
        return self._loss(self._residual(x))

    def subgradient(self, x: Array, epsilon: Array | float) -> Array:
        return transposed_times(self._matrix, self._slope(self._residual(x)))

    def moved(self, where: CoordinateMap) -> DataTerm | None:
        return None if is_sparse(self.A) else self._copy({"A": where.rows(self.A)})

    def piece(self, where: CoordinateMap) -> Piece | None:
        return self._copy({"A": where.rows(self.A)})._piece()

    def _piece(self) -> Piece | None:
        return None

    @functools.cached_property
    def _matrix(self) -> Array:
        return self.A

    def _residual(self, x: Array) -> Array:
        return times(self.A, x) - self.b

    def _loss(self, r: Array) -> Array:
        raise NotImplementedError

    def _slope(self, r: Array) -> Array:
        raise NotImplementedError


@dataclass(frozen=True, kw_only=True, eq=False)
class LabelTerm(DataTerm):
    """A function of r_j = −b_j a_jᵀx, which is negative where sample j is classed rightly."""

    b: Vector = key("Each sample's label, 1 or −1.")

    def __post_init__(self) -> None:
        super().__post_init__()
        wrong = np.flatnonzero(np.abs(self.b) != 1)
        if len(wrong):
            raise SettingError(
                "b",
                f"must hold the labels 1 and -1 only, got {self.b[wrong[0]]:g} for sample "
                f"{wrong[0] + 1}: write one class as 1 and the other as -1",
            )

    @functools.cached_property
    def _matrix(self) -> Array:
        matrix: Any = self.A
        if is_sparse(matrix):
            matrix = matrix.multiply(-self.b.reshape(-1, 1)).tocsr()
            return cast(Array, matrix)
        return -self.b[..., None] * self.A

    def _residual(self, x: Array) -> Array:
        return times(self._matrix, x)


@dataclass(frozen=True, kw_only=True, eq=False)
class LeastSquares(DataTerm):
    """½‖Ax − b‖²"""

    type_name: ClassVar[str] = "least_squares"

    def _loss(self, r: Array) -> Array:
        return 0.5 * total(r * r)

    def _slope(self, r: Array) -> Array:
        return r

    def squares(self) -> Squares | None:
        return None if is_sparse(self.A) else Squares(self.A, self.b)

    def _piece(self) -> Piece:
        return SmoothRowsPiece(self.A, self._residual, self.weight, self._slope, np.ones_like)


@dataclass(frozen=True, kw_only=True, eq=False)
class AbsoluteLoss(DataTerm):
    """‖Ax − b‖₁"""

    type_name: ClassVar[str] = "absolute_loss"

    def _loss(self, r: Array) -> Array:
        return total(np.abs(r))

    def _slope(self, r: Array) -> Array:
        return np.sign(r)

    def _piece(self) -> Piece:
        return KinkedRowsPiece(self.A, self._residual, -self.weight, self.weight)


@dataclass(frozen=True, kw_only=True, eq=False)
class MaxAffine(DataTerm):
    """max_j (a_jᵀx − b_j)"""

    type_name: ClassVar[str] = "max_affine"

    def _loss(self, r: Array) -> Array:
        return np.asarray(r.max(axis=-1, keepdims=True))

    def _slope(self, r: Array) -> Array:
        return np.asarray(np.arange(r.shape[-1]) == r.argmax(axis=-1)[..., None], dtype=float)

    def _piece(self) -> Piece | None:
        if is_sparse(self.A):
            return None  # cutting planes then take only the rows that matter
        planes = Wolfe(self.weight * self.A)
        return EnvelopePiece(
            lambda anchor, shift, stiffness: highest_plane_envelope(
                planes, self.weight * self._residual(anchor), shift, stiffness
            )
        )


def highest_plane_envelope(
    planes: Wolfe, heights: Array, shift: Array, stiffness: float
) -> Response:
    """The envelope of the highest of `planes`, which have `heights` at the anchor."""
    slope = planes.solve(stiffness * shift, stiffness * (heights - heights.max()))
    return Response(slope, 0.0, planes.basis, stiffness)


@dataclass(frozen=True, kw_only=True, eq=False)
class Huber(DataTerm):
    """Σ ½r_j² where |r_j| ≤ δ, else δ(|r_j| − δ/2), with r = Ax − b"""

    type_name: ClassVar[str] = "huber"

    delta: float = key("The residual δ beyond which a sample counts as an outlier.", above=0)

    def _loss(self, r: Array) -> Array:
        slope = self._slope(r)
        return total(slope * (r - slope / 2))

    def _slope(self, r: Array) -> Array:
        return np.minimum(np.maximum(r, -self.delta), self.delta)

    def _bend(self, r: Array) -> Array:
        return (np.abs(r) <= self.delta).astype(float)

    def _piece(self) -> Piece:
        return SmoothRowsPiece(self.A, self._residual, self.weight, self._slope, self._bend)


@dataclass(frozen=True, kw_only=True, eq=False)
class Logistic(LabelTerm):
    """Σ log(1 + exp(−b_j a_jᵀx))"""

    type_name: ClassVar[str] = "logistic"

    def _loss(self, r: Array) -> Array:
        return total(np.logaddexp(0, r))

    def _slope(self, r: Array) -> Array:
        return np.exp(-np.logaddexp(0, -r))

    def _bend(self, r: Array) -> Array:
        odds = np.exp(-np.abs(r))
        return np.asarray(odds / (1 + odds) ** 2)

    def _piece(self) -> Piece:
        return SmoothRowsPiece(self._matrix, self._residual, self.weight, self._slope, self._bend)


@dataclass(frozen=True, kw_only=True, eq=False)
class Hinge(LabelTerm):
    """Σ max(0, 1 − b_j a_jᵀx)"""

    type_name: ClassVar[str] = "hinge"

    def _residual(self, x: Array) -> Array:
        return 1 + times(self._matrix, x)

    def _loss(self, r: Array) -> Array:
        return total(np.maximum(r, 0))

    def _slope(self, r: Array) -> Array:
        return (r > 0).astype(float)

    def _piece(self) -> Piece:
        return KinkedRowsPiece(self._matrix, self._residual, 0.0, self.weight)
