"""The topics of a robot's inputs, and the numbers that each type of message gives."""

from __future__ import annotations

import cmath
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from geometry_msgs.msg import PointStamped, PoseStamped
from nav_msgs.msg import Odometry
from std_msgs.msg import Float64MultiArray

from pdesm_ros import topics
from pdesm_ros.keys import Array
from pdesm_ros.problem.inputs import Input
from pdesm_ros.ros.nodes.base import SwarmNode
from pdesm_ros.ros.transport.motion_messages import NEWEST, read_pose
from pdesm_ros.ros.transport.type_check import TypeCheck

_MESSAGES = {
    "array": Float64MultiArray,
    "point": PointStamped,
    "pose": PoseStamped,
    "odometry": Odometry,
}


def read_input(message: Any, size: int) -> Array:
    """The numbers for an input of this size. Raises `ValueError` if the message has none."""
    if isinstance(message, Float64MultiArray):
        return np.array(message.data)
    if isinstance(message, PointStamped):
        return np.array((message.point.x, message.point.y, message.point.z)[:size])
    given = message.pose.pose if isinstance(message, Odometry) else message.pose
    q = given.orientation
    if not any((q.x, q.y, q.z, q.w)):
        raise ValueError("its quaternion is zero, as when motion capture has lost a body")
    position, heading = read_pose(given)
    if size < 4:
        return np.array((position.real, position.imag, heading)[:size])
    linear = message.twist.twist.linear  # in the robot's own frame
    velocity = complex(linear.x, linear.y) * cmath.exp(1j * heading)
    return np.array((position.real, position.imag, velocity.real, velocity.imag))


class InputTopics:
    """Calls `take` with an input's name and numbers, or `refuse` with its name and a reason."""

    def __init__(
        self,
        node: SwarmNode,
        types: TypeCheck,
        take: Callable[[str, Array], None],
        refuse: Callable[[str, str], None],
    ) -> None:
        self._node, self._types, self._take, self._refuse = node, types, take, refuse
        self._subscribed: set[str] = set()

    def want(self, inputs: Mapping[str, Input]) -> None:
        """Subscribe to those that are new."""
        for name, given in inputs.items():
            if name not in self._subscribed:
                self._subscribed.add(name)
                self._subscribe(name, given)

    def _subscribe(self, name: str, given: Input) -> None:
        def receive(message: Any) -> None:
            try:
                numbers = read_input(message, len(given.start))
            except ValueError as error:
                self._refuse(name, str(error))
            else:
                self._take(name, numbers)

        topic = given.topic or f"{topics.INPUTS}/{name}"
        subscription = self._node.create_subscription(_MESSAGES[given.type], topic, receive, NEWEST)
        self._types.watch(subscription, lambda reason: self._refuse(name, reason))
