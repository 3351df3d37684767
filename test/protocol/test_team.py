"""Robots that join an open team and leave it, and parts that share budgets and tasks."""

import dataclasses
import json

import numpy as np
import pytest
from support.swarms import coupled, names, optimum, swarm, with_tasks

from pdesm_ros.methods.outcome import Status
from pdesm_ros.offline.network import Impairments, Network
from pdesm_ros.offline.solver import solve
from pdesm_ros.problem.graph import Graph
from pdesm_ros.protocol.frames import VERSION, Frame, encode
from pdesm_ros.protocol.peer import Peer
from pdesm_ros.protocol.report import State

OWN_EDGES = Graph(["r5", "r1", "r3"], [("r5", "r1"), ("r5", "r3")])
WHOLE_RING = Graph.ring(names(5))


def assert_team(network, members):
    network.run(1.5).finish(within=30)
    assert sorted(host.name for host in network.live()) == sorted(members)
    for report in network.reports().values():
        assert (report.outcome.status, report.missing) == (Status.CONVERGED, ())
        assert report.position == pytest.approx((optimum(members),) * 2, rel=0.01)


def never_partial(network):
    statuses = {outcome.status for host in network.hosts.values() for outcome in host.outcomes}
    return statuses == {Status.CONVERGED}


@pytest.mark.parametrize("policy", ["wait", "continue"])
@pytest.mark.parametrize("graph", [OWN_EDGES, WHOLE_RING], ids=["own edges", "whole graph"])
def test_a_fifth_robot_joins_warm_and_leaves_without_being_missed(graph, policy):
    settings = {"open": True, "on_peer_loss": policy, "rate": "max"}
    network = Network(swarm(**settings), Impairments(loss=0.1)).start().finish()
    updates = network.hosts["r2"].updates
    updates.clear()
    assert_team(network.start("r5", scenario=swarm(graph, **settings)), names(5))
    assert min(update.x[0] for update in updates) > optimum(names(4)) / 2
    network.leave("r5")
    network.until(lambda: network.all_are(State.DONE) and len(network.live()) == 4, within=1)
    assert_team(network.run(20), names(4))
    assert network.hosts["r1"].peer.listens_to == ("r2", "r4")
    assert not [each for each in network.hosts["r5"].notices if "epoch" in each.text]
    assert never_partial(network)


def test_an_open_team_with_one_file_makes_the_iterates_of_solve():
    scenario = swarm(open=True)
    network = Network(scenario).start().finish()
    assert np.array_equal(network.hosts["r1"].peer.x, solve(scenario).robots["r1"].x)


@pytest.mark.parametrize("policy", ["wait", "continue"])
def test_the_neighbours_of_robots_that_leave_link_up_and_take_them_back(policy):
    network = Network(swarm(Graph.path(names(5)), open=True, on_peer_loss=policy)).start().finish()
    network.leave("r2")
    network.leave("r3")
    assert_team(network, ["r1", "r4", "r5"])
    assert_team(network.run(20).start("r2"), ["r1", "r2", "r4", "r5"])
    assert never_partial(network)


def test_a_robot_that_joined_is_a_member_like_any_other():
    network = Network(swarm(open=True)).start().finish()
    late = swarm(Graph.path(["r5", "r1"]), open=True)
    assert_team(network.start("r5", scenario=late), names(5))
    network.kill("r1")
    assert_team(network.start("r1"), names(5))
    network.kill("r5")
    network.call("r3", Peer.reset)
    assert network.run(7).report("r3").missing == ("r5",)
    assert_team(network.start("r5", scenario=late), names(5))
    network.leave("r1")
    assert_team(network, names(5)[1:])


def test_a_newcomer_does_not_make_the_team_wait_for_others_in_its_file():
    network = Network(swarm(open=True)).start().finish()
    later = swarm(Graph.ring(names(6)), open=True)
    assert_team(network.start("r5", scenario=later), names(5))
    assert_team(network.start("r6", scenario=later), names(6))


def test_robots_that_exit_with_the_result_leave_it_standing_until_the_next_change():
    network = Network(swarm(open=True)).start("r1", "r2").start("r3", "r4", once=True).run(30)
    assert [len(host.outcomes) for host in network.live()] == [1, 1]
    network.call("r1", Peer.reset)
    assert_team(network, names(2))


@pytest.mark.parametrize(
    ("team", "newcomer", "words"),
    [
        ({}, {}, ["graph", "network.open: true"]),
        ({}, {"open": True}, ["network.open (r1: left out; r5: true)"]),
        ({"open": True}, {}, ["network.open (r1: true; r5: left out)"]),
        ({"open": True}, {"open": True, "dimension": 3}, ["dimension (r1: 2; r5: 3)"]),
    ],
)
def test_a_newcomer_is_told_why_it_is_refused_and_the_team_goes_on(team, newcomer, words):
    network = Network(swarm(**team)).start().finish()
    report = network.start("r5", scenario=swarm(WHOLE_RING, **newcomer)).run(4).report("r5")
    assert (report.state, report.involved) == (State.REFUSED, ("r1", "r5"))
    assert all(word in report.message for word in words), report.message
    assert {(r.state, r.epoch) for r in map(network.report, names(4))} == {(State.DONE, 0)}
    assert "did not let r5 join" in network.hosts["r1"].notices[-1].text


def test_requests_to_join_that_lead_nowhere_are_bounded_and_forgotten():
    network = Network(swarm(open=True)).start().finish()
    peer = network.hosts["r1"].peer
    terms = peer._machine._transmitter.configuration
    for name in ["not a name", "r1", *(f"ghost{number}" for number in range(50))]:
        text = json.dumps({"digest": 1, "terms": terms, "name": name}).encode()
        network.call("r1", Peer.receive_join, encode(Frame(VERSION, *[1] * 6, None, text, ())))
    network.call("r1", Peer.receive_join, bytes(16))
    assert (len(peer.listens_to), network.report("r1").dropped) == (18, 2)
    assert (network.run(6).report("r1").epoch, peer.listens_to) == (0, ("r2", "r4"))


def use_of(network, robots):
    return sum(network.hosts[robot].peer.variables[f"{robot}.kw"].item() for robot in robots)


def test_a_newcomer_brings_its_variables_and_shares_the_budget():
    network = Network(coupled(open=True)).start().finish()
    network.start("r5", scenario=coupled(OWN_EDGES, open=True)).run(2).finish()
    best = solve(coupled(WHOLE_RING))
    for host in network.live():
        own = f"{host.name}.kw"
        assert host.peer.variables[own] == pytest.approx(best.variables[own], abs=0.05)
        assert host.peer.prices["grid"] == pytest.approx(best.prices["grid"], rel=0.01)


def test_a_newcomer_whose_variable_has_another_size_refuses_itself():
    network = Network(coupled(open=True)).start().finish()
    network.start("r5", scenario=coupled(OWN_EDGES, meet=3, open=True)).run(3)
    assert "meet has size 3 and the team's has size 2" in network.report("r5").message
    assert {network.report(robot).outcome.status for robot in names(4)} == {Status.CONVERGED}


def test_each_neighbour_is_sent_only_what_both_hold():
    scenario, heard = coupled(), []
    network = Network(scenario)
    network.filter = lambda sender, listener, frame: heard.append(frame) is None
    network.start().finish()
    private = [update for host in network.live() for update in host.peer.variables.items()]
    numbers = np.concatenate([np.frombuffer(frame) for frame in heard])
    secrets = np.concatenate([value for name, value in private if name.endswith(".kw")])
    assert len(secrets) == 4 and not np.isin(secrets[secrets != 0], numbers).any()
    for name, value in private:
        robot = name.partition(".")[0]
        if robot in names(4):
            assert np.array_equal(value, solve(scenario).robots[robot].variables[name])


def test_robots_that_disagree_on_a_budget_refuse_each_other():
    network = Network(coupled()).start(*names(3)).start("r4", scenario=coupled(limit=11)).run(3)
    assert network.all_are(State.REFUSED)
    assert "disagree on budgets" in network.report("r2").message


@pytest.mark.parametrize("when", [0.05, 20])
def test_only_a_majority_takes_over_a_budget(when):
    network = Network(coupled(WHOLE_RING, on_peer_loss="continue", peer_timeout=1)).start()
    network.run(when).isolate("r1", "r2")
    network.run(2).until(lambda: network.report("r4").outcome)
    assert network.report("r4").outcome.status is Status.PARTIAL
    assert use_of(network, ["r3", "r4", "r5"]) == pytest.approx(10, rel=0.01)
    for report in map(network.report, ["r1", "r2"]):
        assert (report.state, report.involved) == (State.WAITING, ("r3", "r4", "r5"))
        assert "2 of 5 robots are not a majority" in report.message
        assert "the budget grid" in report.message
    network.heal()
    assert use_of(network.run(1).finish(), names(5)) == pytest.approx(10, rel=0.01)


def test_neither_half_is_a_majority():
    network = Network(with_tasks(on_peer_loss="continue")).start().finish()
    network.isolate("r1", "r2")
    assert network.run(60).all_are(State.WAITING)
    assert {report.task for report in network.reports().values()} == {None}


def held_tasks(network):
    tasks = [report.task for report in network.reports().values() if report.task]
    assert len(tasks) == len(set(tasks)), tasks
    return tasks


def test_a_task_is_given_anew_only_after_a_chain_of_cuts_has_reached_its_holder():
    scenario = with_tasks(Graph.path(names(7)), on_peer_loss="continue", peer_timeout=1)
    network = Network(scenario).start().finish()
    assert network.report("r1").task == "t1"
    for delay, link in [(0, ("r3", "r4")), (0.7, ("r2", "r3")), (1.4, ("r1", "r2"))]:
        network.at(network.now + delay, network.cut, *link)
    network.run(1.2).until(lambda: len(held_tasks(network)) == 3 and network.report("r4").task)
    assert [network.report(robot).task for robot in names(3)] == [None] * 3


def test_a_robot_that_was_frozen_lets_go_of_its_task_before_it_hears_anything():
    network = Network(with_tasks(on_peer_loss="continue")).start().finish()
    network.freeze("r1", 30)
    network.isolate("r1")
    network.run(10).until(lambda: network.report("r4").task and held_tasks(network), step=0.5)
    assert network.run(25).report("r1").task is None


def test_robots_keep_their_tasks_when_others_exit_with_the_result():
    scenario = with_tasks(Graph.path(names(5)), on_peer_loss="continue")
    network = Network(scenario).start("r1", "r3", "r4", "r5").start("r2", once=True).run(60)
    assert (network.report("r1").task, network.all_are(State.DONE)) == ("t1", True)
    network.call("r5", Peer.reset)
    assert "r1, which may still hold a task" in network.run(60).report("r4").message
    assert held_tasks(network) == ["t1"]


def test_a_minority_takes_in_no_newcomers():
    settings = {"open": True, "on_peer_loss": "continue"}
    network = Network(with_tasks(**settings)).start().finish()
    network.isolate("r1", "r2")
    network.run(8).start("r5", scenario=with_tasks(Graph.path(["r5", "r1"]), **settings))
    assert held_tasks(network.run(30)) == []
    network.heal()
    assert len(held_tasks(network.run(2).finish())) == 3


def test_a_task_that_is_given_up_on_purpose_goes_to_another_robot_at_once():
    network = Network(with_tasks(open=True)).start().finish()
    network.leave("r1")
    network.until(lambda: len(held_tasks(network)) == 3 and network.report("r4").task, within=1)


def test_budgets_and_tasks_need_one_timeout_under_continue():
    scenario = with_tasks(on_peer_loss="continue")
    hasty = dataclasses.replace(scenario.network, peer_timeout=1)
    network = Network(scenario).start(*names(3))
    network.start("r4", scenario=dataclasses.replace(scenario, network=hasty))
    assert "r4: continue after 1 s" in network.run(2).report("r2").message
