"""`pdesm agent` on separate hosts, over UDP, from split files, through real faults."""

import json
import os
import shlex
import signal
from pathlib import Path

import pytest
from support.testbed import SERVER, Lab, why_no_testbed
from support.waiting import wait_until
from test_manual import blocks

from pdesm_ros.offline.solver import solve
from pdesm_ros.scenario.load import load_scenario
from pdesm_ros.scenario.split import split_scenario

pytestmark = pytest.mark.ros

ROBOTS = ("r1", "r2", "r3")
PAGE = "docs/deployment.md"
(SCENARIO,) = blocks(PAGE, "yaml")
STATIC_PEERS, THROUGH_A_SERVER = (
    dict(word.split("=") for word in shlex.split(block)) for block in blocks(PAGE, "sh")
)
FAKETIME = next(Path("/usr/lib").glob("*/faketime/libfaketimeMT.so.1"), None)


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
            wait_until(seen, repr(text))
        except AssertionError as error:
            raise AssertionError(f"{error}\n{self.agent.stderr}") from None
        self._read = self.agent.stderr.index(text, self._read) + len(text)


def assert_as_solved(agents, scenario):
    offline = solve(scenario).to_json()
    for robot, agent in agents.items():
        result = agent.result()
        assert result["robots"] == {robot: offline["robots"][robot]}
        for key in ("status", "iterations", "exchanges"):
            assert result[key] == offline[key]


def test_loss_and_a_late_start_leave_the_result_exactly_that_of_solve(lab, split):
    folder, scenario = split("method.name=npdesm")
    lab.impair(loss=0.2)
    agents = {robot: lab.agent(folder, robot, "--once") for robot in ("r1", "r2")}
    Log(agents["r1"]).expect("waiting for r3")
    agents["r3"] = lab.agent(folder, "r3", "--once")
    assert_as_solved(agents, scenario)


def test_messages_of_many_packets_get_through_loss(lab, split):
    costs = (
        f"robots.{robot}={{x0: {[at] * 1000}, objective: [{{type: squared_distance}}]}}"
        for at, robot in enumerate(ROBOTS)
    )
    folder, scenario = split(*costs, "method.name=pdesm", "stop={tolerance: 0, max_iterations: 60}")
    lab.impair(loss=0.1)
    assert_as_solved({robot: lab.agent(folder, robot, "--once") for robot in ROBOTS}, scenario)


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
    folder, _ = split("network={peer_timeout: 2, on_peer_loss: continue}", "graph.type=path")
    assert STATIC_PEERS["ROS_STATIC_PEERS"] == ";".join(lab.addresses.values())
    lab.impair(multicast=False, apart=["r3"])
    logs = {robot: Log(lab.agent(folder, robot, **STATIC_PEERS)) for robot in ROBOTS}
    logs["r1"].expect("converged without r3:")
    logs["r3"].expect("converged without r1, r2:")
    lab.impair(multicast=False)
    for log in logs.values():
        log.expect("] converged\n")
    for log in logs.values():
        log.agent.press_ctrl_c()
    for log in logs.values():
        log.agent.wait()
        assert json.loads(log.agent.stdout)["x"] == pytest.approx([5], abs=0.05)


@pytest.mark.skipif(SERVER is None, reason="needs Fast DDS's command, fastdds")
def test_robots_find_each_other_through_a_discovery_server(lab, split):
    folder, scenario = split()
    lab.impair(multicast=False)
    assert lab.discovery_server("r1") in THROUGH_A_SERVER.values()
    agents = {robot: lab.agent(folder, robot, "--once", **THROUGH_A_SERVER) for robot in ROBOTS}
    assert_as_solved(agents, scenario)


def test_a_robot_whose_last_message_is_lost_stays_until_it_has_got_through(lab, split):
    folder, scenario = split()
    lab.impair(censored=("r1", solve(scenario).exchanges - 1))
    agents = {robot: lab.agent(folder, robot, "--once") for robot in ROBOTS}
    Log(agents["r1"]).expect("] converged")
    lost = lab.dropped("r2")
    wait_until(lambda: lab.dropped("r2") >= lost + 4, "r1 to send its last message again")
    assert "converged" not in agents["r2"].stderr
    lab.impair()
    assert_as_solved(agents, scenario)


def test_two_robots_with_one_name_are_refused_until_one_stops(lab, split):
    folder, _ = split("network.peer_timeout=2")
    logs = [Log(lab.agent(folder, robot)) for robot in ROBOTS]
    twin = Log(lab.agent(folder, "r2", host="r3"))
    for log in (*logs, twin):
        log.expect("hears two robots named r2")
    twin.agent.end()
    for log in logs:
        log.expect("] converged")


@pytest.mark.skipif(FAKETIME is None, reason="needs libfaketime: install faketime")
def test_clocks_that_are_an_hour_apart_or_are_set_back_change_nothing(lab, split, tmp_path):
    folder, scenario = split("network.rate=10")
    offset = tmp_path / "offset"
    offset.write_text("+0")
    fake = {"LD_PRELOAD": str(FAKETIME), "FAKETIME_DONT_FAKE_MONOTONIC": "1"}
    stepped = {"FAKETIME_TIMESTAMP_FILE": str(offset), "FAKETIME_CACHE_DURATION": "1"}
    agents = {"r3": lab.agent(folder, "r3", "--once", **fake, **stepped)}
    Log(agents["r3"]).expect("waiting for r1, r2")
    offset.write_text("-1h")
    agents["r2"] = lab.agent(folder, "r2", "--once", **fake, FAKETIME="+1h")
    agents["r1"] = lab.agent(folder, "r1", "--once")
    assert_as_solved(agents, scenario)
