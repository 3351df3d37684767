"""A history of bounded size that still spans the whole run."""

from __future__ import annotations

import numpy as np

from pdesm_ros.keys import Array

CAPACITY = 256  # samples
WIDEST = 32  # coordinates kept of each


class Series:
    """Vectors over the iteration number. When it is full, its older half thins out."""

    def __init__(self) -> None:
        self._rows = np.empty((CAPACITY, 1))
        self._count = 0

    @property
    def k(self) -> Array:
        return self._rows[: self._count, 0]

    @property
    def values(self) -> Array:
        """(samples, coordinates)"""
        return self._rows[: self._count, 1:]

    def add(self, k: int, vector: Array) -> None:
        """Append a sample. A smaller k or another length is a new run, and clears the old one."""
        vector = vector[:WIDEST]
        if len(vector) != self.values.shape[1] or (self._count and k < self.k[-1]):
            self._rows, self._count = np.empty((CAPACITY, 1 + len(vector))), 0
        elif self._count and k == self.k[-1]:
            self._count -= 1
        elif self._count == CAPACITY:
            self._thin()
        self._rows[self._count] = (k, *vector)
        self._count += 1

    def _thin(self) -> None:
        """Keep the recent half whole, and samples evenly spaced in k of the rest."""
        half = CAPACITY // 2
        old = self.k[:half]
        kept = np.unique(np.searchsorted(old, np.linspace(old[0], old[-1], 3 * half // 4)))
        rows = np.vstack([self._rows[kept], self._rows[half:]])
        self._count = len(rows)
        self._rows[: self._count] = rows
