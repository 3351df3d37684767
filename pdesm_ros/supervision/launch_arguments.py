"""The launch files' arguments, and the plans that they ask for. It needs no ROS."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from pdesm_ros.keys import SettingError
from pdesm_ros.scenario.load import load_scenario
from pdesm_ros.scenario.model import Scenario
from pdesm_ros.supervision.params_file import with_params_file
from pdesm_ros.supervision.plan import Options, Process, plan_robot, plan_swarm


class LaunchArgument(NamedTuple):
    name: str
    default: str | None  # None: required
    description: str


_COMMON = (
    LaunchArgument("overrides", "", "Changes to the scenario, as 'a.b=VALUE; c=VALUE'."),
    LaunchArgument("params_file", "", "A ROS parameter file for the nodes. Optional."),
    LaunchArgument("namespace", "", "The namespace of the whole swarm."),
    LaunchArgument("use_sim_time", "false", "Whether the nodes follow /clock."),
    LaunchArgument("log_level", "info", "debug, info, warn, error or fatal."),
)
_VIEWERS = (
    LaunchArgument("rqt", "false", "Whether to open rqt with the dashboard."),
    LaunchArgument("rviz", "false", "Whether to open RViz."),
)
_SOLVING = (
    LaunchArgument("method", "", "A method's name, such as admm. Empty: the scenario's."),
    LaunchArgument("graph", "", "ring, path, star or complete. Empty: the scenario's."),
    LaunchArgument("rate", "", "Iterations a second, or max. Empty: the scenario's."),
    *_COMMON,
)
SWARM_ARGUMENTS = (
    LaunchArgument("scenario", "paper", "A scenario file, or the name of a shipped one."),
    *_SOLVING,
    LaunchArgument("sim", "", "kinematic, mujoco or none. Empty: kinematic if robots have poses."),
    LaunchArgument("processes", "", "How many processes the solvers share. Empty: by swarm size."),
    LaunchArgument("monitor", "false", "Whether to start the monitor node."),
    *_VIEWERS,
)
ROBOT_ARGUMENTS = (
    LaunchArgument("scenario", None, "A scenario or split file, or the name of a shipped one."),
    LaunchArgument("robot", None, "The name of the robot to start."),
    *_SOLVING,
)
MONITOR_ARGUMENTS = (
    LaunchArgument("scenario", "", "The swarm's scenario, to draw its sets and arena. Optional."),
    LaunchArgument("aggregator", "false", "Whether to publish /diagnostics_agg."),
    *_COMMON,
    *_VIEWERS,
)

_SCENARIO_KEYS = {"method": "method.name", "graph": "graph.type", "rate": "network.rate"}


def swarm_plan(values: Mapping[str, str]) -> tuple[Scenario, list[Process]]:
    options = options_from(values)
    scenario = load_scenario(values["scenario"], options.overrides)
    return scenario, with_params_file(plan_swarm(scenario, options), values["params_file"])


def robot_plan(values: Mapping[str, str]) -> tuple[Scenario, list[Process]]:
    options, robot = options_from(values), values["robot"]
    scenario = load_scenario(values["scenario"], options.overrides, only=[robot])
    return scenario, with_params_file(plan_robot(scenario, robot, options), values["params_file"])


def options_from(values: Mapping[str, str]) -> Options:
    overrides = [f"{key}={values[name]}" for name, key in _SCENARIO_KEYS.items() if values[name]]
    processes = values.get("processes", "")
    if processes and not processes.isdecimal():
        raise SettingError("processes", f"must be a whole number, got {processes!r}")
    return Options(
        overrides=(*split_overrides(values["overrides"]), *overrides),
        namespace=values["namespace"],
        sim=values.get("sim", "").lower() or None,
        use_sim_time=switch(values, "use_sim_time"),
        log_level=values["log_level"].lower(),
        processes=int(processes) if processes else None,
    )


def split_overrides(text: str) -> list[str]:
    """Cut `a.b=1; c=[2, 3]` at its semicolons."""
    return [part.strip() for part in text.split(";") if part.strip()]


def switch(values: Mapping[str, str], name: str) -> bool:
    """Read an argument as launch's own conditions do."""
    word = values[name].lower()
    if word not in ("true", "1", "false", "0"):
        raise SettingError(name, f"must be true or false, got {values[name]!r}")
    return word in ("true", "1")
