"""What a driver tells people about its robot. It travels as JSON on `pdesm/motion`."""

from __future__ import annotations

import dataclasses
import json
from dataclasses import dataclass
from typing import Literal

from pdesm_ros.keys import Keyed, Vector, key, key_names

_LONGEST = 100_000  # characters

Activity = Literal["driving", "yielding", "arrived", "stopped"]


@dataclass(frozen=True, kw_only=True, eq=False)
class MotionStatus(Keyed):
    """One driver's state at one moment."""

    robot: str = key("The robot's name.")
    state: Activity = key("What the base is doing.")
    message: str = key("Why it is stopped, or what is in its way.", "")
    fault: bool = key("Whether the robot cannot arrive without help.", False)
    emergency: bool = key("Whether the emergency stop is latched.", False)
    radius: float = key("The robot's radius, m.", above=0)
    pose: Vector | None = key("x, y and heading in world coordinates.", None, length=3)
    goal: Vector | None = key("The estimate plus the robot's slot.", None, length=2)
    separation: float | None = key("The least gap to another robot so far, m.", None)
    uncertainty: float = key("How far the robot may be from `pose`, m.", 0.0, at_least=0)
    task: str | None = key("The task that it drives to.", None)
    plan: Vector | None = key("The path that it follows: x, y, x, y, …", None)

    def to_json(self) -> str:
        return json.dumps(dataclasses.asdict(self), default=lambda array: array.tolist())

    @classmethod
    def from_json(cls, text: str) -> MotionStatus:
        """Raises ValueError on anything invalid, since the text comes off the network."""
        try:
            fields = json.loads(text) if len(text) <= _LONGEST else {}
            return cls(**{name: fields[name] for name in key_names(cls) if name in fields})
        except (TypeError, RecursionError) as error:
            raise ValueError(f"not a motion status: {text[:60]!r}") from error
