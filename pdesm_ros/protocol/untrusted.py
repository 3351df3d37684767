"""Read JSON that came off the network. Each function raises `ValueError` on anything unfit."""

from __future__ import annotations

import json
import math
from collections.abc import Callable
from typing import Any, TypeVar

_Kind = TypeVar("_Kind")


def read_object(text: str | bytes, build: Callable[[dict[str, Any]], _Kind]) -> _Kind:
    """Parse a JSON object and hand it to `build`, which may look keys up without checking."""
    try:
        return build(typed(json.loads(text), dict))
    except KeyError as error:
        raise ValueError(f"{error} is missing") from None
    except (OverflowError, RecursionError) as error:
        raise ValueError(str(error)) from None


def typed(value: object, kind: type[_Kind]) -> _Kind:
    if type(value) is not kind:
        raise ValueError(f"expected {kind.__name__}, got {type(value).__name__}")
    if isinstance(value, str):
        value.encode()  # JSON can spell a lone surrogate, which no terminal can print
    return value


def count(value: object) -> int:
    whole = typed(value, int)
    if not 0 <= whole < 2**63:
        raise ValueError("a count is out of range")
    return whole


def number(value: object) -> float:
    real = float(value) if type(value) is int else typed(value, float)
    if not math.isfinite(real):
        raise ValueError(f"expected a finite number, got {real}")
    return real


def optional_number(value: object) -> float | None:
    return None if value is None else number(value)


def words(value: object) -> tuple[str, ...]:
    return tuple(typed(word, str) for word in typed(value, list))
