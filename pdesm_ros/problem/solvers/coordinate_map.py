"""The coordinates that one term or set acts on, as a linear function of y."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np

from pdesm_ros.keys import Array, Indices, is_sparse
from pdesm_ros.problem.basis import Basis

MOST_DENSE = 300  # coordinates, up to which an n × n matrix for each robot is cheap


class CoordinateMap:
    """x[acted_on] = M y[columns], for one robot or for stacked ones.

    It keeps the last data that it moved into y, so new numbers beside the same matrix cost nothing.
    """

    def __init__(self, basis: Basis | None, acted_on: Indices | slice, dimension: int) -> None:
        self.basis, self.dimension = basis, dimension
        self.acted_on = np.arange(dimension)[acted_on]
        self.columns = acted_on
        self.diagonal = True
        self._kept: tuple[Any, Any] | None = None
        if basis is not None and basis.blocks:
            reached = np.zeros(dimension, dtype=bool)
            reached[acted_on] = True
            for indices, _ in basis.blocks:
                if reached[indices].any():
                    reached[indices], self.diagonal = True, False
            if not self.diagonal:
                self.columns = slice(None) if reached.all() else np.flatnonzero(reached)

    @functools.cached_property
    def scale(self) -> Array:
        """The diagonal of M, where M is diagonal."""
        if self.basis is None:
            return np.ones(len(self.acted_on))
        return 1 / self.basis.scale.take(self.acted_on, axis=-1)

    @functools.cached_property
    def matrix(self) -> Any:
        """M. One robot's is sparse if it is large."""
        size = len(self.acted_on)
        return self._moved(np.eye(size)) if size <= MOST_DENSE else self._sparse_matrix

    @functools.cached_property
    def axes(self) -> tuple[Array | None, Array, Array | None]:
        """The singular value decomposition U, s, Vᵀ of one robot's M. None is the identity."""
        if self.diagonal:
            return None, self.scale, None
        left, singular, right = np.linalg.svd(self.dense_matrix, full_matrices=False)
        return left, singular, right

    @property
    def dense_matrix(self) -> Array:
        """M, whatever its size."""
        small = len(self.acted_on) <= MOST_DENSE
        return np.asarray(self.matrix if small else self._moved(np.eye(len(self.acted_on))))

    @property
    def condition(self) -> float:
        sizes = np.abs(self.axes[1])
        return float(sizes.max() / sizes.min())

    def back(self, y: Array) -> Array:
        """M y, for one robot."""
        if self.basis is None or self.diagonal:
            return y if self.basis is None else y / self.basis.scale[self.acted_on]
        return self.basis.back(self.spread(y))[self.acted_on]

    def gradient(self, g: Array) -> Array:
        """Mᵀg"""
        if self.basis is None or self.diagonal:
            return g if self.basis is None else g * self.scale
        whole = np.zeros((*g.shape[:-1], self.dimension))
        whole[..., self.acted_on] = g
        return np.ascontiguousarray(self.basis.gradient_forward(whole)[..., self.columns])

    def rows(self, data: Any) -> Any:
        """A M, so that the rows of A need no cancelling sum with x again."""
        if self.basis is None:
            return data
        if self._kept is None or not same_numbers(self._kept[0], data):
            self._kept = data, self._moved(data)
        return self._kept[1]

    def spread(self, part: Array) -> Array:
        """Something over `columns`, with zeros for the rest of y."""
        if isinstance(self.columns, slice):
            return part
        whole = np.zeros((*part.shape[:-1], self.dimension))
        whole[..., self.columns] = part
        return whole

    def _moved(self, data: Any) -> Any:
        if is_sparse(data):
            return data @ self._sparse_matrix
        if self.basis is not None and data.ndim <= self.basis.scale.ndim:
            data = np.broadcast_to(data, (len(self.basis.scale), *data.shape))
        # The rows go first, so that each robot's meet its own basis.
        return np.ascontiguousarray(self.gradient(data.swapaxes(0, -2)).swapaxes(0, -2))

    @functools.cached_property
    def _sparse_matrix(self) -> Any:
        from scipy import sparse  # slow to import, and few problems need it

        if self.basis is None or self.diagonal:
            return sparse.diags(self.scale, format="csr")
        plain = np.ones(self.dimension, dtype=bool)
        entries = []
        for indices, _, inverses in self.basis.groups:
            plain[indices] = False
            grid = np.broadcast_arrays(inverses, indices[:, :, None], indices[:, None, :])
            entries.append([each[inverses != 0] for each in grid])
        entries.append([1 / self.basis.scale[plain], *[np.flatnonzero(plain)] * 2])
        values, rows, columns = map(np.concatenate, zip(*entries, strict=True))
        inverse = sparse.csr_matrix((values, (rows, columns)), shape=(self.dimension,) * 2)
        return inverse[self.acted_on][:, self.columns]


def same_numbers(one: Any, other: Any) -> bool:
    """Whether two matrices, each dense or sparse, are equal."""
    if one is other or is_sparse(one) != is_sparse(other) or one.shape != other.shape:
        return one is other
    return bool((one != other).nnz == 0 if is_sparse(one) else (one == other).all())
