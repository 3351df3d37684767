"""One robot's driver: it moves data between ROS and the motion layer's `Driver`."""

from __future__ import annotations

import functools
import secrets
import time

from geometry_msgs.msg import PointStamped, PoseStamped
from nav_msgs.msg import Odometry
from std_msgs.msg import Bool, Float64MultiArray, String

from pdesm_ros import topics
from pdesm_ros.motion.beacon import Beacon
from pdesm_ros.motion.controller import PERIOD
from pdesm_ros.motion.driver import Driver
from pdesm_ros.motion.plane import STOP
from pdesm_ros.motion.positions import Proximity
from pdesm_ros.motion.slots import slots
from pdesm_ros.protocol.report import Report
from pdesm_ros.ros.nodes.base import Seat, SwarmNode
from pdesm_ros.ros.transport import motion_messages as messages
from pdesm_ros.ros.transport import qos
from pdesm_ros.ros.transport.base_topics import BaseTopics

_REPORT_PERIOD = 0.2  # s
_POSE_PERIOD = 0.07  # s at least, so that a fast simulation does not flood the listeners
_REPEAT = 0.5  # s after which an unchanged status goes out again
_WARN_PERIOD = 10.0  # s


class DriverNode(SwarmNode):
    """Drives one base. Each pose that arrives brings a command; a steady timer only ever stops."""

    def __init__(self, seat: Seat) -> None:
        super().__init__("pdesm_driver", seat)
        scenario = self.scenario
        base = messages.require_body(self).base
        self.driver = Driver(
            robot=self.robot,
            bodies=scenario.bodies,
            arena=scenario.arena,
            slots=slots(scenario.bodies, scenario.arena),
            incarnation=secrets.randbits(48),
            now=time.monotonic(),
            target=scenario.target,
            resume=self.setting(
                "resume", True, "After a restart, go on from where the swarm last saw this robot."
            ),
        )
        self._beaconed = self._published = self._shown = 0.0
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
        messages.listen_to_beacons(self, self._on_beacon)
        self.create_subscription(String, topics.STATUS, self._on_report, qos.LATCHED)
        self.create_subscription(String, topics.GUARD, self._on_guard, messages.NEWEST)
        # These hear a stop from before this driver started, one that is sent once over a lossy
        # network, and any publisher at all. One always fits, so no mismatch is worth a warning.
        for profile in (qos.LATCHED, qos.RELIABLE, qos.SENSOR):
            self.create_subscription(
                Bool,
                self.swarm_topic(topics.EMERGENCY_STOP),
                functools.partial(self._on_emergency, profile is qos.LATCHED),
                profile,
                event_callbacks=qos.NO_SUBSCRIPTION_EVENTS,
            )
        if scenario.target is not None:
            target = self.swarm_topic(topics.TARGET)
            self.create_subscription(PointStamped, target, self._on_target, messages.NEWEST)
        if base.pose_topic is not None:
            self.create_subscription(PoseStamped, base.pose_topic, self._on_pose, messages.NEWEST)
        self._base = BaseTopics(self, self._on_pose if base.pose_topic is None else None)
        self.steady_timer(PERIOD / 2, self._supervise)
        self.steady_timer(_REPORT_PERIOD, self._report)

    def close(self) -> None:
        self._base.send(STOP)
        self._beacons.publish(messages.beacon_message(self.driver.last_beacon()))
        self._base.send_final_stop()

    def _on_pose(self, message: Odometry | PoseStamped) -> None:
        now = time.monotonic()
        reading = messages.read_pose(getattr(message.pose, "pose", message.pose))
        if self.driver.on_reading(reading, messages.to_seconds(message.header.stamp), now):
            command = self.driver.step(now)
            self._broadcast(now)
            self._base.send(command)
            self.driver.interlock.veto = self._base.veto
            if now - self._shown > _POSE_PERIOD:
                self._shown = now
                stamp = self.get_clock().now().to_msg()
                self._pose.publish(messages.pose_message(self.driver.pose, stamp))

    def _on_beacon(self, beacon: Beacon) -> None:
        if reminder := self.driver.on_beacon(beacon):
            self._beacons.publish(messages.beacon_message(reminder))

    def _on_report(self, message: String) -> None:
        try:
            self.driver.interlock.on_report(Report.from_json(message.data), time.monotonic())
        except ValueError as error:
            self._warn(f"dropped a solver's status: {error}"[:80])

    def _on_emergency(self, maybe_old: bool, message: Bool) -> None:
        self.driver.interlock.on_emergency(message.data, maybe_old=maybe_old)
        self._supervise()

    def _on_guard(self, message: String) -> None:
        if message.data == self._base.type_name:  # a zero of the other type would stop nothing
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
            if halted:
                self._base.send(STOP)
            self._broadcast(now)

    def _broadcast(self, now: float) -> None:
        self._beaconed = now
        message = messages.beacon_message(self.driver.beacon())
        self._beacons.publish(message)
        self._heartbeat.publish(message)

    def _report(self) -> None:
        now, driver = time.monotonic(), self.driver
        type_name = self._base.type_name
        driver.interlock.subscribed = self._base.connect()
        driver.interlock.veto = self._base.veto
        if self._base.type_name != type_name:
            driver.interlock.await_watchdog(now)
        status, trouble = driver.status(now), driver.trouble(now)
        summary = (status.state, status.message, status.fault, status.emergency)
        if summary != self._last_summary or now - self._published > _REPEAT:
            self._last_summary, self._published = summary, now
            self._status.publish(String(data=status.to_json()))
        if trouble is not None and trouble.alarming:
            self._warn(trouble.message)
        self.tell_runner(
            pose=driver.pose.values(),
            goal=None if status.goal is None else status.goal.tolist(),
            arrived=driver.arrived(now),
            separation=status.separation,
            time=driver.time,
            message=status.message,
            fault=status.message if status.fault else "",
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
        if text not in self._warned and len(self._warned) < 5:
            self._warned[text] = now
            self.get_logger().warning(text)
