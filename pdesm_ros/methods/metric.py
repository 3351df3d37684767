"""The change of variables y = Rx in which the methods iterate.

R has one upper-triangular or diagonal factor for each block of variables, and all holders of a
block have the same one. So the problem in y has the paper's form, and its theorems hold there.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from pdesm_ros.keys import Array, Indices, Mask
from pdesm_ros.methods.coordinates import Coordinates
from pdesm_ros.problem.basis import Basis

LARGEST_DENSE = 128  # coordinates in a block; a triangle of that size is 66 kB


def packed(triangle: Array) -> Array:
    """The numbers on and above the diagonal, as they are sent."""
    return np.asarray(triangle[_upper(len(triangle))])


def unpacked(numbers: Array, size: int) -> Array:
    triangle = np.zeros((size, size))
    triangle[_upper(size)] = numbers
    return triangle


def factor_width(size: int) -> int:
    """How many numbers a block's factor is sent as. A large block has only a diagonal."""
    return size * (size + 1) // 2 if size <= LARGEST_DENSE else size


def received_factor(numbers: Array, size: int) -> Array:
    """A factor from its numbers: a vector if it is diagonal, and otherwise a matrix."""
    if len(numbers) == size:
        return numbers
    triangle = unpacked(numbers, size)
    return triangle if np.triu(triangle, 1).any() else triangle.diagonal().copy()


class Metric:
    """R for flat vectors. `factors` follows `at.copies`, and None is the identity."""

    def __init__(self, at: Coordinates, factors: Sequence[Array] | None = None) -> None:
        self._at, self._factors = at, factors
        self._scale = np.ones(at.size)
        self._dense = []
        for copies, factor in zip(at.copies, factors or (), strict=False):
            if factor.ndim == 1:
                self._scale[copies.columns] = factor
            else:
                whole = np.arange(len(factor))
                self._dense.append((copies.columns, Basis(np.ones(len(whole)), [(whole, factor)])))

    def forward(self, x: Array) -> Array:
        """Rx"""
        return self._apply(x, np.multiply, Basis.forward)

    def back(self, y: Array) -> Array:
        """R⁻¹y"""
        return self._apply(y, np.divide, Basis.back)

    def gradient_forward(self, g: Array) -> Array:
        """R⁻ᵀg, for gradients and duals."""
        return self._apply(g, np.divide, Basis.gradient_forward)

    def gradient_back(self, g: Array) -> Array:
        """Rᵀg"""
        return self._apply(g, np.multiply, Basis.gradient_back)

    def after(self, first: Metric) -> Metric:
        """The metric that applies `first`, and then this one."""
        if first._factors is None or self._factors is None:
            return first if self._factors is None else self
        return Metric(self._at, list(map(_product, self._factors, first._factors)))

    def inverse(self) -> Metric:
        inverses = [
            1 / f if f.ndim == 1 else np.triu(np.linalg.inv(f)) for f in self._factors or ()
        ]
        return Metric(self._at, inverses or None)

    def bases(self) -> list[Basis] | None:
        """R for each row's local problem."""
        at = self._at
        if self._factors is None:
            return None
        rows = 1 if at.plain else at.rows
        scales = [np.ones(size) for size in at.local_sizes[:rows]]
        blocks: list[list[tuple[Indices, Array]]] = [[] for _ in scales]
        for copies, factor in zip(at.copies, self._factors, strict=True):
            for row, local in zip(copies.rows[:rows], copies.local, strict=False):
                if factor.ndim == 1:
                    scales[row][local] = factor
                else:
                    blocks[row].append((local, factor))
        return list(map(Basis, scales, blocks)) * (at.rows // rows)

    def _apply(
        self, flat: Array, scaled: np.ufunc, dense: Callable[[Basis, Array], Array]
    ) -> Array:
        if self._factors is None:
            return flat
        result: Array = scaled(flat, self._scale)
        for columns, basis in self._dense:
            result[columns] = dense(basis, flat[columns])
        return result


def _product(second: Array, first: Array) -> Array:
    """Entry by entry, which unlike BLAS rounds alike on every computer."""
    if second.ndim == 1:
        return second * first if first.ndim == 1 else second[:, None] * first
    if first.ndim == 1:
        return second * first
    return np.asarray(sum(map(np.multiply.outer, second.T, first)))


def _upper(size: int) -> Mask:
    return np.tri(size, dtype=bool).T
