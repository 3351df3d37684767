"""The one equation behind balls and Euclidean norms, when the axes are scaled unequally."""

from __future__ import annotations

import math

import numpy as np

from pdesm_ros.keys import Array
from pdesm_ros.rowwise import ROUNDING, TINY, norm, total

_STEPS = 100  # it takes a few for each cluster of scales


def secular_root(top: Array, bottom: Array, bound: Array | float) -> Array:
    """The least ν ≥ 0 with ‖top / (bottom + ν)‖ ≤ bound, as a column with one for each row.

    The reciprocal of that norm is concave in ν, so Newton's method on it rises to the root.
    """
    if top.ndim == 1:
        return np.array([_one_root(top, bottom, float(bound))])
    root = np.maximum((np.abs(top) / bound - bottom).max(axis=-1, keepdims=True), 0.0)
    for _ in range(_STEPS):
        ratio = top / (bottom + root)
        size = norm(ratio)
        short = size > bound * (1 + 4 * ROUNDING)
        if not short.any():
            break
        slope = np.maximum(total(ratio * ratio / (bottom + root)), TINY)
        root = np.where(short, root + (size / bound - 1) * size * size / slope, root)
    return np.asarray(root)


def _one_root(top: Array, bottom: Array, bound: float) -> float:
    """The same for one robot's Newton step, where NumPy's overhead is most of the time."""
    root = max(max((np.abs(top) / bound - bottom).tolist()), 0.0)
    for _ in range(_STEPS):
        shifted = bottom + root
        ratio = top / shifted
        square = float(ratio.dot(ratio))
        excess = math.sqrt(square) / bound - 1
        if not excess > 4 * ROUNDING:
            break
        root += excess * square / max(float(ratio.dot(ratio / shifted)), TINY)
        if excess < 1e-9:  # the next would be its square
            break
    return root


def into_ball(offset: Array, scale: Array, radius: Array | float) -> tuple[Array, Array]:
    """The shortest z with ‖offset + scale · z‖ ≤ radius, and the multiplier of that bound."""
    soft = 1 / (scale * scale)
    multiplier = secular_root(offset * soft, soft, radius)
    return -multiplier * offset / (scale * (soft + multiplier)), multiplier
