"""Stops that come from the operator, the pose and other nodes. Times are steady seconds."""

from __future__ import annotations

import math
from typing import NamedTuple

from pdesm_ros.methods.outcome import Status
from pdesm_ros.motion.settings import Base
from pdesm_ros.protocol.report import Report, State

_SOLVER_TIMEOUT = 2.0  # s; a solver reports at least twice a second
_WATCHDOG_TIMEOUT = 2.0  # s; so does a watchdog
_START_UP = 5.0  # s in which discovery is expected to have found everything
_GIVE_UP = 30.0  # s after which a part that stays absent is a fault
_ANSWERS = (Status.CONVERGED, Status.PARTIAL, Status.MAX_ITERATIONS)


class Halt(NamedTuple):
    """Why a robot stands."""

    message: str
    alarming: bool = False  # someone should look
    fault: bool = False  # it will not arrive without help


class Interlock:
    """Holds a base still unless everything that it depends on is in order."""

    def __init__(self, robot: str, base: Base, now: float) -> None:
        self._robot = robot
        self._base = base
        self._born = self._subscribed_time = now
        self.pose_time = -math.inf  # when the last pose came
        self._reported = -math.inf
        self.report: Report | None = None
        self.stops = 0  # odd while the emergency stop is latched; the highest count is the newest
        self.subscribed = False  # whether a base listens to the commands
        self.watchdog_time = -math.inf  # when the watchdog last said that it watches
        self.veto: Halt | None = None  # set while a simulation and a real base may share topics
        self.pose_topic = base.pose_topic if base.pose_replaces_odometry else base.odom_topic
        self.pose_fault: Halt | None = None
        self._pose_believed = now
        self.missing_source: str | None = None  # such as a topic of the wrong type
        self._source_found = now
        self.command_mismatch: str | None = None  # names the type that the base takes instead

    @property
    def emergency(self) -> bool:
        return self.stops % 2 == 1

    def on_report(self, report: Report, now: float) -> None:
        self.report, self._reported = report, now

    def on_emergency(self, stop: bool, *, maybe_old: bool = False) -> None:
        """Latch or release. A release that a publisher has kept may be older than the stop."""
        if stop != self.emergency and (stop or not maybe_old):
            self.stops += 1

    def on_pose_fault(self, fault: str | None, now: float) -> None:
        if fault is None:
            self.pose_fault, self._pose_believed = None, now
        else:
            message = f"{self._robot}'s pose {fault}"
            self.pose_fault = Halt(message, True, now - self._pose_believed > _GIVE_UP)

    def await_watchdog(self, now: float) -> None:
        """What the watchdog has said so far counts no more."""
        self.watchdog_time = min(self.watchdog_time, now - _WATCHDOG_TIMEOUT)

    def started(self, now: float) -> bool:
        return now - self._born > _START_UP

    def pose_is_stale(self, now: float) -> bool:
        return now - self.pose_time > self._base.pose_timeout

    def halt(self, now: float) -> Halt | None:
        """The first reason to stand still, if there is one."""
        self._subscribed_time = now if self.subscribed else self._subscribed_time
        self._source_found = now if self.missing_source is None else self._source_found
        if self.emergency:
            return Halt("the emergency stop is latched: `pdesm stop --release` ends it", True)
        if self.veto is not None:
            return self.veto
        if self.missing_source is not None:
            return _absent(f"{self._robot}'s {self.missing_source}", now - self._source_found)
        return self.pose_fault or self.other_halt(now)

    def other_halt(self, now: float) -> Halt | None:
        """The first reason that lies with the base, the watchdog or the solver."""
        if self.pose_is_stale(now):
            topic = self.pose_topic
            if math.isinf(self.pose_time):
                return _absent(
                    f"{self._robot}'s base has never sent a pose on {topic}: check that it is "
                    "on, and its namespace and ROS_DOMAIN_ID",
                    now - self._born,
                )
            stale = f"{self._robot}'s pose on {topic} is stale: check the base and its connection"
            return Halt(stale, True, now - self.pose_time > _GIVE_UP)
        if self._base.goal_topic:
            return self._solver_halt(now)
        if not self.subscribed:
            return _absent(
                f"{self._robot}'s base does not listen on {self._base.cmd_vel_topic}: "
                + (f"{self.command_mismatch}, so " if self.command_mismatch else "")
                + "check base.cmd_vel_topic and base.cmd_vel_type",
                now - self._subscribed_time,
            )
        if self.watchdog_time <= now - _WATCHDOG_TIMEOUT:
            return _absent(
                f"{self._robot} hears no watchdog: start one beside its driver",
                now - max(self.watchdog_time, self._born),
            )
        return self._solver_halt(now)

    def _solver_halt(self, now: float) -> Halt | None:
        report = self.report
        if report is None:
            return Halt(f"{self._robot}'s solver has not reported yet", self.started(now))
        if now - self._reported > _SOLVER_TIMEOUT:
            return Halt(f"{self._robot}'s solver is silent", True)
        if report.outcome is not None and report.outcome.status not in _ANSWERS:
            return Halt(f"{self._robot}'s solver ended as {report.outcome.status}")
        if report.state is State.STALE:
            return Halt(f"{self._robot}'s solver is stale: {report.message}", True)
        if report.state not in (State.RUNNING, State.TRACKING, State.DONE):
            return Halt(f"{self._robot}'s solver is {report.state}")
        return None


def _absent(message: str, seconds: float) -> Halt:
    return Halt(message, seconds > _START_UP, seconds > _GIVE_UP)
