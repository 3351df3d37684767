"""One pose as its source sent it, and what makes it impossible whatever the robot has done."""

from __future__ import annotations

from collections.abc import Collection
from typing import NamedTuple

from pdesm_ros.motion.plane import Pose, is_sane


class Reading(NamedTuple):
    pose: Pose
    stamp: float = 0.0  # s on the source's clock; 0 if it has none
    frame: str = ""
    quaternion_length: float = 1.0
    deviation: float = 0.0  # the root mean square error that the source states for the position, m

    def defect(self, frames: Collection[str], remedy: str) -> str | None:
        """Why this cannot be a pose in one of `frames`, if it cannot."""
        if not is_sane(*self.pose, self.deviation, self.quaternion_length):
            return "holds a number that is not finite, or absurd: its source has lost the robot"
        if self.quaternion_length < 0.1:
            return "has a quaternion of zeros: its source has lost the robot"
        if self.frame.removeprefix("/") not in frames:
            named = " or ".join(repr(frame) for frame in sorted(frames) if frame) or "''"
            return f"is in the frame {self.frame[:80]!r}, not {named}: {remedy}"
        return None
