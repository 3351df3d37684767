"""Stands in for the navigator of a robot that has a `goal_topic`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from pdesm_ros.motion.beacon import Beacon, Mode
from pdesm_ros.motion.controller import Controller
from pdesm_ros.motion.crowd import Crowd
from pdesm_ros.motion.navigator import Navigator
from pdesm_ros.motion.plane import STOP, Command, Pose
from pdesm_ros.motion.settings import Arena, Body


class SimulatedNavigator:
    """Drives to the last goal, and sees all other robots as a laser scanner would: as obstacles."""

    def __init__(self, robot: str, bodies: Mapping[str, Body], arena: Arena) -> None:
        body, names = bodies[robot], sorted(bodies)
        self._own = list(bodies).index(robot)
        self._ranks = [names.index(name) for name in bodies]
        self._crowd = Crowd(robot, bodies)
        self._navigator = Navigator(body.radius, arena, self._crowd, 0)
        self._controller = Controller(body.base, arena)
        self.goal: complex | None = None

    def command(self, poses: Sequence[Pose], time: float) -> Command:
        """`poses` are the true ones, in the scenario's order."""
        if self.goal is None:
            return STOP
        for rank, pose in zip(self._ranks, poses, strict=True):
            self._crowd.hear(Beacon(rank, 0, pose, pose, mode=Mode.HALTED), time)
        pose, others, controller = poses[self._own], self._crowd.others, self._controller
        travel = self._navigator.travel(pose.position, self.goal, others, time)
        command = controller.command(pose, controller.approach(travel), others, pose)
        controller.sent(pose, command)
        return command
