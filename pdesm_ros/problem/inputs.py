"""Numbers of a term or a set that arrive while the swarm runs."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from pdesm_ros.keys import Keyed, SettingError, Vector, key

# How many numbers each type of message can fill: see `Input.type`.
_SIZES = {"point": (1, 2, 3), "pose": (2, 3), "odometry": (2, 3, 4)}


@dataclass(frozen=True, kw_only=True, eq=False)
class Input(Keyed):
    """Stands in for any vector or number of a term or a set, which then has the value `start`."""

    name: str = ""
    start: Vector = key("Its value until a message comes. It also fixes the size.", infinite=True)
    topic: str | None = key(
        "A relative name lies under the robot's. Left out: pdesm/inputs/NAME.", None
    )
    type: Literal["array", "point", "pose", "odometry"] = key(
        "The message: Float64MultiArray, PointStamped (x, y, z), PoseStamped (x, y, heading) or "
        "Odometry (x, y, heading; or x, y, vx, vy). A shorter start takes the first numbers.",
        "array",
    )
    timeout: float | None = key(
        "Seconds without a message after which it is stale. Left out: never.", None, above=0
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        sizes = _SIZES.get(self.type)
        if sizes and len(self.start) not in sizes:
            raise SettingError(
                "start",
                f"must have {sizes[0]} to {sizes[-1]} entries for type {self.type}, "
                f"got {len(self.start)}",
            )
        words = (self.topic or "").removeprefix("/").split("/")
        if self.topic is not None and not all(w.isascii() and w.isidentifier() for w in words):
            raise SettingError(
                "topic",
                f"must be a ROS topic name, got {self.topic!r}: join words of letters, digits "
                "and _ with /, and start none with a digit",
            )
