"""The dashboard's connection to a swarm, for a window or a terminal to poll.

It has no thread. Callbacks run inside `pump`, so none can touch a widget from outside Qt's thread
or outlive `close`. It has a ROS context of its own, so it neither needs nor disturbs rqt's.
"""

from __future__ import annotations

import time
import uuid

import rclpy
from rclpy.executors import SingleThreadedExecutor, TimeoutException
from rclpy.signals import SignalHandlerOptions

from pdesm_ros import topics
from pdesm_ros.monitoring.swarm_view import SwarmView
from pdesm_ros.ros.observing.controls import Commands, EmergencyStop
from pdesm_ros.ros.observing.listener import Listener

PUMP_EVERY = 0.05  # s
# Seconds of callbacks in one pump. The rest wait their turn, and topics keep the latest. It counts
# CPU time, or on a busy machine we would fall behind and take healthy robots for lost.
_BUDGET = 0.025


class SwarmClient:
    """Watches and commands one swarm at a time: the one at `namespace`, or the first it finds."""

    def __init__(self, namespace: str | None = None) -> None:
        self._context = rclpy.Context()
        rclpy.init(args=[], context=self._context, signal_handler_options=SignalHandlerOptions.NO)
        self._name = f"pdesm_dashboard_{uuid.uuid4().hex[:6]}"
        # A stop stays latched for late joiners when the operator looks at another swarm.
        self._stop_node = self._create_node(f"{self._name}_stop")
        self._stops: dict[str, EmergencyStop] = {}
        self._attach(namespace or "/")
        self._chosen = namespace is not None

    @property
    def connected(self) -> bool:
        """False once closed. In rqt, rclpy's signal handler also shuts every context down."""
        return bool(self._context.ok())

    @property
    def view(self) -> SwarmView:
        return self._listener.view

    @property
    def swarms(self) -> list[str]:
        """The namespaces to choose from."""
        return sorted({*self._listener.swarms, self.namespace})

    @property
    def emergency_stop(self) -> EmergencyStop:
        return self._stops[self.namespace]

    def select(self, namespace: str) -> None:
        """Turn to the swarm at `namespace`, and stay with it."""
        self._chosen = True
        if topics.resolve(namespace) != self.namespace:
            self._detach()
            self._attach(namespace)

    def command(self, command: str) -> None:
        """Begin start, pause or reset. `commands.note` gives the reply."""
        self.commands.send(command, self.view.components())

    def pump(self) -> None:
        """Take in what has arrived. Call it every `PUMP_EVERY` seconds."""
        for stop in self._stops.values():
            stop.update()
        deadline = time.thread_time() + _BUDGET
        try:
            while time.thread_time() < deadline:
                handler, _, _ = self._executor.wait_for_ready_callbacks(timeout_sec=0)
                handler()
                if handler.exception() is not None:
                    raise handler.exception()
        except TimeoutException:
            pass
        self._listener.update()
        self.commands.update()
        # Never leave a swarm unasked: the next press of the stop must reach the robots in view.
        if not self._chosen and (found := self._listener.swarms):
            self.select(self.namespace if self.namespace in found else found[0])

    def close(self) -> None:
        if not self.connected:
            return
        for stop in self._stops.values():
            stop.flush()
        self._detach()
        self._stop_node.destroy_node()
        self._context.shutdown()

    def _attach(self, namespace: str) -> None:
        self.namespace = topics.resolve(namespace)
        if self.namespace not in self._stops:
            self._stops[self.namespace] = EmergencyStop(self._stop_node, self.namespace)
        self._node = self._create_node(self._name)
        self._listener = Listener(self._node, self.namespace, history=True)
        self.commands = Commands(self._node, self.namespace)
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self._stop_node)
        self._executor.add_node(self._node)

    def _detach(self) -> None:
        self._executor.remove_node(self._stop_node)
        self._executor.shutdown()
        self._node.destroy_node()

    def _create_node(self, name: str) -> rclpy.node.Node:
        # The underscore hides it, so that rqt_graph goes on showing the communication graph.
        return rclpy.create_node(
            f"_{name}", context=self._context, enable_rosout=False, start_parameter_services=False
        )
