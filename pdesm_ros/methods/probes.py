"""Each robot probes its own cost, and an all-reduce gives the problem's typical sizes."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from pdesm_ros.keys import Array
from pdesm_ros.methods.coordinates import Coordinates
from pdesm_ros.methods.exchanges import Entries, Totals
from pdesm_ros.methods.oracles import Oracles
from pdesm_ros.problem.curvature import PROBE_EPSILON

_DECADES = range(-6, 10)  # the distances that a line search tries, as powers of ten


@dataclass(frozen=True, kw_only=True)
class Scales:
    """The problem's own units. All else that is chosen is a pure number times these."""

    length: float  # how far robots may have to go
    gradient: float  # the size of their subgradients; 0 if no cost has shown a slope
    curvature: float  # the largest met on the way down any one cost
    warm_step: float  # the geometric mean of the steps that warm robots bring; 0 if none does

    @classmethod
    def read(cls, totals: Totals) -> Scales:
        share = totals["warm"]
        return cls(
            length=math.sqrt(totals["length²"]) or 1.0,
            gradient=math.sqrt(totals["gradient²"]),
            curvature=totals["curvature"],
            warm_step=share and math.ldexp(0.75, round(totals["warm octave"] / share)),
        )

    @property
    def step(self) -> float:
        """The step with which such a gradient covers such a length."""
        return self.length / (self.gradient or 1.0)

    @property
    def descent(self) -> float:
        """What the cost falls by on the way."""
        return self.length * self.gradient


def probe(
    at: Coordinates, oracles: Oracles, x: Array, towards: Array, warm_step: float
) -> tuple[Entries, Entries]:
    """The sums and maxima from which `Scales` is read. x − `towards` is halfway to the others."""
    # Robots often start at their own cost's minimum, where it shows no slope.
    start = oracles.project(x - towards)
    gradient = oracles.subgradient(start, PROBE_EPSILON)
    descent = _descent_length(at, oracles, start, gradient)
    warm = np.full(at.rows, float(warm_step > 0))
    sums = {
        "length²": np.maximum(at.squares(2 * towards) + at.squares(start - x), descent**2),
        "gradient²": at.squares(gradient),
        "warm": warm,
        "warm octave": warm * math.frexp(warm_step)[1],
    }
    curvature = Curvature(at).measure(oracles, start, gradient, descent, PROBE_EPSILON)
    return sums, {"curvature": curvature}


class Curvature:
    """A power iteration on each cost's secants, carried on from one measurement to the next.

    Secants much longer than a step see a smooth cost's largest curvature, and hardly any at a kink.
    """

    def __init__(self, at: Coordinates) -> None:
        self._at = at
        self._fallback = at.unit(np.sqrt(2.0 + np.arange(at.size) - at.starts[at.owner]))
        self._direction = self._fallback

    def measure(
        self, oracles: Oracles, x: Array, at_x: Array, span: Array, epsilon: float
    ) -> Array:
        """`at_x` is the subgradient at x, and `span` each row's secant length."""
        at = self._at
        span = np.maximum(span, 1e-9 * np.sqrt(at.squares(x)))
        for _ in range(3):
            change = oracles.subgradient(x + span[at.owner] * self._direction, epsilon) - at_x
            # A little of the fallback keeps the direction from being trapped in a subspace.
            self._direction = at.unit(at.unit(change) + 0.01 * self._fallback)
        return np.sqrt(at.squares(change)) / np.where(span > 0, span, np.inf)


def _descent_length(at: Coordinates, oracles: Oracles, x: Array, gradient: Array) -> Array:
    """How far downhill each cost's slope halves, or 0 if it never does.

    The search works outwards, so no cost is asked about a point far beyond that place.
    """
    uphill = at.unit(gradient)
    half = at.dots(gradient, uphill) / 2

    def steep(distance: Array) -> Array:
        there = oracles.subgradient(x - distance[at.owner] * uphill, PROBE_EPSILON)
        return (at.dots(there, uphill) > half).astype(np.float64)

    far = np.full(at.rows, 10.0 ** _DECADES[0])
    for _ in _DECADES:
        unfinished = steep(far)
        far = far * (1 + 9 * unfinished)
    factor = 10.0
    for _ in range(5):
        factor = math.sqrt(factor)
        far = np.where(steep(far / factor), far, far / factor)
    return np.where(unfinished + (half == 0), 0.0, far)
