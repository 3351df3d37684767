"""Find swarms on the ROS graph, and feed what one of them publishes into a `SwarmView`."""

from __future__ import annotations

import math
import re
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped
from rclpy.node import Node
from rclpy.qos import QoSProfile
from std_msgs.msg import Float64MultiArray, String

from pdesm_ros import topics
from pdesm_ros.keys import Array
from pdesm_ros.monitoring.swarm_view import MOST_ROBOTS, SwarmView
from pdesm_ros.ros.transport import qos
from pdesm_ros.ros.transport.motion_messages import NEWEST, read_pose

SEARCH_EVERY = 1.0  # s
_SUBSCRIBING = 0.03  # s in one call at most: joining a large swarm must not freeze a window


def find_swarms(node: Node) -> dict[str, list[tuple[str, str]]]:
    """For each namespace with a swarm, the status and motion topics, as (robot, topic)."""
    swarms: dict[str, list[tuple[str, str]]] = {}
    for name, types in node.get_topic_names_and_types():
        for topic in (topics.STATUS, topics.MOTION):
            if name.endswith(f"/{topic}") and "std_msgs/msg/String" in types:
                namespace, _, robot = name.removesuffix(f"/{topic}").rpartition("/")
                if robot:
                    swarms.setdefault(topics.resolve(namespace), []).append((robot, topic))
    # Subscriptions, ours among them, keep a topic in the graph after its swarm has gone.
    return {
        namespace: found
        for namespace, found in sorted(swarms.items())
        if any(node.count_publishers(topics.resolve(namespace, *each)) for each in found)
    }


class Listener:
    """Subscribes to each robot of the swarm at `namespace` as it appears, and sends nothing.

    It never reads `pdesm/state`, so it adds nothing to the traffic that the robots wait for.
    With `history` it also asks each robot for its curves so far.
    """

    def __init__(self, node: Node, namespace: str, *, history: bool = False) -> None:
        self.view = SwarmView()
        self.swarms: list[str] = []  # the namespaces of all that are running
        self._node, self._namespace, self._history = node, namespace, history
        self._subscribed: set[tuple[str, str]] = set()
        self._wanted: list[tuple[str, str]] = []
        self._searched_at = -math.inf

    def update(self) -> None:
        """Look for new robots and bring the view up to date. Call it a few times a second."""
        now = time.monotonic()
        if now - self._searched_at >= SEARCH_EVERY:
            self._searched_at = now
            swarms = find_swarms(self._node)
            self.swarms = list(swarms)
            found = swarms.get(self._namespace, ())
            self._wanted = [each for each in found if each not in self._subscribed]
        deadline = time.monotonic() + _SUBSCRIBING
        while self._wanted and len(self._subscribed) < MOST_ROBOTS and time.monotonic() < deadline:
            self._subscribe(*self._wanted.pop(0))
        self.view.refresh(now)

    def _subscribe(self, robot: str, topic: str) -> None:
        self._subscribed.add((robot, topic))
        view = self.view

        def listen(name: str, kind: type, profile: QoSProfile, take: Callable[[Any], None]) -> None:
            address = topics.resolve(self._namespace, robot, name)
            self._node.create_subscription(kind, address, take, profile)

        def vector(quantity: str) -> Callable[[Float64MultiArray], None]:
            return lambda m: view.hear_vector(robot, quantity, np.array(m.data), _iteration(m))

        def text(hear: Callable[[str, str, float], None]) -> Callable[[String], None]:
            return lambda message: hear(robot, message.data, time.monotonic())

        if topic == topics.STATUS:
            listen(topic, String, qos.LATCHED, text(view.hear_status))
            listen(topics.X, Float64MultiArray, qos.LATCHED, vector("x"))
            listen(topics.V, Float64MultiArray, qos.LATCHED, vector("v"))
            if self._history:
                listen(
                    topics.HISTORY, String, qos.LATCHED, lambda m: view.hear_history(robot, m.data)
                )
        else:
            listen(topic, String, qos.LATCHED, text(view.hear_motion))
            listen(topics.POSE, PoseStamped, NEWEST, lambda m: view.hear_pose(robot, _planar(m)))


def _iteration(message: Float64MultiArray) -> int | None:
    labels = [dimension.label for dimension in message.layout.dim[:1]]
    match = re.fullmatch(r"k=([0-9]{1,18})", "".join(labels))
    return int(match[1]) if match else None


def _planar(message: PoseStamped) -> Array:
    pose = read_pose(message.pose)
    return np.array([pose.position.real, pose.position.imag, pose.heading])
