"""Robots that start late, die, freeze, fail or lose touch: one row of the fault table each."""

import dataclasses

import numpy as np
import pytest
from support.swarms import ENDLESS, names, optimum, pulled_to, swarm

from pdesm_ros.methods.outcome import Status
from pdesm_ros.methods.settings import MethodSettings
from pdesm_ros.offline.network import Impairments, Network
from pdesm_ros.offline.solver import solve
from pdesm_ros.problem.graph import Graph
from pdesm_ros.problem.local import LocalProblem
from pdesm_ros.problem.point_terms import SquaredDistance
from pdesm_ros.protocol.frames import decode
from pdesm_ros.protocol.peer import Peer
from pdesm_ros.protocol.report import State


def assert_solved(network, part):
    absent = tuple(robot for robot in network.scenario.graph.names if robot not in part)
    reports = [network.report(robot) for robot in part]
    for report in reports:
        assert report.outcome.status is (Status.PARTIAL if absent else Status.CONVERGED)
        assert report.outcome.robots == absent
        assert report.position == pytest.approx((optimum(part),) * 2, rel=0.01)


def under_way(scenario):
    network = Network(scenario).start()
    return network.until(lambda: network.report("r1").iteration >= 3, step=0.005)


def test_every_robot_names_the_one_that_is_late():
    network = Network(swarm(Graph.path(names(6)))).start(*names(5)).run(2.5)
    for robot, report in network.reports().items():
        assert (report.state, report.missing) == (State.WAITING, ("r6",))
        assert "waiting for r6" in report.message
        assert [n.level for n in network.hosts[robot].notices if "r6" in n.text] == ["warning"]
    assert [(link.silent, link.age) for link in network.report("r5").links][1] == (True, None)
    assert_solved(network.run(100).start("r6").finish(), names(6))


@pytest.mark.parametrize("seed", range(10))
def test_a_late_robot_is_not_told_that_it_waits_for_itself(seed):
    network = Network(swarm(), Impairments(loss=0.3, delay=(0.001, 0.05)), seed=seed)
    network.start(*names(3)).run(3).start("r4")
    for _ in range(100):
        assert "r4" not in network.run(0.01).report("r4").missing


def test_with_wait_the_swarm_holds_through_a_silence_and_resumes_unchanged():
    scenario = swarm(Graph.path(names(5)))
    network = under_way(scenario)
    network.isolate("r5")
    assert network.run(4.5).all_are(State.RUNNING)
    assert network.run(1.5).all_are(State.WAITING)
    assert network.report("r1").missing == ("r5",)
    assert network.report("r5").missing == ("r4",)
    network.run(60).heal()
    assert not any(report.missing for report in network.run(0.7).reports().values())
    assert np.array_equal(network.finish().hosts["r1"].peer.x, solve(scenario).robots["r1"].x)


@pytest.mark.parametrize("policy", ["wait", "continue"])
@pytest.mark.parametrize("when", [0, 0.002, 0.004, 0.03, 0.15, 2])
def test_a_robot_that_is_killed_rejoins_and_the_others_keep_their_estimates(policy, when):
    network = Network(swarm(on_peer_loss=policy)).start().run(when)
    network.kill("r2")
    network.run(1).call("r4", Peer.pause)
    kept = network.run(0.1).hosts["r1"].peer.x
    network.start("r2").run(1)
    if when > 0.01:  # or else it had no estimate to keep
        assert np.array_equal(network.hosts["r1"].peer.x, kept)
    network.call("r4", Peer.start)
    assert_solved(network.finish(), names(4))
    assert len({(r.iteration, r.exchanges) for r in network.reports().values()}) == 1


@pytest.mark.parametrize("before_the_end", [1, 2, 3])
def test_nobody_leaves_while_a_robot_killed_in_the_last_exchanges_is_missing(before_the_end):
    scenario = swarm(Graph.path(names(6)), rate="max")
    last = solve(scenario).exchanges - before_the_end
    network = Network(scenario).start(once=True)
    network.until(lambda: network.report("r6").exchanges >= last, step=0.0002).kill("r6")
    assert network.run(30).report("r1").state is State.DONE
    assert len(network.live()) == 5
    network.start("r6", once=True).until(lambda: not network.live())
    assert_solved(network, names(6))


@pytest.mark.parametrize("policy", ["wait", "continue"])
def test_a_lost_last_message_is_sent_again_before_its_sender_leaves(policy):
    scenario = swarm(on_peer_loss=policy)
    last, losses = solve(scenario).exchanges - 1, iter(range(6))
    network = Network(scenario)
    network.filter = lambda sender, _, frame: (
        sender != "r1" or decode(frame).exchange < last or next(losses, None) is None
    )
    network.start(once=True).until(lambda: not network.live(), within=10)
    assert next(losses, None) is None
    assert_solved(network, names(4))


@pytest.mark.parametrize("policy", ["wait", "continue"])
def test_a_finished_robot_stays_finished_when_the_others_leave(policy):
    network = Network(swarm(on_peer_loss=policy)).start("r1").start("r2", "r3", "r4", once=True)
    report = network.run(30).report("r1")
    assert [outcome.status for outcome in network.hosts["r1"].outcomes] == [Status.CONVERGED]
    assert (report.state, report.missing) == (State.DONE, ("r2", "r4"))


def test_with_continue_a_robot_that_never_starts_is_left_out_until_it_does():
    network = Network(swarm(on_peer_loss="continue")).start("r1", "r2", "r3")
    assert network.run(4).all_are(State.WAITING)
    assert_solved(network.finish(), names(3))
    assert "without r4" in network.report("r2").message
    assert_solved(network.start("r4").run(1).finish(), names(4))


def test_with_continue_parts_solve_their_own_problems_and_merge_when_healed():
    network = under_way(swarm(Graph.ring(names(6)), on_peer_loss="continue"))
    network.isolate("r1", "r2")
    network.finish()
    assert_solved(network, ["r1", "r2"])
    assert_solved(network, ["r3", "r4", "r5", "r6"])
    network.heal()
    assert_solved(network.run(1).finish(), names(6))


def test_both_ends_drop_a_link_that_works_one_way():
    network = under_way(swarm(Graph.path(names(4)), on_peer_loss="continue"))
    network.cuts.add(("r2", "r3"))
    network.finish()
    assert_solved(network, ["r1", "r2"])
    assert_solved(network, ["r3", "r4"])
    network.call("r4", Peer.reset)
    assert network.run(30).hosts["r2"].peer.resets == 0
    assert len(network.hosts["r2"].outcomes) == 1


def test_a_ring_that_loses_a_link_deepens_its_consensus_and_still_converges():
    scenario = swarm(Graph.ring(names(5)), method=MethodSettings(depth=3), on_peer_loss="continue")
    network = under_way(scenario)
    network.cut("r1", "r5")
    network.until(lambda: network.report("r3").epoch > 0).run(0.2)
    assert max(decode(frame).phase for frame in network.hosts["r3"].sent[-20:]) == 4
    assert_solved(network.finish(), names(5))


def test_a_robot_that_was_frozen_does_not_blame_its_neighbours():
    scenario = swarm(Graph.path(names(2)), on_peer_loss="continue")
    network = under_way(scenario)
    network.freeze("r1", 60)
    network.freeze("r2", 60.5)
    network.finish()
    assert network.report("r1").epoch == 0
    assert [notice.level for notice in network.hosts["r1"].notices] == ["info"]


def test_robots_whose_process_is_slow_to_start_do_not_complain_of_each_other():
    network = Network(swarm()).start()
    for robot in names(4):
        network.freeze(robot, 3)
    network.finish()
    assert {notice.level for host in network.live() for notice in host.notices} == {"info"}


def test_a_missing_clock_is_named_and_is_not_silence():
    scenario = swarm(Graph.path(names(3)), on_peer_loss="continue")
    network = under_way(scenario)
    network.hosts["r3"].ticking = False
    for report in network.run(60).reports().values():
        assert (report.state, report.missing, report.epoch) == (State.WAITING, (), 0)
        assert "clock of r3" in report.message
    assert any("/clock" in notice.text for notice in network.hosts["r3"].notices)
    network.hosts["r3"].ticking = True
    assert np.array_equal(network.finish().hosts["r1"].peer.x, solve(scenario).robots["r1"].x)


def test_a_rate_slower_than_the_timeout_is_not_silence():
    network = Network(swarm(stop=ENDLESS, rate=0.05, on_peer_loss="continue")).start().run(1)
    for _ in range(20):
        report = network.run(3).report("r1")
        assert (report.state, report.epoch) == (State.RUNNING, 0)
    assert "every 20 s" in report.message
    assert report.iteration >= 2


class Brittle:
    """A user's term that breaks after so many calls."""

    def __init__(self, calls):
        self.calls = calls

    def value(self, x):
        return float(x @ x)

    def subgradient(self, x, epsilon):
        self.calls -= 1
        if self.calls < 0:
            raise ZeroDivisionError("the sensor is unplugged \ud800")
        return 2 * x


@pytest.mark.parametrize("calls", [0, 20])
def test_a_failure_reaches_every_robot_and_a_new_cost_ends_it(calls):
    scenario = swarm(Graph.path(names(4)), method="npdesm")
    broken = LocalProblem(name="r4", x0=[0, 0], objective=[Brittle(calls)])
    scenario = dataclasses.replace(scenario, problems={**scenario.problems, "r4": broken})
    network = Network(scenario).start().finish()
    for robot, report in network.reports().items():
        assert (report.outcome.status, report.outcome.robots) == (Status.FAILED, ("r4",))
        assert all(word in report.message for word in ("r4", "Brittle", "unplugged"))
        assert [notice.level for notice in network.hosts[robot].notices] == ["error"]
    network.call("r4", Peer.set_problem, pulled_to("r4", 16))
    assert_solved(network.finish(), names(4))


def test_numbers_too_large_to_send_end_the_run_instead_of_hanging_it():
    scenario = swarm(method=MethodSettings(name="pdesm", step=0.1))
    huge = LocalProblem(name="r2", x0=[1e250, 0], objective=[SquaredDistance()])
    with np.errstate(over="ignore"):
        problems = {**scenario.problems, "r2": huge}
        network = Network(dataclasses.replace(scenario, problems=problems)).start().finish()
        assert {r.outcome.status for r in network.reports().values()} == {Status.DIVERGED}


class TestProximity:
    @staticmethod
    def network(graph, **settings):
        scenario = swarm(graph, **settings)
        object.__setattr__(scenario, "proximity", 1.0)  # the protocol needs no bodies
        return Network(scenario).start().finish()

    @staticmethod
    def move(network, **nearby):
        for robot, others in nearby.items():
            network.call(robot, Peer.set_nearby, others)
        return network.run(1).finish()

    def test_links_follow_the_robots(self):
        network = self.network(Graph.path(names(3)))
        self.move(network, r2=["r1"], r3=[])
        assert_solved(network, ["r1", "r2"])
        assert_solved(network, ["r3"])
        self.move(network, r1=["r3", "r2"], r3=["r1"])
        assert_solved(network, names(3))
        assert network.hosts["r1"].peer.listens_to == ("r2", "r3")

    def test_a_link_needs_both_ends(self):
        network = self.network(Graph.path(names(3)))
        assert self.move(network, r1=["r2", "r3"]).run(20).report("r1").epoch == 0
        assert network.all_are(State.DONE)
        self.move(network, r3=[])
        assert_solved(network.run(20), ["r1", "r2"])

    def test_a_robot_that_missed_the_farewell_does_not_wait_for_one_that_turned_away(self):
        network = self.network(Graph.path(names(2)))
        network.cut("r1", "r2")
        network.call("r2", Peer.set_nearby, [])
        network.call("r1", Peer.reset)
        network.run(10).heal()
        assert_solved(network.finish(), ["r1"])

    def test_unknown_names_and_fixed_graphs_are_refused(self):
        with pytest.raises(ValueError, match="'r9' is not one of the robots"):
            self.network(Graph.path(names(2))).call("r1", Peer.set_nearby, ["r9"])
        with pytest.raises(ValueError, match="only a proximity graph"):
            Network(swarm()).start().call("r1", Peer.set_nearby, ["r2"])
