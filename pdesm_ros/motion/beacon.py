"""What every driver broadcasts to all others, ten times a second, on `pdesm/beacons`."""

from __future__ import annotations

import enum
import math
from collections.abc import Sequence
from typing import NamedTuple

from pdesm_ros.motion.plane import Pose, point

_VERSION = 1.0
_LENGTH = 18  # and two more numbers while the robot's place is in doubt
_LARGEST = 2.0**53  # whole numbers above this do not survive as doubles


class Mode(enum.IntEnum):
    """What others may expect of a robot."""

    HALTED = 0  # stands, and will not make way
    DRIVING = 1
    PARKED = 2  # stands at its goal, and makes way when asked
    RETIRED = 3  # the last beacon of a driver that has stopped its base and is leaving


class Claim(NamedTuple):
    """A request to clear the strip from the sender to `end`. The lowest rank has its way."""

    end: complex
    rank: int


class Beacon(NamedTuple):
    """One robot's place and intent."""

    robot: int  # its position among the sorted names of the robots that move
    incarnation: int  # tells a restarted driver from the one before it
    pose: Pose  # in world coordinates
    reading: Pose  # the same pose as the base reported it
    coast: complex = 0j  # how much further it may roll before it can have stopped
    mode: Mode = Mode.HALTED
    claim: Claim | None = None
    stops: int = 0  # emergency stops and releases so far; odd while stopped
    placed: bool = False  # whether its position is known, so that it needs no reminder
    reminder: bool = False  # an earlier incarnation's last beacon, sent back by a listener
    uncertainty: float = 0.0  # m by which the robot may be off its pose
    located: bool = True  # whether the pose is measured, and believed

    def encode(self) -> list[float]:
        end, rank = self.claim or (0j, -1)
        doubt = () if self.located and not self.uncertainty else (self.uncertainty, self.located)
        return [
            *(_VERSION, self.robot, self.incarnation),
            *self.pose.values(),
            *self.reading.values(),
            *(self.mode, end.real, end.imag, rank, self.stops, self.placed, self.reminder),
            *(self.coast.real, self.coast.imag),
            *doubt,
        ]

    @classmethod
    def decode(cls, data: Sequence[float]) -> Beacon:
        """Raises ValueError on anything invalid, since the data come off the network."""
        if len(data) not in (_LENGTH, _LENGTH + 2) or data[0] != _VERSION:
            raise ValueError("not a beacon of this version")
        uncertainty, located = data[_LENGTH:] or (0.0, True)
        if not math.hypot(*data) < _LARGEST or min(data[1], data[13], uncertainty) < 0:
            raise ValueError("a beacon holds a number that is out of range")
        return cls(
            robot=int(data[1]),
            incarnation=int(data[2]),
            pose=Pose.of(data[3:6]),
            reading=Pose.of(data[6:9]),
            coast=point(data[16:18]),
            mode=Mode(int(data[9])),
            claim=Claim(point(data[10:12]), int(data[12])) if data[12] >= 0 else None,
            stops=int(data[13]),
            placed=bool(data[14]),
            reminder=bool(data[15]),
            uncertainty=uncertainty,
            located=bool(located),
        )


def reminder_for(new: Beacon, last: Beacon | None) -> Beacon | None:
    """What to tell a restarted driver that does not know yet where its robot has been driven."""
    if last is None or new.placed or new.incarnation == last.incarnation:
        return None
    return last._replace(reminder=True)
