"""Robots that must not compute together."""

import json
from pathlib import Path

import numpy as np
import pytest
from support.swarms import ENDLESS, names, optimum, swarm

from pdesm_ros.methods.outcome import Status
from pdesm_ros.methods.settings import MethodSettings, Schedule, StopSettings
from pdesm_ros.offline.network import Impairments, Network
from pdesm_ros.offline.solver import solve
from pdesm_ros.problem.graph import Graph
from pdesm_ros.protocol.frames import decode, encode
from pdesm_ros.protocol.report import State

PATH = Graph.path(names(4))
HEAVIER = Graph(names(4), [("r1", "r2", 2), ("r2", "r3"), ("r3", "r4")])
STEPPED = MethodSettings(name="admm", epsilon=Schedule(scale=3))


def assert_refused(network, *words):
    for robot, report in network.reports().items():
        assert report.state is State.REFUSED
        assert all(word in report.message for word in words), report.message
        assert any(notice.level == "error" for notice in network.hosts[robot].notices)


@pytest.mark.parametrize("policy", ["wait", "continue"])
@pytest.mark.parametrize(
    ("wrong", "words"),
    [
        ({"graph": Graph.ring(names(4))}, ["graph", "3 links", "4 links"]),
        ({"graph": HEAVIER}, ["graph", "fingerprint"]),
        ({"method": "pdesm"}, ["method.name (r3: admm; r4: pdesm)"]),
        ({"method": STEPPED}, ["method.epsilon (r3: left out; r4: scale 3.0, offset 1.0"]),
        ({"stop": StopSettings(tolerance=0.1)}, ["stop.tolerance (r3: 0.001; r4: 0.1)"]),
        ({"dimension": 3}, ["dimension (r3: 2; r4: 3)"]),
    ],
)
def test_a_disagreement_stops_the_whole_swarm_until_it_is_mended(policy, wrong, words):
    network = Network(swarm(PATH, on_peer_loss=policy), Impairments(loss=0.1)).start(*names(3))
    network.start("r4", scenario=swarm(**{"graph": PATH, **wrong}, on_peer_loss=policy))
    assert_refused(network.run(12), "r4", *words)
    assert not any(report.iteration for report in network.reports().values())
    network.kill("r4")
    network.start("r4").run(1).finish()
    assert network.hosts["r1"].peer.x == pytest.approx(optimum(names(4)), rel=0.01)


def test_a_robot_that_listens_to_other_neighbours_than_listen_to_it_is_refused():
    elsewhere = Graph(names(4), [("r1", "r2"), ("r2", "r3"), ("r1", "r4")])
    network = Network(swarm(PATH)).start(*names(3)).start("r4", scenario=swarm(elsewhere))
    assert_refused(network.run(3), "r4", "graph")


def test_a_refusal_ends_when_the_offender_leaves_and_has_cost_the_others_nothing():
    scenario = swarm(PATH, rate=10)
    network = Network(scenario).start().run(0.5)
    rightful = network.hosts["r4"]
    assert_refused(network.start("r4", scenario=swarm(PATH, dimension=1)).run(1), "dimension")
    network.kill("r4")
    network.hosts["r4"] = rightful
    assert np.array_equal(network.finish().hosts["r1"].peer.x, solve(scenario).robots["r1"].x)


def test_a_refusal_does_not_outlive_the_robot_that_made_it():
    network = Network(swarm(PATH)).start(*names(3))
    assert_refused(network.start("r4", scenario=swarm(PATH, dimension=1)).run(1))
    network.kill("r3")
    report = network.run(7).report("r1")
    assert (report.state, report.missing) == (State.WAITING, ("r3",))


def test_another_frame_version_is_refused_by_name():
    network = Network(swarm(Graph.path(names(2))))

    def as_a_later_release(sender, _, frame):
        if sender == "r2":
            network.inject("r2", encode(decode(frame)._replace(version=7, text=b"\0\1")))
        return sender != "r2"

    network.filter = as_a_later_release
    report = network.start().run(1).report("r1")
    assert report.state is State.REFUSED
    assert "frame version (r1: 2; r2: 7)" in report.message


def test_frames_recorded_from_the_first_release_are_read_and_refused_by_name():
    recording = Path(__file__).parents[1] / "data" / "release_0.1.0" / "frames.json"
    network = Network(swarm(Graph.path(names(2)))).start("r1")
    for numbers in json.loads(recording.read_text()):
        frame = decode(np.array(numbers, dtype=float).tobytes())
        assert (frame.version, json.loads(frame.text)["silent"]) == (1, ["r1"])
        network.run(1.5).inject("r2", numbers)
    assert_refused(network, "r1 and r2 disagree on frame version (r1: 2; r2: 1)")


@pytest.mark.parametrize("policy", ["wait", "continue"])
@pytest.mark.parametrize("later", [0, 0.1, 3])
@pytest.mark.parametrize("survivor", [0, 1])
def test_two_robots_with_one_name_are_refused_until_either_stops(policy, later, survivor):
    network = Network(swarm(on_peer_loss=policy)).start().run(later)
    twins = [network.hosts["r2"], network.start("r2").hosts["r2"]]
    for twin in twins:
        network.hosts["r2"] = twin
        assert_refused(network.run(2), "two robots named r2")
    before = network.hosts["r1"].frames, network.report("r1").epoch
    assert network.run(10).hosts["r1"].frames - before[0] <= 100
    assert network.report("r1").epoch == before[1]
    twins[1 - survivor].alive = False
    network.hosts["r2"] = twins[survivor]
    network.finish()
    assert {report.outcome.status for report in network.reports().values()} == {Status.CONVERGED}


def test_quick_restarts_with_old_frames_in_flight_are_not_twins():
    network = Network(swarm(stop=ENDLESS, rate=5), Impairments(delay=(0.001, 0.3))).start()
    for seconds in (2, 0.1, 0.5, 1, 0.3, 0.7):
        network.run(seconds).kill("r2")
        network.start("r2")
    assert network.run(5).all_are(State.RUNNING)
    assert not [n for host in network.live() for n in host.notices if n.level == "error"]
