"""What a run gives back, offline or on nodes."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pdesm_ros.keys import Array
from pdesm_ros.methods.outcome import Status
from pdesm_ros.results.agreement import mean_by_name
from pdesm_ros.results.history import History


@dataclass(frozen=True, eq=False)
class RobotResult:
    """One robot's final estimate and dual, and the named variables that it holds."""

    x: Array
    v: Array
    variables: dict[str, Array] = field(default_factory=dict)  # by full name


@dataclass(frozen=True, kw_only=True, eq=False)
class Result:
    """How a run ended, and where."""

    status: Status
    message: str = ""  # why it ended so, and what to try next
    iterations: int = 0  # updates
    exchanges: int = 0  # sequential rounds of neighbour messages, set-up included
    seconds: float = 0.0  # from the first update to the last
    robots: dict[str, RobotResult] = field(default_factory=dict, repr=False)
    objective: float | None = None  # Σ f_i(x_i); None if a cost could not be evaluated
    primal_residual: float | None = None  # of the stopping criterion; None until measured
    dual_residual: float | None = None
    prices: dict[str, Array] = field(default_factory=dict)  # each budget's multiplier
    assignment: dict[str, str | None] = field(default_factory=dict)  # each robot's task
    chosen: dict[str, float] = field(default_factory=dict)  # what the method picked by itself
    involved: tuple[str, ...] = ()  # the robots in conflict, missing or at fault
    history: History | None = field(default=None, repr=False)

    @property
    def x(self) -> Array:
        """The mean of the robots' estimates."""
        if not self.robots:
            return np.empty(0)
        mean: Array = np.mean([robot.x for robot in self.robots.values()], axis=0)
        return mean

    @property
    def variables(self) -> dict[str, Array]:
        """Each named variable's mean over the robots that hold it."""
        return mean_by_name(robot.variables for robot in self.robots.values())

    def to_json(self) -> dict[str, Any]:
        """What `--json` prints. JSON has no NaN or infinity, so those become null."""
        return {
            "status": str(self.status),
            "message": self.message,
            "iterations": int(self.iterations),
            "exchanges": int(self.exchanges),
            "seconds": _number(self.seconds),
            "x": _numbers(self.x),
            "objective": _number(self.objective),
            "primal_residual": _number(self.primal_residual),
            "dual_residual": _number(self.dual_residual),
            "variables": _by_name(self.variables),
            "prices": _by_name(self.prices),
            "assignment": dict(self.assignment),
            "robots": {name: _robot(robot) for name, robot in self.robots.items()},
            "chosen": {name: _number(value) for name, value in self.chosen.items()},
            "involved": list(self.involved),
        }


def _robot(robot: RobotResult) -> dict[str, Any]:
    named = {"variables": _by_name(robot.variables)} if robot.variables else {}
    return {"x": _numbers(robot.x), "v": _numbers(robot.v), **named}


def _by_name(vectors: Mapping[str, Array]) -> dict[str, list[float | None]]:
    return {name: _numbers(vector) for name, vector in vectors.items()}


def _number(value: float | None) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None


def _numbers(vector: Array) -> list[float | None]:
    return [_number(value) for value in np.asarray(vector).tolist()]
