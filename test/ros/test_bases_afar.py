"""A base on another host than its driver, across a link that loses packets."""

import sys

import pytest
from support.command import ROOT
from support.testbed import Lab, why_no_testbed
from support.waiting import wait_until

pytestmark = pytest.mark.ros

BASE = f"""
import sys
sys.path.append({str(ROOT / "test")!r})
from support.bases import PlayedBase
from support.observer import Observer

observer = Observer("/lab")
base = PlayedBase(observer, "r1", [0, 0, 0])
while True:
    driving = any(base.command)
    print("driving" if driving else "standing", flush=True)
    while any(base.command) == driving:
        observer.executor.spin_once(timeout_sec=1)
"""
SCENARIO = "{graph: {type: path}, robots: {r1: {x0: [0, 0], pose: [0, 0, 0], offset: [1000, 0]}}}"


def test_the_last_zero_gets_through_when_half_of_all_packets_are_lost(pdesm, tmp_path):
    if reason := why_no_testbed():
        pytest.skip(reason)
    (tmp_path / "r1.yaml").write_text(SCENARIO)
    with Lab(["laptop", "robot"], pdesm) as lab:
        base = lab.start("robot", sys.executable, "-c", BASE)
        agent = lab.agent(tmp_path, "r1", "--namespace=/lab", host="laptop")
        wait_until(lambda: base.stdout.endswith("driving\n"), "the base to drive")
        lab.impair(loss=0.5)
        agent.press_ctrl_c()
        assert agent.result(code=1)["status"] == "stopped"
        wait_until(lambda: base.stdout.endswith("standing\n"), "the base to stand")
