"""How far robots' estimates lie from each other. Rows of NaN, for absent robots, are left out."""

from __future__ import annotations

import numpy as np

from pdesm_ros.keys import Array


def mean_estimate(x: Array) -> Array:
    """The mean over the robot axis: (..., N, n) gives (..., n)."""
    with np.errstate(all="ignore"):
        return np.asarray(np.nansum(x, axis=-2) / np.sum(~np.isnan(x), axis=-2))


def disagreement(x: Array) -> Array:
    """The largest distance of an estimate from the mean: (..., N, n) gives (...)."""
    with np.errstate(all="ignore"):
        distances = np.linalg.norm(x - mean_estimate(x)[..., None, :], axis=-1)
    return np.asarray(np.fmax.reduce(distances, axis=-1))
