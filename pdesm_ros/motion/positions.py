"""What a solver needs to know of the world: `here`, `target`, and who is in range."""

from __future__ import annotations

from collections.abc import Collection, Mapping

from pdesm_ros.motion.plane import is_sane
from pdesm_ros.motion.settings import TargetSettings
from pdesm_ros.motion.target import TargetTrack
from pdesm_ros.protocol.report import State

_AT_REST = 0.5  # s
_DWELL = 5.0  # s that an unfinished solve gets before new links start it again
_DWELL_DONE = 0.5  # s; a report of an answer may be this old
_HYSTERESIS = 1.05  # a link made at the radius holds to this many times it, so noise cannot flap it


class Places:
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

    def news(self, wanted: Collection[str], now: float) -> dict[str, complex] | None:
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

    Each change starts an epoch, and the whole swarm must learn of it. So links are dropped at once,
    but gained in batches, at the pace of the solver.
    """

    def __init__(self, radius: float) -> None:
        self._radius = radius
        self._nearby: tuple[str, ...] | None = None
        self._changed = 0.0

    def news(
        self, distances: Mapping[str, float], solver: State | None, now: float
    ) -> tuple[str, ...] | None:
        """Those in range, if they have changed. `solver` is None while the robot is halted."""
        dwell = _DWELL_DONE if solver is State.DONE else _DWELL
        growing = self._nearby is None or (solver is not None and now - self._changed >= dwell)
        linked = set(self._nearby or ())
        nearby = tuple(
            name
            for name, distance in distances.items()
            if (growing or name in linked)
            and distance <= self._radius * (_HYSTERESIS if name in linked else 1.0)
        )
        if nearby == self._nearby:
            return None
        self._nearby, self._changed = nearby, now
        return nearby
