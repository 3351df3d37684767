"""Newton's equations: a positive diagonal, plus the curvature that the pieces report."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from pdesm_ros.keys import Array, Indices, is_sparse
from pdesm_ros.problem.solvers.smoothing import Response
from pdesm_ros.rowwise import ROUNDING, TINY

Placed = tuple[Indices | slice, Response]

_LOW_RANK_FROM = 48  # the dimension from which a few rows are cheaper than a dense Hessian
_MOST_SPREAD = 1e12  # of the Hessian's diagonal over the penalty, for the normal equations
_MOST_WORK = 3e9  # flops that a sparse factorisation may be expected to take
_KEPT_STEPS = 4  # of conjugate gradients, before a kept factor is renewed
_RESIDUAL = 1e-7  # at which conjugate gradients stop, as a part of the first


class LinearSystem:
    """Solves H d = right. A sparse factor is kept, and preconditions the next systems."""

    def __init__(self) -> None:
        self._factor: Callable[[Array], Array] | None = None
        self._fills = False  # whether a factor would have too many entries

    def solve(self, penalty: Array, responses: Sequence[Placed], right: Array) -> Array:
        diagonal, curved = penalty.copy(), []
        for columns, response in responses:
            diagonal[columns] += response.diagonal
            if response.matrix is not None or (response.rows is not None and response.rows.size):
                curved.append((columns, response))
        if not curved:
            return right / diagonal
        if any(is_sparse(each.rows) or each.matrix is not None for _, each in curved):
            return self._solve_sparse(diagonal, curved, right)
        return _solve_dense(diagonal, curved, right)

    def _solve_sparse(self, diagonal: Array, curved: Sequence[Placed], right: Array) -> Array:
        def product(vector: Array) -> Array:
            result = diagonal * vector
            for columns, response in curved:
                result[columns] += response.off_diagonal_times(vector[columns])
            return result

        if self._factor is not None:
            step, converged = _conjugate_gradients(product, self._factor, right, _KEPT_STEPS)
            if converged:
                return step
        if not self._fills:
            self._factor = _factorise(diagonal, curved)
            self._fills = self._factor is None
        if self._factor is not None:
            return _conjugate_gradients(product, self._factor, right, 5 * _KEPT_STEPS)[0]
        jacobi = diagonal.copy()
        for columns, each in curved:
            if each.matrix is not None:
                jacobi[columns] += each.matrix.diagonal()
            if each.rows is not None:
                squares = each.rows.power(2) if is_sparse(each.rows) else each.rows**2
                weights = np.maximum(each.weights, 0) * np.ones(squares.shape[0])
                jacobi[columns] += squares.T @ weights
        return _conjugate_gradients(product, lambda vector: vector / jacobi, right, 2000)[0]


def _solve_dense(diagonal: Array, curved: Sequence[Placed], right: Array) -> Array:
    size = len(right)
    blocks = []
    for columns, response in curved:
        rows = response.rows
        if not isinstance(columns, slice):
            rows = np.zeros((len(rows), size))
            rows[:, columns] = response.rows
        blocks.append((rows, rows.T * response.weights))
    if size >= _LOW_RANK_FROM and 2 * sum(len(rows) for rows, _ in blocks) < size:
        rows = np.vstack([rows for rows, _ in blocks])
        weighted = np.hstack([weighted for _, weighted in blocks])
        diagonal = diagonal + 64 * ROUNDING * (diagonal + abs((weighted * rows.T).sum(1)).sum())
        plain, weighted = right / diagonal, weighted / diagonal[:, None]
        core = np.eye(len(rows)) + rows.dot(weighted)  # Woodbury's identity
        return np.asarray(plain - weighted.dot(np.linalg.solve(core, rows.dot(plain))))
    hessian = blocks[0][1].dot(blocks[0][0])
    for rows, weighted in blocks[1:]:
        hessian += weighted.dot(rows)
    on_diagonal = hessian.reshape(-1)[:: size + 1]
    if (on_diagonal > _MOST_SPREAD * diagonal).any() and all(
        np.min(each.weights) >= 0 for _, each in curved
    ):
        # The sum has rounded the penalty away. The rows' triangular factor still holds it.
        pairs = zip(blocks, curved, strict=True)
        roots = [(rows.T * np.sqrt(each.weights)).T for (rows, _), (_, each) in pairs]
        factor = np.linalg.qr(np.vstack([*roots, np.diag(np.sqrt(diagonal))]), mode="r")
        inverse = np.linalg.inv(factor)
        return np.asarray(inverse.dot(right.dot(inverse)))
    # A trace of damping keeps the matrix definite where rounding swamps the penalty.
    on_diagonal += diagonal + 64 * ROUNDING * (diagonal + abs(on_diagonal))
    return np.asarray(np.linalg.solve(hessian, right))


def _conjugate_gradients(
    product: Callable[[Array], Array], guess: Callable[[Array], Array], right: Array, steps: int
) -> tuple[Array, bool]:
    """SciPy's `cg` measures the residual without the preconditioner, which depends on units."""
    solution, residual = np.zeros(len(right)), right
    direction = guess(residual)
    first = size = float(residual.dot(direction))
    for _ in range(steps):
        image = product(direction)
        step = size / max(float(direction.dot(image)), TINY)
        solution, residual = solution + step * direction, residual - step * image
        guessed = guess(residual)
        previous, size = size, float(residual.dot(guessed))
        if not size > _RESIDUAL**2 * first:
            return solution, True
        direction = guessed + (size / previous) * direction
    return solution, False


def _factorise(diagonal: Array, curved: Sequence[Placed]) -> Callable[[Array], Array] | None:
    """Long rows border the matrix instead of being squared into it, where they would fill it."""
    from scipy import sparse  # slow to import, and few problems need it
    from scipy.sparse.linalg import splu

    size = len(diagonal)
    hessian, borders, corners = sparse.diags(diagonal, format="csr"), [], []
    for columns, each in curved:
        place = sparse.identity(size, format="csr")[columns]
        if each.matrix is not None:
            hessian = hessian + place.T @ each.matrix @ place
        if each.rows is not None:
            rows = sparse.csr_matrix(each.rows) @ place
            weights = each.weights * np.ones(rows.shape[0])
            long = (np.diff(rows.indptr) > math.sqrt(size) + 10) & (weights != 0)
            if long.sum() < size:
                borders.append(rows[long])
                corners.append(-1 / weights[long])
                weights = np.where(long, 0.0, weights)
            weighted = sparse.diags(weights) @ rows
            weighted.eliminate_zeros()
            hessian = hessian + rows.T @ weighted
    if fills_in(hessian):
        return None
    hessian = hessian + sparse.diags(64 * ROUNDING * hessian.diagonal())
    extra = sum(map(len, corners))
    if extra:
        border = sparse.vstack(borders)
        hessian = sparse.bmat([[hessian, border.T], [border, sparse.diags(np.hstack(corners))]])
    factor = splu(
        hessian.tocsc(),
        "COLAMD" if extra else "MMD_AT_PLUS_A",
        0.0,
        options={"SymmetricMode": True},
    )
    return lambda right: np.asarray(factor.solve(np.append(right, np.zeros(extra)))[:size])


def fills_in(matrix: Any) -> bool:
    """Whether a sparse symmetric matrix is costly to factorise, judged by its least envelope."""
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    size = matrix.shape[0]
    if size**3 / 3 <= _MOST_WORK:
        return False
    matrix = matrix.tocsr()
    short = np.flatnonzero(np.diff(matrix.indptr) <= 10 * math.sqrt(size))  # the rest can go last
    if (size - len(short)) ** 2 * size > _MOST_WORK:
        return True
    matrix = matrix[short][:, short]
    order = reverse_cuthill_mckee(matrix, symmetric_mode=True)
    entries, widths = matrix[order][:, order].tocoo(), np.zeros(size)
    np.maximum.at(widths, entries.row, entries.row - entries.col)
    return bool(widths.dot(widths) > _MOST_WORK)
