"""Goals for a robot's own navigator, such as Nav2."""

from __future__ import annotations

from geometry_msgs.msg import PoseStamped

from pdesm_ros.motion.interlock import Halt
from pdesm_ros.motion.plane import Pose
from pdesm_ros.ros.nodes.base import SwarmNode
from pdesm_ros.ros.transport import qos
from pdesm_ros.ros.transport.motion_messages import pose_message
from pdesm_ros.ros.transport.real_base_check import RealBaseCheck


class GoalTopic:
    """Reliable and latched. Nav2 subscribes volatile, so a new subscriber gets the goal anew."""

    def __init__(self, node: SwarmNode) -> None:
        base = node.scenario.bodies[node.robot].base
        self._node, self._frame = node, base.frame_id
        self._publisher = node.create_publisher(PoseStamped, base.goal_topic, qos.LATCHED)
        self._check = RealBaseCheck(node)
        self._subscribers = 0

    @property
    def veto(self) -> Halt | None:
        """Set while a simulation and a real robot may share topics."""
        return self._check.halt(self._publisher)

    def has_new_subscriber(self) -> bool:
        before, self._subscribers = self._subscribers, self._publisher.get_subscription_count()
        return bool(self._subscribers > before)

    def send(self, goal: Pose) -> None:
        stamp = self._node.get_clock().now().to_msg()
        self._publisher.publish(pose_message(goal, stamp, self._frame))
