"""One robot's driver, with no I/O: poses, beacons and the solver's reports in, commands out.

`must_halt` gathers every reason for which the driver stops its base, and `step` then returns zero.

Two clocks are in use. `now` is steady time at arrival, and judges what is stale. `time` follows
the steps between the base's own stamps, and paces the driving, so that a simulation at any speed
drives alike. No stamp is ever compared with another machine's clock.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Mapping

import numpy as np

from pdesm_ros.keys import Array
from pdesm_ros.motion.beacon import Beacon, Mode
from pdesm_ros.motion.controller import PERIOD, Controller
from pdesm_ros.motion.crowd import Crowd, Other
from pdesm_ros.motion.goal import Goal
from pdesm_ros.motion.headway import Headway
from pdesm_ros.motion.interlock import Halt, Interlock
from pdesm_ros.motion.localisation.estimator import PoseEstimator
from pdesm_ros.motion.localisation.reading import Reading
from pdesm_ros.motion.navigator import ARRIVED, Navigator
from pdesm_ros.motion.plane import STOP, Command, Pose, describe
from pdesm_ros.motion.positions import TargetTrack
from pdesm_ros.motion.settings import Arena, Body, TargetSettings
from pdesm_ros.motion.slots import precedence
from pdesm_ros.motion.status import Activity, MotionStatus

_DUE = 0.8 * PERIOD  # so that jitter in a 10 Hz pose does not halve the rate
_SETTLE = 0.5  # s parked before a robot counts as standing
_TARGET_REST = 2.0  # s that a target must rest, for the swarm's last solve to have been made
_HELD_UP = 15.0  # s without headway before a robot says so
_STUCK = 90.0  # s after which that is a fault
_LOST = 0.15  # m of error from re-anchoring, beyond which a robot cannot be said to have arrived
_WARNING = 10.0  # s for which a warning stays up
_BLOCKED = (2.0, 0.1)  # s, and the share of its speed: a plan that is held back so is left
_DETOUR = 4.0  # s for which the navigator then takes over


class Driver:
    """Drives a robot to its goal, whenever the interlock allows."""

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
        tasks: Mapping[str, Array] | None = None,
        has_x: bool = True,
        resume: bool = True,
        simulated: bool = False,
    ) -> None:
        body = self._body = bodies[robot]
        self._robot, self._incarnation, self._arena = robot, incarnation, arena
        self._crowd = Crowd(robot, bodies)
        self._navigator = Navigator(body.radius, arena, self._crowd, precedence(robot, slots))
        self._controller = Controller(body.base, arena)
        self._reach = body.radius + max(self._navigator.reach, self._controller.reach)
        self.estimator = PoseEstimator(body, arena, simulated=simulated)
        self.goal = Goal(robot, body, arena, slots[robot], tasks or {}, has_x=has_x)
        self._placed = not resume
        self.interlock = Interlock(robot, body.base, now)
        self.target = None if target is None else TargetTrack(target, now)
        self.halt: Halt | None = self.interlock.halt(now)
        self.overlap = ""  # names the first two robots that were believed to overlap
        self._separation = math.inf
        self._unparked = self._on_plan = 0.0
        self._stepped = self._detoured = -math.inf
        self._velocity = 0j  # of the last command, in world coordinates
        self._may_test = False  # whether only the doubt about late poses holds the base
        self._follows_plan = False
        self._headway = Headway()

    @property
    def pose(self) -> Pose:
        """In the shared frame; the robot's start until its base has sent a pose."""
        return self.estimator.pose

    @property
    def time(self) -> float:
        return self.estimator.delay.time

    @property
    def parked(self) -> bool:
        return self._navigator.parked

    def on_reading(self, reading: Reading, now: float) -> bool:
        """Take a pose, and say whether a `step` is due."""
        if not self.estimator.take(reading, now):
            return False
        self.interlock.pose_time = now
        return self.time - self._stepped >= _DUE

    def use_odometry(self) -> None:
        """What comes on `pose_topic` has turned out to be a localiser's corrections."""
        self.estimator.absolute = False
        self.interlock.pose_topic = self._body.base.odom_topic

    def on_beacon(self, beacon: Beacon, now: float) -> Beacon | None:
        """Take any robot's beacon, and return a reminder to broadcast if its sender needs one."""
        if beacon.stops > self.interlock.stops:
            self.interlock.stops = beacon.stops
            self._on_release()
        if beacon.robot == self._crowd.index:
            if beacon.reminder and not self._is_placed and beacon.incarnation != self._incarnation:
                self.estimator.resume(beacon.pose, beacon.reading)
                self._placed = True
            return None
        # `time` stands still while no poses come, and then leaps. Beacons must not age by that.
        overdue = now - self.interlock.pose_time - PERIOD
        return self._crowd.hear(beacon, self.time + max(overdue, 0.0))

    def on_emergency(self, stop: bool, *, maybe_old: bool = False) -> None:
        latched = self.interlock.emergency
        self.interlock.on_emergency(stop, maybe_old=maybe_old)
        if latched:
            self._on_release()

    def must_halt(self, now: float) -> bool:
        """Look again at every reason to stand. Call it on each event, and on a steady timer."""
        self.interlock.on_pose_fault(self.estimator.fault, now)
        self.halt = self.interlock.halt(now) or self._own_halt(now)
        late = self.halt is self.interlock.pose_fault and self.estimator.delay.late
        self._may_test = self.halt is None or (late and not self.interlock.other_halt(now))
        if self.halt is None and self.estimator.delay.suspect:
            self.halt = Halt(
                f"{self._robot}'s poses fall behind, so it checks whether they are late"
            )
        if self.halt is not None:
            self._navigator.rest()
            self._unparked = self._on_plan = self.time
            self._headway.restart(self.pose.position, self.time)
        return self.halt is not None

    def step(self, now: float) -> Command:
        """The command for the latest pose."""
        near, pose, estimator = self._look_around(), self.pose, self.estimator
        command = STOP
        if not self.must_halt(now):
            # Late poses leave the robot further on than they say.
            doubt = estimator.uncertainty + abs(self._velocity) * estimator.delay.lag
            self._navigator.uncertainty, self._controller.uncertainty = estimator.uncertainty, doubt
            command = estimator.restrain(self._drive(pose, near))
        elif self._may_test:
            command = estimator.test_delay()
        if not self.parked or command != STOP:
            self._unparked = self.time
        self._note_progress(pose.position)
        self._controller.sent(pose, command)
        estimator.record(command, now)
        self._velocity = command.velocity * cmath.rect(1, pose.heading)
        return command

    def stand(self, now: float) -> Command:
        """The command between two poses, once `must_halt` says so."""
        if (
            self._may_test
            and not self.interlock.pose_is_stale(now)
            and self.estimator.delay.turning
        ):
            return self.estimator.test_delay()  # slow poses must not cut the test short
        self.estimator.record(STOP, now)
        self._velocity = 0j
        return STOP

    def plan_state(self, now: float) -> tuple[complex, complex]:
        """The position and velocity to plan from: those at the time of the next command.

        While the navigator drives, the plan starts from rest, or its end would run ahead.
        """
        velocity = self._velocity * self._follows_plan
        return self.goal.state(self.pose.position + velocity * PERIOD, velocity, now)

    def beacon(self) -> Beacon:
        estimator, pose = self.estimator, self.pose
        return Beacon(
            robot=self._crowd.index,
            incarnation=self._incarnation,
            pose=pose,
            reading=estimator.odometry.reading or Pose(0j, 0.0),
            coast=self._controller.coast + estimator.expected.position - pose.position,
            mode=Mode.HALTED if self.halt else Mode.PARKED if self.parked else Mode.DRIVING,
            claim=self._navigator.claim,
            stops=self.interlock.stops,
            placed=self._is_placed,
            uncertainty=estimator.uncertainty,
            located=self._is_located,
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
        settled = self.parked and self.time - self._unparked >= _SETTLE
        return settled and self._goal_is_final(now) and self.trouble(now) is None

    def trouble(self, now: float) -> Halt | None:
        """Why the robot is halted, or else what keeps it from its goal."""
        if self.overlap:
            return Halt(self.overlap, True, True)
        goal, robot = self.goal.place, self._robot
        if self.halt is not None or goal is None:
            return self.halt
        final, radius = self._goal_is_final(now), self._body.radius
        name = f"task {self.goal.task} at" if self.goal.task else "slot"
        if final and not self.goal.idle and (conflict := self._arena.conflict(goal, radius)):
            remedy = "change its offset, or keep x away with a constraint"
            remedy = "move the task" if self.goal.task else remedy
            return Halt(f"{robot}'s {name} {describe(goal)} lies {conflict}: {remedy}", True, True)
        error = self.estimator.odometry.anchor_error(self.pose.position)
        if self.parked and error > _LOST:
            cause = "its odometry was re-anchored, so put it back at its start"
            return Halt(f"{robot} may be {error:.2f} m from its {name}: {cause}", True, final)
        lingered = self._headway.held_up(self.time)
        if lingered < _HELD_UP:
            return None
        message = f"{robot} cannot reach its {name} {describe(goal)}: {self._obstruction(goal)}"
        return Halt(message, True, final and lingered > _STUCK)

    def warning(self, now: float) -> str:
        """What has lately been put right."""
        text, when = self.estimator.warning or ("", -math.inf)
        return f"{self._robot}'s odometry {text}" if now - when < _WARNING else ""

    def status(self, now: float) -> MotionStatus:
        trouble, goal = self.trouble(now), self.goal
        state: Activity = "yielding" if self._navigator.yielding else "driving"
        return MotionStatus(
            robot=self._robot,
            state="stopped" if self.halt else "arrived" if self.parked else state,
            message=trouble.message if trouble else self.warning(now),
            fault=trouble is not None and trouble.fault,
            emergency=self.interlock.emergency,
            radius=self._body.radius,
            pose=np.array(self.pose.values()) if math.isfinite(self.interlock.pose_time) else None,
            goal=None if goal.place is None else np.array([goal.place]).view(float),
            separation=self._separation if math.isfinite(self._separation) else None,
            uncertainty=self.estimator.uncertainty,
            task=goal.task,
            plan=np.array(goal.path).view(float) if goal.path else None,
        )

    @property
    def _is_placed(self) -> bool:
        return self._placed or self.estimator.absolute

    @property
    def _is_located(self) -> bool:
        return math.isfinite(self.interlock.pose_time) and self.estimator.fault is None

    def _on_release(self) -> None:
        if not self.interlock.emergency:
            self.estimator.accept()

    def _own_halt(self, now: float) -> Halt | None:
        report = self.interlock.report
        assert report is not None  # or the interlock would have halted
        if halt := self.goal.update(report, self.pose.position, now):
            return halt
        if not self._has_listened(now):
            return Halt(f"{self._robot} is listening for the other robots")
        unseen = [name for name in self._crowd.cut_off_from() if name not in report.missing]
        if unseen and not self._body.base.goal_topic:
            cause = f"is cut off from the swarm, and {unseen[0]} may be moving: check the network"
            return Halt(f"{self._robot} {cause}", True)
        return None

    def _drive(self, pose: Pose, near: list[Other]) -> Command:
        goal, navigator, expected = self.goal, self._navigator, self.estimator.expected
        assert goal.place is not None  # or the robot would have halted
        navigator.unresponsive = abs(expected.position - pose.position) > ARRIVED / 3
        travel = navigator.travel(pose.position, goal.place, near, self.time)
        extent = max((abs(place - pose.position) for place in goal.path), default=0.0)
        detour = navigator.yielding or self.time - self._detoured < _DETOUR
        self._follows_plan = extent >= 2 * ARRIVED and not detour
        if not self._follows_plan:
            self._on_plan = self.time
            return self._controller.command(pose, self._controller.approach(travel), near, expected)
        wanted = goal.velocity(self._velocity, holonomic=self._body.base.holonomic)
        command = self._controller.command(pose, wanted, near, expected)
        if abs(command.velocity) >= _BLOCKED[1] * abs(wanted):
            self._on_plan = self.time
        elif self.time - self._on_plan > _BLOCKED[0]:
            self._detoured = self.time
        return command

    def _obstruction(self, goal: complex) -> str:
        base, uncertainty = self._body.base, self.estimator.uncertainty
        if base.goal_topic:
            return f"check the navigator on {base.goal_topic}, and base.goal_tolerance"
        if self._navigator.unresponsive:
            return "its pose does not follow slow commands, so it is frozen or the base is stuck"
        room = self._body.radius + uncertainty + self._arena.margin
        blockers = [o.name for o in self._crowd.others if abs(o.position - goal) < o.radius + room]
        cause = f"{', '.join(blockers)} may be standing on it" if blockers else "the way is blocked"
        return cause + f", given a pose that may be {uncertainty:.2f} m off" * (uncertainty > 0.01)

    def _note_progress(self, position: complex) -> None:
        if self.parked or self.goal.place is None:
            self._headway.restart(position, self.time)
        else:
            self._headway.note(position, self.goal.place, self.time)

    def _has_listened(self, now: float) -> bool:
        return self.interlock.started(now) or self._crowd.complete

    def _goal_is_final(self, now: float) -> bool:
        resting = self.target is None or now - self.target.moved > _TARGET_REST
        return self.halt is None and self.goal.final and resting

    def _look_around(self) -> list[Other]:
        """The robots that matter now. Also notes the least gap so far."""
        self._stepped = self.time
        self._crowd.age(self.time)
        position, near, located = self.pose.position, [], self._is_located
        reach = self._reach + self.estimator.uncertainty
        for other in self._crowd.others:
            distance = abs(other.position - position)
            if distance - other.radius - abs(other.coast) < reach:
                near.append(other)
            gap = distance - other.size - self._body.radius
            if gap < self._separation and located and other.is_located(self.time):
                self._separation = gap
                if gap < -1e-9 and not self.overlap:
                    self.overlap = (
                        f"{self._robot} and {other.name} were believed to overlap near "
                        f"{describe(position)}: check both robots, and their poses"
                    )
        return near
