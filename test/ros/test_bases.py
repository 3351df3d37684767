"""Outside bases on real topics: they arrive, and whatever goes wrong, they are left standing."""

import os
import signal
import sys
import uuid

import pytest

pytest.importorskip("rclpy", reason="needs rclpy: source ROS 2 or install the [ros] extra")

from geometry_msgs.msg import Twist
from std_msgs.msg import Bool, String
from support.bases import HOUR, POSES, PlayedBase, Yard, far_away, frozen, has_ended, write
from support.command import Commands, is_gone
from support.fleet import converged
from support.observer import Observer

from pdesm_ros.motion.plane import STOP, point
from pdesm_ros.motion.status import MotionStatus
from pdesm_ros.ros.transport import qos

pytestmark = pytest.mark.ros

FRAGILE_COST = """
import pathlib

class Fragile:
    def value(self, x):
        return 0.0

    def subgradient(self, x, epsilon):
        if pathlib.Path("break").exists():
            raise RuntimeError("the cost broke")
        return 0 * x
"""
FRAGILE_DRIVER = """
import pathlib
from pdesm_ros.motion.driver import Driver
from pdesm_ros.ros import host

def step(self, now, step=Driver.step):
    if pathlib.Path("break").exists():
        raise RuntimeError("the driver broke")
    return step(self, now)

Driver.step = step
host.main()
"""


def test_awkward_bases_arrive(pdesm, observer, namespace, tmp_path):
    poses = {"r1": [-0.9, 0, 2.5], "r2": [0.9, 0, -1], "r3": [0, 0.9, 1.2], "r4": [0, -0.9, -3]}
    offsets = {"r1": [-0.4, 0], "r2": [0.4, 0], "r3": [0, 0.4], "r4": [0, -0.4]}
    pull = [{"type": "squared_distance", "point": [0.1, -0.1]}]
    robots = {n: {"pose": poses[n], "offset": offsets[n], "objective": pull} for n in poses}
    robots["r3"]["base"] = {"drive": "holonomic"}
    robots["r4"]["base"] = {"pose_topic": "mocap/pose"}
    robots["r4"]["pose"] = [0.2, -1, 0]  # roughly measured, which motion capture puts right
    bases = {
        "r1": PlayedBase(observer, "r1", poses["r1"], clock=HOUR),
        "r2": PlayedBase(observer, "r2", poses["r2"], stamped=True, clock=-HOUR),
        "r3": PlayedBase(observer, "r3", poses["r3"], drive="holonomic"),
        "r4": PlayedBase(
            observer, "r4", poses["r4"], stamped=True, clock=HOUR, capture="mocap/pose"
        ),
    }
    scenario = write(tmp_path, robots, method={"name": "admm"})
    options = ["--sim=none", "--json", "--processes=1", "--namespace", namespace]
    with Observer(namespace) as bystander:
        bystander.heard(Twist, "r2/cmd_vel", qos.RELIABLE)  # not the type that the base takes
        run = pdesm("run", scenario, *options)
        observer.until(has_ended(run), "the run to end")
    result = run.result()
    observer.until(lambda: all(base.command == STOP for base in bases.values()), "a zero command")
    for name, base in bases.items():
        assert abs(base.position - (0.1 - 0.1j) - point(offsets[name])) < 0.05
        assert abs(base.position - point(result["robots"][name]["pose"])) < 0.01
        assert max(abs(command.velocity) for command in base.commands) <= 0.22
        assert max(abs(command.turn) for command in base.commands) <= 2.84
    assert result["least_separation"] > 0


@pytest.mark.parametrize("executor", ["events", "classic"])
def test_a_late_base_gets_its_own_type_though_a_recorder_took_the_other(
    pdesm, observer, namespace, tmp_path, executor
):
    scenario = write(tmp_path, far_away(["r2"]))
    with Observer(namespace) as recorder:
        recorded = recorder.heard(Twist, "r2/cmd_vel", qos.RELIABLE)
        words = ("agent", scenario, "--robot=r2", "--namespace", namespace)
        agent = pdesm(*words, PDESM_EXECUTOR=executor)
        recorder.until(
            lambda: recorded and recorder.node.count_publishers(f"{namespace}/r2/cmd_vel") == 2,
            "the driver and the watchdog",
        )
        yard = Yard(observer, ["r2"])
        yard.are_driving()
        agent.child("driver").kill()
        yard.stand()


def test_commands_that_only_a_recorder_took_are_not_held_against_the_pose(
    pdesm, observer, namespace, tmp_path
):
    scenario = write(tmp_path, far_away(["r2"]))
    yard = Yard(observer, ["r2"], listens=False)
    with Observer(namespace) as recorder:
        recorder.heard(Twist, "r2/cmd_vel", qos.RELIABLE)
        pdesm("agent", scenario, "--robot=r2", "--namespace", namespace)
        yard.stand_because("r2", "the base is stuck")
        yard.bases["r2"].listen()
        yard.are_driving()


@pytest.fixture(scope="class")
def swarm(tmp_path_factory):
    folder, namespace = tmp_path_factory.mktemp("swarm"), f"/test_{uuid.uuid4().hex[:8]}"
    (folder / "cost.py").write_text(FRAGILE_COST)
    scenario = write(
        folder,
        far_away(POSES, objective=[{"type": "python", "factory": "cost.py:Fragile"}]),
        stop={"tolerance": 0, "max_iterations": 10**8},
        network={"rate": 5, "peer_timeout": 2},
    )
    with Observer(namespace) as observer, Commands(folder) as pdesm:
        yard = Yard(observer, POSES)
        run = pdesm("run", scenario, "--sim=none", "--keep-alive", "--namespace", namespace)
        yield yard, run, folder


class TestWhileTheNodesStayUp:
    """One swarm goes through every cause, and drives on after each."""

    @pytest.fixture
    def yard(self, swarm):
        swarm[0].are_driving()
        yield swarm[0]
        swarm[0].are_driving()

    @pytest.fixture
    def run(self, swarm):
        return swarm[1]

    @pytest.mark.parametrize("name", POSES)
    def test_a_stale_pose(self, yard, name):
        yard.bases[name].speaks = False
        yard.stand_because(name, f"{name}'s pose on odom is stale")
        yard.bases[name].speaks = True

    def test_a_solver_that_waits_and_one_that_is_silent(self, yard, run):
        with frozen(run.child("solver", "r2")):
            yard.stand_because("r1", "r1's solver is waiting")
            yard.stand_because("r2", "r2's solver is silent")

    def test_a_paused_swarm(self, yard):
        yard.observer.trigger("r1", "pause")
        yard.stand_because("r2", "r2's solver is paused")
        yard.stand()
        yard.observer.trigger("r1", "start")

    @pytest.mark.parametrize("profile", ["LATCHED", "RELIABLE", "SENSOR"])
    def test_an_emergency_stop_outlives_its_publisher(self, yard, profile):
        observer = yard.observer
        for stop in (True, False):
            publisher = observer.publisher(Bool, "pdesm/emergency_stop", getattr(qos, profile))
            timer = observer.node.create_timer(
                0.2, lambda p=publisher, s=stop: p.publish(Bool(data=s))
            )
            if stop:
                yard.stand_because("r1", "emergency stop")
            else:
                yard.are_driving()
            observer.node.destroy_timer(timer)
            observer.node.destroy_publisher(publisher)
            if stop:
                yard.stand_because("r2", "emergency stop")
                yard.stand()

    @pytest.mark.parametrize("name", POSES)
    def test_a_frozen_driver(self, yard, run, name):
        with frozen(run.child("driver", name)):
            yard.stand(name)

    def test_a_frozen_watchdog(self, yard, run):
        with frozen(run.child("watchdog")):
            for name in POSES:
                yard.stand_because(name, f"{name} hears no watchdog")

    def test_a_solver_that_has_failed(self, yard, swarm):
        flag = swarm[2] / "break"
        flag.touch()
        for name in POSES:
            yard.stand_because(name, f"{name}'s solver ended as failed")
        flag.unlink()
        yard.observer.trigger("r1", "reset")


ENDINGS = {
    "ctrl-c": lambda run: run.press_ctrl_c(),
    "sigterm": lambda run: run.process.terminate(),
    "hang-up": lambda run: os.killpg(run.process.pid, signal.SIGHUP),
    "sigkill": lambda run: run.process.kill(),
    "sigkill-to-the-group": lambda run: os.killpg(run.process.pid, signal.SIGKILL),
    "sigkill-to-a-driver": lambda run: run.child("driver", "r2").kill(),
    "sigkill-to-the-watchdog": lambda run: run.child("watchdog").kill(),
}


@pytest.mark.parametrize(
    ("command", "ending"),
    [("run", "ctrl-c"), ("run", "sigkill-to-a-driver"), ("run", "sigkill")]
    + [("agent", name) for name in ENDINGS if name not in ("ctrl-c", "sigkill")],
)
def test_however_a_command_ends_the_bases_stand(
    pdesm, observer, namespace, tmp_path, command, ending
):
    names = list(POSES) if command == "run" else ["r2"]
    options = ["--sim=none", "--processes=1"] if command == "run" else ["--robot=r2"]
    yard = Yard(observer, names)
    run = pdesm(command, write(tmp_path, far_away(names)), *options, "--namespace", namespace)
    yard.are_driving()
    children = run.children()
    ENDINGS[ending](run)
    observer.until(lambda: all(map(is_gone, children)), "every node to end")
    yard.stand()
    assert run.wait() != 0
    assert "Traceback" not in run.stderr


def node_arguments(kind, scenario, namespace):
    return kind, "r2", "--ros-args", "-p", f"scenario:={scenario}", "-r", f"__ns:={namespace}"


def play(observer, kind, topic, message, profile):
    publisher = observer.node.create_publisher(kind, topic, profile)
    observer.node.create_timer(0.2, lambda: publisher.publish(message))


def play_solver(observer):
    play(observer, String, "r2/pdesm/status", String(data=converged().to_json()), qos.LATCHED)


@pytest.mark.parametrize("cause", [signal.SIGINT, signal.SIGTERM, "exception"], ids=str)
def test_a_driver_sends_its_own_zero_on_the_way_out(pdesm, observer, namespace, tmp_path, cause):
    yard = Yard(observer, ["r2"])
    play_solver(observer)
    guard = String(data="TwistStamped")  # played, so that no watchdog can send the zero
    play(observer, String, "r2/pdesm/guard", guard, qos.SENSOR)
    words = node_arguments("driver", write(tmp_path, far_away(["r2"])), namespace)
    driver = pdesm.start(sys.executable, "-c", FRAGILE_DRIVER, *words, PYTHONPATH=pdesm.search_path)
    yard.are_driving()
    if cause == "exception":
        (tmp_path / "break").touch()
    else:
        driver.process.send_signal(cause)
    observer.until(has_ended(driver), "the driver to end")
    yard.stand()
    assert driver.wait() == (cause == "exception")
    assert ("the driver broke" in driver.stderr) == (cause == "exception")


def test_a_watchdog_stops_a_killed_driver_whose_successor_carries_on(
    pdesm, observer, namespace, tmp_path
):
    yard, scenario = Yard(observer, ["r2"]), write(tmp_path, far_away(["r2"]))
    base, statuses = yard.bases["r2"], observer.heard(String, "r2/pdesm/motion")
    play_solver(observer)
    pdesm.host(*node_arguments("watchdog", scenario, namespace))
    driver = pdesm.host(*node_arguments("driver", scenario, namespace))
    observer.until(lambda: base.position.real > 0.3 and base.command.velocity, "a stretch of way")
    driver.process.kill()
    yard.stand()

    stop = observer.node.create_publisher(Bool, "pdesm/emergency_stop", qos.LATCHED)
    stop.publish(Bool(data=True))  # before the new driver exists
    pdesm.host(*node_arguments("driver", scenario, namespace))
    yard.stand_because("r2", "emergency stop")

    def knows_its_place():
        pose = MotionStatus.from_json(statuses[-1].data).pose
        return pose is not None and abs(point(pose) - base.position) < 0.01

    observer.until(knows_its_place, "the new driver to learn where the robot is")


def test_a_base_that_never_speaks_or_takes_another_type_is_named(
    pdesm, observer, namespace, tmp_path
):
    yard = Yard(observer, POSES)
    yard.bases["r1"].speaks = False
    robots = far_away(POSES)
    robots["r2"]["base"] = {"cmd_vel_type": "twist"}
    scenario = write(tmp_path, robots)
    run = pdesm("run", scenario, "--sim=none", "--processes=1", "--namespace", namespace)
    for words in (
        "r1's base has never sent a pose on odom",
        "r2's base does not listen on cmd_vel",
    ):
        observer.until(lambda words=words: words in run.stderr, words)
    assert {command for base in yard.bases.values() for command in base.commands} <= {STOP}
