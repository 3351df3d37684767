"""Stops one robot's base when its driver cannot. It must not share the driver's process."""

from __future__ import annotations

import time

from std_msgs.msg import Float64MultiArray, String

from pdesm_ros import topics
from pdesm_ros.monitoring.health import Level
from pdesm_ros.motion.beacon import Beacon
from pdesm_ros.motion.controller import PERIOD
from pdesm_ros.motion.plane import STOP
from pdesm_ros.motion.watchdog import Watchdog
from pdesm_ros.ros.nodes.base import Seat, SwarmNode
from pdesm_ros.ros.transport import motion_messages as messages
from pdesm_ros.ros.transport.base_topics import BaseTopics
from pdesm_ros.ros.transport.diagnostics import Diagnostics


class WatchdogNode(SwarmNode):
    """Sends zero for as long as the driver is silent, and when this node ends."""

    def __init__(self, seat: Seat) -> None:
        super().__init__("pdesm_watchdog", seat)
        messages.require_body(self)
        self._watchdog = Watchdog()
        self._stopping = True
        self._has_heard = False
        self._diagnostics = Diagnostics(self, "watchdog")
        messages.list_drivers(self)
        self._guard = self.create_publisher(String, topics.GUARD, messages.NEWEST)
        receive = messages.beacon_receiver(self, self._on_heartbeat)
        self.create_subscription(Float64MultiArray, topics.HEARTBEAT, receive, messages.NEWEST)
        self._beacons = self.create_publisher(
            Float64MultiArray, self.swarm_topic(topics.BEACONS), messages.beacon_qos(self)
        )
        self._base = BaseTopics(self)
        self.steady_timer(PERIOD, self._check)

    def close(self) -> None:
        self._base.send_final_stop()

    def _on_heartbeat(self, beacon: Beacon) -> None:
        self._has_heard = True
        if reminder := self._watchdog.on_heartbeat(beacon, time.monotonic()):
            self._beacons.publish(messages.beacon_message(reminder))

    def _check(self) -> None:
        now = time.monotonic()
        listens = self._base.connect()
        if listens and self._watchdog.answers(now):
            self._guard.publish(String(data=self._base.type_name))
        was_stopping, self._stopping = self._stopping, self._watchdog.must_stop(now)
        if self._stopping:
            self._base.send(STOP)
            if not was_stopping and self._watchdog.was_driving:
                self.get_logger().warning(f"{self.robot}'s driver is silent: stopping its base")
        values = {"command type": self._base.type_name or "unknown"}
        self._diagnostics.publish(*self._health(listens), values)

    def _health(self, listens: bool) -> tuple[Level, str]:
        if self._stopping and self._has_heard:
            action = "its base is held at zero" if listens else "its base is out of reach"
            return Level.ERROR, f"{self.robot}'s driver is silent, and {action}"
        if self._stopping:
            return Level.WARN, f"waiting for {self.robot}'s driver"
        if not listens:
            return Level.WARN, f"{self.robot}'s base does not listen, so it cannot be stopped"
        return Level.OK, "watching the driver"
