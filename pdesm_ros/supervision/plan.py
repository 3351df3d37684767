"""Which nodes run, in which processes, with what parameters. It needs no ROS.

The launch files and the `pdesm` command both start exactly what is planned here.
"""

from __future__ import annotations

import functools
import importlib.util
import itertools
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from pdesm_ros import topics
from pdesm_ros.keys import SettingError
from pdesm_ros.scenario.model import Scenario

SIMULATORS = ("kinematic", "mujoco", "none")
LOG_LEVELS = ("debug", "info", "warn", "error", "fatal")

# Localhost discovery finds about 32 processes. This many robots fit with a driver each.
SMALL_SWARM = 12
MAX_SHARED_PROCESSES = 8

Value = str | bool | list[str]

# The solver's parameters that stand for keys of the scenario.
SCENARIO_KEYS = {
    "method": "method.name",
    "max_iterations": "stop.max_iterations",
    "tolerance": "stop.tolerance",
    "rate": "network.rate",
    "peer_timeout": "network.peer_timeout",
    "on_peer_loss": "network.on_peer_loss",
}


@dataclass(frozen=True, kw_only=True)
class Options:
    """How to start a scenario."""

    overrides: tuple[str, ...] = ()  # those that the scenario was loaded with
    namespace: str = "/"
    sim: str | None = None  # None: kinematic if robots have poses
    use_sim_time: bool = False
    log_level: str = "info"
    processes: int | None = None  # how many the solvers share; None: by the swarm's size

    def __post_init__(self) -> None:
        object.__setattr__(self, "namespace", topics.resolve(self.namespace))
        if not re.fullmatch(r"/|(/[A-Za-z_][A-Za-z0-9_]*)+", self.namespace):
            raise SettingError(
                "namespace",
                f"must be words of letters, digits and _ that start with a letter, such as "
                f"/lab/team_1, got {self.namespace!r}",
            )
        for name, allowed in (("sim", SIMULATORS), ("log_level", LOG_LEVELS)):
            if (value := getattr(self, name)) not in (None, *allowed):
                raise SettingError(name, f"must be one of {', '.join(allowed)}, got {value!r}")
        if self.processes is not None and self.processes < 1:
            raise SettingError("processes", f"must be at least 1, got {self.processes}")


@dataclass(frozen=True, kw_only=True)
class Process:
    """One `pdesm_node` process: a node of `kind` for each of `robots`, or one for the swarm."""

    kind: str
    robots: tuple[str, ...] = ()
    namespace: str
    log_level: str
    parameters: Mapping[str, Value]
    node_parameters: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)  # by full name
    remappings: Mapping[str, str] = field(default_factory=dict)
    batch: bool = False  # whether it asks the kernel for throughput before latency

    @property
    def arguments(self) -> list[str]:
        """The arguments of `pdesm_node` itself, which come before ROS's."""
        return [self.kind, *self.robots, *(["--batch"] if self.batch else [])]

    @property
    def nodes(self) -> list[str]:
        """The full names of its nodes."""
        name = node_name(self.kind)
        return [topics.resolve(self.namespace, robot, name) for robot in self.robots or ("",)]

    @property
    def label(self) -> str:
        if len(self.robots) > 3:
            return f"the {self.kind}s of {self.robots[0]} to {self.robots[-1]}"
        return f"the {self.kind}" + (f" of {', '.join(self.robots)}" if self.robots else "")


def node_name(kind: str) -> str:
    return "pdesm" if kind == "solver" else f"pdesm_{kind}"


def plan_swarm(scenario: Scenario, options: Options) -> list[Process]:
    """Everything that a whole swarm needs on one machine."""
    robots = tuple(scenario.graph.names)
    for robot in robots:
        require_robot(scenario, robot)
    engine = simulator_for(scenario, options)
    process = functools.partial(_process, scenario, options)
    plan = [process("solver", group) for group in _share(robots, options.processes)]
    moving = tuple(robot for robot in robots if robot in scenario.bodies)
    if scenario.network.rate == "max" and len(plan) > len(os.sched_getaffinity(0)) and not moving:
        plan = [replace(each, batch=True) for each in plan]
    # A watchdog guards against its driver's death, so the two never share a process.
    simulated = {} if engine == "none" else {"simulated": True}
    commanded = tuple(robot for robot in moving if scenario.bodies[robot].base.goal_topic is None)
    watchdogs = [process("watchdog", commanded, **simulated)] if commanded else []
    if engine == "none":
        return plan + [process("driver", group) for group in _share(moving, None)] + watchdogs
    plan += [process("driver", moving, use_sim_time=True, **simulated), *watchdogs]
    plan.append(process("simulator", (), engine=engine))
    # Each simulation keeps its own time. In the root namespace that is /clock itself.
    clock = {topics.CLOCK: topics.resolve(options.namespace, topics.CLOCK)}
    return [replace(each, remappings=clock) for each in plan]


def plan_robot(scenario: Scenario, robot: str, options: Options) -> list[Process]:
    """What one robot runs on its own computer."""
    require_robot(scenario, robot)
    kinds = ["solver"]
    if body := scenario.bodies.get(robot):
        # A robot that navigates by itself gets no velocity from us, not even a zero.
        kinds += ["driver"] if body.base.goal_topic else ["driver", "watchdog"]
    return [_process(scenario, options, kind, (robot,)) for kind in kinds]


def simulator_for(scenario: Scenario, options: Options) -> str:
    """The embedded simulator that a whole swarm runs with, or `none`."""
    engine = options.sim or ("kinematic" if scenario.bodies else "none")
    if engine != "none" and not scenario.bodies:
        raise SettingError("sim", f"is {engine}, but no robot has a pose: add one, or use none")
    if engine == "mujoco" and importlib.util.find_spec("mujoco") is None:
        raise SettingError("sim", "is mujoco, which is not installed: pip install mujoco")
    return engine


def require_robot(scenario: Scenario, robot: str, *, private: bool = True) -> None:
    """Refuse a robot that the scenario lacks, or whose `private` part it lacks."""
    names = scenario.graph.names
    if robot not in scenario.problems and robot not in names:
        listed = ", ".join(names[:SMALL_SWARM]) + (", …" if len(names) > SMALL_SWARM else "")
        raise SettingError("robot", f"{robot!r} is not in {scenario.path}: choose from {listed}")
    if private and robot not in scenario.problems:
        raise SettingError(
            "scenario",
            f"{scenario.path} is a split file without the cost of {robot}: start its own robot "
            "with `pdesm agent`, or use the whole scenario",
        )


def _process(
    scenario: Scenario, options: Options, kind: str, robots: tuple[str, ...], **extra: Value
) -> Process:
    if scenario.path is None:
        raise SettingError("scenario", "must come from a file, because each node reads it")
    parameters: dict[str, Value] = {
        "scenario": os.path.abspath(scenario.path),
        "use_sim_time": options.use_sim_time,
        **extra,
    }
    if options.overrides:  # a ROS command line has no way to write an empty list
        parameters["overrides"] = list(options.overrides)
    return Process(
        kind=kind,
        robots=robots,
        namespace=options.namespace,
        log_level=options.log_level,
        parameters=parameters,
    )


def _share(robots: Sequence[str], processes: int | None) -> list[tuple[str, ...]]:
    """Cut in file order, which keeps most neighbours of a ring or a path in one process."""
    shared = min(max(len(os.sched_getaffinity(0)), 2), MAX_SHARED_PROCESSES)
    count = min(processes or (SMALL_SWARM if len(robots) <= SMALL_SWARM else shared), len(robots))
    cuts = [len(robots) * index // max(count, 1) for index in range(count + 1)]
    return [tuple(robots[start:end]) for start, end in itertools.pairwise(cuts)]
