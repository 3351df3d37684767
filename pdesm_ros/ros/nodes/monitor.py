"""A node that listens to a swarm, and publishes its disagreement, total cost and RViz markers."""

from __future__ import annotations

import numpy as np
from std_msgs.msg import Float64
from visualization_msgs.msg import Marker, MarkerArray

from pdesm_ros import topics
from pdesm_ros.drawing.scene import Scene
from pdesm_ros.monitoring.map_positions import MapPositions
from pdesm_ros.ros.nodes.base import Seat, SwarmNode
from pdesm_ros.ros.observing.listener import Listener
from pdesm_ros.ros.observing.markers import swarm_markers
from pdesm_ros.ros.transport import qos

PERIOD = 0.1  # s; rqt_plot stutters above 10 Hz
MARKER_PERIOD = 0.2  # s


class MonitorNode(SwarmNode):
    """No robot reads its topics, so it may come and go. Given a scenario, it draws the sets."""

    holds_private_parts = True

    def __init__(self, seat: Seat) -> None:
        super().__init__("pdesm_monitor", seat)
        self._listener = Listener(self, self.swarm_topic(""))
        self._positions = MapPositions()
        self._scene = Scene.of(self.scenario_or_none) if self.scenario_or_none else Scene()
        self._shown: set[tuple[str, int]] = set()
        self._disagreement = self.create_publisher(Float64, topics.DISAGREEMENT, qos.LATCHED)
        self._total_cost = self.create_publisher(Float64, topics.TOTAL_COST, qos.LATCHED)
        self._markers = self.create_publisher(MarkerArray, topics.MARKERS, qos.LATCHED)
        self.steady_timer(PERIOD, self._publish_figures)
        self.steady_timer(MARKER_PERIOD, self._publish_markers)

    def _publish_figures(self) -> None:
        self._listener.update()
        view = self._listener.view
        for publisher, value in (
            (self._disagreement, view.disagreement()),
            (self._total_cost, view.total_cost()),
        ):
            if value is not None and view.live:
                publisher.publish(Float64(data=value))

    def _publish_markers(self) -> None:
        # Building them is the node's one real cost.
        if not self._markers.get_subscription_count():
            return
        self._follow_estimates()
        markers = swarm_markers(self._listener.view, self._positions, self._scene)
        shown = {(marker.ns, marker.id) for marker in markers}
        for group, index in self._shown - shown:
            markers.append(Marker(ns=group, id=index, action=Marker.DELETE))
        self._shown = shown
        # They stay unstamped, which RViz reads as "now" on whatever clock it has.
        self._markers.publish(MarkerArray(markers=markers))

    def _follow_estimates(self) -> None:
        """Outline the sets anew when the estimates have left the part that was outlined."""
        scenario, (low, high) = self.scenario_or_none, self._scene.window
        estimates = [r.x[:2] for r in self._listener.view.live if r.x is not None and len(r.x) > 1]
        outside = any(np.any(x < low) or np.any(x > high) for x in estimates)
        if outside and scenario and self._scene.outlines:
            self._scene = Scene.of(scenario, estimates)
