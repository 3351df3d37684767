"""A convex quadratic given by its matrix."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from pdesm_ros.keys import Array, Matrix, SettingError, Vector, is_sparse, key
from pdesm_ros.problem.component import stays_sparse
from pdesm_ros.problem.solvers.coordinate_map import CoordinateMap
from pdesm_ros.problem.solvers.forms import Squares
from pdesm_ros.problem.solvers.linear_system import fills_in
from pdesm_ros.problem.solvers.smoothing import Piece, Response
from pdesm_ros.problem.term import Term
from pdesm_ros.rowwise import ROUNDING, times, total, transposed_times

_FORGIVEN = 1e-8  # asymmetry, or a negative eigenvalue, once P is scaled to a unit diagonal


@dataclass(frozen=True, kw_only=True, eq=False)
class Quadratic(Term):
    """½xᵀPx + qᵀx"""

    type_name: ClassVar[str] = "quadratic"

    P: Matrix = key("A symmetric, positive semidefinite matrix.", spans_x=True, sparse=True)
    q: Vector | None = key("The linear part. Left out: 0.", None, spans_x=True)
    _root: Any = field(init=False, repr=False, default=None)  # `factor`, unless P stays sparse

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.P.shape[0] != self.P.shape[1]:
            rows, columns = self.P.shape
            raise SettingError("P", f"must be square, got {rows} rows of {columns} entries")
        scaled, scale = _unit_diagonal(self.P)
        _check_symmetric(scaled, self.P)
        if stays_sparse(scaled):
            definite = _is_semidefinite(scaled)
        else:
            values, vectors = np.linalg.eigh(scaled.toarray() if is_sparse(scaled) else scaled)
            definite = values[0] >= -_FORGIVEN * max(values[-1], 1)
            values[values < 4 * ROUNDING * values[-1]] = 0
            root = np.sqrt(np.maximum(values, 0))[:, None] * vectors.T * scale
            object.__setattr__(self, "_root", np.ascontiguousarray(root))
        if not definite:
            raise SettingError(
                "P",
                "must be positive semidefinite, but has a negative eigenvalue, so the cost is not "
                "convex: check its signs, or give its entries more digits",
            )

    @functools.cached_property
    def factor(self) -> Any:
        """F with P = FᵀF. For a large sparse P it is sparse, and may have many more entries."""
        if self._root is not None:
            return self._root
        from scipy import sparse

        scaled, scale = _unit_diagonal(self.P)
        parts = _eliminate(scaled, _FORGIVEN)
        upper = sparse.diags(parts.U.diagonal() ** -0.5) @ parts.U
        return (upper.tocsc()[:, parts.perm_c] @ sparse.diags(scale)).tocsr()

    def with_inputs(self, values: Mapping[str, Array]) -> Quadratic:
        return self._copy(changes) if (changes := self._new_numbers(values)) else self

    def value(self, x: Array) -> Array:
        if self._root is None:
            square = total(x * times(self.P, x))
        else:
            square = total(times(self._root, x) ** 2)
        return square / 2 + (0 if self.q is None else total(self.q * x))

    def subgradient(self, x: Array, epsilon: Array | float) -> Array:
        if self._root is None:
            slope = times(self.P, x)
        else:
            slope = transposed_times(self._root, times(self._root, x))
        return slope if self.q is None else slope + self.q

    def moved(self, where: CoordinateMap) -> Quadratic | None:
        if self._root is None:
            return None
        q = None if self.q is None else where.gradient(self.q)
        return self._copy({"_root": where.rows(self._root), "q": q})

    def squares(self) -> Squares | None:
        return None if self._root is None else Squares(self._root, 0.0, self.q)

    def piece(self, where: CoordinateMap) -> Piece:
        moved = self.moved(where)
        if moved is None:
            P = where.rows(self.P)
            P = P if where.basis is None else (where.matrix.T @ P).tocsr()
            moved = self._copy({"P": P, "q": None if self.q is None else where.gradient(self.q)})
        return _QuadraticPiece(moved)


class _QuadraticPiece(Piece):
    def __init__(self, term: Quadratic) -> None:
        self._term = term
        self._curvature = Response(np.zeros(0), 0.0, term._root, term.weight)
        if term._root is None:
            self._curvature = Response(np.zeros(0), matrix=term.weight * term.P)

    def anchor_at(self, anchor: Array) -> None:
        self._at_anchor = self._term.weight * self._term.subgradient(anchor, 0.0)

    def respond(self, shift: Array, stiffness: float) -> Response:
        change = self._curvature.off_diagonal_times(shift)
        return self._curvature._replace(gradient=self._at_anchor + change)


def _unit_diagonal(P: Any) -> tuple[Any, Array]:
    """P / (scale scaleᵀ) and the scale, so that no test depends on the units of a coordinate."""
    diagonal = P.diagonal()
    scale = np.sqrt(np.where(diagonal > 0, diagonal, 1e-6 * abs(P).max() or 1.0))
    if is_sparse(P):
        return P.multiply(1 / scale).multiply(1 / scale[:, None]).tocsr(), scale
    return P / scale / scale[:, None], scale


def _check_symmetric(scaled: Any, P: Any) -> None:
    difference = abs(scaled - scaled.T)
    if difference.max() > _FORGIVEN:
        i, j = divmod(int(difference.argmax()), P.shape[0])
        raise SettingError(
            "P",
            f"must be symmetric, got {P[i, j]:.12g} in row {i + 1}, column {j + 1}, and "
            f"{P[j, i]:.12g} in row {j + 1}, column {i + 1}: give both triangles",
        )


def _is_semidefinite(scaled: Any) -> bool:
    """By the signs of the pivots; or, where the factor would fill in, by a search for descent."""
    if (2 * scaled.diagonal() - np.ravel(abs(scaled).sum(axis=1))).min() >= -_FORGIVEN:
        return True  # diagonally dominant
    if not fills_in(scaled):
        try:
            return bool(_eliminate(scaled, _FORGIVEN).U.diagonal().min() > 0)
        except RuntimeError:  # a pivot of exactly 0
            return False
    from scipy.linalg import eigvalsh_tridiagonal

    # Lanczos's method. Its least value is never below the least eigenvalue.
    vector = np.random.default_rng(0).normal(size=scaled.shape[0])
    vector, before, across = vector / np.linalg.norm(vector), 0 * vector, [0.0]
    along: list[float] = []
    while len(along) < 2000 and (not along or across[-1] > _FORGIVEN):
        image = scaled @ vector - across[-1] * before
        along.append(image.dot(vector))
        image -= along[-1] * vector
        across.append(float(np.linalg.norm(image)))
        before, vector = vector, image / (across[-1] or 1.0)
    values = eigvalsh_tridiagonal(np.array(along), np.array(across[1:-1]))
    return bool(values[0] >= -_FORGIVEN * max(values[-1], 1))


def _eliminate(scaled: Any, shift: float) -> Any:
    """Gaussian elimination down the diagonal, of a sparse symmetric matrix plus shift · I."""
    from scipy import sparse
    from scipy.sparse.linalg import splu

    shifted = (scaled + shift * sparse.identity(scaled.shape[0])).tocsc()
    return splu(shifted, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
