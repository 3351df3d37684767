"""Convert between ROS messages and the plain values of `pdesm_ros.motion`."""

from __future__ import annotations

import array
import math
import weakref
from collections.abc import Callable

from builtin_interfaces.msg import Time
from geometry_msgs.msg import Pose as PoseMessage
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped, Twist
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from std_msgs.msg import Float64MultiArray, Header, String

from pdesm_ros import topics
from pdesm_ros.keys import SettingError
from pdesm_ros.motion.beacon import Beacon
from pdesm_ros.motion.localisation.reading import Reading
from pdesm_ros.motion.plane import Command, Pose
from pdesm_ros.motion.settings import Body
from pdesm_ros.ros.nodes.base import SwarmNode
from pdesm_ros.ros.transport import qos
from pdesm_ros.scenario.model import Scenario

SHARED_FRAME = "map"

# Only the newest pose matters. As a subscription, this matches every publisher.
NEWEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)

# The nodes of one host share the scenario that it has loaded, and nobody else does.
_listeners: weakref.WeakKeyDictionary[Scenario, list[Callable[[Beacon], None]]]
_listeners = weakref.WeakKeyDictionary()


def require_body(node: SwarmNode) -> Body:
    if node.robot not in node.scenario.bodies:
        raise SettingError(f"robots.{node.robot}.pose", "is missing: only a robot with one drives")
    return node.scenario.bodies[node.robot]


def list_drivers(node: SwarmNode) -> None:
    """Tell `pdesm stop` whom to expect, so that it can name a robot that it cannot reach."""
    if node.seat.hosted[:1] in ((), (node.robot,)):  # once for each process
        publisher = node.create_publisher(String, node.swarm_topic(topics.DRIVERS), qos.LATCHED)
        publisher.publish(String(data=" ".join(node.scenario.bodies)))


def beacon_qos(node: SwarmNode) -> QoSProfile:
    """All robots share the topic, so the queue has room for two rounds of them."""
    return QoSProfile(
        depth=2 * len(node.scenario.bodies) + 4, reliability=ReliabilityPolicy.BEST_EFFORT
    )


def to_seconds(stamp: Time) -> float:
    return float(stamp.sec + stamp.nanosec * 1e-9)


def to_stamp(seconds: float) -> Time:
    whole, nanoseconds = divmod(round(seconds * 1e9), 10**9)
    return Time(sec=whole, nanosec=nanoseconds)


def read_pose(message: PoseMessage) -> Pose:
    q = message.orientation
    x, y, z, w = q.x, q.y, q.z, q.w
    heading = math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)
    return Pose(complex(message.position.x, message.position.y), heading)


def to_reading(message: PoseStamped | PoseWithCovarianceStamped | Odometry) -> Reading:
    pose = getattr(message.pose, "pose", message.pose)
    q, variance = pose.orientation, 0.0
    if isinstance(message, PoseWithCovarianceStamped):
        variance = float(message.pose.covariance[0]) + float(message.pose.covariance[7])
    return Reading(
        read_pose(pose),
        to_seconds(message.header.stamp),
        message.header.frame_id,
        math.hypot(q.x, q.y, q.z, q.w),
        0.0 if variance < 0 else math.sqrt(variance),  # −1 says that it is unknown
    )


def write_pose(pose: Pose, message: PoseMessage) -> None:
    message.position.x, message.position.y = pose.position.real, pose.position.imag
    message.orientation.z = math.sin(pose.heading / 2)
    message.orientation.w = math.cos(pose.heading / 2)


def pose_message(pose: Pose, stamp: Time, frame: str = SHARED_FRAME) -> PoseStamped:
    message = PoseStamped(header=Header(stamp=stamp, frame_id=frame))
    write_pose(pose, message.pose)
    return message


def read_twist(message: Twist) -> Command:
    return Command(complex(message.linear.x, message.linear.y), message.angular.z)


def write_twist(command: Command, message: Twist) -> None:
    message.linear.x, message.linear.y = command.velocity.real, command.velocity.imag
    message.angular.z = command.turn


def beacon_message(beacon: Beacon) -> Float64MultiArray:
    return Float64MultiArray(data=array.array("d", beacon.encode()))


def listen_to_beacons(node: SwarmNode, callback: Callable[[Beacon], None]) -> None:
    """Drivers in one process share a subscription, or n of them would take n² messages a step."""
    listeners = _listeners.setdefault(node.scenario, []) if node.seat.hosted else []
    listeners.append(callback)

    def pass_on(beacon: Beacon) -> None:
        for listener in listeners:
            listener(beacon)

    if len(listeners) == 1:
        topic, receive = node.swarm_topic(topics.BEACONS), beacon_receiver(node, pass_on)
        node.create_subscription(Float64MultiArray, topic, receive, beacon_qos(node))


def beacon_receiver(
    node: Node, callback: Callable[[Beacon], None]
) -> Callable[[Float64MultiArray], None]:
    """A subscription's callback that drops whatever is no beacon."""

    def receive(message: Float64MultiArray) -> None:
        try:
            beacon = Beacon.decode(message.data)
        except ValueError as error:
            node.get_logger().warning(f"dropped a beacon: {error}", throttle_duration_sec=10.0)
        else:
            callback(beacon)

    return receive
