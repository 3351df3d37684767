"""Linear algebra on the last axis. A row's result does not depend on the rows around it."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from pdesm_ros.keys import Array, Indices, Mask, is_sparse

ROUNDING = float(np.finfo(np.float64).eps)
TINY = float(np.finfo(np.float64).tiny)


def all_of(mask: Mask) -> bool:
    """Several times faster than `mask.all()`, which costs more than a small step's arithmetic."""
    return 0 not in mask.tobytes()


def any_of(mask: Mask) -> bool:
    return 1 in mask.tobytes()


def total(a: Array) -> Array:
    """The sum of each row, as a column."""
    result: Array = np.add.reduce(a, axis=-1, keepdims=True)
    return result


def norm(a: Array) -> Array:
    """The Euclidean norm of each row, as a column."""
    return np.sqrt(total(a * a))


def row_norms(matrix: Any) -> Array:
    """The norm of each row of a dense or sparse matrix, or 1 for a row of zeros."""
    if is_sparse(matrix):
        norms = np.sqrt(np.asarray(matrix.power(2).sum(axis=1)))
    else:
        largest = np.abs(matrix).max(axis=-1, keepdims=True)  # divided out first, against overflow
        norms = largest * norm(matrix / np.where(largest > 0, largest, 1))
    return np.where(norms > 0, norms, 1.0)[..., 0]


def times(matrix: Array, x: Array) -> Array:
    """A x, for each row's own A, or for one sparse A."""
    if not isinstance(matrix, np.ndarray):
        return (matrix @ x.T).T
    return (matrix @ x[..., None])[..., 0]


def transposed_times(matrix: Array, y: Array) -> Array:
    """Aᵀ y, for each row's own A, or for one sparse A."""
    if not isinstance(matrix, np.ndarray):
        return (matrix.T @ y.T).T
    return (y[..., None, :] @ matrix)[..., 0, :]


def qr(matrices: Array) -> tuple[Array, Array]:
    """The thin QR factors of each row's own matrix."""
    if np.lib.NumpyVersion(np.__version__) >= "1.22.0":
        orthogonal, triangular = np.linalg.qr(matrices)
    else:
        orthogonal, triangular = map(np.array, zip(*map(np.linalg.qr, matrices), strict=True))
    return orthogonal, triangular


def summed_at(places: Indices, terms: Array, size: int) -> Array:
    """A vector with the sum of the terms for each place. NumPy's is of integers if it has none."""
    return np.bincount(places, terms, size).astype(np.float64, copy=False)


def length(vector: Array) -> float:
    """The Euclidean norm of one vector."""
    return math.sqrt(vector.dot(vector))
