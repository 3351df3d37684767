"""Places a robot in the shared frame, and says when its poses cannot be believed.

A robot drives only while its poses are possible (`reading.py`), agree with its commands
(`consistency.py`) and are on time (`delay.py`). They come from motion capture, or from odometry,
which an anchor ties to the shared frame and which a localiser may correct.
"""

from __future__ import annotations

import math
from collections import deque

from pdesm_ros.motion.localisation.consistency import ConsistencyCheck, Discrepancy
from pdesm_ros.motion.localisation.delay import DelayCheck
from pdesm_ros.motion.localisation.motion_model import MotionModel
from pdesm_ros.motion.localisation.odometry import OdometryFrame
from pdesm_ros.motion.localisation.reading import Reading
from pdesm_ros.motion.plane import STOP, Command, Pose, describe, shorten, wrap
from pdesm_ros.motion.settings import Arena, Body

_STEADY = 0.5  # s for which poses must make sense again, at first
_BACK_OFF = 4.0  # each failed try multiplies that by this
_PROVEN = 0.5  # m of driving that end the back-off
_TRIAL = 0.04  # m for which a robot drives slowly on poses that have not shown a response yet
_TRIAL_SPEED = 0.12  # m/s
_ROUGH = (0.5, 1.0)  # m and rad by which a roughly measured start may be off
_LEAPS = (3, 2.0)  # so many leaps in so many seconds are no longer re-anchored
_WORST_ANCHOR = (0.15, 0.15)  # m and rad of error with which odometry is still re-anchored
_SLOW_LEAD = 0.05  # m that may be commanded within the dead band, with no response
_UNCOMMANDED = (0.3, 2.0)  # m, and m/s: a navigator's base that moves further has leapt


class PoseEstimator:
    """One robot's pose. `fault` says why it must stand, and `warning` what was put right."""

    def __init__(self, body: Body, arena: Arena, *, simulated: bool = False) -> None:
        self._base, self._arena = body.base, arena
        self._start = Pose.of(body.pose)
        self._model = MotionModel(body.base)
        self.delay = DelayCheck(body.base, simulated=simulated or bool(body.base.goal_topic))
        self.odometry = OdometryFrame(self._start)
        self.absolute = body.base.pose_replaces_odometry  # until a localiser is found instead
        self._frames = {"", "map", "world", body.base.frame_id.removeprefix("/")}
        self._odometry_frame: str | None = None
        self._check: ConsistencyCheck | None = None
        self._impossible: str | None = None
        self._bad_correction: str | None = None
        self._discrepancy: Discrepancy | None = None
        self._upset = (self._start, -math.inf)  # the last pose that made no sense, and its time
        self._mended = False  # whether the source has changed its mind since the discrepancy
        self._steady = _STEADY
        self._trial_from = self._start.position
        self._on_trial = True
        self._unproven = False  # the first pose was far from the start, and nothing has moved yet
        self._leaps: deque[float] = deque([-math.inf], maxlen=_LEAPS[0])
        self.warning: tuple[str, float] | None = None  # with its steady time

    @property
    def pose(self) -> Pose:
        """The robot's start until a pose has come, and the last good one during a fault."""
        if self._check is None or (self._discrepancy and self._unproven):
            return self._start
        return self.odometry.corrected(
            self._check.confirmed if self._discrepancy else self._check.last
        )

    @property
    def expected(self) -> Pose:
        """Where the robot is if its pose has just frozen."""
        check = self._check
        if check is None or self._discrepancy:
            return self.pose
        turn = wrap(check.expected.heading - check.last.heading)
        turn = math.copysign(max(abs(turn) - check.resolution(1), 0.0), turn)
        return self.odometry.corrected(
            Pose(check.last.position + check.lead, check.last.heading + turn)
        )

    @property
    def uncertainty(self) -> float:
        """How far from `pose` the robot may be, beyond what the arena's margin covers, m."""
        check = self._check
        if check is None:
            return 0.0
        blind = check.tolerance(0) + 1.3 * check.driven if self._discrepancy else 0.0
        return self.odometry.error(check.confirmed.position) + blind

    @property
    def fault(self) -> str | None:
        """What was seen, and its likely cause. It completes `r1's pose on odom …`."""
        if self._impossible or self._bad_correction:
            return self._impossible or self._bad_correction
        if self.delay.late or (self._discrepancy and self.delay.suspect):
            return (
                f"comes {self.delay.lag:.1f} s late: its source or the network is overloaded, and "
                "a queue has built up"
            )
        if self._discrepancy:
            remedy = "If the pose is right, set and release the emergency stop"
            return f"{self._discrepancy.evidence}: {self._discrepancy.cause}. {remedy}"
        return None

    def take(self, reading: Reading, now: float) -> bool:
        """Take a pose, and say whether it counts. One that is only sent again does not."""
        if reading.stamp and reading.stamp == self.delay.stamp:
            return False
        if defect := self._defect(reading):
            self._impossible, self._upset = defect, (self._upset[0], self.delay.time)
            self._mended = True
            return False
        after_gap = now - self.delay.arrival > self._base.pose_timeout
        lag, seconds = self.delay.lag, self.delay.advance(reading.stamp, now)
        if self._impossible and after_gap:
            self._upset = (self._upset[0], self.delay.time)
        self._model.advance(seconds, lag, unattended=after_gap or self._impossible is not None)
        if self._check is None:
            self._begin(reading.pose)
        elif self._base.goal_topic:
            self._follow(self._check, reading.pose, seconds, now)
        else:
            self._check.advance(seconds)
            self._judge(self._check, reading.pose, now, after_gap=after_gap and seconds > _STEADY)
        self.odometry.remember(reading)
        if self.delay.time - self._upset[1] >= _STEADY:
            self._impossible = None
        return True

    def correct(self, reading: Reading) -> None:
        """Take a localiser's pose. It moves the odometry's frame, so it is never a discrepancy."""
        self._bad_correction = self._shared_frame_defect(reading)
        if self._bad_correction is None:
            self.odometry.correct(reading)

    def resume(self, pose: Pose, reading: Pose) -> None:
        """Carry on from an earlier driver, to which `reading` meant `pose`."""
        self._start = self.odometry.resume(pose, reading)
        if self._check is not None:
            self._believe(self._check, self._start)

    def accept(self) -> None:
        """Believe the present pose, since an operator vouches for it."""
        if self._check is not None and self._discrepancy:
            self._steady = _STEADY
            self._believe(self._check, self._check.last)

    def forget_commands(self) -> None:
        """Those so far never reached the base, so it must still be at its last good pose."""
        if old := self._check:
            self._model = MotionModel(self._base)
            self._check = self._new_check(old.confirmed if self._discrepancy else old.last)
            self._check.last, self._upset = old.last, (old.last, self.delay.time)

    def restrain(self, command: Command) -> Command:
        """Go slowly on untried or lagging poses, and never creep on unseen within the dead band."""
        assert self._check is not None
        velocity, turn = command
        if abs(velocity) < self._model.dead_band and abs(self._check.lead) > _SLOW_LEAD:
            velocity = 0j
        if self._unproven and command == STOP:  # an old pose may lie at the goal
            turn = self._base.limits.max_turn_rate / 2
        slowly = self._on_trial or self.delay.behind
        return Command(shorten(velocity, _TRIAL_SPEED) if slowly else velocity, turn)

    def test_delay(self) -> Command:
        """Zero, but for the small turn that tells late poses from a slow clock."""
        if self._check is None or self._discrepancy or self._impossible or not self.delay.suspect:
            return STOP
        return self.delay.test(self._check.last.heading, self._check.resolution(1))

    def record(self, command: Command, now: float) -> None:
        """Note every command that the base is sent."""
        if self._check is not None:
            self._model.record(command, now - self.delay.arrival, self.delay.lag)
            self.delay.record(command)

    def _defect(self, reading: Reading) -> str | None:
        if not self.absolute:
            frame = self._odometry_frame
            frame = reading.frame.removeprefix("/") if frame is None else frame
            defect = reading.defect({frame}, "two sources may be publishing on the topic")
            self._odometry_frame = self._odometry_frame if defect else frame
            return defect
        if reading.pose == (0j, 0.0) and self._check is None and not self._near_start(reading.pose):
            return "is all zeros, far from the robot's start: its source has not found the robot"
        return self._shared_frame_defect(reading)

    def _shared_frame_defect(self, reading: Reading) -> str | None:
        remedy = "if that is the shared frame, name it in base.frame_id"
        if defect := reading.defect(self._frames, remedy):
            return defect
        place = reading.pose.position
        conflict = (
            None if self._base.goal_topic else self._arena.conflict(place, -reading.deviation)
        )
        cause = "its source has lost the robot, or does not share the arena's origin"
        return conflict and f"puts it at {describe(place)}, {conflict}: {cause}"

    def _near_start(self, pose: Pose) -> bool:
        return abs(pose.position - self._start.position) <= _ROUGH[0]

    def _new_check(self, pose: Pose) -> ConsistencyCheck:
        return ConsistencyCheck(self._model, pose, quiet_at_rest=not self.absolute)

    def _begin(self, reading: Pose) -> None:
        pose = reading if self.absolute else self.odometry.begin(reading)
        self._check = self._new_check(pose)
        self._trial_from = pose.position
        self._unproven = self.absolute and not self._base.goal_topic and not self._near_start(pose)

    def _follow(self, check: ConsistencyCheck, reading: Pose, seconds: float, now: float) -> None:
        """Another navigator commands the base, so only the wildest leaps of odometry show."""
        pose = self.odometry.anchored(reading)
        leap = abs(pose.position - check.last.position)
        if not self.absolute and leap > _UNCOMMANDED[0] + _UNCOMMANDED[1] * min(seconds, _STEADY):
            pose = check.last
            self.odometry.anchor(reading, pose, 0.0, 0.0)
            self.warning = (f"jumped by {leap:.3g} m, and was re-anchored", now)
        check.restart(pose)

    def _judge(
        self, check: ConsistencyCheck, reading: Pose, now: float, *, after_gap: bool
    ) -> None:
        pose, time = self.odometry.anchored(reading), self.delay.time
        moved, whole = (False, False) if self.absolute else self.odometry.zeroed(reading)
        # No driving ends at exactly zero, but a simulated turn on the spot and back can.
        reset = (moved and check.was_driving) or (whole and not check.was_turning_to(pose))
        if reset or check.is_leap(pose):
            behind = not (reset or check.agrees(check.last, loosely=False))
            caught_up = behind and check.agrees(pose)
            if caught_up and not self._discrepancy:
                check.restart(pose)
                return
            movable = not (self.absolute or caught_up)
            if movable and self._reanchor(check, reading, now, after_gap=after_gap, reset=whole):
                return
        first = check.confirmed
        found = check.take(pose, trusted=not self._discrepancy)
        if found:
            self._mended |= bool(self._discrepancy) and check.has_moved(pose, self._upset[0])
            if not self._discrepancy:
                self._discrepancy, self._mended = found, False
            self._upset = (pose, time)
        elif self._discrepancy:
            self._recover(check, pose, self._discrepancy)
        else:
            if after_gap:
                check.restart(pose)
            self._unproven &= check.confirmed == first or after_gap
            driven = abs(check.confirmed.position - self._trial_from)
            self._on_trial &= driven < _TRIAL
            self._steady = _STEADY if driven > _PROVEN else self._steady

    def _reanchor(
        self, check: ConsistencyCheck, reading: Pose, now: float, *, after_gap: bool, reset: bool
    ) -> bool:
        """Tie odometry that has leapt to where the robot must be, if that is known well enough."""
        leapt = self.odometry.anchored(reading)
        self._leaps.append(self.delay.time)
        if self.odometry.undo_anchor(reading, check.agrees):
            pose = self.odometry.anchored(reading)
        else:
            pose, *errors = check.bridge(leapt, after_gap=after_gap, reset=reset)
            if self._discrepancy:
                pose, errors = check.expected, [check.driven / 2, check.turned / 2]
            wild = len(self._leaps) == _LEAPS[0] and self._leaps[-1] - self._leaps[0] < _LEAPS[1]
            if wild or errors[0] > _WORST_ANCHOR[0] or errors[1] > _WORST_ANCHOR[1]:
                return False
            self.odometry.anchor(reading, pose, *errors)
        distance = abs(leapt.position - check.last.position)
        angle = math.degrees(abs(wrap(leapt.heading - check.last.heading)))
        self.warning = (
            f"jumped by {distance:.3g} m and {angle:.0f}°, and was re-anchored at "
            f"{describe(self.odometry.corrected(pose).position)}: the base may have restarted",
            now,
        )
        if self._discrepancy:
            check.last, self._mended, self._upset = pose, True, (pose, self.delay.time)
        else:
            self._believe(check, pose)
        return True

    def _recover(self, check: ConsistencyCheck, pose: Pose, found: Discrepancy) -> None:
        """A source that stays wrong is steady too, so it must come back to the dead reckoning."""
        if self.delay.time - self._upset[1] < self._steady or not self._model.at_rest:
            return
        facing = abs(wrap(pose.heading - self._start.heading)) <= _ROUGH[1]
        found_start = self._unproven and self._mended and self._near_start(pose) and facing
        if found_start or check.agrees(pose, loosely=self._mended):
            self._steady *= 1.0 if found.sudden else _BACK_OFF
            self._unproven &= not found_start
            self._believe(check, pose)

    def _believe(self, check: ConsistencyCheck, pose: Pose) -> None:
        check.restart(pose)
        self._discrepancy, self._on_trial, self._trial_from = None, True, pose.position
