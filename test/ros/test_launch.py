"""The launch files under the real `ros2 launch`, from a colcon build."""

import json
import os
import shutil
import signal
import subprocess

import pytest
from support.command import ROOT, is_gone

pytestmark = pytest.mark.ros
pytest.importorskip("launch_ros", reason="needs launch_ros, which only a ROS 2 install has")

from std_msgs.msg import Float64, String
from support.bases import Yard, far_away, write

from pdesm_ros.ros.transport import qos


@pytest.fixture(scope="module")
def workspace(tmp_path_factory):
    for tool in ("colcon", "ros2"):
        if shutil.which(tool) is None:
            pytest.skip(f"needs the {tool} command")
    folder = tmp_path_factory.mktemp("workspace")
    clutter = shutil.ignore_patterns(".*", "build", "install", "log", "out", "*.egg-info")
    shutil.copytree(ROOT, folder / "src" / "pdesm_ros", ignore=clutter)
    assert b"(ros.ament_python)" in subprocess.check_output(["colcon", "list"], cwd=folder)
    subprocess.run(["colcon", "build"], cwd=folder, check=True)
    return folder


@pytest.fixture
def ros2(workspace, pdesm):
    script = 'source "$0" && exec ros2 "$@"'
    setup = os.fspath(workspace / "install" / "local_setup.bash")
    return lambda *words: pdesm.start("bash", "-c", script, setup, *words)


def test_the_swarm_launches_and_topic_echo_shows_x(ros2, observer, namespace):
    launch = ros2(
        *("launch", "pdesm_ros", "swarm.launch.py", "scenario:=paper", f"namespace:={namespace}"),
        *("method:=admm", "graph:=path", "rate:=2e2", "overrides:=stop={tolerance: 1e-4}"),
    )
    report = observer.report("r1", lambda report: report.outcome)
    assert (report.method, [link.name for link in report.links]) == ("admm", ["r2"])

    topic = (f"{namespace}/r1/pdesm/x", "std_msgs/msg/Float64MultiArray")
    echo = ros2("topic", "echo", "--no-daemon", "--once", "--field", "data", *topic)
    assert echo.wait() == 0
    assert float(echo.stdout.split("[")[1].split("]")[0]) == pytest.approx(4, abs=0.01)

    children = launch.children()
    launch.press_ctrl_c()
    assert launch.wait() == 0
    assert "Traceback" not in launch.stdout + launch.stderr
    assert all(map(is_gone, children))


def test_robots_launch_one_by_one_from_split_files(ros2, observer, namespace):
    assert ros2("run", "pdesm_ros", "pdesm", "split", "paper", "--out", ".").wait() == 0
    for name in ("r1", "r2", "r3", "r4"):
        words = (f"scenario:={name}.yaml", f"robot:={name}", f"namespace:={namespace}")
        ros2("launch", "pdesm_ros", "robot.launch.py", *words)
    report = observer.report("r2", lambda report: report.outcome)
    assert report.position == pytest.approx([4], abs=0.04)


def test_simulated_robots_launch_with_the_monitor_and_arrive(ros2, observer, namespace):
    words = ("scenario:=rendezvous", "monitor:=true", f"namespace:={namespace}")
    quick = ("method:=admm", "processes:=1", "overrides:=sim.speed=max")
    launch = ros2("launch", "pdesm_ros", "swarm.launch.py", *words, *quick)
    observer.report("r1", lambda report: report.outcome)
    gaps = observer.heard(Float64, "pdesm/disagreement", qos.SENSOR)
    observer.until(lambda: gaps and gaps[-1].data < 0.01, "agreement")
    motion = observer.heard(String, "r1/pdesm/motion")
    observer.until(lambda: motion and json.loads(motion[-1].data)["state"] == "arrived", "r1")
    launch.press_ctrl_c()
    assert launch.wait() == 0
    assert "Traceback" not in launch.stdout + launch.stderr


@pytest.mark.parametrize(
    ("send", "number"),
    [(os.kill, signal.SIGTERM), (os.kill, signal.SIGKILL), (os.killpg, signal.SIGKILL)],
)
def test_a_base_stands_however_its_launch_ends(ros2, observer, namespace, tmp_path, send, number):
    yard, scenario = Yard(observer, ["r1"]), write(tmp_path, far_away(["r1"]))
    words = (f"scenario:={scenario}", "robot:=r1", f"namespace:={namespace}")
    launch = ros2("launch", "pdesm_ros", "robot.launch.py", *words)
    yard.are_driving()
    children = launch.children()
    send(launch.process.pid, number)
    observer.until(lambda: all(map(is_gone, children)), "every node to end")
    yard.stand()


def test_an_agent_ends_with_ros2_run(ros2, observer, namespace, tmp_path):
    yard, scenario = Yard(observer, ["r1"]), write(tmp_path, far_away(["r1"]))
    run = ros2(
        "run", "pdesm_ros", "pdesm", "agent", scenario, "--robot=r1", "--namespace", namespace
    )
    yard.are_driving()
    children = run.children()
    run.process.kill()
    observer.until(lambda: all(map(is_gone, children)), "every node to end")
    yard.stand()


def test_a_parameter_file_reaches_the_nodes(ros2, observer, namespace, tmp_path):
    (tmp_path / "params.yaml").write_text(
        "pdesm: {ros__parameters: {method: admm, max_iterations: 7, tolerance: 1e-9}}"
    )
    words = ("params_file:=params.yaml", "processes:=2", f"namespace:={namespace}")
    ros2("launch", "pdesm_ros", "swarm.launch.py", *words)
    report = observer.report("r3", lambda report: report.outcome)
    assert (report.method, report.iteration) == ("admm", 7)


def test_a_bad_scenario_stops_the_launch_before_any_node(ros2):
    launch = ros2("launch", "pdesm_ros", "swarm.launch.py", "method:=newton")
    assert launch.wait() != 0
    assert "method.name" in launch.stdout + launch.stderr
    assert "process started" not in launch.stdout
