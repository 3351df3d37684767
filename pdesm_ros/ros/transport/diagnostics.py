"""A robot's report as a row for rqt_runtime_monitor and the diagnostic aggregator."""

from __future__ import annotations

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue

from pdesm_ros import topics
from pdesm_ros.monitoring.health import assess
from pdesm_ros.protocol.report import Report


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
        "dropped frames": str(report.dropped),
    }
    for link in report.links:
        values[f"{link.name} age (s)"] = _number(link.age)
        values[f"{link.name} round trip (s)"] = _number(link.round_trip)
        values[f"{link.name} resends"] = str(link.resends)
    address = topics.resolve(namespace, report.robot)
    status = DiagnosticStatus(
        level=getattr(DiagnosticStatus, level.name),
        # Stock tools key rows by name, and the aggregator reads a slash as a level of its tree.
        name=f"pdesm: {address[1:].replace('/', '.')}",
        message=message,
        hardware_id=address,
        values=[KeyValue(key=key, value=value) for key, value in values.items()],
    )
    return DiagnosticArray(status=[status])


def _number(value: float | None) -> str:
    return "unknown" if value is None else f"{value:.4g}"
