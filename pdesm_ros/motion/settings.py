"""The keys of a scenario that describe bodies, the floor they share and its simulation."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from pdesm_ros.keys import Keyed, Matrix, SettingError, Vector, key
from pdesm_ros.motion.plane import Command, Disc, Wall, describe, dot, point, shorten


class Limits(NamedTuple):
    """A base's size and what it can do."""

    max_speed: float  # m/s
    max_turn_rate: float  # rad/s
    radius: float  # m


PRESETS = {
    "turtlebot3_burger": Limits(0.22, 2.84, 0.10),
    "turtlebot3_waffle": Limits(0.26, 1.82, 0.22),
    "turtlebot4": Limits(0.306, 1.9, 0.171),
    "create3": Limits(0.306, 1.9, 0.171),
}


def _is_topic(name: str) -> bool:
    return name.isascii() and all(word.isidentifier() for word in name.removeprefix("/").split("/"))


@dataclass(frozen=True, kw_only=True, eq=False)
class Base(Keyed):
    """The wheeled base that a robot drives."""

    model: Literal["turtlebot3_burger", "turtlebot3_waffle", "turtlebot4", "create3"] = key(
        "The preset for radius, max_speed and max_turn_rate.", "turtlebot3_burger"
    )
    drive: Literal["differential", "holonomic"] = key(
        "Whether the base can also move sideways.", "differential"
    )
    radius: float | None = key(
        "Of a disc about the turning centre that covers the robot, m. Left out: the model's.",
        None,
        above=0,
    )
    max_speed: float | None = key("In m/s. Left out: the model's.", None, above=0)
    max_turn_rate: float | None = key("In rad/s. Left out: the model's.", None, above=0)
    acceleration: float = key("The braking that the base is sure to reach, m/s².", 0.5, above=0)
    turn_acceleration: float = key("The same for turning, rad/s².", 3.2, above=0)
    latency: float = key(
        "The longest time from measuring a pose to the wheels obeying, s.", 0.15, at_least=0
    )
    odom_topic: str = key("Odometry. A relative name lies under the robot's.", "odom")
    pose_topic: str | None = key(
        "Poses in the shared frame. PoseStamped (motion capture) replaces odometry. "
        "PoseWithCovarianceStamped (AMCL) and TF correct it.",
        None,
    )
    pose_type: Literal["auto", "pose", "pose_with_covariance"] = key(
        "The message type on pose_topic; auto takes what is published.", "auto"
    )
    tf_frame: str | None = key(
        "The base's frame in TF, to take its pose from there. pose_topic then defaults to /tf.",
        None,
    )
    frame_id: str = key(
        "The name of the shared frame. Poses in map, world or an unnamed frame pass too.", "map"
    )
    cmd_vel_topic: str = key("Velocity commands.", "cmd_vel")
    cmd_vel_type: Literal["auto", "twist", "twist_stamped"] = key(
        "The command's message type; auto takes what the base subscribes to.", "auto"
    )
    pose_timeout: float = key("Seconds without a pose after which the base stops.", 0.5, above=0)
    goal_topic: str | None = key(
        "Publish goals here as PoseStamped, for Nav2 to drive to, and send no velocity commands.",
        None,
    )
    goal_threshold: float = key("How far the goal moves before it is sent again, m.", 0.1, above=0)
    goal_tolerance: float = key(
        "With goal_topic, a robot at rest this near to its goal has arrived, m.", 0.3, above=0
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("odom_topic", "pose_topic", "cmd_vel_topic", "goal_topic"):
            topic = getattr(self, name)
            if topic is not None and not _is_topic(topic):
                raise SettingError(
                    name,
                    f"must be a ROS topic name, got {topic!r}: join words of letters, digits "
                    "and _ with /, and start none with a digit",
                )

    @functools.cached_property
    def limits(self) -> Limits:
        """The model's figures, under those that are given."""
        given = {name: getattr(self, name) for name in Limits._fields}
        return PRESETS[self.model]._replace(**{k: value for k, value in given.items() if value})

    @property
    def holonomic(self) -> bool:
        return self.drive == "holonomic"

    @property
    def pose_replaces_odometry(self) -> bool:
        return (
            bool(self.pose_topic and not self.tf_frame) and self.pose_type != "pose_with_covariance"
        )

    def follow(self, current: Command, wanted: Command, seconds: float) -> Command:
        """The velocity that the base's motor controller has reached after `seconds`."""
        limits = self.limits
        velocity = wanted.velocity if self.holonomic else complex(wanted.velocity.real)
        velocity = shorten(velocity, limits.max_speed)
        turn = min(max(wanted.turn, -limits.max_turn_rate), limits.max_turn_rate)
        most = self.turn_acceleration * seconds
        return Command(
            current.velocity + shorten(velocity - current.velocity, self.acceleration * seconds),
            current.turn + min(max(turn - current.turn, -most), most),
        )


@dataclass(frozen=True, kw_only=True, eq=False)
class Body(Keyed):
    """A robot that moves."""

    pose: Vector = key("Its start in the shared frame: x and y in m, heading in rad.", length=3)
    offset: Vector | None = key(
        "It drives to x + offset, in m. Left out: a free slot around x.", None, length=2
    )
    drives_to: str | None = key(
        "The variable to whose first two coordinates it drives. Left out: its task, or else x.",
        None,
    )
    plan_step: float | None = key(
        "Follow drives_to as a path x, y, x, y, … that starts now, with points this many seconds "
        "apart. `plan` sets it.",
        None,
        above=0,
    )
    base: Base = key("Its wheeled base.", Base())

    @property
    def radius(self) -> float:
        return self.base.limits.radius


@dataclass(frozen=True, kw_only=True, eq=False)
class Obstacle(Keyed):
    """A disc that robots drive around."""

    center: Vector = key("In the shared frame, m.", length=2)
    radius: float = key("In m.", above=0)


@dataclass(frozen=True, kw_only=True, eq=False)
class Arena(Keyed):
    """The floor that the robots share. It limits where they drive, and does not constrain x."""

    lower: Vector | None = key(
        "The walls at least x and least y, m. Left out: none.", None, length=2, infinite=True
    )
    upper: Vector | None = key(
        "The walls at greatest x and greatest y, m. Left out: none.", None, length=2, infinite=True
    )
    obstacles: tuple[Obstacle, ...] = key("Discs to drive around.", ())
    margin: float = key(
        "The gap to keep from robots, walls and obstacles, m. It must cover errors in poses.",
        0.03,
        above=0,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        lower = np.full(2, -np.inf) if self.lower is None else self.lower
        upper = np.full(2, np.inf) if self.upper is None else self.upper
        if np.any(lower >= upper):
            raise SettingError(
                "lower" if self.upper is None else "upper",
                f"leaves no floor: lower {lower.tolist()} must be below upper {upper.tolist()}",
            )

    @functools.cached_property
    def discs(self) -> list[Disc]:
        return [Disc(point(each.center), each.radius) for each in self.obstacles]

    @functools.cached_property
    def walls(self) -> list[Wall]:
        return [
            Wall(sign * axis, sign * float(bound))
            for sign, corner in ((-1, self.lower), (1, self.upper))
            if corner is not None
            for axis, bound in zip((1 + 0j, 1j), corner, strict=True)
            if math.isfinite(bound)
        ]

    def gaps(self, place: complex, radius: float) -> Iterator[tuple[complex, float]]:
        """The direction of each wall and obstacle from a robot, and the gap to it."""
        for wall in self.walls:
            yield wall.outward, wall.offset - dot(wall.outward, place) - radius
        for center, size in self.discs:
            distance = abs(center - place)
            yield (center - place) / (distance or 1.0), distance - size - radius

    def conflict(self, place: complex, radius: float) -> str | None:
        """Say what a robot at `place` would overlap, if anything."""
        for index, (_, gap) in enumerate(self.gaps(place, radius), -len(self.walls)):
            if gap < 0 and index < 0:
                return "in or beyond the arena's wall"
            if gap < 0:
                return f"in the obstacle at {describe(self.discs[index].center)}"
        return None


@dataclass(frozen=True, kw_only=True, eq=False)
class SimSettings(Keyed):
    """How the embedded simulators run."""

    speed: float | Literal["max"] = key(
        "Simulated seconds to a real one, or max. It runs slower when drivers lag.",
        4.0,
        at_least=0.25,  # any slower, and each pose would go stale before the next
    )
    noise: float = key(
        "The standard deviation of each pose reading's error, in m and rad.", 0.0, at_least=0
    )
    seed: int = key("Seeds the noise.", 0, at_least=0)


@dataclass(frozen=True, kw_only=True, eq=False)
class TargetSettings(Keyed):
    """The moving point that `target` stands for in costs and sets."""

    start: Vector = key("Where it is until it is first seen, m.", np.zeros(2), length=2)
    waypoints: Matrix | None = key(
        "The embedded simulators move it through these points, m. Left out: you publish it.",
        None,
        length=2,
    )
    speed: float = key("Its speed along the waypoints, m/s.", 0.1, above=0)
    threshold: float = key("How far it moves before the swarm solves again, m.", 0.05, above=0)

    def position(self, seconds: float) -> complex:
        """Where the target is, this long after setting off along its waypoints."""
        path = np.vstack([self.start, self.start if self.waypoints is None else self.waypoints])
        places = path @ [1, 1j]
        travelled = np.cumsum(abs(np.diff(places, prepend=places[0])))
        return complex(np.interp(self.speed * seconds, travelled, places))
