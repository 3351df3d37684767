"""Type checks for JSON that came off the network. Invalid data raises `ValueError`."""

from __future__ import annotations

import dataclasses
import enum
import functools
import json
import math
import types
import typing
from collections.abc import Callable
from typing import Any, TypeVar, cast

_Kind = TypeVar("_Kind")

LONGEST_NAME = 256  # characters


def is_name(text: str) -> bool:
    """Whether a topic can have this as one of its words."""
    return text.isascii() and text.isidentifier() and "__" not in text and len(text) <= LONGEST_NAME


def from_json(kind: type[_Kind], text: str | bytes) -> _Kind:
    """The dataclass that a JSON object describes. Unknown keys are ignored."""
    try:
        return cast(_Kind, reader(cast(type, kind))(json.loads(text)))
    except (OverflowError, RecursionError, TypeError) as error:
        raise ValueError(str(error)) from None


@functools.cache
def reader(kind: Any) -> Callable[[Any], Any]:
    """A function that converts parsed JSON to `kind`. Integers are counts, and floats finite."""
    origin, parts = typing.get_origin(kind), typing.get_args(kind)
    read = [reader(part) for part in parts if part not in (..., (), type(None))]
    if origin is types.UnionType:
        return lambda value: None if value is None else read[0](value)
    if origin is tuple and ... in parts:
        return lambda value: tuple(map(read[0], _typed(list, value)))
    if origin is tuple:
        return lambda value: tuple(r(v) for r, v in zip(read, _typed(list, value), strict=True))
    if origin is dict:
        return lambda value: {read[0](k): read[1](v) for k, v in _typed(dict, value).items()}
    if dataclasses.is_dataclass(kind) and isinstance(kind, type):
        fields = {name: reader(hint) for name, hint in typing.get_type_hints(kind).items()}
        return lambda value: kind(
            **{k: fields[k](v) for k, v in _typed(dict, value).items() if k in fields}
        )
    if kind is Any:
        return lambda value: value
    return kind if issubclass(kind, enum.Enum) else functools.partial(_typed, kind)


def _typed(kind: Any, value: Any) -> Any:
    if kind is float and type(value) is int:
        value = float(value)
    if type(value) is not kind:
        raise ValueError(f"expected {kind.__name__}, got {type(value).__name__}")
    if kind is str:
        value.encode()  # JSON can hold a lone surrogate, which no terminal can print
    if (kind is int and not 0 <= value < 2**63) or (kind is float and not math.isfinite(value)):
        raise ValueError("a number is out of range")
    return value
