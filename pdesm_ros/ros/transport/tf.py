"""Poses from and to TF. This is the only file that needs tf2, which is optional."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Mapping
from typing import Any

from geometry_msgs.msg import Pose as PoseMessage
from geometry_msgs.msg import PoseStamped, TransformStamped
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.time import Time

from pdesm_ros.keys import SettingError
from pdesm_ros.motion.controller import PERIOD
from pdesm_ros.motion.localisation.reading import Reading
from pdesm_ros.motion.plane import Pose
from pdesm_ros.motion.settings import Base
from pdesm_ros.ros.nodes.base import SwarmNode
from pdesm_ros.ros.transport.motion_messages import to_reading, write_pose
from pdesm_ros.ros.transport.type_check import wrong_type

try:
    from tf2_msgs.msg import TFMessage
    from tf2_ros import Buffer, TransformException
except ImportError:
    TFMessage = None

TOPIC = "/tf"
_DEPTH = 100  # as in tf2's own listener, since all frames share the topic
_TIMEOUT = 2.0  # s without a newer transform


class TransformSource:
    """Looks up the base's frame in the shared one.

    A localiser's transform jumps with each update, so it corrects odometry and does not replace it.
    """

    def __init__(
        self, node: SwarmNode, base: Base, on_correction: Callable[[Reading], None]
    ) -> None:
        if TFMessage is None:
            raise SettingError(
                f"robots.{node.robot}.base.tf_frame",
                "needs tf2_ros, which is not installed: source a ROS 2 that has it, or use "
                "base.pose_topic",
            )
        self._node, self._base, self._on_correction = node, base, on_correction
        self._topic = base.pose_topic or TOPIC
        self._buffer = Buffer()
        self._stamp, self._fresh, self._error = None, -math.inf, ""
        # A robot in a namespace often has a topic of its own, which TransformListener cannot take.
        moving = QoSProfile(depth=_DEPTH, reliability=ReliabilityPolicy.BEST_EFFORT)
        static = QoSProfile(depth=_DEPTH, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self._listen(self._topic, self._buffer.set_transform, moving)
        self._listen(f"{self._topic}_static", self._buffer.set_transform_static, static)
        node.steady_timer(PERIOD, self._look_up)

    def missing(self) -> str | None:
        if time.monotonic() - self._fresh < _TIMEOUT:
            return None
        frames = f"from {self._base.frame_id} to {self._base.tf_frame} on {self._topic}"
        cause = self._error or "it has stopped changing"
        return (
            wrong_type(self._node, self._topic, TFMessage)
            or f"transform {frames} is missing: {cause}"
        )

    def _listen(self, topic: str, store: Callable[[Any, str], None], profile: QoSProfile) -> None:
        def receive(message: Any) -> None:
            for transform in message.transforms:
                store(transform, topic)

        self._node.create_subscription(TFMessage, topic, receive, profile)

    def _look_up(self) -> None:
        try:
            found = self._buffer.lookup_transform(self._base.frame_id, self._base.tf_frame, Time())
        except TransformException as error:
            self._error = str(error).strip()
            return
        if found.header.stamp != self._stamp:
            self._stamp, self._fresh, self._error = found.header.stamp, time.monotonic(), ""
            message, place = PoseStamped(header=found.header), found.transform.translation
            message.pose.position.x, message.pose.position.y = place.x, place.y
            message.pose.orientation = found.transform.rotation
            self._on_correction(to_reading(message))


class TransformBroadcast:
    """Puts simulated robots on TF. It does nothing without tf2."""

    def __init__(self, node: Node, topic: str, frames: Mapping[int, tuple[str, str]]) -> None:
        self._frames = frames  # for each robot's index, the shared frame's name and its own
        self._publisher = TFMessage and node.create_publisher(TFMessage, topic, _DEPTH)

    def publish(self, poses: list[Pose], stamp: Any) -> None:
        if self._publisher is None:
            return
        transforms = []
        for index, (parent, child) in self._frames.items():
            message, pose = TransformStamped(child_frame_id=child), PoseMessage()
            message.header.stamp, message.header.frame_id = stamp, parent
            write_pose(poses[index], pose)
            place, message.transform.rotation = message.transform.translation, pose.orientation
            place.x, place.y = pose.position.x, pose.position.y
            transforms.append(message)
        self._publisher.publish(TFMessage(transforms=transforms))
