import numpy as np
import pytest

pytest.importorskip("rclpy")

from rclpy.serialization import serialize_message
from std_msgs.msg import Float64, String
from support.reports import hear, hear_driver, link, report
from support.waiting import wait_until
from visualization_msgs.msg import Marker, MarkerArray

from pdesm_ros.drawing.scene import Scene
from pdesm_ros.monitoring.map_positions import MapPositions
from pdesm_ros.monitoring.swarm_view import SwarmView
from pdesm_ros.ros.observing.markers import swarm_markers
from pdesm_ros.ros.transport import qos

pytestmark = pytest.mark.ros

# The optimum is (1, 0), on the edge of b's set, and costs 0.5 + 4.5.
PAIR = """
graph: {type: path}
method: {name: admm}
stop: {tolerance: 1e-6}
robots:
  a: {x0: [0, 3], objective: [{type: squared_distance, point: [0, 0]}]}
  b:
    x0: [0, -1]
    objective: [{type: squared_distance, point: [4, 0]}]
    constraints: [{type: ball, center: [0, 0], radius: 1}]
"""


def points(marker):
    return np.array([[point.x, point.y] for point in marker.points])


def test_markers_show_bodies_trails_and_a_silent_link():
    view = SwarmView()
    hear(view, 0.0, report("a", link("b", silent=True)), report("b", "a"))
    hear_driver(view, 0.0, "a", (1, 1, 0))
    hear_driver(view, 0.0, "b", (3, 0, 0))
    view.hear_pose("a", np.array([1.0, 2.0, 0.0]))
    scene = Scene(obstacles=np.array([[5.0, 5.0, 0.5]]))
    markers = swarm_markers(view, MapPositions(), scene)
    found = {(marker.ns, marker.id): marker for marker in markers}
    assert len(found) == len(markers)
    body = found["robots", 0]
    assert (body.pose.position.x, body.pose.position.y, body.scale.x) == (1, 2, 0.2)
    assert points(found["trails", 0])[[0, -1]].tolist() == [[1, 1], [1, 2]]
    assert points(found["links", 2]).tolist() == [[1, 2], [3, 0]] and ("links", 0) not in found
    assert found["arena", 1].scale.x == 1


def test_monitors_join_a_finished_swarm(pdesm, observer, namespace, tmp_path):
    (tmp_path / "pair.yaml").write_text(PAIR)
    swarm = pdesm("run", "pair.yaml", "--namespace", namespace, "--keep-alive", "--processes", 1)
    observer.report("a", lambda latest: latest.outcome)
    monitor = pdesm.host(
        "monitor", "--ros-args", "-r", f"__ns:={namespace}", "-p", "scenario:=pair.yaml"
    )
    text = pdesm("monitor", "--text", "--namespace", namespace)

    rubbish = observer.publisher(String, "stray/pdesm/status", qos.LATCHED)
    rubbish.publish(String(data="not a report"))
    rubbish.publish(serialize_message(String(data="xx")).replace(b"xx", b"\xff\xfe"))

    costs = observer.heard(Float64, "pdesm/total_cost")
    spreads = observer.heard(Float64, "pdesm/disagreement")
    arrays = observer.heard(MarkerArray, "pdesm/markers")
    observer.until(lambda: costs and costs[-1].data == pytest.approx(5, abs=1e-3), "the cost")
    arrays.clear()
    spreads.clear()
    observer.until(lambda: spreads and len(arrays) > 2, "markers")
    assert spreads[-1].data < 1e-4
    found = {(m.ns, m.id): m for m in arrays[-1].markers if m.action == Marker.ADD}
    assert {group for group, _ in found} >= {"robots", "names", "links", "estimates", "sets"}
    assert np.linalg.norm(points(found["sets", 0]), axis=1) == pytest.approx(1, abs=0.01)
    assert found["estimates", 0].pose.position.x == pytest.approx(1, abs=1e-3)

    def listeners(topic):
        found = observer.node.get_subscriptions_info_by_topic(f"{namespace}/a/pdesm/{topic}")
        return [each.node_name for each in found]

    observer.until(lambda: "pdesm_monitor" in listeners("status"), "the monitor in the graph")
    observer.until(lambda: listeners("state") == ["pdesm"], "b alone to hear a's frames")
    wait_until(lambda: "All 2 robots converged" in text.stdout, "the table")
    wait_until(lambda: "unreadable" in text.stdout, "the rubbish to be counted")
    for command in (monitor, text, swarm):
        command.press_ctrl_c()
        assert command.wait() == 0
        assert "Traceback" not in command.stderr


def test_without_a_display_the_command_offers_text(pdesm):
    command = pdesm("monitor", DISPLAY="", WAYLAND_DISPLAY="", QT_QPA_PLATFORM="")
    assert command.wait() == 2
    assert "--text" in command.stderr
