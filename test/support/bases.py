"""Awkward bases on real topics, each a node of its own, as its maker's software would be."""

import time

import rclpy
from geometry_msgs.msg import PoseStamped, Twist, TwistStamped
from nav_msgs.msg import Odometry

from pdesm_ros.motion.plane import STOP, Pose
from pdesm_ros.ros.transport import motion_messages as messages
from pdesm_ros.ros.transport import qos
from pdesm_ros.simulation.kinematic import KinematicWorld
from support.fleet import body

TICK = 0.05  # s
OLDEST = 0.5  # s: diff_drive_controller drops a command that is older by its own clock


class PlayedBase:
    """Reports best effort from its own zero, and holds its last command for ever.

    Its time moves one tick a callback, so on a loaded machine it is slow, and never jumps.
    """

    def __init__(self, observer, robot, pose, *, stamped=False, clock=0.0, capture=None, **base):
        start = Pose.of(pose)
        self._world = KinematicWorld({robot: body(start.position, heading=start.heading, **base)})
        self._zero = start.inverse()
        self._born = time.time() + clock
        self.ticks = 0
        self.commands = []  # all that it has obeyed
        self.stood = 0  # ticks in a row under a zero command
        self.speaks = True
        namespace = f"{observer.node.get_namespace()}/{robot}"
        node = rclpy.create_node("base", namespace=namespace, context=observer.context)
        self._odometry = node.create_publisher(Odometry, "odom", qos.SENSOR)
        self._capture = capture and node.create_publisher(PoseStamped, capture, qos.SENSOR)
        if stamped:
            node.create_subscription(TwistStamped, "cmd_vel", self._on_stamped, qos.RELIABLE)
        else:
            node.create_subscription(Twist, "cmd_vel", self._on_twist, qos.RELIABLE)
        node.create_timer(TICK, self._tick)
        observer.executor.add_node(node)

    @property
    def position(self):
        return self._world.poses[0].position

    @property
    def command(self):
        return self.commands[-1] if self.commands else STOP

    @property
    def _now(self):
        return self._born + self.ticks * TICK

    def _on_twist(self, message):
        self.commands.append(messages.read_twist(message))

    def _on_stamped(self, message):
        if self._now - messages.to_seconds(message.header.stamp) < OLDEST:
            self._on_twist(message.twist)

    def _tick(self):
        self.ticks += 1
        self.stood = self.stood + 1 if self.command == STOP else 0
        self._world.advance([self.command], TICK)
        if not self.speaks:
            return
        odometry, (pose,) = Odometry(), self._world.poses
        odometry.header.stamp = messages.to_stamp(self._now)
        messages.write_pose(self._zero.then(pose), odometry.pose.pose)
        self._odometry.publish(odometry)
        if self._capture:
            capture = PoseStamped()
            capture.header.stamp = messages.to_stamp(time.time())  # another computer's clock
            messages.write_pose(pose, capture.pose)
            self._capture.publish(capture)
