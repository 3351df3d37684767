"""Turn launch arguments into a plan, and a plan into launch_ros actions."""

from __future__ import annotations

import atexit
import json
import os
import tempfile
from collections.abc import Callable, Sequence
from typing import Any

from launch.actions import DeclareLaunchArgument, LogInfo, OpaqueFunction, Shutdown
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from launch import LaunchContext, LaunchDescription
from pdesm_ros import topics
from pdesm_ros.scenario.model import Scenario
from pdesm_ros.supervision.launch_arguments import LaunchArgument
from pdesm_ros.supervision.launcher import PID_VARIABLE
from pdesm_ros.supervision.plan import Process, Value


def describe(
    arguments: Sequence[LaunchArgument], actions: Callable[[dict[str, str]], list[Any]]
) -> LaunchDescription:
    """Declare the arguments, and launch what `actions` makes of their values."""

    def launch(context: LaunchContext) -> list[Any]:
        configurations = context.launch_configurations
        values = {each.name: configurations[each.name] for each in arguments}
        if not values["namespace"].startswith("/"):  # an enclosing file may have pushed one
            pushed = configurations.get("ros_namespace", "")
            values["namespace"] = topics.resolve(pushed, values["namespace"])
        return actions(values)

    declared = [DeclareLaunchArgument(n, default_value=v, description=d) for n, v, d in arguments]
    return LaunchDescription([*declared, OpaqueFunction(function=launch)])


def start(scenario: Scenario, plan: Sequence[Process]) -> list[Any]:
    """The scenario's warnings and the plan's processes."""
    warnings = [LogInfo(msg=f"warning: {text}") for text in scenario.warnings]
    return [*warnings, *map(node, plan)]


def node(process: Process) -> Node:
    # A swarm goes on without a solver, by `on_peer_loss`. A base needs its driver and watchdog.
    optional = process.kind in ("solver", "monitor")
    return Node(
        package="pdesm_ros",
        executable="pdesm_node",
        exec_name="_".join((process.kind, *process.robots[:1])),
        namespace=process.namespace,
        arguments=process.arguments,
        ros_arguments=["--log-level", process.log_level],
        parameters=[
            {name: _verbatim(value) for name, value in process.parameters.items()},
            *_parameter_files(process),
        ],
        additional_env={PID_VARIABLE: str(os.getpid())},
        remappings=list(process.remappings.items()),
        output="screen",
        on_exit=None if optional else Shutdown(reason=f"{process.label} ended"),
    )


def _parameter_files(process: Process) -> list[str]:
    """Nodes that share a process can get different values only from a file."""
    sections = {
        name: {"ros__parameters": values}
        for name, values in process.node_parameters.items()
        if values
    }
    if not sections:
        return []
    with tempfile.NamedTemporaryFile("w", encoding="utf-8", suffix=".yaml", delete=False) as file:
        json.dump(sections, file, ensure_ascii=False, default=str)
    atexit.register(os.unlink, file.name)
    return [file.name]


def _verbatim(value: Value) -> Any:
    """launch_ros reads plain text as YAML, which would turn `a.b={c: 1}` into a mapping."""
    return ParameterValue(value, value_type=list[str] if isinstance(value, list) else type(value))
