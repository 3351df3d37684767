"""Declare a setting once, on a dataclass: its check, schema and docs entry follow from that."""

from __future__ import annotations

import dataclasses
import functools
import math
import numbers
import types
import typing
from collections.abc import Callable, Mapping
from dataclasses import MISSING, dataclass
from typing import Annotated, Any, Literal, TypeVar, Union

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]
Vector = Annotated[Array, 1]
Matrix = Annotated[Array, 2]

_F = TypeVar("_F", bound=Callable[[type], Any])
_per_class: Callable[[_F], _F] = functools.cache  # type: ignore[assignment]


class SettingError(ValueError):
    """A key has a value that cannot be used. Reads as `radius must be positive, got -1`."""

    def __init__(self, key: str, problem: str) -> None:
        super().__init__(f"{key} {problem}")
        self.key = key
        self.problem = problem


@dataclass(frozen=True, kw_only=True)
class Rule:
    """What a key means and which values it takes, beyond its annotation."""

    doc: str
    above: float | None = None
    at_least: float | None = None
    infinite: bool = False  # whether ±inf is a meaningful value
    length: int | None = None  # a vector's fixed length
    spans_x: bool = False  # the last axis has one entry for each coordinate acted on
    sparse: bool = False  # whether a SciPy sparse matrix is taken, and stays sparse


@dataclass(frozen=True)
class Key:
    """One declared key of a `Keyed` class."""

    name: str
    annotation: Any
    default: Any
    rule: Rule

    @property
    def required(self) -> bool:
        return self.default is MISSING


def key(doc: str, default: Any = MISSING, **rule: Any) -> Any:
    """Declare a field of a `Keyed` dataclass. `rule` takes the fields of `Rule`."""
    metadata = {"rule": Rule(doc=doc, **rule), "default": default}
    if default is MISSING:
        return dataclasses.field(metadata=metadata)
    return dataclasses.field(default_factory=lambda: default, metadata=metadata)


@_per_class
def keys_of(cls: type) -> tuple[Key, ...]:
    """The declared keys of a `Keyed` class, in order."""
    hints = typing.get_type_hints(cls, include_extras=True)
    return tuple(
        Key(field.name, hints[field.name], field.metadata["default"], field.metadata["rule"])
        for field in dataclasses.fields(cls)
        if "rule" in field.metadata
    )


@_per_class
def key_names(cls: type) -> tuple[str, ...]:
    return tuple(declared.name for declared in keys_of(cls))


def alternatives(annotation: Any) -> tuple[Any, ...]:
    """The members of a union, or the annotation alone."""
    if typing.get_origin(annotation) in (Union, types.UnionType):
        return typing.get_args(annotation)
    return (annotation,)


@dataclass(frozen=True, kw_only=True, eq=False)
class Keyed:
    """Base of everything a scenario can spell out. Values are normalised on construction.

    A subclass that checks keys against each other calls this `__post_init__` first, then raises
    `SettingError`.
    """

    def __post_init__(self) -> None:
        for declared in keys_of(type(self)):
            value = getattr(self, declared.name)
            if value is not declared.default:
                object.__setattr__(self, declared.name, normalise(declared, value))


def normalise(declared: Key, value: Any) -> Any:
    """Return `value` as the key's type, or raise `SettingError`."""
    options = alternatives(declared.annotation)
    for option in options:
        converted = _attempt(declared.name, option, declared.rule, value)
        if converted is not MISSING:
            return converted
    wanted = " or ".join(_describe(option) for option in options if option is not type(None))
    text = repr(value)
    got = text if len(text) <= 60 else f"{text[:57]}..."
    raise SettingError(declared.name, f"must be {wanted}, got {got}")


def _attempt(name: str, option: Any, rule: Rule, value: Any) -> Any:
    origin, arguments = typing.get_origin(option), typing.get_args(option)
    if origin is Annotated:
        return _array(name, arguments[1], rule, value)
    if origin is Literal:
        word = value.lower() if isinstance(value, str) else None
        return word if word in arguments else MISSING
    if origin is tuple:
        if not isinstance(value, (list, tuple, np.ndarray)):
            return MISSING
        return tuple(
            normalise(Key(f"{name}[{index}]", arguments[0], None, rule), item)
            for index, item in enumerate(value)
        )
    if option in (float, int):
        return _number(name, option, rule, value)
    return value if isinstance(value, origin or option) else MISSING


def _number(name: str, kind: type, rule: Rule, value: Any) -> Any:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        return MISSING
    try:
        number = float(value)
    except OverflowError:
        raise SettingError(name, "is too large to be a number") from None
    _check_range(name, rule, number, number)
    return kind(number) if kind is float or number.is_integer() else MISSING


def is_sparse(value: object) -> bool:
    """Whether it is a SciPy sparse matrix. This spares importing SciPy to ask."""
    return hasattr(value, "tocsr")


def _sparse(name: str, rule: Rule, value: Any) -> Any:
    from scipy.sparse import csr_matrix

    if not rule.sparse:
        raise SettingError(name, "cannot be sparse: give it as an array")
    if value.dtype.kind not in "iuf" or len(value.shape) != 2 or 0 in value.shape:
        return MISSING
    matrix = csr_matrix(value, dtype=np.float64, copy=True)
    matrix.sum_duplicates()
    _check_range(name, rule, matrix.data.min(initial=0), matrix.data.max(initial=0))
    return matrix


def _array(name: str, axes: int, rule: Rule, value: Any) -> Any:
    if is_sparse(value):
        return _sparse(name, rule, value)
    try:
        raw = np.asarray(value)
    except ValueError:
        return MISSING
    if raw.dtype.kind not in "iuf" or raw.ndim > axes or raw.size == 0 or _has_truth(value):
        return MISSING
    array = np.array(raw, dtype=np.float64, ndmin=axes, order="C")
    if rule.length is not None and array.shape[-1] != rule.length:
        raise SettingError(name, f"must have {rule.length} entries, got {array.shape[-1]}")
    _check_range(name, rule, float(array.min()), float(array.max()))
    array.flags.writeable = False
    return array


def _has_truth(value: Any) -> bool:
    """Whether true or false hides among numbers, where NumPy would read it as 1 or 0."""
    if not isinstance(value, (list, tuple)):
        return False
    kinds = set(map(type, value))
    return bool in kinds or (bool(kinds & {list, tuple}) and any(map(_has_truth, value)))


def _check_range(name: str, rule: Rule, least: float, most: float) -> None:
    for extreme in (least, most):
        if math.isnan(extreme) or (math.isinf(extreme) and not rule.infinite):
            raise SettingError(name, f"must be finite, got {extreme}")
    if rule.above is not None and least <= rule.above:
        bound = "positive" if rule.above == 0 else f"above {rule.above:g}"
        raise SettingError(name, f"must be {bound}, got {least:g}")
    if rule.at_least is not None and least < rule.at_least:
        raise SettingError(name, f"must be at least {rule.at_least:g}, got {least:g}")


def _describe(option: Any) -> str:
    origin, arguments = typing.get_origin(option), typing.get_args(option)
    if origin is Annotated:
        return "a list of numbers" if arguments[1] == 1 else "equally long rows of numbers"
    if origin is Literal:
        return " or ".join(arguments)
    words = {float: "a number", int: "a whole number", bool: "true or false", str: "text"}
    if origin is tuple:
        return "a list"
    if origin is Mapping or (isinstance(option, type) and issubclass(option, Keyed)):
        return "a mapping"
    return words.get(option, f"a {getattr(option, '__name__', option)}")
