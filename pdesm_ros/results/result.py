"""What a run gives back, offline or on nodes."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pdesm_ros.keys import Array
from pdesm_ros.methods.outcome import Status
from pdesm_ros.results.history import History


@dataclass(frozen=True, eq=False)
class RobotResult:
    """One robot's final estimate and dual."""

    x: Array
    v: Array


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
            "robots": {
                name: {"x": _numbers(robot.x), "v": _numbers(robot.v)}
                for name, robot in self.robots.items()
            },
            "chosen": {name: _number(value) for name, value in self.chosen.items()},
            "involved": list(self.involved),
        }


def _number(value: float | None) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None


def _numbers(vector: Array) -> list[float | None]:
    return [_number(value) for value in np.asarray(vector).tolist()]
