"""Rows for rqt_runtime_monitor and the diagnostic aggregator."""

from __future__ import annotations

import math
import time
from collections.abc import Mapping

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue

from pdesm_ros import topics
from pdesm_ros.monitoring.health import Level, assess
from pdesm_ros.protocol.report import Report
from pdesm_ros.ros.nodes.base import SwarmNode
from pdesm_ros.ros.transport import qos

PERIOD = 1.0  # s


class Diagnostics:
    """The row of one of a robot's nodes, such as its `watchdog`."""

    def __init__(self, node: SwarmNode, part: str) -> None:
        self._node, self._part = node, part
        self._publisher = node.create_publisher(DiagnosticArray, topics.DIAGNOSTICS, qos.RELIABLE)
        self._last: tuple[Level, str] | None = None
        self._published = -math.inf

    def publish(self, level: Level, message: str, values: Mapping[str, str]) -> None:
        """Call it often: the row goes out when it has changed, and once a `PERIOD`."""
        now, node = time.monotonic(), self._node
        if (level, message) != self._last or now - self._published >= PERIOD:
            self._last, self._published = (level, message), now
            rows = _row(node.swarm_topic(node.robot), self._part, level, message, values)
            rows.header.stamp = node.get_clock().now().to_msg()
            self._publisher.publish(rows)


def solver_diagnostics(report: Report, namespace: str) -> DiagnosticArray:
    """One unstamped status, named for the robot and for the swarm's `namespace`."""
    level, message = assess(report)
    values = {
        "state": str(report.outcome.status if report.outcome else report.state),
        "method": report.method,
        "epoch": str(report.epoch),
        "iteration": str(report.iteration),
        "rate (iterations/s)": _number(report.rate),
        "residual": _number(report.residual),
        "primal residual": _number(report.primal_residual),
        "dual residual": _number(report.dual_residual),
        "dropped frames": str(report.dropped),
    }
    for link in report.links:
        values[f"{link.name} age (s)"] = _number(link.age)
        values[f"{link.name} round trip (s)"] = _number(link.round_trip)
        values[f"{link.name} resends"] = str(link.resends)
    return _row(topics.resolve(namespace, report.robot), "", level, message, values)


def _row(
    address: str, part: str, level: Level, message: str, values: Mapping[str, str]
) -> DiagnosticArray:
    status = DiagnosticStatus(
        level=getattr(DiagnosticStatus, level.name),
        # Stock tools key rows by name, and the aggregator reads a slash as a level of its tree.
        name=f"pdesm: {address[1:].replace('/', '.')} {part}".rstrip(),
        message=message,
        hardware_id=address,
        values=[KeyValue(key=key, value=value) for key, value in values.items()],
    )
    return DiagnosticArray(status=[status])


def _number(value: float | None) -> str:
    return "unknown" if value is None else f"{value:.4g}"
