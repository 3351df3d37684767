"""Keeps a simulation and a real base apart, although both use the same topic names."""

from __future__ import annotations

import math
import time
from typing import Any

from rclpy.node import NodeNameNonExistentError
from rclpy.publisher import Publisher

from pdesm_ros.motion.interlock import Halt
from pdesm_ros.ros.nodes.base import SwarmNode
from pdesm_ros.supervision.plan import node_name

_SIMULATOR = node_name("simulator")
_UNKNOWN = "_NODE_NAME_UNKNOWN_"  # discovery finds an endpoint before it finds the node's name
_PERIOD = 1.0  # s between queries of the ROS graph while nothing changes
_PROBATION = 2.0  # s for discovery to find the odometry of a new subscriber, if it has any


class RealBaseCheck:
    """A real base gives itself away by publishing poses where the simulator does.

    Its subscription to the commands may be discovered first. So a simulated robot also waits after
    any subscriber but the simulator has appeared.
    """

    def __init__(self, node: SwarmNode) -> None:
        self._node = node
        base = node.scenario.bodies[node.robot].base
        self._odometry = node.resolve_topic_name(base.odom_topic)
        self._pose_topics = [base.odom_topic, *filter(None, [base.pose_topic])]
        self.simulated: bool = node.setting(
            "simulated", False, "Command the embedded simulator only, and never a real base."
        )
        self._counts = (0, 0)
        self._changed = self._checked = -math.inf
        self._halt: Halt | None = None

    def halt(self, commands: Publisher | None) -> Halt | None:
        """Why the robot must not move. Ask before each message on `commands`."""
        now = time.monotonic()
        subscribers = 0 if commands is None else commands.get_subscription_count()
        counts = (subscribers, self._node.count_publishers(self._odometry))
        if counts != self._counts:
            self._counts, self._changed = counts, now
        if self._halt or now - self._changed < _PROBATION or now - self._checked > _PERIOD:
            self._checked = now
            self._halt = self._inspect(commands, now)
        return self._halt

    def _inspect(self, commands: Publisher | None, now: float) -> Halt | None:
        node = self._node
        simulators = 0
        for topic in map(node.resolve_topic_name, self._pose_topics):
            publishers = node.get_publishers_info_by_topic(topic)
            ours = [each for each in publishers if each.node_name == _SIMULATOR][:1]
            others = [each for each in publishers if each not in ours and _is_named(each)]
            simulators += len(ours)
            if others and (ours or self.simulated):
                return self._conflict(others[0], topic)
        if not self.simulated or commands is None:
            return None
        subscribers = node.get_subscriptions_info_by_topic(commands.topic_name)
        strangers = [each for each in subscribers if each.node_name != _SIMULATOR]
        for each in filter(_is_named, strangers):
            if topic := self._odometry_of(each):
                return self._conflict(each, topic)
        unnamed = self._counts[1] > 1
        unproven = (strangers or self._counts[0] > 1) and now - self._changed < _PROBATION
        if unnamed or unproven or (self._counts[0] and not simulators):
            return Halt(f"{node.robot} is making sure that no real base takes its commands")
        return None

    def _odometry_of(self, endpoint: Any) -> str | None:
        """A topic on which the endpoint's node publishes odometry, under any name."""
        try:
            published = self._node.get_publisher_names_and_types_by_node(
                endpoint.node_name, endpoint.node_namespace
            )
        except NodeNameNonExistentError:  # it has just left
            return None
        return next((name for name, kinds in published if "nav_msgs/msg/Odometry" in kinds), None)

    def _conflict(self, other: Any, topic: str) -> Halt:
        name = f"{other.node_namespace.rstrip('/')}/{other.node_name}"
        remedy = "give the simulation a namespace or a ROS_DOMAIN_ID of its own"
        if self.simulated:
            cause = f"is simulated, but {name} publishes {topic} as a real base would"
            remedy += ", or drive the real base with --sim none"
        else:
            cause = f"gets poses on {topic} from both {name} and a simulator"
        return Halt(f"{self._node.robot} {cause}: {remedy}", True, True)


def _is_named(endpoint: Any) -> bool:
    return bool(endpoint.node_name != _UNKNOWN)
