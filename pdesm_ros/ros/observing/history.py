"""A solver's side of `pdesm/history`: its curves so far, for a dashboard that was not there."""

from __future__ import annotations

import math
from collections.abc import Mapping

from rclpy.node import Node
from std_msgs.msg import String

from pdesm_ros import topics
from pdesm_ros.keys import Array
from pdesm_ros.monitoring.curves import Curves
from pdesm_ros.protocol.report import Report
from pdesm_ros.ros.transport import qos

_SPARSER = 1.1  # each sample comes this many times later in the run than the one before
_SOONEST = 2.0  # s between messages


class HistoryPublisher:
    """Publishes only to subscribers: when one joins, and when the iterations have come to rest."""

    def __init__(self, node: Node) -> None:
        self._publisher = node.create_publisher(String, topics.HISTORY, qos.LATCHED)
        self._curves = Curves()
        self._sampled = self._published = self._seen = -1  # iterations
        self._subscribers, self._published_at = 0, -math.inf

    def wants(self, iteration: int) -> bool:
        """Whether to `add` this iterate. Early ones move the most, and would fall between ticks."""
        return iteration == 0 or iteration > _SPARSER * self._sampled

    def add(self, report: Report, vectors: Mapping[str, Array]) -> None:
        self._sampled = report.iteration
        self._curves.add_report(report)
        for quantity in ("x", "v"):
            if len(vectors.get(quantity, ())):
                self._curves.add(quantity, report.iteration, vectors[quantity])

    def publish(self, report: Report, vectors: Mapping[str, Array], now: float) -> None:
        """Call it as often as the status goes out."""
        resting, self._seen = report.iteration == self._seen, report.iteration
        if not resting:
            self.add(report, vectors)
        if now - self._published_at < _SOONEST:
            return
        before, self._subscribers = self._subscribers, self._publisher.get_subscription_count()
        is_news = self._subscribers and report.iteration != self._published
        if self._subscribers > before or (resting and is_news):
            self._publisher.publish(String(data=self._curves.to_json()))
            self._published, self._published_at = report.iteration, now
