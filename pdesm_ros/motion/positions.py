"""What a solver needs to know of the world: `here`, `target`, and who is in range."""

from __future__ import annotations

from collections.abc import Collection, Mapping

from pdesm_ros.motion.plane import is_sane, point
from pdesm_ros.motion.settings import TargetSettings
from pdesm_ros.protocol.report import State

_STILL = 0.2  # of the threshold: a target that stays within this is at rest
_AT_REST = 0.5  # s
_DWELL = 5.0  # s that an unfinished solve gets before new edges start it again
_DWELL_DONE = 0.5  # s; a report of an answer may be this old
_HYSTERESIS = 1.05  # an edge holds up to this many radii, so that noise cannot toggle it


class TargetTrack:
    """Where the target was last seen, and when it last moved."""

    def __init__(self, settings: TargetSettings, now: float) -> None:
        self.position = self._resting_at = point(settings.start)
        self.still = _STILL * settings.threshold
        self.moved = now

    def see(self, position: complex, now: float) -> None:
        if not is_sane(position):
            return
        self.position = position
        if abs(position - self._resting_at) > self.still:
            self._resting_at, self.moved = position, now


class LivePositions:
    """The values of `here` and `target`, handed on only when they are worth a new solve.

    `here` is taken once. If it followed the robot, the answer would run ahead of the swarm.
    """

    def __init__(self, target: TargetSettings, now: float) -> None:
        self.target = TargetTrack(target, now)
        self._position: complex | None = None  # the robot's latest
        self._threshold = target.threshold
        self._given: dict[str, complex] = {}

    def locate(self, position: complex) -> None:
        if is_sane(position):
            self._position = position

    def forget_here(self) -> None:
        self._given.pop("here", None)

    def changes(self, wanted: Collection[str], now: float) -> dict[str, complex] | None:
        """All the `wanted` values, if all are known and one has changed."""
        values = {}
        if "here" in wanted:
            if self._position is None:
                return None
            values["here"] = self._given.get("here", self._position)
        if "target" in wanted:
            seen = self.target.position
            given = self._given.get("target", seen)
            enough = self.target.still if now - self.target.moved > _AT_REST else self._threshold
            values["target"] = seen if abs(seen - given) > enough else given
        changed = values != self._given
        self._given = values
        return dict(values) if changed and values else None


class Proximity:
    """Who is within range of one robot.

    Each change starts an epoch, and the whole swarm must learn of it. So edges are dropped at once,
    but gained in batches, at the pace of the solver.
    """

    def __init__(self, radius: float) -> None:
        self._radius = radius
        self._nearby: tuple[str, ...] | None = None
        self._changed = 0.0

    def changes(
        self, distances: Mapping[str, float], solver: State | None, now: float
    ) -> tuple[str, ...] | None:
        """Those in range, if they have changed. `solver` is None while the robot is halted."""
        dwell = _DWELL_DONE if solver is State.DONE else _DWELL
        growing = self._nearby is None or (solver is not None and now - self._changed >= dwell)
        neighbours = set(self._nearby or ())
        nearby = tuple(
            name
            for name, distance in distances.items()
            if (growing or name in neighbours)
            and distance <= self._radius * (_HYSTERESIS if name in neighbours else 1.0)
        )
        if nearby == self._nearby:
            return None
        self._nearby, self._changed = nearby, now
        return nearby
