"""Ways in which a base could move when it should not, or stand with no reason given."""

import contextlib
import os
import signal
import sys

import pytest

pytest.importorskip("rclpy", reason="needs rclpy: source ROS 2 or install the [ros] extra")

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import Twist
from std_msgs.msg import String
from support.bases import PlayedBase, Yard, far_away, frozen, has_ended, write
from support.command import ROOT, is_gone
from support.observer import Observer
from support.testbed import why_no_testbed

from pdesm_ros.motion.plane import STOP
from pdesm_ros.motion.status import MotionStatus
from pdesm_ros.ros.transport import qos

pytestmark = pytest.mark.ros

# Like `ros2 launch`, it starts nodes in its own process group, and leaves them behind on SIGTERM.
LAUNCHER = """
import signal, subprocess, sys
for kind in ("solver", "driver", "watchdog"):
    command = [sys.executable, "-m", "pdesm_ros.ros.host", kind, "r1", *sys.argv[1:]]
    subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
signal.pause()
"""
LOGOUT = """
import pathlib
from support.bases import Yard
from support.command import Commands
from support.observer import Observer

with Observer("/lab") as observer, Commands(pathlib.Path()) as pdesm:
    yard = Yard(observer, ["r1"])
    agent = pdesm("agent", "swarm.yaml", "--robot=r1", "--namespace=/lab")
    yard.are_driving()
    assert not any("/dev/shm/fast" in m.path for n in agent.children() for m in n.memory_maps())
    for path in pathlib.Path("/dev/shm").iterdir():
        path.unlink()
    ticks = yard.bases["r1"].ticks
    observer.until(lambda: yard.bases["r1"].ticks > ticks + 40, "two seconds of driving")
    yard.are_driving()
    agent.child("driver").kill()
    yard.stand()
"""


def motion(observer, robot, condition):
    heard = observer.heard(String, f"{robot}/pdesm/motion")

    def met():
        return heard and condition(status := MotionStatus.from_json(heard[-1].data)) and status

    return observer.until(met, f"a status of {robot}'s driver")


def test_a_simulated_run_names_a_real_base_and_sends_it_nothing(
    pdesm, observer, namespace, tmp_path
):
    base = PlayedBase(observer, "r1", [0, 0, 0])
    run = pdesm("run", write(tmp_path, far_away(["r1"])), "--json", "--namespace", namespace)
    observer.until(has_ended(run), "the run to end")
    result = run.result(code=1)
    assert (result["status"], result["involved"]) == ("failed", ["r1"])
    assert f"{namespace}/r1/base publishes {namespace}/r1/odom" in result["message"]
    assert base.commands == []


def test_a_recorder_gets_simulated_commands_and_a_late_base_with_other_odometry_does_not(
    pdesm, observer, namespace, tmp_path
):
    recorded = observer.heard(Twist, "r1/cmd_vel", qos.RELIABLE)
    run = pdesm("run", write(tmp_path, far_away(["r1"])), "--json", "--namespace", namespace)
    observer.until(lambda: recorded and recorded[-1].linear.x, "the simulated robot to drive")
    with Observer(namespace) as robot:  # the readers of one participant share its packets
        base = PlayedBase(robot, "r1", [0, 0, 0], odometry="wheels/odom")
        robot.until(has_ended(run), "the run to end")
    assert "r1/wheels/odom as a real base would" in run.result(code=1)["message"]
    assert set(base.commands) <= {STOP}


def test_a_real_robot_stands_while_a_simulator_shares_its_topics(
    pdesm, observer, namespace, tmp_path
):
    yard, scenario = Yard(observer, ["r1"]), write(tmp_path, far_away(["r1"]))
    pdesm("agent", scenario, "--robot=r1", "--namespace", namespace)
    yard.are_driving()
    pdesm.host("simulator", "--ros-args", "-p", f"scenario:={scenario}", "-r", f"__ns:={namespace}")
    yard.stand_because("r1", "and a simulator")


@pytest.mark.parametrize(
    ("send", "number"), [(os.kill, signal.SIGTERM), (os.killpg, signal.SIGKILL)], ids=["it", "all"]
)
def test_nodes_stop_their_base_and_end_with_their_launcher(
    pdesm, observer, namespace, tmp_path, send, number
):
    yard, scenario = Yard(observer, ["r1"]), write(tmp_path, far_away(["r1"]))
    words = ("--ros-args", "-p", f"scenario:={scenario}", "-r", f"__ns:={namespace}")
    launcher = pdesm.start(sys.executable, "-c", LAUNCHER, *words, PYTHONPATH=pdesm.search_path)
    yard.are_driving()
    nodes = launcher.children()
    send(launcher.process.pid, number)
    observer.until(lambda: all(map(is_gone, nodes)), "every node to end")
    yard.stand()


def test_a_base_is_stopped_after_shared_memory_has_been_emptied(pdesm, tmp_path):
    if reason := why_no_testbed():
        pytest.skip(reason)
    write(tmp_path, far_away(["r1"]))
    robot = pdesm.start(
        *(ROOT / ".ci/isolated", sys.executable, "-c", LOGOUT),  # it has a /dev/shm of its own
        PYTHONPATH=os.pathsep.join([pdesm.search_path, str(ROOT / "test")]),
    )
    assert robot.wait() == 0, robot.stderr


def stop(pdesm, observer, *words):
    """A `pdesm stop` that has ended by itself, however long discovery took."""
    command = pdesm("stop", "--json", "--timeout=120", *words)
    observer.until(has_ended(command), "pdesm stop to end")
    return command


def stop_while_waiting_for(missing, pdesm, observer, *words):
    """A `pdesm stop` that the operator has given up, when it waited for `missing` alone."""
    command = pdesm("stop", "--json", "--timeout=120", *words)
    observer.until(
        lambda: f"Waiting for {missing}." in command.stderr or has_ended(command)(), "the others"
    )
    command.end()
    return command


def test_the_stop_command_waits_for_every_robot_and_names_a_silent_one(
    pdesm, observer, namespace, tmp_path
):
    yard, scenario = Yard(observer, ["r1", "r2"]), write(tmp_path, far_away(["r1", "r2"]))
    rows = observer.heard(DiagnosticArray, "/diagnostics", qos.RELIABLE)
    run = pdesm("run", scenario, "--sim=none", "--processes=1", "--namespace", namespace)

    def shows(name, level):
        rows.clear()
        return observer.until(
            lambda: [
                r for a in rows for r in a.status if r.name.endswith(name) and r.level == level
            ],
            f"{name} in diagnostics",
        )[0]

    yard.are_driving()
    shows("r2 watchdog", DiagnosticStatus.OK)
    everyone = {"confirmed": ["r1", "r2"], "unconfirmed": []}
    assert stop(pdesm, observer, "--namespace", namespace).result() == everyone
    yard.stand()
    assert "emergency stop" in shows("r1 driver", DiagnosticStatus.ERROR).message
    assert stop(pdesm, observer, "--release", "--namespace", namespace).result() == everyone
    yard.are_driving()

    with frozen(run.child("driver", "r2")):
        assert "r2's driver is silent" in shows("r2 watchdog", DiagnosticStatus.ERROR).message
        partly = stop_while_waiting_for("r2", pdesm, observer, "--namespace", namespace)
    assert partly.result(code=1) == {"confirmed": ["r1"], "unconfirmed": ["r2"]}
    assert "may still be driving: r2" in partly.stderr
    assert motion(observer, "r2", lambda status: status.emergency)  # r1 has passed it on


def test_one_driver_in_reach_is_enough_to_name_the_robots_that_are_not(
    pdesm, observer, namespace, tmp_path
):
    yard, scenario = Yard(observer, ["r1", "r2"]), write(tmp_path, far_away(["r1", "r2"]))
    run = pdesm("run", scenario, "--sim=none", "--processes=1", "--namespace", namespace)
    yard.are_driving()
    with contextlib.ExitStack() as out_of_reach:
        for process in run.children():
            if process != run.child("driver", "r2"):
                out_of_reach.enter_context(frozen(process))
        partly = stop_while_waiting_for("r1", pdesm, observer, "--namespace", namespace)
    assert partly.result(code=1) == {"confirmed": ["r2"], "unconfirmed": ["r1"]}


def test_a_stop_is_no_success_while_nobody_has_listed_the_robots(
    pdesm, observer, namespace, tmp_path
):
    # A driver of the first release confirms, and lists nobody.
    status = MotionStatus(robot="r1", state="stopped", emergency=True, radius=0.1).to_json()
    publisher = observer.node.create_publisher(String, "r1/pdesm/motion", qos.LATCHED)
    observer.node.create_timer(0.1, lambda: publisher.publish(String(data=status)))
    alone = {"confirmed": ["r1"], "unconfirmed": []}
    unsure = stop_while_waiting_for("the list of robots", pdesm, observer, "--namespace", namespace)
    assert unsure.result(code=1) == alone
    assert "others may still be driving" in unsure.stderr
    scenario = write(tmp_path, far_away(["r1"]))
    assert stop(pdesm, observer, scenario, "--namespace", namespace).result() == alone


def test_a_stop_that_finds_no_robot_gives_up_and_says_so(pdesm, namespace):
    command = pdesm("stop", "--json", "--timeout=0.5", "--namespace", namespace)
    assert command.result(code=1) == {"confirmed": [], "unconfirmed": []}
    assert f"No robot was found under {namespace}" in command.stderr
