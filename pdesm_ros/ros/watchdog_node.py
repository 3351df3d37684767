"""Stops one robot's base when its driver cannot. It must not share the driver's process."""

from __future__ import annotations

import time

from rclpy.subscription import Subscription
from std_msgs.msg import Float64MultiArray

from pdesm_ros.motion.beacon import Beacon
from pdesm_ros.motion.controller import PERIOD
from pdesm_ros.motion.plane import STOP
from pdesm_ros.motion.watchdog import Watchdog
from pdesm_ros.ros import motion_messages as messages
from pdesm_ros.ros import topics
from pdesm_ros.ros.base_link import BaseLink
from pdesm_ros.ros.swarm_node import Seat, SwarmNode


class WatchdogNode(SwarmNode):
    """Sends zero for as long as the driver is silent, and on its own way out."""

    def __init__(self, seat: Seat) -> None:
        super().__init__("pdesm_watchdog", seat)
        messages.require_body(self)
        self._watchdog = Watchdog()
        self._stopping = True
        self._heartbeat: Subscription | None = None
        self._beacons = self.create_publisher(
            Float64MultiArray, self.swarm_topic(topics.BEACONS), messages.beacon_qos(self)
        )
        self._link = BaseLink(self)
        self.steady_timer(PERIOD, self._check)

    def close(self) -> None:
        # The driver may be dead already, or be killed next: once unguarded, it stands.
        if self._heartbeat is not None:
            self.destroy_subscription(self._heartbeat)
        self._link.stop_for_good()

    def _on_heartbeat(self, beacon: Beacon) -> None:
        if reminder := self._watchdog.on_heartbeat(beacon, time.monotonic()):
            self._beacons.publish(messages.beacon_message(reminder))

    def _check(self) -> None:
        # A driver moves only while its heartbeat has a listener, so listen only once able to act.
        if self._link.connect() and self._heartbeat is None:
            receive = messages.beacon_receiver(self, self._on_heartbeat)
            self._heartbeat = self.create_subscription(
                Float64MultiArray, messages.HEARTBEAT, receive, messages.NEWEST
            )
        was_stopping, self._stopping = self._stopping, self._watchdog.must_stop(time.monotonic())
        if self._stopping:
            self._link.send(STOP)
            if not was_stopping and self._watchdog.was_driving:
                self.get_logger().warning(f"{self.robot}'s driver is silent: stopping its base")
