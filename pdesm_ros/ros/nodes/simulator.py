"""Plays every robot's base on the topics that hardware would use, and publishes /clock."""

from __future__ import annotations

import functools
import math
import time
from collections.abc import Callable

from geometry_msgs.msg import (
    PointStamped,
    PoseStamped,
    PoseWithCovarianceStamped,
    Twist,
    TwistStamped,
)
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Float64MultiArray, String

from pdesm_ros import topics
from pdesm_ros.keys import SettingError
from pdesm_ros.motion.controller import PERIOD
from pdesm_ros.motion.plane import is_sane
from pdesm_ros.motion.settings import Base
from pdesm_ros.motion.status import MotionStatus
from pdesm_ros.ros.nodes.base import Seat, SwarmNode
from pdesm_ros.ros.transport import motion_messages as messages
from pdesm_ros.ros.transport import qos, tf
from pdesm_ros.simulation.bases import Simulation, World
from pdesm_ros.simulation.kinematic import KinematicWorld
from pdesm_ros.simulation.navigator import SimulatedNavigator
from pdesm_ros.simulation.pacing import Pacer

_POLL = 0.005  # s
_TELL_PERIOD = 0.2  # s
_LOCALISER_STEPS = 10  # between two poses of a simulated localiser


class SimulatorNode(SwarmNode):
    """The embedded simulator, kinematic or MuJoCo."""

    def __init__(self, seat: Seat) -> None:
        super().__init__("pdesm_simulator", seat)
        scenario = self.scenario
        self.simulation = Simulation(self._create_world(), scenario.bodies, scenario.sim)
        self._pacer = Pacer(len(scenario.bodies), scenario.sim, time.monotonic())
        self._published = -math.inf
        self._clock_topic = self.create_publisher(Clock, topics.CLOCK, qos.RELIABLE)
        self._bases = [
            _SimulatedBase(self, index, robot, body.base)
            for index, (robot, body) in enumerate(scenario.bodies.items())
        ]
        self._broadcasts = self._create_broadcasts()
        self._unready = set(scenario.bodies)  # the target waits until all have set off
        self._active: set[str] = set()  # those whose drivers are not halted
        self._target_since = 0.0
        self._target = None
        if scenario.target is not None and scenario.target.waypoints is not None:
            topic = self.swarm_topic(topics.TARGET)
            self._target = self.create_publisher(PointStamped, topic, qos.RELIABLE)
        for robot in scenario.bodies:
            topic = self.robot_topic(robot, topics.MOTION)
            self.create_subscription(String, topic, self._on_status, qos.LATCHED)
        self.steady_timer(_POLL, self._advance)
        self.steady_timer(_TELL_PERIOD, self._tell)

    def close(self) -> None:
        for subscription in list(self.subscriptions):  # or drivers would wait for their answer
            self.destroy_subscription(subscription)
        self._tell()

    def on_command(self, index: int, message: Twist | TwistStamped) -> None:
        command = messages.read_twist(getattr(message, "twist", message))
        if is_sane(command.velocity, command.turn):
            self.simulation.commands[index] = command
            self._pacer.answered(index)
            self._advance()

    def on_heartbeat(self, index: int, _: Float64MultiArray) -> None:
        """A driver that sends goals answers each pose with a heartbeat alone."""
        self._pacer.answered(index)

    def _create_broadcasts(self) -> list[tf.TransformBroadcast]:
        frames: dict[str, dict[int, tuple[str, str]]] = {}
        for index, (robot, body) in enumerate(self.scenario.bodies.items()):
            base, topic = body.base, tf.TOPIC
            if base.tf_frame and base.pose_topic:
                topic = self._bases[index].resolve(base.pose_topic)
            child = base.tf_frame or self.robot_topic(robot, "base_link").removeprefix("/")
            frames.setdefault(topic, {})[index] = (base.frame_id, child)
        return [tf.TransformBroadcast(self, topic, each) for topic, each in frames.items()]

    def _create_world(self) -> World:
        scenario = self.scenario
        engine = self.setting("engine", "kinematic", "What moves the bodies: kinematic or mujoco.")
        if not scenario.bodies:
            raise SettingError("scenario", "has no robot with a pose, so nothing to simulate")
        if engine == "kinematic":
            return KinematicWorld(scenario.bodies)
        if engine != "mujoco":
            raise SettingError("engine", f"must be kinematic or mujoco, got {engine!r}")
        from pdesm_ros.simulation.mujoco_world import MujocoWorld  # MuJoCo is an extra

        return MujocoWorld(scenario.bodies, scenario.arena)

    def _on_status(self, message: String) -> None:
        try:
            status = MotionStatus.from_json(message.data)
        except ValueError:
            return
        if status.state == "stopped":
            self._active.discard(status.robot)
        else:
            self._active.add(status.robot)
            self._unready.discard(status.robot)
        self._pacer.idle = not self._active

    def _advance(self) -> None:
        now = time.monotonic()
        if self._pacer.may_step(self.simulation.commands, now):
            self.simulation.advance()
            self._pacer.stepped(now)
            for index, base in enumerate(self._bases):
                if base.navigator is not None:
                    poses, seconds = self.simulation.world.poses, self.simulation.time
                    self.simulation.commands[index] = base.navigator.command(poses, seconds)
        elif now - self._published < 2 * PERIOD:
            return
        # Without a step, this repeats the poses for a driver that has missed them.
        self._published = now
        stamp = messages.to_stamp(self.simulation.time)
        self._clock_topic.publish(Clock(clock=stamp))
        for base in self._bases:
            base.publish(stamp)
        for broadcast in self._broadcasts:
            broadcast.publish(self.simulation.world.poses, stamp)
        if self._target is not None and self.scenario.target is not None:
            if self._unready:
                self._target_since = self.simulation.time
            at = self.scenario.target.position(self.simulation.time - self._target_since)
            message = PointStamped()
            message.header.stamp, message.header.frame_id = stamp, messages.SHARED_FRAME
            message.point.x, message.point.y = at.real, at.imag
            self._target.publish(message)

    def _tell(self) -> None:
        separation = self.simulation.separation
        self.tell_runner(
            separation=separation if math.isfinite(separation) else None,
            contacts=self.simulation.contacts,
        )


class _SimulatedBase:
    """One robot's topics."""

    def __init__(self, node: SimulatorNode, index: int, robot: str, base: Base) -> None:
        self._node, self._robot, self._index = node, robot, index
        self._simulation, self._frame = node.simulation, base.frame_id
        self._message = Odometry(child_frame_id="base_link")
        self._message.header.frame_id = "odom"
        self._odometry = node.create_publisher(
            Odometry, self.resolve(base.odom_topic), qos.RELIABLE
        )
        self._capture = self._localiser = self.navigator = None
        if base.pose_topic and not base.tf_frame:
            topic = self.resolve(base.pose_topic)
            if base.pose_replaces_odometry:
                self._capture = node.create_publisher(PoseStamped, topic, qos.SENSOR)
            else:
                self._localiser = node.create_publisher(
                    PoseWithCovarianceStamped, topic, qos.LATCHED
                )
        if base.goal_topic:
            self.navigator = SimulatedNavigator(robot, node.scenario.bodies, node.scenario.arena)
            self._subscribe(PoseStamped, base.goal_topic, self._on_goal, qos.LATCHED)
            answer = functools.partial(node.on_heartbeat, index)
            self._subscribe(Float64MultiArray, topics.HEARTBEAT, answer, messages.NEWEST)
        else:
            kind = TwistStamped if base.cmd_vel_type == "twist_stamped" else Twist
            answer = functools.partial(node.on_command, index)
            self._subscribe(kind, base.cmd_vel_topic, answer, qos.RELIABLE)

    def resolve(self, topic: str) -> str:
        return topic if topic.startswith("/") else self._node.robot_topic(self._robot, topic)

    def publish(self, stamp: object) -> None:
        simulation, odometry = self._simulation, self._message
        odometry.header.stamp = stamp
        messages.write_pose(simulation.odometry(self._index), odometry.pose.pose)
        messages.write_twist(simulation.world.velocities[self._index], odometry.twist.twist)
        self._odometry.publish(odometry)
        if self._capture is not None:
            pose = simulation.capture(self._index)
            self._capture.publish(messages.pose_message(pose, stamp, self._frame))
        elif self._localiser is not None and simulation.steps % _LOCALISER_STEPS == 0:
            message = PoseWithCovarianceStamped()
            message.header.stamp, message.header.frame_id = stamp, self._frame
            messages.write_pose(simulation.capture(self._index), message.pose.pose)
            message.pose.covariance[[0, 7, 35]] = self._node.scenario.sim.noise**2
            self._localiser.publish(message)

    def _on_goal(self, message: PoseStamped) -> None:
        assert self.navigator is not None
        if is_sane(goal := messages.read_pose(message.pose).position):
            self.navigator.goal = goal

    def _subscribe(
        self, kind: type, topic: str, take: Callable[..., None], profile: object
    ) -> None:
        self._node.create_subscription(kind, self.resolve(topic), take, profile)
