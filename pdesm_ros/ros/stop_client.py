"""Send the emergency stop or its release, and collect the drivers' confirmations."""

from __future__ import annotations

import contextlib
import math
import re
import time
import uuid
from collections.abc import Callable, Collection
from dataclasses import dataclass

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from std_msgs.msg import Bool, String

from pdesm_ros import topics
from pdesm_ros.motion.status import MotionStatus
from pdesm_ros.ros.transport import qos

REPEAT_PERIOD = 0.1  # s
DISCOVERY_TIME = 2.0  # s without a new robot, after which no further swarm or newcomer is expected
_NAME = re.compile(r"[A-Za-z_][A-Za-z0-9_]*")


@dataclass(frozen=True)
class Answers:
    """What came of a stop or a release."""

    confirmed: dict[str, bool]  # for each robot; with its namespace if there are several swarms
    listed: bool  # whether it is known who should confirm; discovery alone cannot tell
    elsewhere: list[str]  # the namespaces of the swarms that were left alone

    @property
    def unconfirmed(self) -> list[str]:
        return [robot for robot, done in self.confirmed.items() if not done]

    @property
    def complete(self) -> bool:
        return bool(self.confirmed) and self.listed and not self.unconfirmed


class _Swarm:
    """The stop topic of one namespace, and what its drivers last said."""

    def __init__(self, node: Node, namespace: str, engage: bool) -> None:
        self._node, self._namespace, self._engage = node, namespace, engage
        self.confirmed: dict[str, bool] = {}
        self.listed = False
        topic = topics.resolve(namespace, topics.EMERGENCY_STOP)
        self._publisher = node.create_publisher(Bool, topic, qos.LATCHED)
        roll = topics.resolve(namespace, topics.DRIVERS)
        node.create_subscription(String, roll, lambda m: self.expect(m.data.split()), qos.LATCHED)

    def expect(self, team: Collection[str]) -> None:
        """Take a list of all the swarm's robots, from a scenario or from one of them."""
        self.listed |= bool(team)
        self.add(team)

    def add(self, robots: Collection[str]) -> None:
        for robot in robots:
            if robot not in self.confirmed and _NAME.fullmatch(robot):
                self._listen(robot)

    def send(self) -> None:
        self._publisher.publish(Bool(data=self._engage))

    def _listen(self, robot: str) -> None:
        def hear(message: String) -> None:
            with contextlib.suppress(ValueError):
                status = MotionStatus.from_json(message.data)
                self.confirmed[robot] = status.emergency == self._engage

        self.confirmed[robot] = False
        # Not latched, for only a status that is sent from now on confirms anything.
        topic = topics.resolve(self._namespace, robot, topics.MOTION)
        self._node.create_subscription(String, topic, hear, qos.SENSOR)


def send_stop(
    *,
    engage: bool,
    namespace: str | None,
    expected: Collection[str],
    timeout: float,
    on_waiting: Callable[[Answers], None],
) -> Answers:
    """Repeat the message until all robots have confirmed it, for `timeout` seconds at most.

    With no `namespace` it goes to the root. If no robot is there, a stop goes to every swarm that
    is found, and a release to the only one. `on_waiting` hears of each change while some answer
    is overdue.
    """
    context = rclpy.Context()
    rclpy.init(args=[], context=context, signal_handler_options=SignalHandlerOptions.NO)
    node = rclpy.create_node(
        f"_pdesm_stop_{uuid.uuid4().hex[:6]}",
        context=context,
        enable_rosout=False,
        start_parameter_services=False,
    )
    executor = SingleThreadedExecutor(context=context)
    executor.add_node(node)
    home = namespace or "/"
    swarms = {home: _Swarm(node, home, engage)}
    found: dict[str, set[str]] = {}
    started = changed = time.monotonic()
    sent, told = -math.inf, None
    with contextlib.suppress(KeyboardInterrupt):  # the operator still learns who has confirmed
        while (now := time.monotonic()) - started < timeout:
            if now - sent >= REPEAT_PERIOD:
                sent = now
                if _find_robots(node, found):
                    changed = now
                searched = now - changed >= DISCOVERY_TIME
                if searched and not (namespace or home in found) and (engage or len(found) == 1):
                    swarms |= {n: _Swarm(node, n, engage) for n in found if n not in swarms}
                for name, swarm in swarms.items():
                    if name in found:
                        swarm.add(found[name])
                        swarm.expect(expected)
                    swarm.send()
                if searched and (answers := _collect(swarms, found)) != told:
                    if answers.complete:
                        break
                    on_waiting(told := answers)
            executor.spin_once(timeout_sec=REPEAT_PERIOD)
    if not found.keys() & swarms.keys():
        swarms[home].expect(expected)
    executor.shutdown()
    node.destroy_node()
    context.shutdown()
    return _collect(swarms, found)


def _collect(swarms: dict[str, _Swarm], found: dict[str, set[str]]) -> Answers:
    present = {name: swarm for name, swarm in swarms.items() if swarm.confirmed}
    confirmed = {
        topics.resolve(name, robot) if len(present) > 1 else robot: done
        for name, swarm in sorted(present.items())
        for robot, done in sorted(swarm.confirmed.items())
    }
    listed = all(swarm.listed for swarm in present.values())
    return Answers(confirmed, listed, sorted(found.keys() - swarms.keys()))


def _find_robots(node: Node, found: dict[str, set[str]]) -> bool:
    """Add each robot whose driver or watchdog is in the ROS graph. Return whether any was new."""
    before = sum(map(len, found.values()))
    for topic, _ in node.get_topic_names_and_types():
        for suffix in (topics.MOTION, topics.GUARD):
            if topic.endswith(f"/{suffix}") and node.count_publishers(topic):
                namespace, _, robot = topic.removesuffix(f"/{suffix}").rpartition("/")
                found.setdefault(topics.resolve(namespace), set()).add(robot)
    return sum(map(len, found.values())) > before
