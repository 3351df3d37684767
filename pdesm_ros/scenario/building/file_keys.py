"""The keys that give a scenario file its shape. The layers below declare all the others.

These classes are declarations: the loader reads them key by key, and the reference describes them.
"""

from __future__ import annotations

import functools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

from pdesm_ros.keys import Key, Keyed, SettingError, Vector, key, key_names, keys_of
from pdesm_ros.methods.settings import MethodSettings, StopSettings
from pdesm_ros.motion.settings import Arena, Base, Body, SimSettings, TargetSettings
from pdesm_ros.protocol.settings import NetworkSettings
from pdesm_ros.scenario.robot import EMPTY, Robot


class Edge:
    """Stands for `[name, name]` or `[name, name, weight]` in an annotation."""


@dataclass(frozen=True, kw_only=True, eq=False)
class GraphBlock(Keyed):
    """Who talks to whom. Give `type` or `edges`."""

    type: Literal["ring", "path", "star", "complete", "proximity"] | None = key(
        "A shape over the robots in file order. The first robot is a star's centre.", None
    )
    edges: tuple[Edge, ...] = key("Each is [name, name] or [name, name, weight].", ())
    radius: float | None = key("For proximity: robots this near are neighbours, m.", None, above=0)


@dataclass(frozen=True, kw_only=True, eq=False)
class RobotBlock(Robot):
    """One robot, or a group of them."""

    count: int | None = key("Makes this many robots: NAME1, NAME2, …", None, at_least=1)


@dataclass(frozen=True, kw_only=True, eq=False)
class BudgetBlock(Keyed):
    """A limit on the sum of all robots' uses. Give one of the two keys."""

    at_most: Vector | None = key("The sum may not exceed this, entry by entry.", None)
    equal_to: Vector | None = key("The sum must equal this.", None)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.at_most is None and self.equal_to is None:
            raise SettingError("at_most", "is missing: add it, or equal_to")
        if self.at_most is not None and self.equal_to is not None:
            raise SettingError("equal_to", "cannot stand beside at_most: keep one of them")


@dataclass(frozen=True, kw_only=True, eq=False)
class DataBlock(Keyed):
    """The keys that take the A and b of a term or a set from a file."""

    data: str = key("A table of one sample a row: a text file, or a Matrix Market `.mtx` file.")
    columns: tuple[str, ...] | None = key(
        "The columns of A, by their names in the header. Left out: all but the target.", None
    )
    target: str | None = key("The column that is b, by name. Left out: the last.", None)
    intercept: bool = key("Whether to put a column of ones first in A.", False)


@dataclass(frozen=True, kw_only=True, eq=False)
class FileBlock(Keyed):
    """A swarm and the problem that it solves."""

    version: int = key("The version of the file format.", 1, at_least=1)
    name: str | None = key("A label for results and figures. Left out: the file's name.", None)
    dimension: int | None = key("The length of x. Left out: inferred.", None, at_least=1)
    variables: Mapping[str, int] = key(
        "The size of each variable that any robot may name.", EMPTY, at_least=1
    )
    budgets: Mapping[str, BudgetBlock] = key("Limits that robots share, under their names.", EMPTY)
    tasks: Mapping[str, Vector] = key("The place of each task to divide, m.", EMPTY, length=2)
    graph: GraphBlock = key("Who talks to whom.")
    method: MethodSettings = key("The method and its steps.", MethodSettings())
    stop: StopSettings = key("When the swarm stops.", StopSettings())
    network: NetworkSettings = key("The pace, and what to do on silence.", NetworkSettings())
    arena: Arena = key("Walls and obstacles.", Arena())
    sim: SimSettings = key("The embedded simulators.", SimSettings())
    target: TargetSettings | None = key("The moving point called `target`.", None)
    defaults: RobotBlock | None = key("What every robot has unless it says otherwise.", None)
    robots: Mapping[str, RobotBlock] = key("Each robot under its name.")
    robot: str | None = key("In a split file, the one robot whose private part it holds.", None)
    has_inputs: bool = key("In a split file, whether any robot has inputs.", False)


SETTINGS = ("method", "stop", "network", "arena", "sim", "target")
PRIVATE_KEYS = ("x0", "objective", "constraints", "start", "task_costs", "inputs", "plan")
ROBOT_KEYS = key_names(RobotBlock) + key_names(Body)
IGNORED_PREFIXES = ("x-", "$schema")  # of top-level keys that are the user's own

_HOMES: tuple[tuple[type[Any], str], ...] = (
    (Base, "under a robot's base"),
    (Body, "under a robot"),
    (RobotBlock, "under a robot"),
    (MethodSettings, "under method"),
    (StopSettings, "under stop"),
    (NetworkSettings, "under network"),
    (FileBlock, "at the top level"),
)
# These words mean something in several places, so no one place can be recommended.
_COMMON = ("name", "offset", "radius", "c", "start", "variables")
HOMES = {name: home for cls, home in _HOMES for name in key_names(cls) if name not in _COMMON}


@functools.cache
def declared(cls: type, name: str) -> Key:
    return next(found for found in keys_of(cls) if found.name == name)


def robot_keys() -> tuple[Key, ...]:
    """A body's keys stand directly under its robot."""
    return keys_of(RobotBlock) + keys_of(Body)
