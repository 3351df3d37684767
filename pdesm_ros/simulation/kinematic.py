"""A world of ideal bases that accelerate at their limits and hold their last command."""

from __future__ import annotations

import cmath
import math
from collections.abc import Mapping, Sequence

from pdesm_ros.motion.plane import STOP, Command, Pose, wrap
from pdesm_ros.motion.settings import Body

_SUBSTEP = 0.05  # s


class KinematicWorld:
    """Nothing here stops robots from passing through each other: only their drivers do."""

    def __init__(self, bodies: Mapping[str, Body]) -> None:
        self._bases = [body.base for body in bodies.values()]
        self.poses = [Pose.of(body.pose) for body in bodies.values()]
        self.velocities = [STOP] * len(bodies)
        self.touching: set[tuple[int, int]] = set()

    def advance(self, commands: Sequence[Command], seconds: float) -> None:
        count = math.ceil(seconds / _SUBSTEP - 1e-9)
        step = seconds / count
        for index, (base, wanted) in enumerate(zip(self._bases, commands, strict=True)):
            (position, heading), before = self.poses[index], self.velocities[index]
            if wanted == before == STOP:
                continue
            for _ in range(count):
                after = base.follow(before, wanted, step)
                turned = (before.turn + after.turn) / 2 * step
                moved = (before.velocity + after.velocity) / 2 * step
                position += moved * cmath.rect(1, heading + turned / 2)
                heading, before = heading + turned, after
            self.poses[index], self.velocities[index] = Pose(position, wrap(heading)), before
