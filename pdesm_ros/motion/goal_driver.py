"""A driver for a robot with a navigator of its own, such as Nav2: goals go out, and no commands."""

from __future__ import annotations

import cmath
import math

from pdesm_ros.motion.beacon import Beacon, Mode
from pdesm_ros.motion.driver import Driver
from pdesm_ros.motion.plane import STOP, Command, Pose, wrap

_AT_REST = (0.02, 0.1)  # m and rad within which a robot stands
_SETTLE = 1.5  # s that it must stand, since a navigator takes a moment to set off
_SAME = 1e-3  # m


class GoalDriver(Driver):
    """It cannot stop or steer its robot. While it is halted, the last goal stays in force."""

    resend = False  # set when a navigator may have missed the goal
    _sent: Pose | None = None
    _rest = Pose(0j, 0.0)
    _coast = 0j

    def step(self, now: float) -> Command:
        pose, base = self.pose, self._body.base
        self._look_around()
        self.must_halt(now)
        moved, turned = pose.position - self._rest.position, wrap(pose.heading - self._rest.heading)
        if abs(moved) > _AT_REST[0] or abs(turned) > _AT_REST[1]:
            speed = min(abs(moved) / max(self.time - self._unparked, 1e-3), base.limits.max_speed)
            self._coast = speed * (base.pose_timeout + speed / (2 * base.acceleration))
            self._rest, self._unparked = pose, self.time
        elif self.time - self._unparked > _SETTLE:
            self._coast = 0j
        self._note_progress(pose.position)
        return STOP

    def goal_to_send(self, now: float) -> Pose | None:
        """The goal, if it has moved by the threshold, or at all once the swarm has converged."""
        place, base = self.goal.place, self._body.base
        if self.interlock.emergency or place is None or self.goal.idle:
            # The nearest thing to a stop that a goal can do. It also gives up a task.
            called_off, self._sent = self._sent is not None, None
            return self.pose if called_off else None
        if self.halt is not None:
            return None
        resend, self.resend = self.resend and not self.parked, False
        moved = math.inf if self._sent is None or resend else abs(place - self._sent.position)
        if moved < (_SAME if self._goal_is_final(now) else base.goal_threshold):
            return None
        way = place - self.pose.position
        heading = cmath.phase(way) if abs(way) > base.goal_tolerance else self.pose.heading
        self._sent, self._unparked = Pose(place, heading), self.time
        return self._sent

    def beacon(self) -> Beacon:
        """Others keep clear of it as of an obstacle, for it will not make way."""
        return super().beacon()._replace(mode=Mode.HALTED, coast=self._coast)

    @property
    def parked(self) -> bool:
        place = self.goal.place
        near = (
            place is not None and abs(place - self.pose.position) <= self._body.base.goal_tolerance
        )
        return near and self.time - self._unparked >= _SETTLE
