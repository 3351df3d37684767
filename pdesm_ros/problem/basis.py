"""A linear change of variables, y = R x, in which a method iterates."""

from __future__ import annotations

import copy
import functools
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pdesm_ros.keys import Array, Indices
from pdesm_ros.rowwise import times, transposed_times

Product = Callable[[Array, Array], Array]


class Blocks(NamedTuple):
    """All the blocks of one size k."""

    indices: Indices  # (blocks, k)
    matrices: Array  # (blocks, k, k)
    inverses: Array


class Basis:
    """R is diagonal, with entries `scale`, except on each of `blocks`.

    A block is a list of coordinates and an upper-triangular matrix. The maps act on the last axis,
    and a row's result does not depend on the rows around it. None of them forms RᵀR.
    """

    def __init__(
        self, scale: ArrayLike, blocks: Iterable[tuple[ArrayLike, ArrayLike]] = ()
    ) -> None:
        self.scale: Array = np.array(scale, dtype=np.float64, ndmin=1)
        self.blocks: list[tuple[Indices, Array]] = []  # those that are not diagonal
        by_size = defaultdict(list)
        for given, numbers in blocks:
            indices, matrix = np.array(given, dtype=np.intp), np.array(numbers, dtype=np.float64)
            square = matrix.shape == (len(indices),) * 2
            if not square or np.tril(matrix, -1).any() or not np.isfinite(matrix).all():
                raise ValueError("a block of a basis must be finite, square and upper-triangular")
            self.scale[indices] = matrix.diagonal()
            if np.triu(matrix, 1).any():
                self.blocks.append((indices, matrix))
                by_size[len(indices)].append((indices, matrix))
        if not (np.isfinite(self.scale).all() and self.scale.all()):
            raise ValueError("the diagonal of a basis must be finite, and have no zero")
        self.groups: list[Blocks] = []
        for alike in by_size.values():
            indices, matrices = map(np.array, zip(*alike, strict=True))
            self.groups.append(Blocks(indices, matrices, np.linalg.inv(matrices)))

    def forward(self, x: Array) -> Array:
        """R x"""
        return self._multiply(times, x)

    def back(self, y: Array) -> Array:
        """R⁻¹y"""
        return self._solve(times, y)

    def gradient_forward(self, g: Array) -> Array:
        """R⁻ᵀg: a gradient in x, or a row of data, as one in y."""
        return self._solve(transposed_times, g)

    def gradient_back(self, g: Array) -> Array:
        """Rᵀg"""
        return self._multiply(transposed_times, g)

    def magnitude(self, y: Array) -> Array:
        """|R| |x|, in proportion to which y is blurred by the rounding of x."""
        return np.abs(self._multiply(lambda R, x: times(abs(R), abs(x)), self.back(y)))

    @functools.cached_property
    def signature(self) -> Hashable:
        """Equal for bases that can be stacked."""
        return tuple((group.indices.shape, group.indices.tobytes()) for group in self.groups)

    @staticmethod
    def stacked(bases: Sequence[Basis]) -> Basis:
        """Many robots' bases as one, whose maps take a row for each."""
        first = bases[0]
        if all(basis is first for basis in bases):
            return first
        joined = copy.copy(first)
        joined.scale = np.array([basis.scale for basis in bases])
        joined.groups = [
            Blocks(
                alike[0].indices,
                np.array([each.matrices for each in alike]),
                np.array([each.inverses for each in alike]),
            )
            for alike in zip(*(basis.groups for basis in bases), strict=True)
        ]
        return joined

    def taken(self, robots: slice) -> Basis:
        """The part of a stacked basis that belongs to some of its robots."""
        if self.scale.ndim == 1:
            return self
        part = copy.copy(self)
        part.scale = self.scale[robots]
        part.groups = [Blocks(at, R[robots], inverse[robots]) for at, R, inverse in self.groups]
        return part

    def _multiply(self, product: Product, vector: Array) -> Array:
        result = vector * self.scale
        for indices, matrices, _ in self.groups:
            result[..., indices] = product(matrices, vector.take(indices, axis=-1))
        return result

    def _solve(self, product: Product, vector: Array) -> Array:
        result = vector / self.scale
        for indices, matrices, inverses in self.groups:
            wanted = vector.take(indices, axis=-1)
            rough = product(inverses, wanted)
            # One step of refinement makes the residual as small as substitution would.
            result[..., indices] = rough + product(inverses, wanted - product(matrices, rough))
        return result
