"""The keys of a receding-horizon plan. `plan_problem` turns them into terms and a set."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from typing import Literal

from pdesm_ros.keys import Keyed, Matrix, SettingError, Vector, key, keys_of, normalise
from pdesm_ros.motion.settings import Body
from pdesm_ros.problem.inputs import Input
from pdesm_ros.scenario import limits

PATH, CONTROL, SLACK = "path", "control", "slack"  # the variables that a plan declares
STATE = "state"  # the input that it starts from


@dataclass(frozen=True, kw_only=True, eq=False)
class Dynamics(Keyed):
    """One step of a linear system, s ← As + Bu. The state s starts with the position x, y."""

    A: Matrix = key("A row and a column for each entry of the state.")
    B: Matrix = key("A row for each entry of the state, and a column for each control.")

    def __post_init__(self) -> None:
        super().__post_init__()
        rows, columns = self.A.shape
        if rows != columns or rows < 2:
            problem = f"must be square, with two rows or more, got {rows} rows of {columns} entries"
            raise SettingError("A", problem)
        if len(self.B) != rows:
            raise SettingError("B", f"must have as many rows as A ({rows}), got {len(self.B)}")


@dataclass(frozen=True, kw_only=True, eq=False)
class Spacing(Keyed):
    """Where a robot's path lies from another's, at every step."""

    to: str = key("The other robot.")
    offset: Vector = key("Its wanted position less the other's, m.", length=2)
    weight: float = key("Multiplies ½‖position − the other's − offset‖².", 1.0, at_least=0)
    at_least: float | None = key("The least distance in the direction of offset, m.", None)
    at_most: float | None = key("The greatest distance in the direction of offset, m.", None)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.bounded and not self.offset.any():
            raise SettingError("offset", "must not be zero: at_least and at_most measure along it")
        if self.at_least is not None and self.at_most is not None and self.at_least > self.at_most:
            problem = f"must not exceed at_most, got {self.at_least:g} > {self.at_most:g}"
            raise SettingError("at_least", problem)

    @property
    def bounded(self) -> bool:
        return self.at_least is not None or self.at_most is not None


@dataclass(frozen=True, kw_only=True, eq=False)
class Plan(Keyed):
    """A path over a horizon, planned anew from each measured state."""

    dynamics: Literal["double_integrator", "single_integrator"] | Dynamics = key(
        "The control is the acceleration, or the velocity. Or give A and B of your own.",
        "double_integrator",
    )
    horizon: int = key("How many steps it looks ahead.", 10, at_least=1)
    step: float = key("The length of a step, s.", 0.25, above=0)
    max_speed: float | None = key("In m/s. Left out: the base's, or else none.", None, above=0)
    max_acceleration: float | None = key(
        "In m/s². Left out: the base's, or else none.", None, above=0
    )
    max_control: Vector | None = key(
        "The greatest size of each entry of the control.", None, above=0, infinite=True
    )
    goal: Vector | None = key("Where it wants to be, m. It may be an input.", None, length=2)
    goal_weight: float = key("Multiplies ½‖position − goal‖² at each step.", 1.0, at_least=0)
    control_weight: float = key("Multiplies ½‖control‖² at each step.", 0.5, above=0)
    spacing: tuple[Spacing, ...] = key("What ties its path to other robots' paths.", ())
    penalty: float = key(
        "The cost of each metre by which a step misses at_least or at_most.", 100.0, above=0
    )

    def __post_init__(self) -> None:
        for declared in keys_of(Plan):
            value = getattr(self, declared.name)
            if declared.name == "goal" and isinstance(value, Input):
                normalise(declared, value.start)
            elif value is not declared.default:
                value = [value] if isinstance(value, Spacing) else value
                object.__setattr__(self, declared.name, normalise(declared, value))
        size = sum(self.variables.values()) + len(self.spacing) * self.variables[PATH]
        if size > limits.PLAN:
            problem = f"gives the plan {size:,} coordinates, past the limit of {limits.PLAN:,}"
            raise SettingError("horizon", f"{problem}: use fewer and longer steps")
        if self.max_control is not None and len(self.max_control) not in (1, self.controls):
            problem = f"must be one number, or one for each control ({self.controls})"
            raise SettingError("max_control", f"{problem}, got {len(self.max_control)}")

    @property
    def controls(self) -> int:
        return self.dynamics.B.shape[1] if isinstance(self.dynamics, Dynamics) else 2

    @property
    def variables(self) -> dict[str, int]:
        sizes = {
            PATH: 2 * (self.horizon + 1),
            CONTROL: self.controls * self.horizon,
            SLACK: len(self.bounded_spacing) * self.horizon,
        }
        return {name: size for name, size in sizes.items() if size}

    @property
    def bounded_spacing(self) -> list[Spacing]:
        """Those with a bound, each of which has a slack."""
        return [each for each in self.spacing if each.bounded]

    def driven_by(self, body: Body) -> Body:
        """The body, set to follow the path unless it drives to something else."""
        if body.drives_to not in (None, PATH):
            return body
        return dataclasses.replace(body, drives_to=PATH, plan_step=self.step)
