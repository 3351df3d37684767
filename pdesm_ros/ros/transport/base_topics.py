"""One base's topics: odometry in, and velocity commands out in the type that the base takes.

Every stop of a base is a zero command sent from here. `motion/interlock.py` decides when the driver
sends one, `motion/watchdog.py` when the watchdog does, and both nodes end with `send_final_stop`.
"""

from __future__ import annotations

import math
import os
import time
from collections.abc import Callable
from typing import Any

from geometry_msgs.msg import Twist, TwistStamped
from nav_msgs.msg import Odometry
from rclpy.duration import Duration
from rclpy.publisher import Publisher
from rclpy.qos import QoSProfile

from pdesm_ros.motion.interlock import Halt
from pdesm_ros.motion.plane import STOP, Command
from pdesm_ros.ros.nodes.base import SwarmNode
from pdesm_ros.ros.transport.motion_messages import NEWEST, to_seconds, to_stamp, write_twist
from pdesm_ros.ros.transport.qos import NO_PUBLISHER_EVENTS
from pdesm_ros.ros.transport.real_base_check import RealBaseCheck
from pdesm_ros.supervision.udp_only import has_own_profile

_BY_SETTING = {"twist": Twist, "twist_stamped": TwistStamped}
_BY_NAME = {"geometry_msgs/msg/Twist": Twist, "geometry_msgs/msg/TwistStamped": TwistStamped}
# Reliable, as TurtleBot3 demands. A lost command holds up those behind it until the base hears a
# DDS heartbeat. Fast DDS sends one every 3 s, or with each message if the history is full.
_COMMANDS = QoSProfile(depth=1)
_DETECT_PERIOD = 1.0  # s between queries of the ROS graph while the commands have a subscriber
_LAST_STOPS = 3  # at least, because a base that subscribes best effort acknowledges nothing
_LAST_WAIT = 0.05  # s after each
_ACK_TIMEOUT = 3.0  # s at most, for a base that does not acknowledge


class BaseTopics:
    """Used by a robot's driver and by its watchdog."""

    def __init__(
        self, node: SwarmNode, on_odometry: Callable[[Odometry], None] | None = None
    ) -> None:
        self._node = node
        self._base = node.scenario.bodies[node.robot].base
        self._on_odometry = on_odometry
        self._clock_offset: float | None = None  # the base's clock less our steady one, s
        self._publisher: Publisher | None = None
        self._type: Any = None  # Twist or TwistStamped, once known
        self._detected = -math.inf
        self._odometry = None
        self._check = RealBaseCheck(node)
        self._moving = False  # whether the last command that went out was other than zero
        self.veto: Halt | None = None  # set while a simulation and a real base may share topics
        # A discovery server tells a node only of the topics that it uses, but there of every type.
        # So use both topics from the start. An XML profile may name a server too.
        if os.environ.get("ROS_DISCOVERY_SERVER") or has_own_profile(os.environ):
            self._advertise(_BY_SETTING.get(self._base.cmd_vel_type, Twist))
            self._subscribe()
        if on_odometry is not None:
            self._subscribe()
        self.connect()

    @property
    def type_name(self) -> str:
        """Of the commands; empty until it is known."""
        return "" if self._type is None else str(self._type.__name__)

    def connect(self) -> bool:
        """Look for the type that the base wants, and say whether it listens. Call it regularly."""
        if not self._has_subscriber or time.monotonic() - self._detected >= _DETECT_PERIOD:
            self._detected = time.monotonic()
            wanted = _BY_SETTING.get(self._base.cmd_vel_type) or self._detect()
            if wanted not in (None, self._type):
                self._advertise(wanted)
        self.veto = self._check.halt(self._publisher)
        return self._has_subscriber

    def send(self, command: Command) -> None:
        if self._publisher is None:
            return
        self.veto = self._check.halt(self._publisher)
        if self.veto is not None:
            # Even a zero would disturb a real base that someone else is driving.
            if self._check.simulated and not self._moving:
                return
            command = STOP
        self._moving = command != STOP
        if self._type is Twist:
            message = twist = Twist()
        else:
            message = TwistStamped()
            twist = message.twist
            message.header.frame_id = "base_link"
            # A base drops commands that look old by its own clock, so they get its own time.
            if self._clock_offset is None:
                message.header.stamp = self._node.get_clock().now().to_msg()
            else:
                message.header.stamp = to_stamp(time.monotonic() + self._clock_offset)
        write_twist(command, twist)
        self._publisher.publish(message)

    def send_final_stop(self) -> None:
        """Send zero until the base has acknowledged it, before the process ends.

        rmw_zenoh reports an acknowledgement at once, so there only the first zeros go out.
        """
        if self._publisher is None:
            return
        share = 1 / max(len(self._node.seat.hosted), 1)  # robots in one process share the waiting
        for _ in range(_LAST_STOPS - 1):
            self.send(STOP)
            time.sleep(share * _LAST_WAIT)
        for _ in range(math.ceil(share * _ACK_TIMEOUT / _LAST_WAIT)):
            self.send(STOP)
            if self._publisher.wait_for_all_acked(Duration(seconds=_LAST_WAIT)):
                return
        self._node.get_logger().error(
            f"{self._node.robot}'s base has not acknowledged its stop: check that it stands"
        )

    @property
    def _has_subscriber(self) -> bool:
        return self._publisher is not None and self._publisher.get_subscription_count() > 0

    def _advertise(self, kind: type) -> None:
        if self._publisher is not None:
            self._node.destroy_publisher(self._publisher)
        self._publisher, self._type = None, kind
        # An executor keeps a publisher alive through its event handlers, and DDS gives a topic no
        # other type until that one has gone.
        self._publisher = self._node.create_publisher(
            kind, self._base.cmd_vel_topic, _COMMANDS, event_callbacks=NO_PUBLISHER_EVENTS
        )
        if kind is TwistStamped:
            self._subscribe()

    def _subscribe(self) -> None:
        if self._odometry is None:
            self._odometry = self._node.create_subscription(
                Odometry, self._base.odom_topic, self._receive, NEWEST
            )

    def _receive(self, message: Odometry) -> None:
        stamp = to_seconds(message.header.stamp)
        self._clock_offset = stamp - time.monotonic() if stamp > 0 else None
        if self._on_odometry is not None:
            self._on_odometry(message)

    def _detect(self) -> type | None:
        """Recorders and tools subscribe too, so the node that sends odometry counts first."""
        node = self._node
        subscribers = [
            info
            for info in node.get_subscriptions_info_by_topic(self._base.cmd_vel_topic)
            if info.topic_type in _BY_NAME
        ]
        types = {info.topic_type for info in subscribers}
        if len(types) > 1:
            publishers = node.get_publishers_info_by_topic(self._base.odom_topic)
            bases = {(info.node_namespace, info.node_name) for info in publishers}
            types = {i.topic_type for i in subscribers if (i.node_namespace, i.node_name) in bases}
        return _BY_NAME[types.pop()] if len(types) == 1 else None
