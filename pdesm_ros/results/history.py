"""The iterates of a run, thinned so that memory stays bounded."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pdesm_ros.keys import Array
from pdesm_ros.methods.method import Method
from pdesm_ros.results.agreement import mean_by_name

SAMPLED_NUMBERS = 2_000_000  # 16 MB
SAMPLED_ITERATES = 2_000


@dataclass(frozen=True, kw_only=True, eq=False)
class History:
    """Iterates in order, from the start (k = 1) to the last. Robots are in the graph's order."""

    k: NDArray[np.int64]  # (samples,)
    exchanges: NDArray[np.int64]  # (samples,): those made before each iterate
    x: Array  # (samples, robots, n)
    v: Array  # (samples, robots, n)
    held: Sequence[dict[str, Array]] = ()  # for each robot, its named variables: (samples, size)
    prices: dict[str, Array] = field(default_factory=dict)  # (samples, size), the robots' mean

    def __len__(self) -> int:
        return len(self.k)

    @property
    def variables(self) -> dict[str, Array]:
        """Each named variable's mean over the robots that hold it, as (samples, size)."""
        return mean_by_name(self.held)

    def error(self, optimum: ArrayLike | Mapping[str, ArrayLike]) -> Array:
        """The paper's e(k): the distance to `optimum`, relative to that at the start.

        `optimum` is x*, or the optimal values of any variables by name. Every copy counts.
        """
        squares = np.zeros(len(self))
        for name, best in (optimum if isinstance(optimum, Mapping) else {"x": optimum}).items():
            copies = [held[name] for held in self.held if name in held]
            if name != "x" and not copies:
                raise KeyError(f"no robot holds a variable {name!r}")
            values = self.x if name == "x" else np.stack(copies, axis=1)
            squares += np.sum((values - np.asarray(best)) ** 2, axis=(1, 2))
        distance: Array = np.sqrt(squares)
        return distance / (float(distance[0]) or 1.0)


class _Sample(NamedTuple):
    k: int
    exchanges: int
    x: Array
    v: Array
    held: Array  # all robots' named variables, end to end
    prices: dict[str, Array]


class Recorder:
    """Keeps every iterate; or, with `thin`, every second, fourth, … as the run grows long."""

    def __init__(self, method: Method, *, thin: bool) -> None:
        self._method = method
        held = [method.variables(row) for row in range(len(method.x))]
        self._sizes = [{name: len(value) for name, value in each.items()} for each in held]
        priced = any(map(method.prices, range(len(held))))
        self._rows = range(len(held) if any(held) or priced else 0)
        self._stride = 1
        self._kept = [first := self._sample()]
        fitting = SAMPLED_NUMBERS // max(1, 2 * first.x.size + first.held.size)
        self._capacity = max(2, min(SAMPLED_ITERATES, fitting)) if thin else None

    def record(self) -> None:
        """Call after each update."""
        if self._method.iteration % self._stride == 0:
            self._kept.append(self._sample())
            if self._capacity is not None and len(self._kept) > self._capacity:
                self._kept, self._stride = self._kept[::2], 2 * self._stride

    def history(self) -> History:
        last = self._sample()
        kept = self._kept if self._kept[-1].k == last.k else [*self._kept, last]
        k, exchanges, x, v, flat = (np.array([each[i] for each in kept]) for i in range(5))
        end = 0
        held = [
            {name: flat[:, end : (end := end + size)] for name, size in sizes.items()}
            for sizes in self._sizes
        ]
        prices = {
            name: np.array([each.prices.get(name, price * np.nan) for each in kept])
            for name, price in last.prices.items()
        }
        return History(k=k, exchanges=exchanges, x=x, v=v, held=held, prices=prices)

    def _sample(self) -> _Sample:
        method = self._method
        held = [value for row in self._rows for value in method.variables(row).values()]
        flat = np.concatenate(held) if held else np.empty(0)
        prices = mean_by_name(map(method.prices, self._rows)) if self._rows else {}
        return _Sample(method.iteration + 1, method.exchanges, method.x, method.v, flat, prices)
