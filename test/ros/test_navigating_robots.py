"""Robots with their own localiser or navigator, and poses that are refused, on real topics."""

import cmath
import functools
import time

import pytest

pytest.importorskip("rclpy", reason="needs rclpy: source ROS 2 or install the [ros] extra")

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import PointStamped, PoseStamped, PoseWithCovarianceStamped
from std_msgs.msg import String
from support.bases import TICK, PlayedBase, has_ended, write

from pdesm_ros.motion.plane import STOP, Command, Pose, shorten
from pdesm_ros.motion.status import MotionStatus
from pdesm_ros.ros.transport import motion_messages as messages
from pdesm_ros.ros.transport import qos

pytestmark = pytest.mark.ros


class Localiser:
    """Like AMCL: a latched pose at the start, and another after every 0.25 m."""

    def __init__(self, base):
        self._base, self.sent = base, []
        self._topic = base.node.create_publisher(
            PoseWithCovarianceStamped, "amcl_pose", qos.LATCHED
        )
        base.node.create_timer(TICK, self._update)

    def _update(self):
        if self.sent and abs(self._base.position - self.sent[-1]) < 0.25:
            return
        message = PoseWithCovarianceStamped()
        message.header.stamp, message.header.frame_id = messages.to_stamp(self._base.now), "map"
        messages.write_pose(self._base.pose, message.pose.pose)
        message.pose.covariance[[0, 7]] = 0.04**2 / 2
        self._topic.publish(message)
        self.sent.append(self._base.position)


class Navigator:
    """Like Nav2: it subscribes volatile, and stops a holonomic base 0.1 m from its goal."""

    def __init__(self, base):
        self._base, self.goals = base, []
        base.node.create_subscription(PoseStamped, "goal_pose", self.goals.append, qos.RELIABLE)
        base.node.create_timer(TICK, self._steer)

    def _steer(self):
        if self.goals:
            position, heading = self._base.pose
            way = messages.read_pose(self.goals[-1].pose).position - position
            velocity = shorten(4 * way, 0.22) / cmath.rect(1, heading)
            self._base.commands.append(Command(velocity) if abs(way) > 0.1 else STOP)


def statuses(observer, robot):
    heard = observer.heard(String, f"{robot}/pdesm/motion")
    return [MotionStatus.from_json(message.data) for message in heard]


def test_a_localised_robot_and_a_navigated_one_arrive(pdesm, observer, namespace, tmp_path):
    common = {"objective": [{"type": "squared_distance", "point": [0.8, 0]}]}
    robots = {
        "r1": {"pose": [0.2, 0, 0], "offset": [0, 0], "base": {"pose_topic": "amcl_pose"}},
        "r2": {"pose": [0, 2, 1], "offset": [0, 2], "base": {"goal_topic": "goal_pose"}},
    }
    localised = PlayedBase(observer, "r1", [0, 0, 0.2])  # not quite where the file says
    localised.scale = 0.85
    localiser = Localiser(localised)
    navigated = PlayedBase(observer, "r2", [0, 2, 1], drive="holonomic")
    statuses(observer, "r1")
    scenario = write(tmp_path, robots, defaults=common, method={"name": "admm"})
    run = pdesm("run", scenario, "--sim=none", "--json", "--processes=1", "--namespace", namespace)

    latched = observer.heard(PoseStamped, "r2/goal_pose", qos.LATCHED)
    observer.until(lambda: latched, "a goal")
    assert navigated.node.count_publishers(f"{namespace}/r2/cmd_vel") == 0
    navigator = Navigator(navigated)  # it starts late, and so has missed that goal
    observer.until(has_ended(run), "the run to end")

    assert run.result()["status"] == "converged"
    assert abs(localised.position - 0.8) < 0.06  # by odometry alone it would be 0.2 m off
    assert len(localiser.sent) <= 4
    assert not any("°" in status.message for status in statuses(observer, "r1"))
    assert statuses(observer, "r1")[-1].uncertainty == pytest.approx(0.04)
    assert abs(navigated.position - (0.8 + 2j)) < 0.11
    assert navigator.goals[0].header.frame_id == "map"
    goal = messages.read_pose(navigator.goals[0].pose)
    assert goal.values() == pytest.approx([0.8, 2, 0], abs=0.1)


def test_wrong_types_frames_and_frozen_poses_are_named(pdesm, observer, namespace, tmp_path):
    keys = {
        "r1": {"odom_topic": "mocap"},
        "r2": {"pose_topic": "point"},
        "r3": {"pose_topic": "camera"},
        "r4": {"pose_topic": "frozen"},
        "r5": {"goal_topic": "goal"},
    }
    places = {name: [0, 2 * index, 0] for index, name in enumerate(keys)}
    robots = {
        name: {"pose": place, "offset": [100, place[1]], "x0": [0, 0], "base": keys[name]}
        for name, place in places.items()
    }
    bases = {name: PlayedBase(observer, name, places[name], capture="mocap") for name in keys}
    bases["r2"].node.create_publisher(PointStamped, "point", qos.SENSOR)
    bases["r5"].node.create_subscription(PointStamped, "goal", print, qos.RELIABLE)
    for name, frame in (("r3", "camera_link"), ("r4", "map")):
        base, pose = bases[name], Pose.of(places[name])
        topic = base.node.create_publisher(PoseStamped, keys[name]["pose_topic"], qos.SENSOR)

        # Not the base's clock, which lags under load: a pose that is frozen too then looks late.
        def repeat(pose=pose, topic=topic, frame=frame):
            topic.publish(messages.pose_message(pose, messages.to_stamp(time.time()), frame))

        base.node.create_timer(TICK, repeat)
    arrays, rows = observer.heard(DiagnosticArray, "/diagnostics", qos.RELIABLE), set()
    options = ("--sim=none", "--keep-alive", "--processes=1", "--namespace", namespace)
    pdesm("run", write(tmp_path, robots, method={"name": "admm"}), *options)

    def shown(name, level, words):
        while arrays:
            rows.update((row.name, row.level, row.message) for row in arrays.pop().status)
        return any(n.endswith(f"{name} driver") and v == level and words in m for n, v, m in rows)

    error, warning = DiagnosticStatus.ERROR, DiagnosticStatus.WARN
    for name, level, words in [
        ("r1", error, "mocap has the wrong type: it is published as PoseStamped, not Odometry"),
        ("r2", error, "as PointStamped, not PoseStamped or PoseWithCovarianceStamped"),
        ("r3", error, "is in the frame 'camera_link'"),
        ("r4", error, "the pose is frozen"),
        ("r5", warning, "it is subscribed to as PointStamped, not PoseStamped"),
    ]:
        observer.until(functools.partial(shown, name, level, words), words)
    observer.until(lambda: bases["r4"].stood > 10, "r4 to stand")
    assert [base.position.real for base in bases.values()][:3] == [0, 0, 0]
    assert 0 < bases["r4"].position.real < 0.35
