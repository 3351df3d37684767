"""Inputs in, and answers out, over real topics."""

import dataclasses
import itertools
import json
import math
import re

import pytest

pytestmark = pytest.mark.ros
pytest.importorskip("rclpy")

from geometry_msgs.msg import PointStamped, PoseStamped
from nav_msgs.msg import Odometry
from std_msgs.msg import Float64, Float64MultiArray, String
from test_manual import text

from pdesm_ros.ros.nodes.base import Seat
from pdesm_ros.ros.nodes.solver import SolverNode
from pdesm_ros.ros.transport import qos
from pdesm_ros.ros.transport.input_topics import read_input

# The optimum is the mean of the four inputs.
SCENARIO = """
graph: {type: ring}
defaults:
  objective: [{type: squared_distance, point: {input: seen}}]
robots:
  r1: {inputs: {seen: {start: [1, 0]}}}
  r2: {inputs: {seen: {start: [0, 1], type: point, topic: uwb/point, timeout: 1}}}
  r3: {inputs: {seen: {start: [3, 0], type: pose}}}
  r4: {inputs: {seen: {start: [0, 3], type: odometry, topic: odom}}}
"""


def pose(x, y, heading=0.0):
    message = PoseStamped()
    message.pose.position.x, message.pose.position.y = float(x), float(y)
    message.pose.orientation.z = math.sin(heading / 2)
    message.pose.orientation.w = math.cos(heading / 2)
    return message


def odometry(x, y, heading=0.0, speed=0.0):
    message = Odometry()
    message.pose.pose, message.twist.twist.linear.x = pose(x, y, heading).pose, speed
    return message


def point(x, y):
    return PointStamped(point=pose(x, y).pose.position)


@pytest.mark.parametrize(
    ("message", "numbers"),
    [
        (point(1, 2), [1, 2, 0]),
        (pose(1, 2, 0.5), [1, 2, 0.5]),
        (odometry(1, 2, 0.5), [1, 2]),
        (odometry(1, 2, math.pi / 2, speed=0.3), [1, 2, 0, 0.3]),
    ],
)
def test_each_type_of_message_gives_its_numbers(message, numbers):
    assert read_input(message, len(numbers)) == pytest.approx(numbers)


class Swarm:
    """Four solvers that spin with the observer."""

    def __init__(self, observer, namespace, path):
        self.observer = observer
        seat = Seat(namespace=namespace, parameters={"scenario": path}, context=observer.context)
        for robot in ("r1", "r2", "r3", "r4"):
            observer.executor.add_node(SolverNode(dataclasses.replace(seat, robot=robot)))
        self.heard = observer.heard(String, "r1/pdesm/answer")

    def answer(self, condition):
        def met():
            return self.heard and condition(latest := json.loads(self.heard[-1].data)) and latest

        return self.observer.until(met, "an answer")

    def converges_on(self, x):
        near = pytest.approx(x, abs=0.01)
        return self.answer(lambda a: a["status"] == "converged" and a["x"] == near)

    def feed(self, topic, make):
        """Publish what `make` gives 20 times a second, until the returned timer is cancelled."""
        publisher = self.observer.publisher(type(make()), topic)
        return self.observer.node.create_timer(0.05, lambda: publisher.publish(make()))


@pytest.fixture
def swarm(observer, namespace, tmp_path):
    (tmp_path / "live.yaml").write_text(SCENARIO)
    return Swarm(observer, namespace, str(tmp_path / "live.yaml"))


def test_the_answer_tracks_moving_inputs_converges_at_rest_and_goes_stale(swarm, observer):
    first = swarm.converges_on([1, 1])
    assert first["input_age"] is None
    table = text("docs/ros.md").split("### `pdesm/answer`")[1].split("\n#")[0]
    documented = " ".join(re.findall(r"^\| (`.*?) \|", table, flags=re.MULTILINE))
    assert first.keys() == set(re.findall(r"\w+", documented))
    epoch = observer.report("r1").epoch

    steps = itertools.count()
    moving = swarm.feed(
        "r1/pdesm/inputs/seen", lambda: Float64MultiArray(data=[1 + 0.01 * next(steps), 0.0])
    )
    tracking = swarm.answer(lambda a: a["status"] == "tracking" and a["x"][0] > 1.05)
    assert tracking["input_age"] >= 0
    assert first["stamp"] < tracking["stamp"] <= observer.node.get_clock().now().nanoseconds / 1e9
    moving.cancel()

    swarm.feed("r1/pdesm/inputs/seen", lambda: Float64MultiArray(data=[5.0, 0.0]))
    beacon = swarm.feed("r2/uwb/point", lambda: point(0, 5))
    swarm.feed("r3/pdesm/inputs/seen", lambda: pose(7, 0))
    swarm.feed("r4/odom", lambda: odometry(0, 11))
    swarm.converges_on([3, 4])
    assert observer.report("r1").epoch == epoch

    beacon.cancel()
    assert "r2's seen" in swarm.answer(lambda a: a["status"] == "stale")["message"]
    beacon.reset()
    swarm.converges_on([3, 4])


def test_a_message_that_cannot_be_used_is_counted_and_shown(swarm, observer):
    swarm.converges_on([1, 1])
    lost = pose(0, 0)
    lost.pose.orientation.w = 0.0
    swarm.feed("r1/pdesm/inputs/seen", lambda: Float64MultiArray(data=[math.nan, 0.0]))
    swarm.feed("r3/pdesm/inputs/seen", lambda: lost)
    swarm.feed("r4/pdesm/set_cost", lambda: String(data="[{type: l1, point: [1, 2, 3]}]"))
    with type(observer)(observer.node.get_namespace()) as other:  # one process, one type
        other.node.create_publisher(Float64, "r2/uwb/point", qos.RELIABLE)
        for robot, words in (
            ("r1", "its input seen"),
            ("r2", "is published as std_msgs/msg/Float64, but must be geometry_msgs/msg/Point"),
            ("r3", "quaternion is zero"),
            ("r4", "refused a new cost"),
        ):
            assert observer.report(robot, lambda r, words=words: words in r.message).refused
    swarm.converges_on([1, 1])
