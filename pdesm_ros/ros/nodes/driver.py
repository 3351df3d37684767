"""One robot's driver: it moves data between ROS and the motion layer's `Driver`."""

from __future__ import annotations

import array
import functools
import re
import secrets
import time

from geometry_msgs.msg import PointStamped, PoseStamped, Twist, TwistStamped
from std_msgs.msg import Bool, Float64MultiArray, String

from pdesm_ros import topics
from pdesm_ros.monitoring.health import Level
from pdesm_ros.motion.beacon import Beacon
from pdesm_ros.motion.controller import PERIOD
from pdesm_ros.motion.driver import Driver
from pdesm_ros.motion.goal_driver import GoalDriver
from pdesm_ros.motion.localisation.reading import Reading
from pdesm_ros.motion.plane import STOP
from pdesm_ros.motion.positions import Proximity
from pdesm_ros.motion.slots import slots
from pdesm_ros.protocol.report import Report
from pdesm_ros.ros.nodes.base import Seat, SwarmNode
from pdesm_ros.ros.transport import motion_messages as messages
from pdesm_ros.ros.transport import qos
from pdesm_ros.ros.transport.base_topics import BaseTopics
from pdesm_ros.ros.transport.diagnostics import Diagnostics
from pdesm_ros.ros.transport.goal_topic import GoalTopic
from pdesm_ros.ros.transport.pose_topics import PoseTopics
from pdesm_ros.ros.transport.type_check import TypeCheck, wrong_type

_REPORT_PERIOD = 0.2  # s
_POSE_PERIOD = 0.07  # s at least, so that a fast simulation does not flood the listeners
_REPEAT = 0.5  # s after which an unchanged status goes out again
_WARN_PERIOD = 10.0  # s
_INSPECT = 2.0  # s between queries of the ROS graph while poses come
_COMMAND_TYPES = {
    "auto": (Twist, TwistStamped),
    "twist": (Twist,),
    "twist_stamped": (TwistStamped,),
}


class DriverNode(SwarmNode):
    """Drives one base. Each pose that arrives brings a command; a steady timer only ever stops."""

    def __init__(self, seat: Seat) -> None:
        super().__init__("pdesm_driver", seat)
        scenario = self.scenario
        body = messages.require_body(self)
        base = self._settings = body.base
        self.driver = (GoalDriver if base.goal_topic else Driver)(
            robot=self.robot,
            bodies=scenario.bodies,
            arena=scenario.arena,
            slots=slots(scenario.bodies, scenario.arena),
            incarnation=secrets.randbits(48),
            now=time.monotonic(),
            target=scenario.target,
            tasks=scenario.coupling.tasks,
            has_x=scenario.dimension > 0,
            simulated=self.get_parameter("use_sim_time").value,
            resume=self.setting(
                "resume", True, "After a restart, go on from where the swarm last saw this robot."
            ),
        )
        self._beaconed = self._published = self._shown = self._inspected = 0.0
        self._mismatch = ""  # set while the navigator takes goals of another type
        self._last_summary: tuple[object, ...] = ()
        self._warned: dict[str, float] = {}

        beacons, beacon_qos = self.swarm_topic(topics.BEACONS), messages.beacon_qos(self)
        self._beacons = self.create_publisher(Float64MultiArray, beacons, beacon_qos)
        self._heartbeat = self.create_publisher(Float64MultiArray, topics.HEARTBEAT, qos.SENSOR)
        self._pose = self.create_publisher(PoseStamped, topics.POSE, qos.SENSOR)
        self._status = self.create_publisher(String, topics.MOTION, qos.LATCHED)
        if scenario.proximity is not None:
            self._proximity = Proximity(scenario.proximity)
            self._nearby = self.create_publisher(String, topics.NEARBY, qos.LATCHED)
            self.steady_timer(_REPORT_PERIOD, self._report_nearby)
        messages.list_drivers(self)
        messages.listen_to_beacons(self, self._on_beacon)
        self.create_subscription(String, topics.STATUS, self._on_report, qos.LATCHED)
        self.create_subscription(String, topics.GUARD, self._on_guard, messages.NEWEST)
        # These hear a stop from before this driver started, one that is sent once over a lossy
        # network, and any publisher at all. One always fits, so no mismatch is worth a warning.
        for profile in (qos.LATCHED, qos.RELIABLE, qos.SENSOR):
            stops = self.create_subscription(
                Bool,
                self.swarm_topic(topics.EMERGENCY_STOP),
                functools.partial(self._on_emergency, profile is qos.LATCHED),
                profile,
                event_callbacks=qos.NO_SUBSCRIPTION_EVENTS,
            )
        TypeCheck(self).watch(stops)
        if scenario.target is not None:
            target = self.swarm_topic(topics.TARGET)
            self.create_subscription(PointStamped, target, self._on_target, messages.NEWEST)
        if body.drives_to or scenario.has_inputs:
            self.create_subscription(String, topics.ANSWER, self._on_answer, qos.LATCHED)
        self._state = None
        if body.plan_step is not None:
            topic = f"{topics.INPUTS}/state"
            self._state = self.create_publisher(Float64MultiArray, topic, qos.RELIABLE)
        self._diagnostics = Diagnostics(self, "driver")
        self._poses = PoseTopics(self, self._on_reading, self.driver.estimator.correct)
        self._base = None if base.goal_topic else BaseTopics(self)
        if base.goal_topic:
            self._goals = GoalTopic(self)
        self.steady_timer(PERIOD / 2, self._supervise)
        self.steady_timer(_REPORT_PERIOD, self._report)

    def close(self) -> None:
        if self._base is not None:
            self._base.send(STOP)
        self._beacons.publish(messages.beacon_message(self.driver.last_beacon()))
        if self._base is not None:
            self._base.send_final_stop()

    def _on_reading(self, reading: Reading) -> None:
        now, driver = time.monotonic(), self.driver
        if not driver.on_reading(reading, now):
            return
        command = driver.step(now)
        self._broadcast(now)
        if self._base is not None:
            self._base.send(command)
            driver.interlock.veto = self._base.veto
        if self._state is not None:
            position, velocity = driver.plan_state(now)
            state = (position.real, position.imag, velocity.real, velocity.imag)
            self._state.publish(Float64MultiArray(data=array.array("d", state)))
        if now - self._shown > _POSE_PERIOD:
            self._shown = now
            stamp = self.get_clock().now().to_msg()
            self._pose.publish(messages.pose_message(driver.pose, stamp, self._settings.frame_id))

    def _on_beacon(self, beacon: Beacon) -> None:
        if reminder := self.driver.on_beacon(beacon, time.monotonic()):
            self._beacons.publish(messages.beacon_message(reminder))

    def _on_report(self, message: String) -> None:
        try:
            self.driver.interlock.on_report(Report.from_json(message.data), time.monotonic())
        except ValueError as error:
            self._warn(f"dropped a solver's status: {error}"[:80])

    def _on_answer(self, message: String) -> None:
        try:
            self.driver.goal.on_answer(message.data, time.monotonic())
        except ValueError as error:
            self._warn(f"dropped a solver's answer: {error}"[:80])

    def _on_emergency(self, maybe_old: bool, message: Bool) -> None:
        self.driver.on_emergency(message.data, maybe_old=maybe_old)
        self._supervise()

    def _on_guard(self, message: String) -> None:
        # A zero of the other type would stop nothing.
        if self._base is not None and message.data == self._base.type_name:
            self.driver.interlock.watchdog_time = time.monotonic()

    def _on_target(self, message: PointStamped) -> None:
        assert self.driver.target is not None
        self.driver.target.see(complex(message.point.x, message.point.y), time.monotonic())

    def _supervise(self) -> None:
        """Stop the base when that is called for, and keep beating while no poses come."""
        now = time.monotonic()
        was_halted = self.driver.halt is not None
        halted = self.driver.must_halt(now)
        if now - self._beaconed > 1.5 * PERIOD or (halted and not was_halted):
            if halted and self._base is not None:
                self._base.send(self.driver.stand(now))
            self._broadcast(now)

    def _broadcast(self, now: float) -> None:
        self._beaconed = now
        message = messages.beacon_message(self.driver.beacon())
        self._beacons.publish(message)
        self._heartbeat.publish(message)

    def _report(self) -> None:
        now, driver = time.monotonic(), self.driver
        self._connect(now)
        status, trouble = driver.status(now), driver.trouble(now)
        summary = (status.state, status.message, status.fault, status.emergency)
        if (
            summary != self._last_summary
            or status.plan is not None
            or now - self._published > _REPEAT
        ):
            self._last_summary, self._published = summary, now
            self._status.publish(String(data=status.to_json()))
        alarm = trouble.message if trouble is not None and trouble.alarming else ""
        warning = alarm or driver.warning(now) or self._mismatch
        if warning:
            self._warn(warning)
        error = bool(alarm) and (status.fault or status.state == "stopped")
        self._diagnostics.publish(
            Level.ERROR if error else Level.WARN if warning else Level.OK,
            ": ".join(filter(None, (status.state, warning or status.message))),
            {
                "uncertainty (m)": f"{status.uncertainty:.3f}",
                "pose lag (s)": f"{driver.estimator.delay.lag:.2f}",
            },
        )
        self.tell_runner(
            pose=driver.pose.values(),
            goal=None if status.goal is None else status.goal.tolist(),
            plan=None if status.plan is None else status.plan.tolist(),
            arrived=driver.arrived(now),
            separation=status.separation,
            time=driver.time,
            message=status.message,
            fault=status.message if status.fault else "",
        )

    def _connect(self, now: float) -> None:
        """Look at the other ends of the topics, and send a goal if one is due."""
        driver, interlock = self.driver, self.driver.interlock
        if self._base is not None:
            type_name = self._base.type_name
            interlock.subscribed, interlock.veto = self._base.connect(), self._base.veto
            if self._base.type_name != type_name:
                interlock.await_watchdog(now)
                if type_name:  # a recorder was found before the base
                    driver.estimator.forget_commands()
        elif isinstance(driver, GoalDriver):
            interlock.veto = self._goals.veto
            driver.resend |= self._goals.has_new_subscriber()
            if interlock.veto is None and (goal := driver.goal_to_send(now)):
                self._goals.send(goal)
        stale = interlock.pose_is_stale(now)
        if now - self._inspected > (_REPEAT if stale or interlock.missing_source else _INSPECT):
            self._inspected = now
            interlock.missing_source = self._poses.missing(stale=stale)
            if driver.estimator.absolute and not self._poses.absolute:
                driver.use_odometry()
            self._inspect_subscribers()

    def _inspect_subscribers(self) -> None:
        base, interlock = self._settings, self.driver.interlock
        if base.goal_topic:
            self._mismatch = wrong_type(self, base.goal_topic, PoseStamped, published=False) or ""
        elif not interlock.subscribed:
            kinds = _COMMAND_TYPES[base.cmd_vel_type]
            interlock.command_mismatch = wrong_type(
                self, base.cmd_vel_topic, *kinds, published=False
            )

    def _report_nearby(self) -> None:
        now, driver = time.monotonic(), self.driver
        distances, report = driver.distances(now), driver.interlock.report
        solver = None if driver.halt or report is None else report.state
        nearby = None if distances is None else self._proximity.changes(distances, solver, now)
        if nearby is not None:
            self._nearby.publish(String(data=" ".join(nearby)))

    def _warn(self, text: str) -> None:
        now = time.monotonic()
        self._warned = {old: at for old, at in self._warned.items() if now - at < _WARN_PERIOD}
        kind = re.sub(r"[\d.]+ ?(s|m|°)", "", text)  # a figure that changes makes no new warning
        if kind not in self._warned and len(self._warned) < 5:
            self._warned[kind] = now
            self.get_logger().warning(text)
