"""One robot's driver, with no I/O: poses, beacons and the solver's reports in, commands out.

Two clocks are in use. `now` is steady time at arrival, and judges what is stale. `time` follows
the steps between the base's own stamps, and paces the driving, so that a simulation at any speed
drives alike. No stamp is ever compared with another machine's clock.
"""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from pdesm_ros.motion.beacon import Beacon, Mode
from pdesm_ros.motion.controller import PERIOD, Controller
from pdesm_ros.motion.crowd import Crowd, Other
from pdesm_ros.motion.interlock import Halt, Interlock
from pdesm_ros.motion.navigator import Navigator
from pdesm_ros.motion.odometry import Odometry
from pdesm_ros.motion.plane import STOP, Command, Pose, describe, is_sane, point
from pdesm_ros.motion.positions import TargetTrack
from pdesm_ros.motion.settings import Arena, Body, TargetSettings
from pdesm_ros.motion.slots import precedence
from pdesm_ros.motion.status import Activity, MotionStatus
from pdesm_ros.protocol.report import State

_DUE = 0.8 * PERIOD  # so that jitter in a 10 Hz pose does not halve the rate
_SETTLE = 0.5  # s parked before a robot counts as standing
_TARGET_REST = 2.0  # s that a target must rest, for the swarm's last solve to have been made
_HELD_UP = 15.0  # s within _NEARBY of one spot before a robot says so
_STUCK = 90.0  # s after which that is a fault
_NEARBY = 0.3  # m


class Driver:
    """Drives a robot to its estimate plus its slot, whenever the interlock allows."""

    def __init__(
        self,
        *,
        robot: str,
        bodies: Mapping[str, Body],
        arena: Arena,
        slots: Mapping[str, complex],
        incarnation: int,
        now: float,
        target: TargetSettings | None = None,
        resume: bool = True,
    ) -> None:
        body = bodies[robot]
        self._robot, self._radius, self._slot = robot, body.radius, slots[robot]
        self._incarnation = incarnation
        self._arena = arena
        self._crowd = Crowd(robot, bodies)
        self._navigator = Navigator(body.radius, self._arena, self._crowd, precedence(robot, slots))
        self._controller = Controller(body.base, self._arena)
        self._reach = body.radius + max(self._navigator.reach, self._controller.reach)
        self._odometry = Odometry(Pose.of(body.pose))
        self._absolute = body.base.pose_topic is not None
        self._placed = self._absolute or not resume
        self.interlock = Interlock(robot, body.base, now)
        self.target = None if target is None else TargetTrack(target, now)
        self.halt: Halt | None = self.interlock.halt(now)
        self._goal: complex | None = None
        self._separation = math.inf
        self.time = self._stamp = self._unparked = 0.0
        self._stepped = -math.inf
        self._spot = (self.pose.position, 0.0)  # where it has lingered, and since when

    @property
    def pose(self) -> Pose:
        """In the shared frame; the robot's start until its base has sent a pose."""
        return self._odometry.pose

    def on_reading(self, reading: Pose, stamp: float, now: float) -> bool:
        """Take a pose, and say whether a `step` is due. One that is only repeated is ignored."""
        if not is_sane(*reading) or (stamp and stamp == self._stamp):
            return False
        gap = now - self.interlock.pose_time
        if math.isfinite(gap):
            self.time += stamp - self._stamp if 0 < stamp - self._stamp < 1 else gap
        if self._absolute:
            self._odometry.pose = reading
        else:
            self._odometry.update(reading, after_gap=self.interlock.pose_is_stale(now))
        self.interlock.pose_time, self._stamp = now, stamp
        return self.time - self._stepped >= _DUE

    def on_beacon(self, beacon: Beacon) -> Beacon | None:
        """Take any robot's beacon, and return a reminder to broadcast if its sender needs one."""
        self.interlock.stops = max(self.interlock.stops, beacon.stops)
        if beacon.robot == self._crowd.index:
            if beacon.reminder and not self._placed and beacon.incarnation != self._incarnation:
                self._odometry.resume(beacon.pose, beacon.reading)
                self._placed = True
            return None
        return self._crowd.hear(beacon, self.time)

    def must_halt(self, now: float) -> bool:
        """Look again at every reason to stand. Call it on each event, and on a steady timer."""
        self.halt = self.interlock.halt(now) or self._own_halt(now)
        if self.halt is not None:
            self._navigator.rest()
            self._unparked, self._spot = self.time, (self.pose.position, self.time)
        return self.halt is not None

    def step(self, now: float) -> Command:
        """The command for the latest pose."""
        self._stepped = self.time
        self._crowd.age(self.time)
        position = self.pose.position
        near = self._robots_in_reach(position)
        travel = 0j
        if not self.must_halt(now) and self._goal is not None:
            travel = self._navigator.travel(position, self._goal, near, self.time)
        if not self._navigator.parked:
            self._unparked = self.time
        if self._navigator.parked or abs(position - self._spot[0]) > _NEARBY:
            self._spot = (position, self.time)
        command = self._controller.command(self.pose, travel, near)
        return STOP if self.halt else command

    def beacon(self) -> Beacon:
        navigator = self._navigator
        return Beacon(
            robot=self._crowd.index,
            incarnation=self._incarnation,
            pose=self.pose,
            reading=self._odometry.reading or Pose(0j, 0.0),
            coast=self._controller.coast,
            mode=Mode.HALTED if self.halt else Mode.PARKED if navigator.parked else Mode.DRIVING,
            claim=navigator.claim,
            stops=self.interlock.stops,
            placed=self._placed,
        )

    def last_beacon(self) -> Beacon:
        """The last beacon, once the base has been sent its zero."""
        return self.beacon()._replace(mode=Mode.RETIRED, claim=None)

    def distances(self, now: float) -> dict[str, float] | None:
        """To every other robot, once they have been heard or start-up is over."""
        if not self._has_listened(now):
            return None
        return {each.name: abs(each.position - self.pose.position) for each in self._crowd.others}

    def arrived(self, now: float) -> bool:
        """Whether the robot stands at a goal that will not move any more."""
        return self.time - self._unparked >= _SETTLE and self._goal_is_final(now)

    def trouble(self, now: float) -> Halt | None:
        """Why the robot is halted, or else what keeps it from its goal."""
        if self.halt is not None or self._goal is None:
            return self.halt
        goal, final = self._goal, self._goal_is_final(now)
        if final and (conflict := self._arena.conflict(goal, self._radius)):
            remedy = "change its offset, or keep x away with a constraint"
            message = f"{self._robot}'s slot {describe(goal)} lies {conflict}: {remedy}"
            return Halt(message, True, True)
        lingered = self.time - self._spot[1]
        if lingered < _HELD_UP:
            return None
        blockers = [
            other.name
            for other in self._crowd.others
            if abs(other.position - goal) < other.radius + self._radius + self._arena.margin
        ]
        cause = f"{', '.join(blockers)} may be standing on it" if blockers else "the way is blocked"
        message = f"{self._robot} cannot reach its slot {describe(goal)}: {cause}"
        return Halt(message, True, final and lingered > _STUCK)

    def status(self, now: float) -> MotionStatus:
        trouble = self.trouble(now)
        state: Activity = "yielding" if self._navigator.yielding else "driving"
        return MotionStatus(
            robot=self._robot,
            state="stopped" if self.halt else "arrived" if self._navigator.parked else state,
            message=trouble.message if trouble else "",
            fault=trouble is not None and trouble.fault,
            emergency=self.interlock.emergency,
            radius=self._radius,
            pose=np.array(self.pose.values()) if math.isfinite(self.interlock.pose_time) else None,
            goal=None if self._goal is None else np.array((self._goal.real, self._goal.imag)),
            separation=self._separation if math.isfinite(self._separation) else None,
        )

    def _own_halt(self, now: float) -> Halt | None:
        report = self.interlock.report
        assert report is not None  # or the interlock would have halted
        self._goal = point(report.position) + self._slot
        if not self._has_listened(now):
            return Halt(f"{self._robot} is listening for the other robots")
        if unseen := [name for name in self._crowd.cut_off_from() if name not in report.missing]:
            cause = f"is cut off from the swarm, and {unseen[0]} may be moving: check the network"
            return Halt(f"{self._robot} {cause}", True)
        return None

    def _has_listened(self, now: float) -> bool:
        return self.interlock.started(now) or self._crowd.complete

    def _goal_is_final(self, now: float) -> bool:
        report = self.interlock.report
        resting = self.target is None or now - self.target.moved > _TARGET_REST
        return self.halt is None and report is not None and report.state is State.DONE and resting

    def _robots_in_reach(self, position: complex) -> list[Other]:
        """The robots that matter now. Also notes the least gap so far."""
        near = []
        for other in self._crowd.others:
            distance = abs(other.position - position)
            if distance - other.radius - abs(other.coast) < self._reach:
                near.append(other)
            self._separation = min(self._separation, distance - other.size - self._radius)
        return near
