"""Linear algebra on the last axis. A row's result does not depend on the rows around it."""

from __future__ import annotations

import math

import numpy as np

from pdesm_ros.keys import Array

ROUNDING = float(np.finfo(np.float64).eps)
TINY = float(np.finfo(np.float64).tiny)


def total(a: Array) -> Array:
    """The sum of each row, as a column."""
    result: Array = np.add.reduce(a, axis=-1, keepdims=True)
    return result


def norm(a: Array) -> Array:
    """The Euclidean norm of each row, as a column."""
    return np.sqrt(total(a * a))


def times(matrix: Array, x: Array) -> Array:
    """A x, for each row's own A."""
    return (matrix @ x[..., None])[..., 0]


def transposed_times(matrix: Array, y: Array) -> Array:
    """Aᵀ y, for each row's own A."""
    return (y[..., None, :] @ matrix)[..., 0, :]


def length(vector: Array) -> float:
    """The Euclidean norm of one vector."""
    return math.sqrt(vector.dot(vector))
