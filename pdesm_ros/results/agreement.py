"""How far robots' estimates lie from each other. Rows of NaN, for absent robots, are left out."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import numpy as np

from pdesm_ros.keys import Array


def mean_estimate(x: Array) -> Array:
    """The mean over the robot axis: (..., N, n) gives (..., n)."""
    with np.errstate(all="ignore"):
        return np.asarray(np.nansum(x, axis=-2) / np.sum(~np.isnan(x), axis=-2))


def mean_by_name(robots: Iterable[Mapping[str, Array]]) -> dict[str, Array]:
    """For each name, the mean over the robots that have it."""
    copies: dict[str, list[Array]] = {}
    for held in robots:
        for name, value in held.items():
            copies.setdefault(name, []).append(value)
    with np.errstate(all="ignore"):
        return {name: np.mean(values, axis=0) for name, values in copies.items()}


def disagreement(x: Array) -> Array:
    """The largest distance of an estimate from the mean: (..., N, n) gives (...)."""
    with np.errstate(all="ignore"):
        distances = np.linalg.norm(x - mean_estimate(x)[..., None, :], axis=-1)
    return np.asarray(np.fmax.reduce(distances, axis=-1))
