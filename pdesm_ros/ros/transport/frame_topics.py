"""The topics that carry the protocol's frames between one solver and its neighbours."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable
from functools import partial

from rclpy.publisher import Publisher
from rclpy.subscription import Subscription
from std_msgs.msg import Float64MultiArray

from pdesm_ros import topics
from pdesm_ros.protocol.events import Event, Join, Send
from pdesm_ros.protocol.peer import Peer
from pdesm_ros.ros.nodes.base import SwarmNode
from pdesm_ros.ros.transport import frames, qos


class FrameTopics:
    """Gives a `Peer` each frame that arrives, and hands the events that result to `act`."""

    def __init__(self, node: SwarmNode, act: Callable[[Iterable[Event]], None]) -> None:
        self._node, self._act = node, act
        self._state = self._advertise(topics.STATE)
        self._addressed: dict[str, Publisher] = {}  # by neighbour
        self._joins: dict[str, Publisher] = {}
        self._subscriptions: dict[str, list[Subscription]] = {}
        self._neighbours: tuple[str, ...] | None = None

    def follow(self, peer: Peer) -> None:
        """Connect to the peer's neighbours. It costs nothing while they stay the same."""
        if peer.listens_to is self._neighbours:
            return
        if self._neighbours is None:
            self._subscribe(topics.JOIN, peer.receive_join)
        self._neighbours = peer.listens_to
        for name in self._subscriptions.keys() - set(peer.listens_to):
            for subscription in self._subscriptions.pop(name):
                self._node.destroy_subscription(subscription)
            for publishers in (self._addressed, self._joins):
                if name in publishers:
                    self._node.destroy_publisher(publishers.pop(name))
        for name in peer.listens_to:
            if name not in self._subscriptions:
                self._connect(peer, name)

    def publish(self, event: Send | Join) -> None:
        publisher: Publisher | None = self._state
        if isinstance(event, Join):
            if event.to not in self._joins:
                self._joins[event.to] = self._advertise(
                    self._node.robot_topic(event.to, topics.JOIN)
                )
            publisher = self._joins[event.to]
        elif event.to is not None:
            publisher = self._addressed.get(event.to)  # None if it has just ceased to be one
        if publisher is not None:
            publisher.publish(frames.serialise(event.data))

    def _connect(self, peer: Peer, name: str) -> None:
        node, sources = self._node, [topics.STATE]
        if peer.addressed:
            self._addressed[name] = self._advertise(f"{topics.TO}/{name}")
            sources.append(f"{topics.TO}/{node.robot}")
        self._subscriptions[name] = [
            self._subscribe(node.robot_topic(name, source), partial(peer.receive, name))
            for source in sources
        ]

    def _advertise(self, topic: str) -> Publisher:
        return self._node.create_publisher(
            Float64MultiArray, topic, qos.FRAMES, event_callbacks=qos.NO_PUBLISHER_EVENTS
        )

    def _subscribe(
        self, topic: str, receive: Callable[[bytes, float], Iterable[Event]]
    ) -> Subscription:
        act = self._act
        return self._node.create_subscription(
            Float64MultiArray,
            topic,
            lambda data: act(receive(frames.deserialise(data), time.monotonic())),
            qos.FRAMES,
            raw=True,
        )
