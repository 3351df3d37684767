"""`pdesm run` with the embedded simulators, on the shipped scenarios."""

import importlib.util
import json

import numpy as np
import pytest

from pdesm_ros.methods.outcome import Status
from pdesm_ros.motion.plane import point
from pdesm_ros.motion.slots import slots
from pdesm_ros.motion.status import MotionStatus
from pdesm_ros.protocol.report import Report
from pdesm_ros.scenario.load import load_scenario

pytestmark = pytest.mark.ros

QUICK = ("--json", "--processes=1", "--set=sim.speed=8", "--set=network.rate=max")


def arrived(run, name):
    """The result, given that every robot stands on its slot and none has touched another."""
    result, scenario = run.result(), load_scenario(name)
    assert (result["status"], result["contacts"]) == ("converged", 0)
    assert result["least_separation"] > 0
    for robot, slot in slots(scenario.bodies, scenario.arena).items():
        assert abs(point(result["robots"][robot]["pose"]) - point(result["x"]) - slot) < 0.05
    return result


def cheapest_meeting_point():
    """Of the shipped rendezvous, by trying every point of a 5 mm grid."""
    starts = [point(body.pose) for body in load_scenario("rendezvous").bodies.values()]
    grid = (np.arange(0, 2, 0.005)[:, None] + 1j * np.arange(-1, 1, 0.005)).ravel()
    ways = abs(grid[:, None] - starts)
    in_range = (ways <= [4, 3, 1.9, 2.2, 3.5, 4]).all(axis=1)
    return grid[in_range][(ways[in_range] @ [1, 1, 1, 1, 2, 1]).argmin()]


def test_the_rendezvous_ends_at_the_cheapest_point_in_range(pdesm, namespace, tmp_path):
    run = pdesm("run", "rendezvous", *QUICK, "--namespace", namespace, "--trace=run.csv")
    assert abs(point(arrived(run, "rendezvous")["x"]) - cheapest_meeting_point()) < 0.02
    assert pdesm("plot", "run.csv", "--out=run.png").wait() == 0
    assert (tmp_path / "run.png").read_bytes().startswith(b"\x89PNG")


def test_the_rendezvous_succeeds_in_mujoco(pdesm, namespace):
    pytest.importorskip("mujoco", reason="needs the [mujoco] extra")
    options = ("--sim=mujoco", "--set=method.name=admm")
    run = pdesm("run", "rendezvous", *QUICK, *options, "--namespace", namespace)
    assert abs(point(arrived(run, "rendezvous")["x"]) - cheapest_meeting_point()) < 0.02


def test_the_formation_stands_in_every_safe_region_despite_noise(pdesm, namespace):
    run = pdesm("run", "formation", *QUICK, "--namespace", namespace, "--set=sim.noise=0.002")
    # The corner of the mast's disc and right2's half-plane that lies nearest the starts.
    assert arrived(run, "formation")["x"] == pytest.approx([2 - 0.96**0.5, 0.6], abs=0.01)


def test_the_swarm_follows_the_target_as_far_as_it_may(pdesm, namespace):
    run = pdesm("run", "moving_target", *QUICK, "--namespace", namespace)
    between = (1.2 + 0.05 * -2.0) / 1.05  # the target's last place and homebody's start
    assert arrived(run, "moving_target")["x"] == pytest.approx([between, 0.7], abs=0.02)


def test_the_convoy_drives_its_plans_and_arrives(pdesm, namespace):
    options = ("--json", "--processes=1", "--set=sim.speed=2", "--namespace", namespace)
    result = pdesm("run", "convoy", *options).result()
    assert (result["status"], result["contacts"]) == ("converged", 0)
    places = [point(result["robots"][f"r{number}"]["pose"]) for number in range(1, 5)]
    assert places == pytest.approx([2 + 1j - place / 2 for place in range(4)], abs=0.05)


@pytest.mark.parametrize("method", ["admm", pytest.param("npdesm", marks=pytest.mark.sweep)])
def test_a_proximity_graph_gains_links_and_keeps_its_optimum(pdesm, observer, namespace, method):
    from rosgraph_msgs.msg import Clock
    from std_msgs.msg import String

    from pdesm_ros.ros.transport import qos

    heard = [
        [observer.heard(String, f"{robot}/pdesm/{topic}") for topic in ("status", "motion")]
        for robot in load_scenario("proximity").bodies
    ]
    clocks = observer.heard(Clock, "clock", qos.SENSOR)
    options = (f"--set=method.name={method}", "--keep-alive", "--namespace", namespace)
    pdesm("run", "proximity", *QUICK, *options)
    optimum = pytest.approx((0, 0.12), abs=0.01)  # the centroid of the starts

    def gathered(statuses, motions):
        if not (statuses and motions):
            return False
        report = Report.from_json(statuses[-1].data)
        solved = report.outcome and report.outcome.status is Status.CONVERGED
        stands = MotionStatus.from_json(motions[-1].data).state == "arrived"
        return solved and stands and len(report.links) == 4 and report.position == optimum

    observer.until(lambda: all(gathered(*each) for each in heard), "all links")
    assert observer.report("r1").epoch > 0
    assert observer.until(lambda: clocks, "the clock")[-1].clock.sec >= 2 / 0.22  # r1 had 2 m to go


def swarm(folder, robots, **blocks):
    pull = {"objective": [{"type": "squared_distance", "point": [0.6, 0]}]}
    content = {"graph": {"type": "path"}, "defaults": pull, "robots": robots, **blocks}
    (folder / "swarm.yaml").write_text(json.dumps(content))
    return "swarm.yaml"


@pytest.mark.parametrize(
    ("bo", "words"),
    [
        ({"pose": [0.1, 0, 0]}, "robots.bo.pose makes bo overlap ada"),
        ({"pose": [1, 0, 0], "offset": [0.1, 0]}, "robots.bo.offset makes the slots of bo and ada"),
    ],
)
def test_overlapping_starts_and_slots_are_refused_by_name(pdesm, tmp_path, bo, words):
    run = pdesm("run", swarm(tmp_path, {"ada": {"pose": [0, 0, 0], "offset": [0, 0]}, "bo": bo}))
    assert run.wait() == 2
    assert words in run.stderr


def test_a_slot_in_an_obstacle_fails_the_run_by_name(pdesm, namespace, tmp_path):
    arena = {"obstacles": [{"center": [0.6, 0], "radius": 0.2}]}
    scenario = swarm(tmp_path, {"ada": {"pose": [0, 0, 0]}}, arena=arena)
    result = pdesm("run", scenario, *QUICK, "--namespace", namespace).result(code=1)
    assert (result["status"], result["involved"]) == ("failed", ["ada"])
    assert "ada's slot (0.60, 0.00) lies in the obstacle" in result["message"]


def test_a_pose_from_tf_works_where_tf2_is_installed_and_is_refused_elsewhere(
    pdesm, namespace, tmp_path
):
    robots = {"ada": {"pose": [0, 0, 0], "offset": [0, 0], "base": {"tf_frame": "base_link"}}}
    run = pdesm("run", swarm(tmp_path, robots), *QUICK, "--namespace", namespace)
    if importlib.util.find_spec("tf2_ros"):
        assert point(run.result()["robots"]["ada"]["pose"]) == pytest.approx(0.6, abs=0.03)
    else:
        assert run.wait() == 1
        assert "robots.ada.base.tf_frame needs tf2_ros" in run.stderr
