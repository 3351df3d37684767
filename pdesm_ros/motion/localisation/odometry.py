"""Ties a base's odometry to the shared frame.

    pose = correction ∘ anchor ∘ reading

The anchor makes the first reading the robot's start, and hides later leaps, so `anchor ∘ reading`
is continuous. The correction comes from a localiser, and may jump.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from pdesm_ros.motion.localisation.reading import Reading
from pdesm_ros.motion.plane import Pose

_IDENTITY = Pose(0j, 0.0)
_HISTORY = 500  # readings among which a correction finds its own moment
_SAME_CLOCK = 1.0  # s: a correction stamped further from every reading counts as new
_EXACT = 1e-9
_AT_ZERO = 0.01  # m: a base that has just booted reports no more than this


class _Anchor(NamedTuple):
    origin: Pose  # of the odometry
    place: complex = 0j  # where the robot was when this was set
    error: float = 0.0  # m
    heading_error: float = 0.0  # rad


class OdometryFrame:
    """With motion capture, both transforms stay the identity."""

    def __init__(self, start: Pose) -> None:
        self._start = start
        self._anchor = _Anchor(_IDENTITY)
        self._earlier: deque[_Anchor] = deque(maxlen=3)
        self._resumed: Pose | None = None  # an earlier driver's last reading
        self._correction = _IDENTITY
        self._early_correction: Reading | None = None
        self._deviation = 0.0
        self._history: deque[tuple[float, Pose]] = deque(maxlen=_HISTORY)
        self.reading: Pose | None = None

    def anchored(self, reading: Pose) -> Pose:
        return self._anchor.origin.then(reading)

    def corrected(self, pose: Pose) -> Pose:
        return pose if self._correction is _IDENTITY else self._correction.then(pose)

    def error(self, position: complex) -> float:
        """What the localiser states, plus what re-anchoring has cost since, m."""
        return self._deviation + self.anchor_error(position)

    def anchor_error(self, position: complex) -> float:
        _, place, error, heading_error = self._anchor
        return error + heading_error * abs(position - place)

    def zeroed(self, reading: Pose) -> tuple[bool, bool]:
        """Whether the position, and whether the whole pose, has just gone back to exactly zero."""
        position, heading = self.reading or _IDENTITY
        if abs(reading.position) >= _EXACT:
            return False, False
        moved = abs(position) > _AT_ZERO
        return moved, abs(reading.heading) < _EXACT and (moved or abs(heading) > _AT_ZERO)

    def begin(self, reading: Pose) -> Pose:
        """The pose for the first reading, wherever the base has its zero."""
        before = self._resumed
        if before is None or abs(reading.position) <= _AT_ZERO < abs(before.position) / 10:
            before = reading  # the base has restarted as well, and stands where it last was
        self._anchor = _Anchor(self._start.then(before.inverse()))
        return self.anchored(reading)

    def resume(self, pose: Pose, reading: Pose) -> Pose:
        """Start from where an earlier driver left off, and return the pose that follows."""
        self._start, self._resumed = pose, reading
        self._history.clear()
        if self.reading is None:
            return pose
        now = self.corrected(self.anchored(self.reading))
        pose = self.begin(self.reading)
        if self._correction is not _IDENTITY:  # the localiser knows better
            self._correction = now.then(pose.inverse())
        return pose

    def anchor(self, reading: Pose, pose: Pose, error: float, heading_error: float) -> None:
        """Make `reading` mean `pose`, which is known to within these errors."""
        old = self._anchor
        self._earlier.append(old)
        error += self.anchor_error(pose.position)
        origin = pose.then(reading.inverse())
        self._anchor = _Anchor(origin, pose.position, error, old.heading_error + heading_error)

    def undo_anchor(self, reading: Pose, fits: Callable[[Pose], bool]) -> bool:
        """Odometry that leaps back was right all along, and an earlier anchor is exact."""
        for anchor in self._earlier:
            if fits(anchor.origin.then(reading)):
                self._anchor = anchor
                self._earlier.clear()
                return True
        return False

    def remember(self, reading: Reading) -> None:
        self.reading = reading.pose
        self._history.append((reading.stamp, self.anchored(reading.pose)))
        if early := self._early_correction:
            self._early_correction = None
            self.correct(early)

    def correct(self, reading: Reading) -> None:
        """A localiser takes its time, so its pose is matched with the odometry of that moment."""
        if not self._history:
            self._early_correction = reading
            return
        stamp, pose = min(reversed(self._history), key=lambda old: abs(old[0] - reading.stamp))
        if abs(stamp - reading.stamp) > _SAME_CLOCK:
            pose = self._history[-1][1]
        self._correction = reading.pose.then(pose.inverse())
        self._deviation, self._anchor = reading.deviation, _Anchor(self._anchor.origin)
