"""Finds a user's update rule when a scenario is loaded, so that a typing error shows at once."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from pdesm_ros.keys import SettingError
from pdesm_ros.problem.own_code import find_factory


class Rule(NamedTuple):
    make: Callable[..., Any]  # called as make(robot, **arguments)
    label: str
    code: bytes  # what robots must agree on: its name, and the text of its file if it has one


def load_rule(
    factory: str | None, source: Callable[..., Any] | None, arguments: Mapping[str, Any] | None
) -> Rule:
    if factory is None and source is None:
        raise SettingError("factory", "is missing: name your method, as in mine.py:Method")
    if factory is not None and source is not None:
        raise SettingError("source", "takes the place of factory: give one of them")
    make = source if factory is None else find_factory(factory)
    if not callable(make):
        raise SettingError("source", f"must be a class or a function, got {make!r}")
    label = Path(factory).name if factory else getattr(make, "__name__", type(make).__name__)
    try:
        inspect.signature(make).bind("robot", **(arguments or {}))
    except TypeError as error:
        problem = f"do not fit {label}, which is called with the robot and then these: {error}"
        raise SettingError("arguments", problem) from None
    file, _, name = (factory or label).rpartition(":")
    text = Path(file).read_text("latin-1") if file.endswith(".py") else file
    return Rule(make, label, f"{name}\n{text}".encode())
