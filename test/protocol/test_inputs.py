"""Data that changes while robots run: tracking, resting, going stale and being refused."""

import dataclasses

import numpy as np
import pytest
from support.coupled_problems import coupled_scenario
from support.swarms import coupled, names, pulled_to, swarm, watching
from support.tracking import Sensors

from pdesm_ros.methods.outcome import Status
from pdesm_ros.methods.settings import StopSettings
from pdesm_ros.offline.network import Impairments, Network
from pdesm_ros.offline.solver import solve
from pdesm_ros.offline.stepper import Stepper
from pdesm_ros.problem.graph import Graph
from pdesm_ros.protocol.peer import Peer
from pdesm_ros.protocol.report import State

TRIO = Graph.path(["r1", "r3", "r5"])  # their sensors' biases cancel


def answer(network, robot):
    host = network.hosts[robot]
    return host.peer.answer(network.now + host.clock)


def assert_converges_on(network, point):
    network.run(1).finish(within=30)
    for host in network.live():
        assert answer(network, host.name)["status"] == "converged"
        assert host.peer.x == pytest.approx(point, abs=5e-3)


@pytest.mark.parametrize(
    ("method", "slow", "loss", "most"),
    [("admm", False, 0, 0.04), ("admm", True, 0.3, 0.08), ("npdesm", False, 0, 0.15)],
)
def test_six_robots_track_a_target_with_no_epoch_and_converge_at_rest(method, slow, loss, most):
    settings = {"method": method, "stop": StopSettings(max_iterations=200)}
    network = Network(watching(**settings), Impairments(loss=loss), record=False).start(*names(5))
    network.start("r6", scenario=watching(**settings, rate=5 if slow else 100))
    sensors = Sensors(network)
    assert np.median(sensors.errors(4, names(5 if slow else 6))) < most
    assert {(r.state, r.epoch) for r in network.reports().values()} == {(State.TRACKING, 0)}
    assert answer(network, "r1")["input_age"] <= 0.05
    sensors.resting = network.now
    assert_converges_on(network, sensors.target)


def test_admm_goes_on_past_a_briefly_silent_robot_but_waits_for_a_lost_one():
    network = Network(watching(TRIO, peer_timeout=1)).start()
    sensors = Sensors(network)
    before = network.run(0.5).report("r3").iteration
    network.isolate("r5")
    report = network.run(0.5).report("r3")
    assert (report.state, report.iteration - before) == (State.TRACKING, pytest.approx(50, abs=1))
    report = network.run(2).report("r1")
    assert (report.state, report.missing) == (State.WAITING, ("r5",))
    network.heal()
    assert sensors.errors(2)[-1] < 0.05


@pytest.mark.parametrize("method", ["admm", "npdesm"])
def test_all_name_a_stale_input_until_it_comes_again(method):
    network = Network(watching(TRIO, method=method, timeout=0.3)).start().finish()
    assert answer(network, "r5")["input_age"] is None
    sensors = Sensors(network)
    network.run(0.5)
    sensors.blind.add("r5")
    sensors.resting = network.now
    told = answer(network.run(3), "r1")
    assert (told["status"], told["involved"]) == ("stale", ["r5"])
    assert "r5's seen" in told["message"]
    assert not any(map(network.is_settled, network.live()))
    sensors.blind.clear()
    assert_converges_on(network, sensors.target)


@pytest.mark.parametrize("value", [[1], [1, np.nan], [np.inf, 0], "far"])
def test_a_value_that_the_file_could_not_hold_is_refused_counted_and_shown(value):
    network = Network(watching(TRIO)).start().finish()
    network.call("r1", Peer.set_input, "seen", value)
    told = answer(network.run(1), "r1")
    assert (told["status"], told["refused"], told["input_age"]) == ("converged", 1, None)
    assert "r1 refused a value of its input seen" in told["message"]


@pytest.mark.parametrize("method", ["admm", "npdesm"])
def test_one_change_at_any_moment_of_a_solve_is_never_missed(method):
    for moment in np.arange(0, 0.12, 0.011):
        network = Network(swarm(Graph.path(names(2)), method=method, rate="max")).start()
        network.run(moment).call("r1", Peer.set_problem, pulled_to("r1", 0))
        assert_converges_on(network, [2, 2])


def test_shared_variables_and_a_budget_follow_inputs():
    network, central = (
        Network(coupled(), Impairments(loss=0.1)).start().finish(),
        Stepper(coupled()),
    )
    for want in np.linspace(1, 5, 40):
        network.run(0.05).call("r1", Peer.set_input, "want", [want])
    central.set_input("r1", "want", [5])
    best = central.finish()
    for host in network.run(0.3).live():
        own = f"{host.name}.kw"
        assert answer(network, host.name)["status"] == "tracking"
        assert host.peer.variables[own] == pytest.approx(best.variables[own], abs=0.05)
        assert host.peer.prices["grid"] == pytest.approx(best.prices["grid"], rel=0.01)
    assert network.finish().report("r4").outcome.status is Status.CONVERGED


@pytest.mark.parametrize(
    "scenario",
    [coupled_scenario(7, name="admm"), swarm(Graph.ring(names(3)), dimension=200)],
    ids=["variables and a budget", "messages in fragments"],
)
def test_asynchronous_admm_reaches_the_optimum_by_itself_despite_loss_and_delay(scenario):
    best = solve(dataclasses.replace(scenario, stop=StopSettings(tolerance=1e-6)))
    network = Network(scenario, Impairments(0.2, (0.001, 0.015)), record=False).start()
    for _ in range(15):  # each counts as a change, so the swarm never goes back to lockstep
        network.call("r1", Peer.set_problem, scenario.start_problem("r1"))
        network.run(0.2)
    assert network.all_are(State.TRACKING)
    for host in network.live():
        assert host.peer.x == pytest.approx(best.x, abs=1e-4)
        for name, value in host.peer.variables.items():
            assert value == pytest.approx(best.variables[name], abs=1e-4)
