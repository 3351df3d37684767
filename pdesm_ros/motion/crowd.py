"""What one robot knows of where all the others are."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from pdesm_ros.motion.beacon import Beacon, Claim, Mode, reminder_for
from pdesm_ros.motion.plane import point
from pdesm_ros.motion.settings import Base, Body

_FRESH = 0.25  # s: a beacon of this age is merely the latest one
_SILENCE = 0.7  # s without a beacon, by which a robot is braked by itself or by its watchdog
_STANDING = (Mode.PARKED, Mode.RETIRED)


@dataclass(slots=True)
class Other:
    """Another robot. Until it is heard it stands at its `pose`; when silent, where it last was."""

    name: str
    size: float  # its radius, m
    base: Base
    position: complex
    radius: float  # of the disc that it is sure to be in
    coast: complex = 0j
    mode: Mode = Mode.HALTED
    claim: Claim | None = None
    beacon: Beacon | None = None
    heard: float = 0.0
    silent: bool = True

    def is_located(self, time: float) -> bool:
        """Whether `position` is where the robot believes itself to be now."""
        return self.beacon is not None and self.beacon.located and time - self.heard <= _FRESH


class Crowd:
    """Every robot but one."""

    def __init__(self, robot: str, bodies: Mapping[str, Body]) -> None:
        names = sorted(bodies)
        self.index = names.index(robot)
        self._by_index = {
            index: Other(name, body.radius, body.base, point(body.pose), body.radius)
            for index, name in enumerate(names)
            if name != robot and (body := bodies[name])
        }
        self.others = list(self._by_index.values())

    def hear(self, beacon: Beacon, time: float) -> Beacon | None:
        """A restarted driver that has lost its place is not believed, but given a reminder."""
        other = self._by_index.get(beacon.robot)
        if other is None or beacon.reminder:
            return None
        if reminder := reminder_for(beacon, other.beacon):
            return reminder
        other.position, other.claim = beacon.pose.position, beacon.claim
        radius = other.size + beacon.uncertainty
        if beacon.mode in (Mode.HALTED, Mode.RETIRED):
            # With no fresh pose its coast never shrinks, and routes lead round discs only.
            other.mode, other.radius, other.coast = Mode.HALTED, radius + abs(beacon.coast), 0j
        else:
            other.mode, other.radius, other.coast = beacon.mode, radius, beacon.coast
        other.beacon, other.heard, other.silent = beacon, time, False
        return None

    def age(self, time: float) -> None:
        """Widen each robot whose beacons are overdue by the way that it may have gone since."""
        for other in self.others:
            other.heard = min(other.heard, time)
            if time - other.heard > _FRESH and other.beacon is not None:
                age = min(time - other.heard, _SILENCE)
                gone = abs(other.beacon.coast)
                if other.beacon.mode is Mode.DRIVING:
                    base, speed = other.base, other.base.limits.max_speed
                    gone = max(gone, speed * (age + base.latency + speed / base.acceleration / 2))
                other.radius, other.coast = other.size + other.beacon.uncertainty + gone, 0j
                if age == _SILENCE:
                    other.mode, other.claim, other.silent = Mode.HALTED, None, True

    @property
    def complete(self) -> bool:
        """Whether every other robot has been heard at some time."""
        return all(other.beacon is not None for other in self.others)

    def cut_off_from(self) -> list[str]:
        """Those who may be driving on unseen, unless this robot is with most of the swarm.

        The sides of a split network cannot see each other, so at most one of them may drive.
        """
        modes = [(other, other.beacon.mode) for other in self.others if other.beacon]
        silences = [other.silent for other, mode in modes if mode is not Mode.RETIRED]
        if 2 * sum(silences) <= len(silences):
            return []
        return [other.name for other, mode in modes if other.silent and mode not in _STANDING]
