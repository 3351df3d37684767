"""What a driver tells people about its robot. It travels as JSON on `pdesm/motion`."""

from __future__ import annotations

import dataclasses
import json
from dataclasses import dataclass
from typing import Literal

from pdesm_ros.keys import Keyed, Vector, key, keys_of

_LONGEST = 20_000  # characters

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

    def to_json(self) -> str:
        return json.dumps(dataclasses.asdict(self), default=lambda array: array.tolist())

    @classmethod
    def from_json(cls, text: str) -> MotionStatus:
        """Raises ValueError on anything invalid, since the text comes off the network."""
        try:
            fields = json.loads(text) if len(text) <= _LONGEST else None
            return cls(**{k.name: fields[k.name] for k in keys_of(cls)})  # type: ignore[index]
        except (KeyError, TypeError, RecursionError) as error:
            raise ValueError(f"not a motion status: {text[:60]!r}") from error
