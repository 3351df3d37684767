"""A robot feels out its own cost, and the swarm pools the sizes found."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from pdesm_ros.keys import Array
from pdesm_ros.methods.exchanges import Entries, Exchanges, Script
from pdesm_ros.methods.progress import dots, squares
from pdesm_ros.problem.stack import Stack

PROBE_EPSILON = 1e-9  # asked of oracles before the scale of the costs is known
_DECADES = range(-6, 10)  # the distances that a line search tries, as powers of ten


@dataclass(frozen=True, kw_only=True)
class Scales:
    """The problem's own units. All else that is chosen is a pure number times these."""

    centre: Array  # the mean start
    length: float  # how far robots may have to go
    gradient: float  # the size of their subgradients; 0 if no cost has shown a slope
    curvature: float  # the largest met on the way down any one cost
    warm_step: float  # the geometric mean of the steps that warm robots bring; 0 if none does

    @property
    def step(self) -> float:
        """The step with which such a gradient covers such a length."""
        return self.length / (self.gradient or 1.0)


def measure_scales(
    network: Exchanges, stack: Stack, x: Array, warm_step: float, extra: Entries
) -> Script[tuple[Scales, Entries]]:
    """One exchange and one all-reduce, which also takes the mean of each `extra` entry."""
    (gaps,) = yield from network.differences(x)
    # Robots often start at their own cost's minimum, where it shows no slope.
    towards = gaps / (2 * network.degree)
    start = stack.project(x - towards)
    gradient = stack.subgradient(start, PROBE_EPSILON)
    descent = _descent_length(stack, start, gradient)
    warm = np.full(len(x), float(warm_step > 0))
    network.start_all_reduce(
        {
            "centre": x,
            "length²": np.maximum(squares(2 * towards) + squares(start - x), descent**2),
            "gradient²": squares(gradient),
            "warm": warm,
            "warm octave": warm * math.frexp(warm_step)[1],
            **extra,
        },
        {"curvature": Curvature(x.shape).measure(stack, start, gradient, descent, PROBE_EPSILON)},
    )
    for _ in range(network.all_reduce_delay):
        yield from network.differences()
    totals = network.reduced()
    share = totals["warm"].item()
    scales = Scales(
        centre=totals["centre"],
        length=math.sqrt(totals["length²"].item()) or 1.0,
        gradient=math.sqrt(totals["gradient²"].item()),
        curvature=totals["curvature"].item(),
        warm_step=share and math.ldexp(0.75, round(totals["warm octave"].item() / share)),
    )
    return scales, totals


class Curvature:
    """A power iteration on each cost's secants, carried on from one measurement to the next.

    Secants much longer than a step see a smooth cost's largest curvature, and hardly any at a kink.
    """

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._fallback = _unit(np.broadcast_to(np.sqrt(np.arange(2.0, shape[1] + 2)), shape).copy())
        self._direction = self._fallback

    def measure(self, stack: Stack, x: Array, at_x: Array, span: Array, epsilon: float) -> Array:
        """`at_x` is the subgradient at x, and `span` each row's secant length."""
        span = np.maximum(span, 1e-9 * np.sqrt(squares(x)))
        for _ in range(3):
            change = stack.subgradient(x + span[:, None] * self._direction, epsilon) - at_x
            # A pinch of the fallback keeps the direction from being trapped in a subspace.
            self._direction = _unit(_unit(change) + 0.01 * self._fallback)
        return np.sqrt(squares(change)) / np.where(span > 0, span, np.inf)


def _descent_length(stack: Stack, x: Array, gradient: Array) -> Array:
    """How far downhill each cost's slope halves, or 0 if it never does.

    The search works outwards, so no cost is asked about a point far beyond that place.
    """
    uphill = _unit(gradient)
    half = dots(gradient, uphill) / 2

    def steep(distance: Array) -> Array:
        there = stack.subgradient(x - distance[:, None] * uphill, PROBE_EPSILON)
        return (dots(there, uphill) > half).astype(np.float64)

    far = np.full(len(x), 10.0 ** _DECADES[0])
    for _ in _DECADES:
        unfinished = steep(far)
        far = far * (1 + 9 * unfinished)
    factor = 10.0
    for _ in range(5):
        factor = math.sqrt(factor)
        far = np.where(steep(far / factor), far, far / factor)
    return np.where(unfinished + (half == 0), 0.0, far)


def _unit(rows: Array) -> Array:
    lengths = np.sqrt(squares(rows))[:, None]
    return rows / np.where(lengths > 0, lengths, 1.0)
