"""What terms and sets share: the coordinates they act on, live points, and stacking."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pdesm_ros.keys import (
    Array,
    Key,
    Keyed,
    SettingError,
    Vector,
    alternatives,
    is_sparse,
    key,
    keys_of,
    normalise,
)
from pdesm_ros.problem.inputs import Input

LivePoint = Literal["here", "target"]
Kind = TypeVar("Kind", bound="Component")

_SMALL = 100_000  # entries, up to which solvers work on a dense copy of a sparse matrix


@dataclass(frozen=True, kw_only=True, eq=False)
class Component(Keyed):
    """A term or a set.

    Its formulas see only the coordinates it acts on, and are written on the last axis. So they
    serve one robot, and equally the result of `stacked`, whose numeric keys have a leading robot
    axis (a number becomes a column).
    """

    type_name: ClassVar[str]
    separable: ClassVar[bool] = False  # whether it treats each coordinate on its own
    is_model: ClassVar[bool] = False  # whether it is a cost that brings constraints of its own

    of: str | tuple[str, ...] | None = key(
        "The variable it acts on, or a list whose vectors are joined in order. Left out: x.", None
    )
    coordinates: tuple[int, ...] | None = key(
        "The entries of that vector it acts on, counted from 0. Left out: all.", None, at_least=0
    )
    inputs: tuple[tuple[str, Input], ...] = ()  # the keys that were given an `Input`

    def __post_init__(self) -> None:
        for declared in keys_of(type(self)):
            if isinstance(given := getattr(self, declared.name), Input):
                object.__setattr__(self, "inputs", (*self.inputs, (declared.name, given)))
                object.__setattr__(self, declared.name, _from_input(declared, given.start))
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
            if hasattr(value, "shape") and value.shape[-1] != width:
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

    def with_inputs(self: Kind, values: Mapping[str, Array]) -> Kind:
        """A copy with new values for its inputs, checked as the first were; or else itself."""
        changes = self._new_numbers(values)
        if changes.keys() - {"weight"}:
            return dataclasses.replace(self, **changes)
        return self._copy(changes) if changes else self  # users' code is not run again

    def _new_numbers(self, values: Mapping[str, Array]) -> dict[str, Any]:
        declared = {entry.name: entry for entry in keys_of(type(self))}
        return {
            name: normalise(declared[name], _from_input(declared[name], values[given.name]))
            for name, given in self.inputs
            if given.name in values
        }

    def placed(self: Kind, of: str | tuple[str, ...] | None, at: tuple[int, ...] | None) -> Kind:
        """A copy that acts on the coordinates `at` of the variables `of`."""
        return self._copy({"of": of, "coordinates": at})

    @functools.cached_property
    def columns(self) -> NDArray[np.intp] | slice:
        """The index of the coordinates acted on."""
        return slice(None) if self.coordinates is None else np.array(self.coordinates)

    def select(self, x: Array) -> Array:
        """The coordinates acted on, contiguous so that sums keep their order."""
        return x if self.coordinates is None else x.take(np.asarray(self.columns), axis=-1)

    def inserted(self, x: Array, part: Array) -> Array:
        """x with `part` in place of the coordinates acted on. x itself is left as it is."""
        if self.coordinates is None:
            return part
        whole = x.copy()
        whole[..., self.columns] = part
        return whole

    @property
    def stackable(self) -> bool:
        """Whether it can be computed together with other robots'. Large sparse data cannot."""
        return not any(stays_sparse(value) for _, value in self._spanning())

    def signature(self) -> Hashable:
        """Equal for components that can be stacked."""
        return type(self), *(_form(getattr(self, entry.name)) for entry in keys_of(type(self)))

    @classmethod
    def stacked(cls: type[Kind], components: Sequence[Kind]) -> Kind:
        """Many robots' components as one."""
        return cls._joined(tuple(each._working_copy() for each in components))

    def restacked(self: Kind, changes: Mapping[int, Kind]) -> Kind:
        """Stacked components, with those of some robots replaced. The others stay warm."""
        members = list(self.members)
        for row, component in changes.items():
            members[row] = component._working_copy()
        return self._joined(tuple(members))

    def same_as(self, other: Component) -> bool:
        """Whether `other` is this, or a copy that holds the very same numbers."""
        theirs = vars(other)
        return self is other or all(
            value is theirs.get(name) or (name == "coordinates" and value == other.coordinates)
            for name, value in vars(self).items()
            if name in self.__dataclass_fields__
        )

    @classmethod
    def _joined(cls: type[Kind], members: tuple[Kind, ...]) -> Kind:
        first = members[0]
        values: dict[str, Any] = {"members": members}
        for name in cls.__dataclass_fields__:
            if isinstance(vars(first).get(name), (float, np.ndarray)):
                rows = np.array([getattr(each, name) for each in members])
                values[name] = rows[:, None] if rows.ndim == 1 else rows
        return first._copy(values)

    @functools.cached_property
    def members(self: Kind) -> tuple[Kind, ...]:
        """Each stacked robot's private copy. Warm starts live in their cached properties."""
        return (self._working_copy(),)

    def _working_copy(self: Kind) -> Kind:
        copy = self._copy({})
        for name, value in self._spanning():
            if is_sparse(value) and not stays_sparse(value):
                vars(copy)[name] = value.toarray()
        return copy

    def _copy(self: Kind, changes: Mapping[str, Any]) -> Kind:
        copy = object.__new__(type(self))
        own = vars(self)
        vars(copy).update({name: own[name] for name in self.__dataclass_fields__ if name in own})
        vars(copy).update(changes)
        return copy

    def _spanning(self) -> list[tuple[str, Any]]:
        declared = keys_of(type(self))
        return [(entry.name, getattr(self, entry.name)) for entry in declared if entry.rule.spans_x]


def stays_sparse(value: Any) -> bool:
    """Whether it is a sparse matrix that is too large for a dense copy."""
    return is_sparse(value) and value.shape[0] * value.shape[1] > _SMALL


def check_rows(matrix: Array, b: Array) -> None:
    """Raise `SettingError` unless `b` has an entry for each row of `A`."""
    if len(b) != matrix.shape[0]:
        raise SettingError(
            "b", f"must have one entry for each row of A ({matrix.shape[0]}), got {len(b)}"
        )


def _from_input(declared: Key, value: Array) -> Array | float:
    """An input's numbers as the vector, or the one number, that a key takes."""
    options = alternatives(declared.annotation)
    if Vector in options:
        return value
    if float not in options:
        raise SettingError(declared.name, "cannot be an input: only a vector or a number can")
    if len(value) != 1:
        raise SettingError(declared.name, f"is one number, but its input has {len(value)}")
    return float(value[0])


def _form(value: Any) -> object:
    if isinstance(value, np.ndarray) or is_sparse(value):
        return stays_sparse(value), value.shape
    return value if isinstance(value, (str, tuple, int)) else type(value)
