"""`pdesm agent` on separate hosts, over UDP, from split files, through real faults."""

import os
import shutil
import signal
import sys

import pytest
from support.testbed import Lab, why_no_testbed
from support.waiting import wait_until

from pdesm_ros.offline.solver import solve
from pdesm_ros.scenario.load import load_scenario
from pdesm_ros.scenario.split import split_scenario

pytestmark = pytest.mark.ros

ROBOTS = ("r1", "r2", "r3")
SEARCH_PATH = (f"{sys.prefix}/bin", *os.get_exec_path())
SCENARIO = """
graph: {type: ring}
method: {name: admm}
robots:
  r1: {x0: [0], objective: [{type: squared_distance, point: [1]}]}
  r2: {x0: [0], objective: [{type: squared_distance, point: [3]}]}
  r3: {x0: [0], objective: [{type: squared_distance, point: [11]}]}
"""


@pytest.fixture
def lab(pdesm):
    if reason := why_no_testbed():
        pytest.skip(reason)
    with Lab(ROBOTS, pdesm) as hosts:
        yield hosts


@pytest.fixture
def split(tmp_path):
    """Write the robots' files with these overrides. Return their folder, and the whole scenario."""

    def write(*overrides):
        source, folder = tmp_path / "lab.yaml", tmp_path / "robots"
        source.write_text(SCENARIO)
        split_scenario(source, folder, overrides)
        return folder, load_scenario(source, overrides)

    return write


class Log:
    """Reads an agent's log in order, so that an old line cannot answer for a new one."""

    def __init__(self, agent):
        self.agent = agent
        self._read = 0

    def expect(self, text):
        def seen():
            assert self.agent.process.poll() is None, self.agent.stderr
            return text in self.agent.stderr[self._read :]

        try:
            wait_until(seen, repr(text), timeout=120)
        except AssertionError as error:
            raise AssertionError(f"{error}\n{self.agent.stderr}") from None
        self._read = self.agent.stderr.index(text, self._read) + len(text)


def test_loss_and_a_late_start_leave_the_result_exactly_that_of_solve(lab, split):
    folder, scenario = split("method.name=npdesm")
    lab.impair(loss=0.2)
    agents = {robot: lab.agent(folder, robot, "--once") for robot in ("r1", "r2")}
    Log(agents["r1"]).expect("waiting for r3")
    agents["r3"] = lab.agent(folder, "r3", "--once")
    offline = solve(scenario).to_json()
    for robot, agent in agents.items():
        result = agent.result()
        assert result["robots"] == {robot: offline["robots"][robot]}
        for key in ("status", "iterations", "exchanges"):
            assert result[key] == offline[key]


def test_a_robot_that_is_cut_off_and_then_killed_is_waited_for_and_rejoins(lab, split):
    folder, _ = split("network.peer_timeout=2")
    lab.impair(loss=0.1)
    agents = {robot: lab.agent(folder, robot, "--once") for robot in ("r1", "r2")}
    log = Log(agents["r1"])
    log.expect("waiting for r3")
    # The slowest robot sets the pace, so the run cannot end before this one is killed.
    victim = lab.agent(folder, "r3", "--set", "network.rate=0.3")
    log.expect("] running")
    lab.impair(loss=0.1, apart=["r3"])
    log.expect("waiting for r3")
    lab.impair(loss=0.1)
    log.expect("] running")
    for process in (*victim.children(), victim.process):
        os.kill(process.pid, signal.SIGKILL)
    log.expect("waiting for r3")
    agents["r3"] = lab.agent(folder, "r3", "--once")
    results = [agent.result() for agent in agents.values()]
    assert [result["x"][0] for result in results] == pytest.approx([5] * 3, abs=0.05)
    assert len({(result["status"], result["iterations"]) for result in results}) == 1


@pytest.mark.skipif(os.environ.get("ROS_DISTRO") == "humble", reason="Humble has no static peers")
def test_parts_solve_alone_and_merge_with_static_peers_and_no_multicast(lab, split):
    folder, _ = split("network={peer_timeout: 2, on_peer_loss: continue}")
    discovery = {
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST",
        "ROS_STATIC_PEERS": ";".join(lab.addresses.values()),
    }
    lab.impair(multicast=False, apart=["r3"])
    logs = {robot: Log(lab.agent(folder, robot, **discovery)) for robot in ROBOTS}
    logs["r1"].expect("converged without r3:")
    logs["r3"].expect("converged without r1, r2:")
    lab.impair(multicast=False)
    for log in logs.values():
        log.expect("] converged\n")
    for log in logs.values():
        log.agent.press_ctrl_c()
        assert log.agent.result()["x"] == pytest.approx([5], abs=0.05)


def test_robots_find_each_other_through_a_discovery_server(lab, split):
    server = shutil.which("fast-discovery-server", path=os.pathsep.join(SEARCH_PATH))
    if server is None:
        pytest.skip("needs Fast DDS's fast-discovery-server")
    folder, _ = split()
    lab.impair(multicast=False)
    libraries = os.pathsep.join([f"{sys.prefix}/lib", os.environ.get("LD_LIBRARY_PATH", "")])
    lab.start("r1", server, "--server-id", "0", LD_LIBRARY_PATH=libraries)
    address = f"{lab.addresses['r1']}:11811"
    agents = [lab.agent(folder, name, "--once", ROS_DISCOVERY_SERVER=address) for name in ROBOTS]
    assert [agent.result()["x"][0] for agent in agents] == pytest.approx([5] * 3, abs=0.05)
