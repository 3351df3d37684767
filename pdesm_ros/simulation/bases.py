"""Bases as their drivers see them, around a world that moves the bodies."""

from __future__ import annotations

import math
import random
from collections.abc import Mapping, Sequence
from typing import Protocol

import numpy as np

from pdesm_ros.motion.controller import PERIOD
from pdesm_ros.motion.plane import STOP, Command, Pose
from pdesm_ros.motion.settings import Body, SimSettings


class World(Protocol):
    """Moves bodies. Robots are in the scenario's order."""

    poses: list[Pose]  # true, in world coordinates
    velocities: list[Command]
    touching: set[tuple[int, int]]  # pairs that its own physics found in contact in the last move

    def advance(self, commands: Sequence[Command], seconds: float) -> None: ...


class Simulation:
    """Each base holds its last command for ever, and starts its odometry at its own zero."""

    def __init__(self, world: World, bodies: Mapping[str, Body], settings: SimSettings) -> None:
        self.world = world
        self.commands = [STOP] * len(bodies)
        self.steps = 0
        self.separation = math.inf  # the least gap between two robots so far, m
        self.contacts = 0  # how often two robots have come to touch
        self._touching: set[tuple[int, int]] = set()
        self._noise = settings.noise
        self._random = random.Random(settings.seed)
        self._zeros = [Pose.of(body.pose).inverse() for body in bodies.values()]
        self._pairs = np.triu_indices(len(bodies), 1)
        radii = np.array([body.radius for body in bodies.values()])
        self._contact = radii[self._pairs[0]] + radii[self._pairs[1]]
        self._measure()

    @property
    def time(self) -> float:
        return self.steps * PERIOD

    def advance(self) -> None:
        """Move on by one period of the drivers."""
        self.world.advance(self.commands, PERIOD)
        self.steps += 1
        self._measure()

    def odometry(self, index: int) -> Pose:
        """A reading from the base's own zero. Wheels that stand still add no noise."""
        pose = self._zeros[index].then(self.world.poses[index])
        return pose if self.commands[index] == STOP else self._add_noise(pose)

    def capture(self, index: int) -> Pose:
        """A reading in world coordinates, as from motion capture."""
        return self._add_noise(self.world.poses[index])

    def _add_noise(self, pose: Pose) -> Pose:
        if not self._noise:
            return pose
        x, y, heading = (self._random.gauss(value, self._noise) for value in pose.values())
        return Pose(complex(x, y), heading)

    def _measure(self) -> None:
        first, second = self._pairs
        positions = np.array([pose.position for pose in self.world.poses])
        gaps = abs(positions[first] - positions[second]) - self._contact
        self.separation = float(gaps.min(initial=self.separation))
        touching = {(int(first[k]), int(second[k])) for k in np.flatnonzero(gaps < -1e-9)}
        touching |= self.world.touching
        self.contacts += len(touching - self._touching)
        self._touching = touching
