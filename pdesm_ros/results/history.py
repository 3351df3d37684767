"""The iterates of a run, thinned so that memory stays bounded."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pdesm_ros.keys import Array
from pdesm_ros.methods.method import Method

SAMPLED_NUMBERS = 2_000_000  # of x and v together: 16 MB
SAMPLED_ITERATES = 2_000


@dataclass(frozen=True, kw_only=True, eq=False)
class History:
    """Iterates in order, from the start (k = 1) to the last. Robots are in the graph's order."""

    k: NDArray[np.int64]  # (samples,)
    exchanges: NDArray[np.int64]  # (samples,): those made before each iterate
    x: Array  # (samples, robots, n)
    v: Array  # (samples, robots, n)

    def __len__(self) -> int:
        return len(self.k)

    def error(self, optimum: ArrayLike) -> Array:
        """The paper's e(k): the distance to `optimum`, relative to that at the start."""
        distance: Array = np.linalg.norm(self.x - np.asarray(optimum), axis=(1, 2))
        return distance / (float(distance[0]) or 1.0)


class Recorder:
    """Keeps every iterate; or, with `thin`, every second, fourth, … as the run grows long."""

    def __init__(self, method: Method, *, thin: bool) -> None:
        fitting = SAMPLED_NUMBERS // (2 * method.x.size)
        self._capacity = max(2, min(SAMPLED_ITERATES, fitting)) if thin else None
        self._method = method
        self._stride = 1
        self._kept = [self._sample()]

    def record(self) -> None:
        """Call after each update."""
        if self._method.iteration % self._stride == 0:
            self._kept.append(self._sample())
            if self._capacity is not None and len(self._kept) > self._capacity:
                self._kept, self._stride = self._kept[::2], 2 * self._stride

    def history(self) -> History:
        last = self._sample()
        kept = self._kept if self._kept[-1][0] == last[0] else [*self._kept, last]
        k, exchanges, x, v = (np.array(column) for column in zip(*kept, strict=True))
        return History(k=k, exchanges=exchanges, x=x, v=v)

    def _sample(self) -> tuple[int, int, Array, Array]:
        method = self._method
        return method.iteration + 1, method.exchanges, method.x, method.v
