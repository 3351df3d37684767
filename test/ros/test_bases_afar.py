"""A base on another host than its driver."""

import sys

import pytest
from support.command import ROOT
from support.testbed import SERVER, Lab, why_no_testbed
from support.waiting import wait_until

pytestmark = pytest.mark.ros

BASE = f"""
import sys
sys.path.append({str(ROOT / "test")!r})
from support.bases import PlayedBase
from support.observer import Observer

observer = Observer("/lab")
base = PlayedBase(observer, "r1", [0, 0, 0], stamped="--stamped" in sys.argv)
while True:
    driving = any(base.command)
    print("driving" if driving else "standing", flush=True)
    while any(base.command) == driving:
        observer.executor.spin_once(timeout_sec=1)
"""
SCENARIO = "{graph: {type: path}, robots: {r1: {x0: [0, 0], pose: [0, 0, 0], offset: [1000, 0]}}}"


@pytest.fixture
def lab(pdesm, tmp_path):
    if reason := why_no_testbed():
        pytest.skip(reason)
    (tmp_path / "r1.yaml").write_text(SCENARIO)
    with Lab(["laptop", "robot"], pdesm) as lab:
        yield lab


def test_the_last_zero_gets_through_when_half_of_all_packets_are_lost(lab, tmp_path):
    base = lab.start("robot", sys.executable, "-c", BASE)
    agent = lab.agent(tmp_path, "r1", "--namespace=/lab", host="laptop")
    wait_until(lambda: base.stdout.endswith("driving\n"), "the base to drive")
    lab.impair(loss=0.5)
    agent.press_ctrl_c()
    assert agent.result(code=1)["status"] == "stopped"
    wait_until(lambda: base.stdout.endswith("standing\n"), "the base to stand")


def test_a_simulated_run_leaves_a_base_on_the_subnet_standing(lab):
    base = lab.start("robot", sys.executable, "-c", BASE)
    wait_until(lambda: base.stdout, "the base to start")
    words = ("-m", "pdesm_ros", "run", "r1.yaml", "--json", "--namespace=/lab")
    # By default its discovery stays on the laptop, so it never meets the base.
    short = ("--set=robots.r1.offset=[0.3, 0]", "--set=sim.speed=max")
    alone = lab.start("laptop", sys.executable, *words, *short)
    assert alone.result()["robots"]["r1"]["pose"][0] > 0.2
    run = lab.start("laptop", sys.executable, *words, ROS_AUTOMATIC_DISCOVERY_RANGE="SUBNET")
    assert "as a real base would" in run.result(code=1)["message"]
    assert base.stdout == "standing\n"


@pytest.mark.skipif(SERVER is None, reason="needs Fast DDS's command, fastdds")
def test_through_a_discovery_server_a_base_gets_its_type_and_its_stop(lab, tmp_path):
    lab.impair(multicast=False)
    server = {"ROS_DISCOVERY_SERVER": lab.discovery_server("laptop")}
    base = lab.start("robot", sys.executable, "-c", BASE, "--stamped", **server)
    lab.agent(tmp_path, "r1", "--namespace=/lab", host="robot", **server)
    wait_until(lambda: base.stdout.endswith("driving\n"), "the base to drive")
    stop = lab.start("laptop", sys.executable, "-m", "pdesm_ros", "stop", "--timeout=60", **server)
    assert (stop.wait(), stop.stdout) == (0, "Stopped: r1.\n"), stop.stderr
    wait_until(lambda: base.stdout.endswith("standing\n"), "the base to stand")
