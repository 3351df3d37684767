"""`pdesm/answer`: the estimate and how far to trust it, for the nodes that act on it."""

from __future__ import annotations

import json
import math

from std_msgs.msg import String

from pdesm_ros import topics
from pdesm_ros.protocol.peer import Peer
from pdesm_ros.protocol.report import State
from pdesm_ros.ros.nodes.base import SwarmNode
from pdesm_ros.ros.transport import qos

FASTEST = 0.02  # s between two answers
UNREAD = 1.0  # s between those that are only kept for a later subscriber


class AnswerTopic:
    """Sends news at once, unless that is too soon after the last answer. `due` says when."""

    def __init__(self, node: SwarmNode) -> None:
        self._node = node
        self._publisher = node.create_publisher(String, topics.ANSWER, qos.LATCHED)
        self._published = -math.inf
        self._is_read = False
        self._state: State | None = None
        self.due = math.inf

    def note_update(self) -> None:
        """The estimate has changed. With no subscriber, the next status is soon enough."""
        if self._is_read:
            self.due = self._published + FASTEST

    def note_status(self, state: State | None = None) -> None:
        """A routine status names its `state`. In a running solve that nobody reads, it can wait."""
        self._is_read = self._publisher.get_subscription_count() > 0
        unread = state is State.RUNNING and state is self._state and not self._is_read
        self._state = state
        self.due = min(self.due, self._published + (UNREAD if unread else FASTEST))

    def publish(self, peer: Peer, now: float) -> None:
        self._published, self.due = now, math.inf
        stamp = self._node.get_clock().now().nanoseconds / 1e9
        answer = {**peer.answer(now), "stamp": stamp}
        self._publisher.publish(String(data=json.dumps(answer, separators=(",", ":"))))
