"""An operator's buttons: start, pause, reset, and the emergency stop. Nothing here blocks."""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass

from rclpy.client import Client
from rclpy.duration import Duration
from rclpy.node import Node
from rclpy.task import Future
from std_msgs.msg import Bool
from std_srvs.srv import Trigger

from pdesm_ros import topics
from pdesm_ros.ros.transport import qos

SERVICES = {"start": topics.START, "pause": topics.PAUSE, "reset": topics.RESET}
TIMEOUT = 3.0  # s for one robot to answer, before the next is asked
MOST_TRIES = 4
REPEAT_FOR = 2.0  # s


class EmergencyStop:
    """The swarm's latched stop. It exists before it is needed, so discovery cannot delay it."""

    def __init__(self, node: Node, namespace: str) -> None:
        self.engaged = False  # the last value on the topic, whoever published it
        topic = topics.resolve(namespace, topics.EMERGENCY_STOP)
        self._publisher = node.create_publisher(Bool, topic, qos.LATCHED)
        node.create_subscription(Bool, topic, self._hear, qos.LATCHED)
        self._repeat_until = -math.inf

    def engage(self) -> None:
        self._repeat_until = time.monotonic() + REPEAT_FOR
        self._publish(stop=True)

    def release(self) -> None:
        self._repeat_until = -math.inf
        self._publish(stop=False)

    def update(self) -> None:
        """Repeat a fresh stop: DDS would repair a lost one only at its next heartbeat."""
        if time.monotonic() < self._repeat_until:
            self._publish(stop=True)

    def flush(self) -> None:
        """Give a stop that was pressed just before closing its time to arrive."""
        while time.monotonic() < self._repeat_until:
            if self._publisher.wait_for_all_acked(Duration(seconds=0.05)):
                return
            self._publish(stop=True)

    def _publish(self, *, stop: bool) -> None:
        self._publisher.publish(Bool(data=stop))
        self.engaged = stop

    def _hear(self, message: Bool) -> None:
        self.engaged = message.data


@dataclass
class _Call:
    """A command on its way to one connected component of the swarm."""

    robots: list[str]  # still to try; the first is being asked
    client: Client
    deadline: float
    reply: Future | None = None


class Commands:
    """Sends a command to one robot of each connected component, which passes it on."""

    def __init__(self, node: Node, namespace: str) -> None:
        self.note = ""  # the reply to the last command
        self._node, self._namespace = node, namespace
        self._clients: dict[str, Client] = {}
        self._command = ""
        self._calls: list[_Call] = []
        self._replies: list[str] = []

    def send(self, command: str, components: Sequence[Sequence[str]]) -> None:
        """Begin one of `SERVICES`, in place of any command still under way."""
        for call in self._calls:
            self._abandon(call)
        self._command, self._replies = command, []
        self._calls = [self._call(list(robots[:MOST_TRIES])) for robots in components]
        self.note = f"{command}: {'sending' if components else 'no robot is there to ask'}"
        self.update()

    def update(self) -> None:
        if not self._calls:
            return
        self._calls = [later for call in self._calls if (later := self._advance(call))]
        if not self._calls:
            self.note = f"{self._command}: {'; '.join(self._replies[:3])}"

    def _advance(self, call: _Call) -> _Call | None:
        """What is left to do for this component."""
        if call.reply is None and call.client.service_is_ready():
            call.reply = call.client.call_async(Trigger.Request())
        if call.reply is not None and call.reply.done():
            response = call.reply.result()
            if response.success:
                self._replies.append(response.message or f"{call.robots[0]} has it")
                return None
            failure = response.message or f"{call.robots[0]} refused"
        elif time.monotonic() < call.deadline:
            return call
        else:
            self._abandon(call)
            failure = f"{call.robots[0]} did not answer"
        if len(call.robots) > 1:
            return self._call(call.robots[1:])
        self._replies.insert(0, failure)
        return None

    def _call(self, robots: list[str]) -> _Call:
        service = topics.resolve(self._namespace, robots[0], SERVICES[self._command])
        if service not in self._clients:
            self._clients[service] = self._node.create_client(Trigger, service)
        return _Call(robots, self._clients[service], time.monotonic() + TIMEOUT)

    @staticmethod
    def _abandon(call: _Call) -> None:
        if call.reply is not None and not call.reply.done():
            call.client.remove_pending_request(call.reply)
