"""The topics on which a solver shows itself to people and to other nodes."""

from __future__ import annotations

import array
import math
from collections.abc import Mapping

from diagnostic_msgs.msg import DiagnosticArray
from std_msgs.msg import Float64, Float64MultiArray, MultiArrayDimension, String

from pdesm_ros import topics
from pdesm_ros.keys import Array
from pdesm_ros.protocol.report import Report
from pdesm_ros.ros.nodes.base import SwarmNode
from pdesm_ros.ros.observing.history import HistoryPublisher
from pdesm_ros.ros.transport import qos
from pdesm_ros.ros.transport.diagnostics import solver_diagnostics

FASTEST = 0.1  # s; rqt_plot stutters above 10 Hz
HEARTBEAT = 0.5  # s between statuses at most: a driver stops its base without them
SLOWEST = 1.0  # s
NODES_AT_FULL_RATE = 12  # in one process; more than that publish less often


class Telemetry:
    """Sends what has changed or is due. Call `publish` every `period` s, or `rest` s at rest."""

    def __init__(self, node: SwarmNode) -> None:
        self._node = node
        slowdown = max(1.0, len(node.seat.hosted) / NODES_AT_FULL_RATE)
        slowest = HEARTBEAT if node.robot in node.scenario.bodies else SLOWEST
        self.period = min(FASTEST * slowdown, slowest)
        self.rest = max(self.period, HEARTBEAT)
        # By the name of each vector: x, v, and the full names of the robot's own variables.
        addresses = {"x": topics.X, "v": topics.V}
        for name in node.scenario.problems[node.robot].slices:
            owner, _, own = name.rpartition(".")
            if owner == node.robot:
                addresses[name] = f"{topics.VARIABLES}/{own}"
        self._vectors = {
            name: node.create_publisher(Float64MultiArray, topic, qos.LATCHED)
            for name, topic in addresses.items()
        }
        self._residual = node.create_publisher(Float64, topics.RESIDUAL, qos.LATCHED)
        self._objective = node.create_publisher(Float64, topics.OBJECTIVE, qos.LATCHED)
        self._status = node.create_publisher(String, topics.STATUS, qos.LATCHED)
        self._diagnostics = node.create_publisher(DiagnosticArray, topics.DIAGNOSTICS, qos.RELIABLE)
        self.history = HistoryPublisher(node)
        self._last: Report | None = None
        self._status_at = self._diagnostics_at = -math.inf

    def publish(self, report: Report, vectors: Mapping[str, Array], now: float) -> str | None:
        """Return the status, if one went out."""
        last, self._last = self._last, report
        changed = last is None or (last.state, last.message) != (report.state, report.message)
        moved = last is None or (last.epoch, last.iteration) != (report.epoch, report.iteration)
        next_call = now + self.period / 2
        status = None
        if changed or moved or next_call - self._status_at >= HEARTBEAT:
            # Repeated at rest too, because plotting tools ask for no stored value when they join.
            self._publish_numbers(report, vectors)
            status = report.to_json()
            self._status.publish(String(data=status))
            self._status_at = now
            self.history.publish(report, vectors, now)
        if changed or next_call - self._diagnostics_at >= SLOWEST:
            message = solver_diagnostics(report, self._node.seat.namespace)
            message.header.stamp = self._node.get_clock().now().to_msg()
            self._diagnostics.publish(message)
            self._diagnostics_at = now
        return status

    def _publish_numbers(self, report: Report, vectors: Mapping[str, Array]) -> None:
        for name, publisher in self._vectors.items():
            if size := len(vectors.get(name, ())):
                message = Float64MultiArray(data=array.array("d", vectors[name].tobytes()))
                label = f"k={report.iteration}"
                message.layout.dim = [MultiArrayDimension(label=label, size=size, stride=size)]
                publisher.publish(message)
        if report.residual is not None:
            self._residual.publish(Float64(data=float(report.residual)))
        if report.objective is not None:
            self._objective.publish(Float64(data=float(report.objective)))
