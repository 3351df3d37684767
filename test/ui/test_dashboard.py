import threading

import pytest

pytest.importorskip("rclpy")
pytest.importorskip("qtpy.QtWidgets")
pytest.importorskip("pyqtgraph")

import numpy as np
from qtpy.QtCore import Qt
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QApplication
from std_msgs.msg import Bool, String
from std_srvs.srv import Trigger
from support.reports import link, report
from support.waiting import wait_until

from pdesm_ros.monitoring.health import Level
from pdesm_ros.ros.observing import controls
from pdesm_ros.ros.transport import qos
from pdesm_ros.ui.dashboard.rows import COLUMNS
from pdesm_ros.ui.dashboard.widget import Dashboard

pytestmark = pytest.mark.ros

PAIR = """
graph: {type: path}
stop: {tolerance: 0}
network: {rate: 20, autostart: false}
sim: {speed: 1}
robots:
  a: {pose: [-90, 0, 0], objective: [{type: squared_distance, point: [0, 1]}]}
  b: {pose: [90, 0, 3], objective: [{type: squared_distance, point: [0, 3]}]}
"""


class Operator:
    """Someone in front of a dashboard, while the `observer` node spins too."""

    def __init__(self, observer):
        self._application = QApplication.instance() or QApplication([])
        self._observer = observer
        self.dashboard = None

    def open(self, namespace):
        self.dashboard = Dashboard(namespace)
        self.dashboard.resize(1000, 700)
        self.dashboard.show()
        return self.dashboard

    def until(self, condition, what):
        def step():
            self._application.processEvents()
            self._observer.executor.spin_once(timeout_sec=0.01)

        return wait_until(condition, what, step=step)

    def click(self, name):
        self.until(self.dashboard.buttons[name].isEnabled, f"the {name} button")
        QTest.mouseClick(self.dashboard.buttons[name], Qt.MouseButton.LeftButton)

    def column(self, name, role=Qt.ItemDataRole.DisplayRole):
        model = self.dashboard.table.model()
        indices = [model.index(row, COLUMNS.index(name)) for row in range(model.rowCount())]
        return [model.data(index, role) for index in indices]

    def sees(self, name, *cells):
        self.until(lambda: self.column(name) == list(cells), f"{cells} under {name}")


@pytest.fixture
def operator(observer, monkeypatch):
    escaped = []  # Qt hands an exception in a slot to this hook, and carries on
    monkeypatch.setattr("sys.excepthook", lambda _kind, error, _trace: escaped.append(error))
    person = Operator(observer)
    yield person
    person.dashboard.close()
    assert not escaped


@pytest.fixture
def broadcast(observer):
    """Publishes reports ten times a second, as their robots would."""
    publishers, over = {}, threading.Event()

    def repeat():
        while not over.wait(0.1):
            for publisher, message in list(publishers.items()):
                publisher.publish(message)

    def add(*reports, swarm=""):
        for each in reports:
            topic = f"{swarm}{each.robot}/pdesm/status"
            publisher = observer.node.create_publisher(String, topic, qos.LATCHED)
            publishers[publisher] = String(data=each.to_json())

    thread = threading.Thread(target=repeat)
    thread.start()
    yield add
    over.set()
    thread.join()


def test_every_button_works_on_a_live_swarm(operator, pdesm, namespace, tmp_path):
    (tmp_path / "pair.yaml").write_text(PAIR)
    pdesm("run", "pair.yaml", "--namespace", namespace, "--keep-alive", "--processes", 1)
    dashboard = operator.open(namespace)
    operator.sees("state", "paused", "paused")

    operator.click("start")
    operator.until(lambda: min(map(int, operator.column("iteration"))) > 30, "iterations")
    operator.until(lambda: dashboard.note.text().startswith("start: a is"), "the answer")
    operator.sees("base", "driving", "driving")
    for name in ("x", "v", "residual"):
        k, _ = dashboard.history.lines[name].curves[0].getData()
        assert len(k) > 1 and np.all(np.diff(k) > 0)
    dashboard.history.coordinate.setValue(2)
    dashboard.redraw()
    x = dashboard.history.lines["x"].curves[1].getData()[1]
    assert x[-1] == dashboard.client.view.robots["b"].x[1]

    operator.click("stop")
    operator.until(lambda: "2 of 2 bases confirm" in dashboard.stop_notice.text(), "the stop")
    operator.sees("base", "stopped", "stopped")

    # The stop outlives the window that sent it, and a new window can release it.
    dashboard.close()
    dashboard = operator.open(namespace)
    operator.until(lambda: "2 of 2 bases confirm" in dashboard.stop_notice.text(), "the latch")

    def press_until_released():
        # Drivers ignore a release that was sent before they had found its sender.
        QTest.mouseClick(dashboard.buttons["release"], Qt.MouseButton.LeftButton)
        return operator.column("base") == ["driving", "driving"]

    operator.until(press_until_released, "the bases to drive on")
    assert not dashboard.stop_notice.isVisible()

    operator.click("pause")
    operator.sees("state", "paused", "paused")
    operator.click("reset")
    operator.sees("x", "(-90, 0)", "(90, 0)")


def test_opened_after_convergence_it_shows_the_run_and_any_pause(
    operator, pdesm, namespace, observer
):
    status = observer.heard(String, "r1/pdesm/status")
    quick = ("--set", "method.name=admm", "--keep-alive", "--processes", 1)
    pdesm("run", "paper", "--namespace", namespace, *quick)
    observer.until(lambda: status and '"converged"' in status[-1].data, "convergence")
    dashboard = operator.open(namespace)
    curve = dashboard.history.lines["x"].curves[0]
    operator.until(lambda: len(curve.getData()[0]) > 10, "r1's history")
    assert curve.getData()[1][[0, -1]] == pytest.approx([1, 4], abs=0.01)

    operator.click("pause")
    operator.until(lambda: "converged, and paused" in dashboard.headline.text(), "the notice")
    operator.click("start")
    operator.until(lambda: dashboard.headline.text() == "All 4 robots converged", "the release")


def test_a_narrow_window_hides_no_row_no_column_and_no_robot(operator, broadcast, namespace):
    names = [f"r{i}" for i in range(6)]
    own = {name: {f"{name}.power": (1 / 3,) * 9} for name in names}
    broadcast(
        *(
            report(n, names[i - 1], variables=own[n], message="words " * 30)
            for i, n in enumerate(names)
        )
    )
    dashboard = operator.open(namespace)
    dashboard.resize(640, 640)
    operator.sees("state", *["running"] * 6)
    bars = (dashboard.table.horizontalScrollBar(), dashboard.table.verticalScrollBar())
    operator.until(lambda: not any(bar.maximum() for bar in bars), "the table to fit")
    plot = dashboard.map.plot
    assert plot.getViewBox().sceneBoundingRect().right() <= plot.width()
    assert dashboard.history.plots["x"].getAxis("left").labelText == "own power"


def test_an_assignment_alone_leaves_the_room_to_the_map(operator, broadcast, namespace):
    broadcast(report("a", task="dock"))
    dashboard = operator.open(namespace)
    operator.sees("task", "dock")
    assert dashboard.map.isVisible() and not dashboard.history.isVisible()


def test_it_finds_swarms_and_stops_only_the_one_in_view(operator, observer, broadcast, namespace):
    broadcast(report("a"), swarm="one/")
    broadcast(report("b"), swarm="two/")
    dashboard = operator.open(None)
    operator.until(lambda: dashboard.client.view.live, "any swarm")

    def choose(swarm):
        name = f"{namespace}/{swarm}"
        operator.until(lambda: dashboard.swarms.findText(name) >= 0, f"{swarm} on the list")
        dashboard.swarms.textActivated.emit(name)

    choose("two")
    operator.sees("robot", "b")
    operator.click("stop")
    choose("one")
    operator.sees("robot", "a")
    one, two = (observer.heard(Bool, f"{swarm}/pdesm/emergency_stop") for swarm in ("one", "two"))
    operator.until(lambda: two, "the stop, by a late joiner")
    assert two[-1].data and not one


def test_a_command_passes_a_mute_robot_and_reaches_each_part(
    operator, observer, broadcast, namespace, monkeypatch
):
    monkeypatch.setattr(controls, "TIMEOUT", 1.0)
    asked = set()
    for name in "bc":

        def answer(_request, response, name=name):
            asked.add(name)
            response.success = True
            return response

        observer.node.create_service(Trigger, f"{name}/pdesm/pause", answer)
    broadcast(report("a", "b"), report("b", "a", link("c", silent=True)), report("c"))
    dashboard = operator.open(namespace)
    operator.sees("state", "running", "running", "running")

    def click_until_done():
        if "sending" not in dashboard.client.commands.note and len(asked) < 2:
            operator.click("pause")
        return len(asked) == 2

    operator.until(click_until_done, "both parts to be asked")
    operator.click("start")
    operator.until(lambda: "c did not answer" in dashboard.note.text(), "the failure")


def test_the_command_opens_a_window_and_ends_on_ctrl_c(pdesm, observer, broadcast, namespace):
    broadcast(report("a"))
    command = pdesm("monitor", "--namespace", namespace)
    observer.until(lambda: observer.node.count_subscribers("a/pdesm/status"), "its subscription")
    command.press_ctrl_c()
    assert command.wait() == 0 and "Traceback" not in command.stderr


def test_ticks_of_far_coordinates_differ(operator, namespace):
    axis = operator.open(namespace).history.plots["x"].getAxis("left")
    assert axis.tickStrings([5412075.9, 5412075.95], 1, 0.05) == ["5412075.9", "5412075.95"]
    assert axis.tickStrings([-1e-17, 0.1 + 0.2], 1, 0.1) == ["0", "0.3"]


def test_it_retires_when_ros_is_shut_down_under_it(operator, broadcast, namespace):
    broadcast(report("a"))
    dashboard = operator.open(namespace)
    operator.sees("state", "running")
    dashboard.client._context.shutdown()  # as rclpy's handler of Ctrl-C does inside rqt
    operator.until(lambda: "ROS has shut down" in dashboard.headline.text(), "the notice")
    assert not dashboard.buttons["stop"].isEnabled()


def test_a_hundred_robots_with_markup_survive_reopening(operator, broadcast, namespace):
    markup = "<img src=x><b>bold</b>"
    names = [f"r{i}" for i in range(100)]
    ring = [report(name, names[i - 1]) for i, name in enumerate(names)]
    ring[7] = report("r7", link("r6", silent=True), message=markup)
    broadcast(*ring)
    for _ in range(2):
        dashboard = operator.open(namespace)
        operator.until(lambda: operator.column("robot"), "the first robots")
        dashboard.close()

    dashboard = operator.open(namespace)
    operator.until(lambda: dashboard.headline.text() == "Silent link: r6–r7", "the headline")
    operator.sees("state", *["running"] * 100)
    assert operator.column("robot") == names
    assert len(dashboard.map.links[Level.ERROR].getData()[0]) == 2
    assert operator.column("note")[7].startswith(markup)
    assert "&lt;img" in operator.column("note", Qt.ItemDataRole.ToolTipRole)[7]
    assert dashboard.headline.textFormat() == Qt.TextFormat.PlainText
    assert not dashboard.grab().isNull()
