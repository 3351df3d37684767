"""A driver's sources of poses: odometry, motion capture, a localiser such as AMCL, or TF."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.qos import QoSProfile

from pdesm_ros.motion.localisation.reading import Reading
from pdesm_ros.ros.nodes.base import SwarmNode
from pdesm_ros.ros.transport import qos
from pdesm_ros.ros.transport.motion_messages import NEWEST, to_reading
from pdesm_ros.ros.transport.tf import TransformSource
from pdesm_ros.ros.transport.type_check import types_on, wrong_type


class PoseTopics:
    """Subscribes to what the base's settings name, and finds the type on `pose_topic`."""

    def __init__(
        self,
        node: SwarmNode,
        on_reading: Callable[[Reading], None],
        on_correction: Callable[[Reading], None],
    ) -> None:
        self._node, self._on_reading, self._on_correction = node, on_reading, on_correction
        base = self._base = node.scenario.bodies[node.robot].base
        self._transforms = TransformSource(node, base, on_correction) if base.tf_frame else None
        self.absolute = base.pose_replaces_odometry
        self._captured = False
        if self.absolute:
            self._capture = self._subscribe(PoseStamped, base.pose_topic, self._on_capture, NEWEST)
        else:
            self._use_odometry()

    def missing(self, *, stale: bool) -> str | None:
        """What keeps poses from coming, beyond silence. Call it regularly."""
        node, base, topic = self._node, self._base, self._base.pose_topic
        if topic and self.absolute:
            if self._capture is None:
                self.absolute = False
                self._use_odometry()
                return None
            if not stale:
                return None
            localiser = types_on(node, topic) == {PoseWithCovarianceStamped.__name__}
            if localiser and base.pose_type == "auto" and not self._captured:
                # DDS gives the topic no other type until the executor has let go of this, too.
                node.destroy_subscription(self._capture)
                self._capture = None
                return None
            either = [PoseWithCovarianceStamped] * (base.pose_type == "auto" and not self._captured)
            return wrong_type(node, topic, PoseStamped, *either)
        if stale and (wrong := wrong_type(node, base.odom_topic, Odometry)):
            return wrong
        if self._transforms is not None:
            return self._transforms.missing()
        if topic and not node.count_publishers(node.resolve_topic_name(topic)):
            return f"localiser does not publish on {topic}: check that it runs"
        return topic and wrong_type(node, topic, PoseWithCovarianceStamped)

    def _use_odometry(self) -> None:
        self._subscribe(Odometry, self._base.odom_topic, self._on_reading, NEWEST)
        if self._base.pose_topic and self._transforms is None:
            # AMCL keeps its last pose for late joiners, and is silent while the robot stands.
            for profile in (qos.LATCHED, NEWEST):
                kind, topic = PoseWithCovarianceStamped, self._base.pose_topic
                self._subscribe(kind, topic, self._on_correction, profile)

    def _on_capture(self, reading: Reading) -> None:
        self._captured = True
        self._on_reading(reading)

    def _subscribe(
        self, kind: type, topic: str | None, take: Callable[[Reading], None], profile: QoSProfile
    ) -> Any:
        return self._node.create_subscription(
            kind,
            topic,
            lambda message: take(to_reading(message)),
            profile,
            event_callbacks=qos.NO_SUBSCRIPTION_EVENTS,
        )
