"""The launch files' `params_file`: which of a ROS parameter file's values each node gets."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.error import YAMLError

from pdesm_ros.keys import SettingError
from pdesm_ros.scenario.locate import find_scenario
from pdesm_ros.supervision.plan import SCENARIO_KEYS, Process

_SECTION = "ros__parameters"


def with_params_file(plan: Sequence[Process], path: str) -> list[Process]:
    """The plan with the file's values, except those that a launch argument has set.

    As in Nav2's files, a node's name that does not start with a slash holds in any namespace.
    """
    if not path:
        return list(plan)
    try:
        document = YAML(typ="safe").load(Path(path).expanduser())
    except (OSError, YAMLError) as error:
        raise SettingError("params_file", f"cannot be read: {error}") from None
    # A section with a wildcard gives way to one without, and a short name to a longer one.
    sections = sorted(_sections(document), key=lambda each: ("*" not in each[0], len(each[0])))
    planned = []
    for process in plan:
        by_node = {}
        for node in process.nodes:
            found = [values for pattern, values in sections if _matches(pattern, node)]
            if found:
                merged = {name: value for values in found for name, value in values.items()}
                by_node[node] = _beneath(process, merged, path)
        planned.append(replace(process, node_parameters=by_node))
    return planned


def _sections(mapping: Any, name: str = "") -> Iterator[tuple[str, Mapping[str, Any]]]:
    """Each node's name or pattern, with its parameters. Namespaces may be nested mappings."""
    if not isinstance(mapping, dict) or not isinstance(mapping.get(_SECTION, {}), dict):
        raise SettingError(
            "params_file",
            f"has no parameters under {name or 'any node'}: write a node's name such as pdesm "
            f"or /**, then {_SECTION}, then the parameters",
        )
    for key, value in mapping.items():
        if key == _SECTION:
            yield name, value
        else:
            yield from _sections(value, f"{name}/{str(key).lstrip('/')}" if name else str(key))


def _matches(pattern: str, node: str) -> bool:
    words = (pattern[1:] if pattern.startswith("/") else f"**/{pattern}").split("/")
    wildcards = {"**": "(/[^/]+)*", "*": "/[^/]+"}
    return bool(re.fullmatch("".join(wildcards.get(w, f"/{re.escape(w)}") for w in words), node))


def _beneath(process: Process, values: Mapping[str, Any], path: str) -> dict[str, Any]:
    planned: Mapping[str, Any] = process.parameters
    if "scenario" in values and "scenario" in planned:
        scenario = find_scenario(str(values["scenario"]))
        if not os.path.samefile(scenario, planned["scenario"]):
            raise SettingError(
                "params_file",
                f"{path} names another scenario than the launch does, and that decides which "
                f"nodes start: add scenario:={scenario}",
            )
    overrides = planned.get("overrides", [])
    changed = {override.partition("=")[0].strip() for override in overrides}
    kept = {
        name: value
        for name, value in values.items()
        # ROS has no empty value and no empty list, though `ros2 param dump` writes them.
        if value not in (None, []) and not planned.get(name)
        if SCENARIO_KEYS.get(name) not in changed
    }
    if overrides and isinstance(values.get("overrides"), list):
        kept["overrides"] = [*values["overrides"], *overrides]
    return kept
