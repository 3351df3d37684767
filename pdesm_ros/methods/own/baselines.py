"""The two methods that papers most often compare with, on the interface for users' own."""

from __future__ import annotations

import numpy as np

from pdesm_ros.keys import Array
from pdesm_ros.methods.own.interface import RobotContext
from pdesm_ros.methods.settings import Schedule

# What a chosen step is multiplied by. With a constant one the subgradient method keeps a bias.
DECAY = Schedule(scale=20, offset=1, power=0.9)


class ProjectedSubgradient:
    """`subgradient`: y = Σ_j w_ij x_j, then x_i ← P_i(y − α_k g_i(y))."""

    def __init__(self, robot: RobotContext, decay: Schedule | None = None) -> None:
        self._robot, self._decay = robot, decay
        self.x = robot.x0

    def message(self) -> Array:
        return self.x

    def update(self, heard: Array) -> None:
        robot = self._robot
        step = robot.step * (self._decay.at(robot.k) if self._decay else 1.0)
        mixed = robot.average(self.x, heard)
        self.x = robot.project(mixed - step * robot.subgradient(mixed))


class GradientTracking:
    """`gradient_tracking`: x_i ← P_i(Σ_j w_ij x_j − α v_i), v_i ← Σ_j w_ij v_j + Δ∇f_i.

    v_i tracks the mean gradient. It needs smooth costs, and no sets that hold the optimum back.
    """

    def __init__(self, robot: RobotContext) -> None:
        self._robot = robot
        self.x = robot.x0
        self.v = self._gradient = robot.subgradient(self.x)

    def message(self) -> Array:
        return np.array([self.x, self.v])

    def update(self, heard: Array) -> None:
        robot = self._robot
        x, v = robot.average(self.message(), heard)
        self.x = robot.project(x - robot.step * self.v)
        gradient = robot.subgradient(self.x)
        self.v, self._gradient = v + gradient - self._gradient, gradient
