"""The look that all figures share."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex
from numpy.typing import NDArray

from pdesm_ros.drawing.palette import SERIES
from pdesm_ros.keys import Array
from pdesm_ros.results.trace_reader import Trace

RC: dict[str, Any] = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.formatter.use_mathtext": True,
    "axes.formatter.limits": (-3, 5),
    "figure.constrained_layout.w_pad": 0.08,
    "figure.constrained_layout.h_pad": 0.05,
    "grid.color": "0.92",
    "lines.linewidth": 1.3,
    "legend.frameon": False,
    "svg.fonttype": "none",
    "pdf.fonttype": 42,
}
DASHES = ("-", "--", "-.", ":")
MANY = "viridis"  # for more robots than there are distinct colours

_POINTS = 300_000  # in one panel; more cannot be told apart, and only slow the drawing
_HUGE = 1e100  # beyond it a diverged run overflows matplotlib's own arithmetic


@dataclass(frozen=True)
class Moment:
    """How much of a run one image of an animation shows."""

    k: float = np.inf
    time: float = np.inf  # seconds

    def index(self, k: Array) -> int:
        """Of the last of the iterations `k` that is shown."""
        return max(0, int(np.searchsorted(k, self.k, side="right")) - 1)


Reveal = Callable[[Moment], None]


def plain(text: str, limit: int = 60) -> str:
    """A user's text, such that matplotlib prints it as it is."""
    text = "".join(c if c.isprintable() else " " for c in text)
    text = text if len(text) <= limit else f"{text[: limit - 1]}…"
    # A legend drops a label that starts with an underscore, so a zero-width space goes first.
    return ("\u200b" if text.startswith("_") else "") + text.replace("$", r"\$")


def robot_colours(count: int) -> list[str]:
    """A colour for each robot: distinct ones while they last, and then a ramp."""
    if count <= len(SERIES):
        return list(SERIES[:count])
    return [to_hex(colour) for colour in colormaps[MANY](np.linspace(0, 0.92, count))]


def line_width(count: int) -> float:
    """Thinner lines for more robots."""
    return float(np.clip(3 / np.sqrt(count), 0.4, 1.3))


def steps_to_draw(trace: Trace) -> NDArray[np.intp]:
    """Indices into `trace.k`: all of a short run, and of a long one above all the transient."""
    count, most = len(trace.k), max(200, _POINTS // len(trace.robots))
    if count <= most:
        return np.arange(count)
    spread = np.concatenate([np.geomspace(1, count, most // 2), np.linspace(1, count, most // 2)])
    return np.asarray(np.unique(np.rint(spread)) - 1, dtype=np.intp)


def drawable(values: Array) -> Array:
    """`values`, with a gap wherever one is too large to draw."""
    return np.where(np.abs(values) < _HUGE, values, np.nan)


def hold_last(values: Array) -> Array:
    """Fill each robot's gaps in (K, N, n) with its last value: a run cut short ends raggedly."""
    known = np.isfinite(values).any(axis=2)
    steps = np.maximum.accumulate(np.where(known, np.arange(len(values))[:, None], 0))
    return np.take_along_axis(values, steps[..., None], axis=0)


def local_origin(values: Array) -> float:
    """A round number to subtract from values far from zero, such as UTM coordinates; else 0."""
    values = values[np.isfinite(values)]
    if not values.size:
        return 0.0
    low, span = float(values.min()), float(np.ptp(values)) or 1.0
    if abs(low) < max(1e4, 100 * span):
        return 0.0
    unit = 10.0 ** max(1, np.ceil(np.log10(span)))
    return float(np.round(low / unit) * unit)


def in_metres(trace: Trace) -> bool:
    """Only a moving swarm's unit is known."""
    return bool(trace.poses or trace.scene.radii or trace.scene.tasks)


def axis_label(quantity: str, origin: float, trace: Trace) -> str:
    """The label of an axis of x, less its `origin`."""
    shift = f" {'−' if origin > 0 else '+'} {abs(origin):.15g}" if origin else ""
    return quantity + shift + " (m)" * in_metres(trace)
