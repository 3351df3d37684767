"""Tells a solver where its robot and the target are, and who is in range."""

from __future__ import annotations

import time
from collections.abc import Callable, Collection, Mapping

import numpy as np
from geometry_msgs.msg import PointStamped, PoseStamped
from std_msgs.msg import String

from pdesm_ros import topics
from pdesm_ros.keys import Array
from pdesm_ros.motion.positions import LivePositions
from pdesm_ros.motion.settings import TargetSettings
from pdesm_ros.ros.nodes.base import SwarmNode
from pdesm_ros.ros.transport import motion_messages as messages
from pdesm_ros.ros.transport import qos
from pdesm_ros.ros.transport.type_check import TypeCheck

_PERIOD = 0.25  # s between looks for a target that has come to rest


class Surroundings:
    """Part of a solver node whose problem uses `here` or `target`, or whose graph is proximity."""

    def __init__(
        self,
        node: SwarmNode,
        types: TypeCheck,
        *,
        on_values: Callable[[Mapping[str, Array]], None],
        on_nearby: Callable[[Collection[str]], None],
    ) -> None:
        scenario = node.scenario
        self._node, self._types = node, types
        self._on_values, self._on_nearby = on_values, on_nearby
        self._places = LivePositions(scenario.target or TargetSettings(), time.monotonic())
        self._wanted: frozenset[str] = frozenset()
        self._subscribed: set[str] = set()
        if scenario.proximity is not None:
            node.create_subscription(String, topics.NEARBY, self._on_names, qos.LATCHED)
        node.steady_timer(_PERIOD, self._look)
        self._look()

    def want(self, live: frozenset[str]) -> None:
        """Say which of `here` and `target` the problem now uses. `here` is taken anew."""
        self._wanted = live
        for name, kind, topic, callback in (
            ("here", PoseStamped, topics.POSE, self._on_pose),
            ("target", PointStamped, self._node.swarm_topic(topics.TARGET), self._on_target),
        ):
            if name in live - self._subscribed:
                self._subscribed.add(name)
                self._types.watch(
                    self._node.create_subscription(kind, topic, callback, messages.NEWEST)
                )
        self.refresh()

    def refresh(self) -> None:
        """Take `here` anew."""
        self._places.forget_here()
        self._look()

    def _on_names(self, message: String) -> None:
        self._on_nearby(self._node.scenario.bodies.keys() & message.data.split())

    def _on_pose(self, message: PoseStamped) -> None:
        self._places.locate(messages.read_pose(message.pose).position)

    def _on_target(self, message: PointStamped) -> None:
        self._places.target.see(complex(message.point.x, message.point.y), time.monotonic())
        self._look()

    def _look(self) -> None:
        if values := self._places.changes(self._wanted, time.monotonic()):
            self._on_values({name: np.array([z.real, z.imag]) for name, z in values.items()})
