"""The JSON Schema of a scenario, for editors. It follows from the declared keys."""

from __future__ import annotations

import inspect
import typing
from collections.abc import Iterable, Mapping
from dataclasses import MISSING
from typing import Annotated, Any, Literal

import numpy as np

from pdesm_ros.keys import Key, Rule, Vector, alternatives, keys_of
from pdesm_ros.problem.convex_set import ConvexSet
from pdesm_ros.problem.term import Term
from pdesm_ros.scenario import limits
from pdesm_ros.scenario.building.file_keys import (
    IGNORED_PREFIXES,
    DataBlock,
    Edge,
    FileBlock,
    RobotBlock,
    robot_keys,
)
from pdesm_ros.scenario.building.groups import SPLICE
from pdesm_ros.scenario.building.keyed import is_keyed
from pdesm_ros.scenario.building.local_problem import CATALOGUES, data_keys
from pdesm_ros.scenario.building.robot_names import NAME
from pdesm_ros.scenario.plan import Plan

Schema = dict[str, Any]

_PARTS: dict[Any, str] = {Term: "objective", ConvexSet: "constraints"}
_TYPES = {float: "number", int: "integer", bool: "boolean", str: "string", type(None): "null"}


def scenario_schema() -> Schema:
    """Draft 7, which every common editor reads. It knows only the usual letter case."""
    file = _object(keys_of(FileBlock))
    file["properties"]["version"]["maximum"] = limits.VERSION
    file["properties"]["robots"].update(propertyNames={"pattern": f"^{NAME.pattern}$"})
    ignored = "|".join(prefix.replace("$", r"\$") for prefix in IGNORED_PREFIXES)
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "pdesm_ros scenario",
        **file,
        "patternProperties": {f"^({ignored})": {}},
        "definitions": {
            "formula": {"type": "string", "pattern": r"\$\(.+\)"},
            "input": {
                "type": "object",
                "properties": {"input": {"type": "string"}},
                "required": ["input"],
                "additionalProperties": False,
            },
            "robot": _object(robot_keys(), required=[]) | {"type": ["object", "null"]},
            **{part: _choice(catalogue) for part, catalogue in CATALOGUES.items()},
        },
    }


def summary(cls: type) -> str:
    """The first paragraph of a class's docstring, on one line."""
    return " ".join((inspect.getdoc(cls) or "").split("\n\n")[0].split())


def shown_default(declared: Key) -> Any:
    """The default as a user would write it, or None if there is no such value."""
    default = declared.default
    if isinstance(default, np.ndarray):
        return default.tolist()
    return default if default is not MISSING and isinstance(default, (str, int, float)) else None


def _reference(name: str) -> Schema:
    return {"$ref": f"#/definitions/{name}"}


def _object(keys: Iterable[Key], required: list[str] | None = None) -> Schema:
    keys = tuple(keys)
    required = [key.name for key in keys if key.required] if required is None else required
    return {
        "type": "object",
        "properties": {key.name: _property(key) for key in keys},
        **({"required": required} if required else {}),
        "additionalProperties": False,
    }


def _choice(catalogue: Mapping[str, type]) -> Schema:
    """An `if` for each type, so that an editor complains of the chosen type's keys alone."""
    branches = []
    for name, cls in catalogue.items():
        keys = keys_of(cls)
        if pair := data_keys(cls):
            required = [key.name for key in keys if key.required and key.name not in pair]
            inline = [key.name for key in keys if key.required and key.name in pair]
            schema = _object((*keys, *keys_of(DataBlock)), required)
            schema["oneOf"] = [{"required": inline}, {"required": ["data"]}]
        else:
            schema = _object(keys)
        for key in keys:
            if {Vector, float} & set(alternatives(key.annotation)):
                schema["properties"][key.name]["anyOf"].append(_reference("input"))
        schema["properties"]["type"] = {"description": summary(cls)}
        named = {"properties": {"type": {"const": name}}, "required": ["type"]}
        branches.append({"if": named, "then": schema})
    return {
        "if": {"type": "string"},
        "then": {"const": SPLICE},
        "else": {
            "type": "object",
            "properties": {"type": {"enum": list(catalogue)}},
            "required": ["type"],
            "allOf": branches,
        },
    }


def _property(declared: Key) -> Schema:
    default = shown_default(declared)
    return {
        "description": declared.rule.doc,
        **_value(declared.annotation, declared.rule),
        **({} if default is None else {"default": default}),
    }


def _value(annotation: Any, rule: Rule) -> Schema:
    options = [choice for option in alternatives(annotation) for choice in _choices(option, rule)]
    return options[0] if len(options) == 1 and "$ref" not in options[0] else {"anyOf": options}


def _choices(option: Any, rule: Rule) -> list[Schema]:
    origin, arguments = typing.get_origin(option), typing.get_args(option)
    if origin is Annotated:
        numbers = _choices(float, rule)
        length = {} if rule.length is None else {"minItems": rule.length, "maxItems": rule.length}
        row = {"type": "array", "items": {"anyOf": numbers}, "minItems": 1, **length}
        rows = [{"type": "array", "items": row, "minItems": 1}] if arguments[1] == 2 else []
        return [*rows, row, *([] if length else numbers)]
    if origin is Literal:
        return [{"enum": list(arguments)}]
    if origin is tuple:
        return [
            {"type": "array", "items": _value(arguments[0], rule)},
            *_choices(arguments[0], rule),
        ]
    if origin is Mapping:
        entries = (
            {} if arguments[1] is Any else {"additionalProperties": _value(arguments[1], rule)}
        )
        return [{"type": "object", **entries}]
    if option is Edge:
        weight = {"type": "number", "exclusiveMinimum": 0}
        ends = [{"type": "string"}] * 2
        return [{"type": "array", "items": [*ends, weight], "minItems": 2, "maxItems": 3}]
    if option is RobotBlock or option in _PARTS:
        return [_reference(_PARTS.get(option, "robot"))]
    if is_keyed(option):
        schema = _object(keys_of(option))
        if option is Plan:
            schema["properties"]["goal"]["anyOf"].append(_reference("input"))
        return [schema]
    if option in (float, int):
        bounds = {"exclusiveMinimum": rule.above, "minimum": rule.at_least}
        given = {word: bound for word, bound in bounds.items() if bound is not None}
        return [{"type": _TYPES[option], **given}, _reference("formula")]
    return [{"type": _TYPES[option]}]
