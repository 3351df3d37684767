"""A sound swarm: its iterates, its traffic, and its controls."""

import dataclasses

import numpy as np
import pytest
from support.swarms import ENDLESS, names, optimum, pulled_to, swarm

from pdesm_ros.keys import SettingError
from pdesm_ros.methods.outcome import Status
from pdesm_ros.methods.settings import MethodSettings, StopSettings
from pdesm_ros.offline.network import Impairments, Network
from pdesm_ros.offline.solver import solve
from pdesm_ros.problem.graph import Graph
from pdesm_ros.problem.local import LocalProblem
from pdesm_ros.protocol.frames import decode
from pdesm_ros.protocol.peer import Peer
from pdesm_ros.protocol.report import State


def resends(network):
    return sum(link.resends for report in network.reports().values() for link in report.links)


def rate_of(network, counter, seconds):
    before = counter()
    network.run(seconds)
    return (counter() - before) / seconds


@pytest.mark.parametrize(
    "method", ["pdesm", "npdesm", "admm", MethodSettings(pipelined=True)], ids=str
)
@pytest.mark.parametrize("policy", ["wait", "continue"])
def test_a_staggered_start_on_a_bad_network_ends_exactly_as_solve_does(method, policy):
    scenario = swarm(method=method, on_peer_loss=policy)
    network = Network(scenario, Impairments(loss=0.2, delay=(0.001, 0.03), duplicates=0.2))
    for robot in ("r3", "r1", "r4", "r2"):
        network.run(1).start(robot)
    network.finish()
    result = solve(scenario)
    for robot, report in network.reports().items():
        peer = network.hosts[robot].peer
        assert np.array_equal(peer.x, result.robots[robot].x)
        assert np.array_equal(peer.v, result.robots[robot].v)
        assert (report.iteration, report.exchanges) == (result.iterations, result.exchanges)
        assert [outcome.status for outcome in network.hosts[robot].outcomes] == [Status.CONVERGED]
        assert report.epoch == 0


def test_delays_longer_than_the_timeout_only_slow_a_waiting_swarm():
    scenario = swarm(Graph.path(names(2)), stop=StopSettings(max_iterations=3), peer_timeout=0.5)
    network = Network(scenario, Impairments(delay=(0.8, 1.2))).start().finish()
    assert np.array_equal(network.hosts["r1"].peer.x, solve(scenario).robots["r1"].x)


@pytest.mark.parametrize(
    ("rate", "delay"),
    [("max", (0.001, 0.001)), (100, (0.001, 0.001)), (20, (0.001, 0.001)), ("max", (0.15, 0.25))],
)
def test_with_no_loss_each_message_is_sent_once(rate, delay):
    scenario = swarm(method="npdesm", stop=StopSettings(tolerance=0, max_iterations=40), rate=rate)
    network = Network(scenario, Impairments(delay=delay, reorders=False)).start().finish()
    messages = [frame for frame in map(decode, network.hosts["r1"].sent) if not frame.text]
    later = [frame.exchange for frame in messages if frame.exchange > 10]
    assert later == list(range(11, network.report("r1").exchanges))
    assert network.hosts["r1"].frames - len(messages) <= 15 + 2 * network.now


def test_a_clean_run_drops_nothing_and_warns_of_nothing():
    network = Network(swarm()).start().finish()
    assert resends(network) == 0
    for robot, report in network.reports().items():
        assert report.dropped == 0
        assert [notice.level for notice in network.hosts[robot].notices] == ["info"]
        assert [link.round_trip for link in report.links] == pytest.approx([0.002] * 2, rel=0.01)


def test_traffic_does_not_grow_with_the_swarm():
    def frame_sizes(count):
        scenario = swarm(Graph.ring(names(count)), method=MethodSettings(step=0.1), stop=ENDLESS)
        network = Network(scenario).start().run(0.05)
        host = network.hosts["r1"]
        host.sent.clear()
        exchanges = rate_of(network, lambda: network.report("r1").exchanges, 0.05) * 0.05
        return max(map(len, host.sent)), len(host.sent) / exchanges

    assert frame_sizes(40) == frame_sizes(4)


def test_a_frame_adds_little_to_a_long_message():
    scenario = swarm(method=MethodSettings(step=0.1), dimension=1000, stop=ENDLESS)
    sent = Network(scenario).start().run(0.1).hosts["r1"].sent
    sizes = [len(frame) / 8 for frame in sent if decode(frame).iteration == 2]
    assert sizes == [10 + 2 * 1000, 10 + 1, 10 + 1]  # x and v, then δ alone twice


@pytest.mark.parametrize(("loss", "share"), [(0.1, 0.25), (0.3, 0.05)])
def test_loss_leaves_a_fair_share_of_the_exchange_rate(loss, share):
    def exchange_rate(loss, seconds):
        scenario = swarm(method="npdesm", stop=ENDLESS, rate="max")
        network = Network(scenario, Impairments(loss=loss), record=False).start()
        network.until(lambda: network.report("r1").iteration > 2, step=0.01)
        return rate_of(network, lambda: network.report("r1").exchanges, seconds)

    assert exchange_rate(loss, 2) >= share * exchange_rate(0, 0.2)


@pytest.mark.parametrize("loss", [0, 0.1])
def test_a_silent_neighbour_costs_few_frames_and_its_neighbours_fewer(loss):
    scenario = swarm(Graph.ring(names(6)), stop=ENDLESS)
    network = Network(scenario, Impairments(loss=loss), record=False).start().run(1)
    network.kill("r1")
    near, far = network.hosts["r2"], network.hosts["r4"]
    assert rate_of(network, lambda: near.frames, 5) <= 10
    assert rate_of(network, lambda: near.frames, 20) <= 6
    assert rate_of(network, lambda: far.frames, 20) <= 2.5


def test_a_finished_swarm_sends_only_heartbeats():
    network = Network(swarm()).start().finish().run(1)
    assert rate_of(network, lambda: network.hosts["r1"].frames, 30) <= 1.5


def test_ticks_set_the_pace():
    network = Network(swarm(method="npdesm", stop=ENDLESS, rate=20)).start().run(3)
    assert network.report("r1").rate == pytest.approx(20, abs=1)


def test_a_lone_robot_at_full_speed_hands_control_back():
    scenario = swarm(Graph.path(["r1"]), method="pdesm", stop=ENDLESS, rate="max")
    network = Network(scenario).start()
    host = network.hosts["r1"]
    assert host.peer.deadline <= host.clock
    assert 0 < network.run(3e-6).report("r1").iteration < 100


def test_a_lone_robot_finishes():
    scenario = swarm(Graph.path(["r2"]))
    network = Network(scenario).start().finish()
    assert np.array_equal(network.hosts["r2"].peer.x, solve(scenario).robots["r2"].x)


def test_any_robot_pauses_the_swarm_and_any_other_starts_it():
    network = Network(swarm(Graph.path(names(4)), stop=ENDLESS)).start().run(0.2)
    network.call("r1", Peer.pause)
    held = network.run(0.1).report("r4").iteration
    assert network.run(20).all_are(State.PAUSED)
    assert network.report("r4").iteration == held
    network.call("r4", Peer.start)
    assert network.run(0.2).all_are(State.RUNNING)
    assert network.report("r1").iteration > held + 10


def test_without_autostart_the_swarm_waits_and_a_restart_does_not_pause_it_again():
    network = Network(swarm(stop=ENDLESS, autostart=False)).start().run(10)
    assert network.all_are(State.PAUSED)
    assert network.report("r2").iteration == 0
    network.call("r3", Peer.start)
    network.run(0.1).kill("r1")
    assert network.start("r1").run(0.5).all_are(State.RUNNING)


def test_a_reset_goes_back_to_the_start_and_repeats_the_run():
    network = Network(swarm()).start().finish()
    host = network.hosts["r3"]
    first, iterations = [update.x.tolist() for update in host.updates], len(host.updates) - 1
    host.updates.clear()
    network.call("r1", Peer.pause)
    network.call("r1", Peer.reset)
    assert network.run(1).all_are(State.PAUSED)
    assert (host.peer.x.tolist(), host.peer.resets, network.report("r3").iteration) == (
        [0, 0],
        1,
        0,
    )
    network.call("r2", Peer.start)
    network.finish()
    assert [update.x.tolist() for update in host.updates] == first
    assert host.updates[0].k == iterations + 2


@pytest.mark.parametrize(("copies", "epoch"), [(1, 0), (2, 1)], ids=["new numbers", "new terms"])
def test_a_new_cost_makes_a_finished_swarm_solve_again_warm_with_no_waiting(copies, epoch):
    network = Network(swarm()).start().finish()
    host, problem = network.hosts["r3"], pulled_to("r1", 5)
    before, count = host.peer.x, len(host.updates)
    problem = LocalProblem(name="r1", x0=problem.x0, objective=problem.objective * copies)
    network.call("r1", Peer.set_problem, problem)
    for _ in range(300):
        assert State.WAITING not in {r.state for r in network.run(0.005).reports().values()}
    assert (network.finish().report("r3").epoch, len(host.outcomes)) == (epoch, 2)
    assert host.updates[count].x == pytest.approx(before, rel=0.01)
    assert host.peer.x == pytest.approx(np.mean([5] * copies + [4, 9, 16]), rel=0.01)
    assert [update.k for update in host.updates] == list(range(1, len(host.updates) + 1))


def test_rate_and_tolerance_reach_every_robot_even_one_that_restarts():
    network = Network(swarm(stop=ENDLESS)).start().run(0.1)
    network.call("r1", Peer.set_rate, "max")
    network.call("r2", Peer.set_tolerance, 1e-6)
    network.finish().kill("r4")
    network.start("r4").finish()
    assert {(host.peer.rate, host.peer.tolerance) for host in network.live()} == {("max", 1e-6)}
    assert network.hosts["r4"].peer.x == pytest.approx(optimum(names(4)), rel=1e-4)


def test_setting_what_is_already_set_changes_nothing():
    network = Network(swarm()).start().finish()
    network.call("r1", Peer.set_tolerance, 1e-3)
    network.call("r1", Peer.set_rate, 100)
    network.call("r1", Peer.start)
    assert network.run(1).report("r3").epoch == 0


@pytest.mark.parametrize(
    ("method", "value", "complaint"),
    [
        (Peer.set_tolerance, -1, "tolerance must be at least 0"),
        (Peer.set_rate, 0, "rate must be positive"),
        (Peer.set_rate, "fast", "rate must be a number or max"),
        (Peer.set_problem, pulled_to("r2", 1), "name must stay r1"),
        (Peer.set_problem, pulled_to("r1", 1, dimension=3), "x0 must have 2 entries"),
    ],
)
def test_a_bad_control_is_refused_and_changes_nothing(method, value, complaint):
    network = Network(swarm()).start().finish()
    with pytest.raises(SettingError, match=complaint):
        network.call("r1", method, value)
    assert network.run(1).all_are(State.DONE)
    assert network.report("r1").epoch == 0


def test_robots_on_different_rates_and_timeouts_work_together():
    scenario = swarm(Graph.path(names(2)), peer_timeout=60)
    hasty = dataclasses.replace(scenario, network=swarm(rate=1, peer_timeout=0.5).network)
    network = Network(scenario).start("r1").start("r2", scenario=hasty).run(1)
    while not network.all_are(State.DONE):
        assert not network.run(0.1).report("r2").missing
    assert np.array_equal(network.hosts["r1"].peer.x, solve(scenario).robots["r1"].x)
