"""Geometry on the floor. A point or a velocity is a complex number, x + iy."""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence
from typing import NamedTuple

from pdesm_ros.keys import Array


class Pose(NamedTuple):
    """A position (m) and a heading (rad); also the rigid motion that takes the origin there."""

    position: complex
    heading: float

    @classmethod
    def of(cls, values: Sequence[float] | Array) -> Pose:
        return cls(point(values), float(values[2]))

    def values(self) -> tuple[float, float, float]:
        return self.position.real, self.position.imag, self.heading

    def then(self, step: Pose) -> Pose:
        """The composition self ∘ step, where `step` is relative to this pose."""
        position = self.position + step.position * cmath.rect(1, self.heading)
        return Pose(position, wrap(self.heading + step.heading))

    def inverse(self) -> Pose:
        return Pose(-self.position * cmath.rect(1, -self.heading), -self.heading)


class Command(NamedTuple):
    """A velocity along the base's own axes."""

    velocity: complex = 0j  # m/s: forward + i·left
    turn: float = 0.0  # rad/s


STOP = Command()


class Disc(NamedTuple):
    center: complex
    radius: float


class Wall(NamedTuple):
    """Robots stay where outward · p ≤ offset."""

    outward: complex
    offset: float


def point(values: Sequence[float] | Array) -> complex:
    return complex(values[0], values[1])


def is_sane(*values: complex) -> bool:
    """Whether numbers off the network are small enough to compute with, and not NaN."""
    return all(abs(value.real) + abs(value.imag) < 1e12 for value in values)


def describe(place: complex) -> str:
    return f"({place.real:.2f}, {place.imag:.2f})".replace("-0.00", "0.00")


def dot(a: complex, b: complex) -> float:
    return a.real * b.real + a.imag * b.imag


def wrap(angle: float) -> float:
    """The same angle, within ±π."""
    return math.remainder(angle, math.tau)


def shorten(vector: complex, length: float) -> complex:
    """`vector`, cut to `length` if it is longer."""
    size = abs(vector)
    return vector if size <= length else vector * (length / size)


def to_segment(place: complex, start: complex, end: complex) -> complex:
    """The shortest step from `place` to the segment."""
    along = end - start
    share = ((place - start) / along).real if along else 0.0
    return start + along * min(max(share, 0.0), 1.0) - place
