"""Test a term or a set of your own against what the methods assume of it."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from pdesm_ros.keys import Array, SettingError
from pdesm_ros.problem.convex_set import ConvexSet
from pdesm_ros.problem.local import LocalProblem
from pdesm_ros.problem.own_code import SetLike, TermLike
from pdesm_ros.problem.stack import Stack
from pdesm_ros.problem.term import Term
from pdesm_ros.rowwise import ROUNDING, length

_EPSILONS = (0.0, 1e-4, 1e-2, 1.0)  # as parts of how much the cost varies over the samples
_REACHES = (-1.0, -0.1, -1e-2, -1e-3, 1e-3, 1e-2, 0.1, 1.0)  # as parts of the spread


class CheckError(AssertionError):
    """A term or set broke its inequality. The message gives the points that show it."""


def check_term(
    term: Term | TermLike,
    dimension: int,
    *,
    around: ArrayLike | None = None,
    spread: float = 3.0,
    samples: int = 100,
    tolerance: float = 1e-6,
    seed: int = 0,
) -> None:
    """Raise `CheckError` unless f(y) ≥ f(x) + gᵀ(y − x) − ε wherever it is tried.

    x takes `samples` values up to about `spread` from `around` (the origin if left out), with ε
    from 0 to large. y takes the same values, and others near x. `tolerance` is relative, and by
    default allows for float32. A NaN or an exception in the term raises `OracleError`.
    """
    rng = np.random.default_rng(seed)
    points = _sample(rng, dimension, around, spread, samples)
    stack = Stack([LocalProblem(name="check_term", x0=points[0], objective=[term])])

    def cost(at: Array) -> Array:
        return np.array([stack.value(y[None])[0] for y in at])

    values = cost(points)
    for index, (x, value) in enumerate(zip(points, values, strict=True)):
        epsilon = float(_EPSILONS[index % len(_EPSILONS)] * values.std())
        slope = stack.subgradient(x[None], epsilon)[0]
        lines = [line / length(line) for line in (slope, rng.normal(size=dimension)) if line.any()]
        near = np.array([x + spread * reach * line for line in lines for reach in _REACHES])
        others, actual = np.vstack([points, near]), np.append(values, cost(near))
        promised = value + (others - x) @ slope - epsilon
        slack = tolerance * (abs(value) + abs(actual) + abs(others - x) @ abs(slope))
        slack += 64 * ROUNDING * (length(x) + spread) * (length(slope) + values.std() / spread)
        worst = int((promised - actual - slack).argmax())
        if promised[worst] - actual[worst] > slack[worst]:
            raise CheckError(
                f"g = {_show(slope)} is not an ε-subgradient at x = {_show(x)} for ε = "
                f"{epsilon:.3g}: at y = {_show(others[worst])} the value is {actual[worst]:.9g}, "
                f"below f(x) + gᵀ(y − x) − ε = {promised[worst]:.9g}. Either subgradient() does "
                "not match value(), or the cost is not convex."
            )


def check_set(
    region: ConvexSet | SetLike,
    dimension: int,
    *,
    around: ArrayLike | None = None,
    spread: float = 3.0,
    samples: int = 100,
    tolerance: float = 1e-6,
    seed: int = 0,
) -> None:
    """Raise `CheckError` unless P(P(x)) = P(x) and (x − P(x))ᵀ(P(y) − P(x)) ≤ 0 wherever tried.

    The arguments are those of `check_term`.
    """
    rng = np.random.default_rng(seed)
    points = _sample(rng, dimension, around, spread, samples)
    stack = Stack([LocalProblem(name="check_set", x0=points[0], constraints=[region])])

    def project(at: Array) -> Array:
        return np.array([stack.project(y[None])[0] for y in at])

    images = project(points)
    for x, image, again in zip(points, images, project(images), strict=True):
        blur = tolerance * (spread + length(x) + length(image))
        if length(again - image) > blur:
            raise CheckError(
                f"project() takes x = {_show(x)} to {_show(image)}, and that on to "
                f"{_show(again)}. A point of the set must stay where it is."
            )
        near = image + spread * np.outer(_REACHES, rng.normal(size=dimension))
        members = np.vstack([images, project(near)])
        steps = members - image
        excess = steps @ (x - image) - blur * (np.linalg.norm(steps, axis=1) + length(x - image))
        if excess.max() > 0:
            raise CheckError(
                f"project() takes x = {_show(x)} to {_show(image)}, but points on the way from "
                f"there to {_show(members[excess.argmax()])}, which is in the set, are nearer to "
                "x. Either it does not return the nearest point, or the set is not convex."
            )


def _sample(
    rng: np.random.Generator, dimension: int, around: ArrayLike | None, spread: float, count: int
) -> Array:
    """`around` itself, where kinks tend to be, then points at mixed distances from it."""
    for name, value in (("dimension", dimension), ("spread", spread), ("samples", count)):
        if not value > 0:
            raise SettingError(name, f"must be positive, got {value}")
    middle = np.zeros(dimension) if around is None else np.array(around, dtype=float, ndmin=1)
    if middle.shape != (dimension,):
        raise SettingError("around", f"must have {dimension} entries, got shape {middle.shape}")
    radii = spread * rng.choice([1.0, 1.0, 0.3, 0.03], size=(count, 1))
    radii[0] = 0
    return np.asarray(middle + radii * rng.normal(size=(count, dimension)))


def _show(vector: Array) -> str:
    return np.array2string(vector, precision=6, threshold=12, separator=", ", max_line_width=999)
