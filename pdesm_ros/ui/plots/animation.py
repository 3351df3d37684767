"""A figure as an animated GIF."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import Image

from pdesm_ros.keys import Array
from pdesm_ros.results.trace_reader import Trace
from pdesm_ros.ui.plots.style import Moment, Reveal

_IMAGES = 48
_IMAGE_MS, _LAST_IMAGE_MS = 100, 2000


def save_gif(canvas: FigureCanvasAgg, reveal: Reveal, traces: Sequence[Trace], out: Path) -> None:
    """Replay the run that is drawn, whole, on `canvas`."""
    figure = canvas.figure
    figure.set_dpi(90)
    # One palette, from the last image, keeps colours from flickering.
    last = _snapshot(canvas).quantize(255, method=Image.MAXCOVERAGE)  # type: ignore[attr-defined]
    # Laying out each image anew is slow, and makes the panels jitter.
    for axes in figure.axes:
        axes.set_autoscale_on(False)
    if hasattr(figure, "set_layout_engine"):
        figure.set_layout_engine("none")
    else:
        figure.set_constrained_layout(False)  # type: ignore[attr-defined]

    timed = any(trace.poses for trace in traces)
    clock = figure.text(0.99, 0.99, "", ha="right", va="top")
    images = []
    for moment in _moments(traces):
        reveal(moment)
        clock.set_text(f"t = {moment.time:.1f} s" if timed else f"k = {moment.k:.0f}")
        images.append(_snapshot(canvas).quantize(palette=last, dither=0))  # type: ignore[arg-type]
    durations = [_IMAGE_MS] * (len(images) - 1) + [_LAST_IMAGE_MS]
    images[0].save(out, "GIF", save_all=True, append_images=images[1:], duration=durations, loop=0)


def _moments(traces: Sequence[Trace]) -> list[Moment]:
    """Even steps of time if robots moved, and else steps of k that dwell on the transient."""
    first, last = min(t.k[0] for t in traces), max(t.k[-1] for t in traces)
    poses = [rows for trace in traces for rows in trace.poses.values()]
    if not poses:
        steps = np.unique(np.rint(first + (last - first) * np.linspace(0, 1, _IMAGES) ** 2))
        return [Moment(k) for k in steps]
    time, k = np.concatenate(poses)[:, :2].T
    instants = np.linspace(time.min(), max(map(_arrival, poses)), _IMAGES)[:-1]
    return [*(Moment(k[time <= t].max(), t) for t in instants), Moment(last, time.max())]


def _arrival(poses: Array) -> float:
    """When a robot had all but ended its drive. The run may go on long after."""
    way = np.cumsum(np.linalg.norm(np.diff(poses[:, 2:4], axis=0, prepend=poses[:1, 2:4]), axis=1))
    return float(poses[np.searchsorted(way, 0.98 * way[-1]), 0])


def _snapshot(canvas: FigureCanvasAgg) -> Image.Image:
    canvas.draw()  # type: ignore[no-untyped-call]
    pixels = np.asarray(canvas.buffer_rgba())  # type: ignore[no-untyped-call]
    return Image.fromarray(pixels).convert("RGB")
