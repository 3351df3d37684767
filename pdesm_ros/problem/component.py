"""What terms and sets share: the coordinates they act on, live points, and stacking."""

from __future__ import annotations

import functools
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pdesm_ros.keys import Array, Keyed, SettingError, key, keys_of, normalise

LivePoint = Literal["here", "target"]
Kind = TypeVar("Kind", bound="Component")


@dataclass(frozen=True, kw_only=True, eq=False)
class Component(Keyed):
    """A term or a set.

    Its formulas see only the coordinates it acts on, and are written on the last axis. So they
    serve one robot, and equally the result of `stacked`, whose numeric keys have a leading robot
    axis (a number becomes a column).
    """

    type_name: ClassVar[str]
    separable: ClassVar[bool] = False  # whether it treats each coordinate on its own

    coordinates: tuple[int, ...] | None = key(
        "The entries of x it acts on, counted from 0. Left out: all of them.", None, at_least=0
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.coordinates is None:
            if self.live:
                object.__setattr__(self, "coordinates", (0, 1))
        elif not self.coordinates:
            raise SettingError("coordinates", "is empty: leave it out to act on all of x")
        elif len(set(self.coordinates)) < len(self.coordinates):
            raise SettingError("coordinates", "names an entry twice: list each once")

    @property
    def live(self) -> dict[str, str]:
        """The keys whose value is `here` or `target`."""
        return {name: value for name, value in self._spanning() if isinstance(value, str)}

    def check_dimension(self, dimension: int) -> None:
        """Raise `SettingError` unless this fits an x with `dimension` entries."""
        width, source = dimension, "x has"
        if self.coordinates is not None:
            width, source = len(self.coordinates), "coordinates has"
        for name, value in self._spanning():
            if isinstance(value, str) and (width != 2 or dimension < 2):
                raise SettingError(
                    name,
                    f"is {value}, a point in the plane, so it must act on exactly two entries of x",
                )
            if isinstance(value, np.ndarray) and value.shape[-1] != width:
                unit = "entries" if value.ndim == 1 else "columns"
                raise SettingError(
                    name,
                    f"must have as many {unit} as {source} entries ({width}), got "
                    f"{value.shape[-1]}: correct it, or name those it acts on in coordinates",
                )
        if self.coordinates is not None and max(self.coordinates) >= dimension:
            raise SettingError(
                "coordinates",
                f"must lie between 0 and {dimension - 1}, as the entries of x are counted from 0, "
                f"got {max(self.coordinates)}",
            )

    def resolved(self: Kind, points: Mapping[str, ArrayLike]) -> Kind:
        """A copy with `here` and `target` replaced, where `points` has them."""
        declared = {entry.name: entry for entry in keys_of(type(self))}
        return self._copy(
            {
                name: normalise(declared[name], points[word])
                for name, word in self.live.items()
                if word in points
            }
        )

    @functools.cached_property
    def columns(self) -> NDArray[np.intp] | slice:
        """The index of the coordinates acted on."""
        return slice(None) if self.coordinates is None else np.array(self.coordinates)

    def select(self, x: Array) -> Array:
        """The coordinates acted on, contiguous so that sums keep their order."""
        return x if self.coordinates is None else x.take(np.asarray(self.columns), axis=-1)

    def signature(self) -> Hashable:
        """Equal for components that can be stacked."""
        return type(self), *(_form(getattr(self, entry.name)) for entry in keys_of(type(self)))

    @classmethod
    def stacked(cls: type[Kind], components: Sequence[Kind]) -> Kind:
        """Many robots' components as one."""
        first = components[0]
        values: dict[str, Any] = {"members": tuple(each._copy({}) for each in components)}
        for entry in keys_of(cls):
            value = getattr(first, entry.name)
            if isinstance(value, (float, np.ndarray)):
                rows = np.array([getattr(each, entry.name) for each in components])
                values[entry.name] = rows[:, None] if rows.ndim == 1 else rows
        return first._copy(values)

    @functools.cached_property
    def members(self: Kind) -> tuple[Kind, ...]:
        """Each stacked robot's private copy. Warm starts live in their cached properties."""
        return (self._copy({}),)

    def _copy(self: Kind, changes: Mapping[str, Any]) -> Kind:
        copy = object.__new__(type(self))
        own = vars(self)
        vars(copy).update({name: own[name] for name in self.__dataclass_fields__ if name in own})
        vars(copy).update(changes)
        return copy

    def _spanning(self) -> list[tuple[str, Any]]:
        declared = keys_of(type(self))
        return [(entry.name, getattr(self, entry.name)) for entry in declared if entry.rule.spans_x]


def check_rows(matrix: Array, b: Array) -> None:
    """Raise `SettingError` unless `b` has an entry for each row of `A`."""
    if len(b) != len(matrix):
        raise SettingError(
            "b", f"must have one entry for each row of A ({len(matrix)}), got {len(b)}"
        )


def _form(value: Any) -> object:
    if isinstance(value, np.ndarray):
        return np.ndarray, value.shape
    return value if isinstance(value, (str, tuple, int)) else type(value)
