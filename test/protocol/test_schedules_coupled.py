"""The fault schedules, on variables, budgets, tasks, inputs, and teams that change."""

import random

import numpy as np
import pytest
from support.schedules import FAULTS, GRAPHS, SCHEDULES, TIMEOUT, Schedule, impairments
from support.swarms import bias_of, coupled, optimum, point_of, swarm, watching, with_tasks
from support.tracking import Sensors

from pdesm_ros.methods.outcome import Status
from pdesm_ros.offline.network import Network
from pdesm_ros.offline.solver import solve
from pdesm_ros.problem.graph import Graph
from pdesm_ros.protocol.report import State

SEEDS = range(max(8, SCHEDULES // 250))


class Watched(Network):
    """Checks after every call to a robot that no other holds its task."""

    def give(self, host, method, *arguments):
        super().give(host, method, *arguments)
        if host.alive and (task := host.peer.task(self.now + host.clock)):
            holders = [h.name for h in self.live() if h.peer.task(self.now + h.clock) == task]
            assert holders in ([], [host.name]), f"{holders} hold {task} at {self.now} s"


class ChangingTeam(Schedule):
    """Robots also leave, and others join with a file that names one or two members."""

    def __init__(self, network, draw, make):
        super().__init__(network, draw)
        self._make = make
        self._files = dict.fromkeys(self.robots, network.scenario)

    def join(self, robot):
        name = f"r{len(self._files) + 1}"
        known = sorted({robot, self.draw.choice(self.robots)})
        self._files[name] = self._make(Graph([name, *known], [(name, other) for other in known]))
        self.robots = (*self.robots, name)
        self.restart(name)

    def leave(self, robot):
        """Only a robot that the team hears can say goodbye."""
        if len(self.robots) > 2:
            self.mend()
            self.network.run(2 * TIMEOUT).finish(within=60).leave(robot)
            self.robots = tuple(name for name in self.robots if name != robot)

    def restart(self, robot):
        if robot in self.network.hosts:
            self.network.kill(robot)
        self.network.start(robot, scenario=self._files[robot])

    def _neighbour(self, robot):
        return self.draw.choice([name for name in self.robots if name != robot])


def begin(seed, make, **settings):
    draw = random.Random(seed)
    settings |= {"peer_timeout": TIMEOUT, "on_peer_loss": draw.choice(["wait", "continue"])}
    network = Watched(make(draw.choice(GRAPHS), **settings), impairments(draw), seed=seed)
    return network.start(), draw, lambda graph: make(graph, **settings)


def settle(schedule):
    schedule.mend()
    reports = schedule.network.run(2 * TIMEOUT).finish(within=120).reports()
    assert {r: e.outcome.status for r, e in reports.items()} == dict.fromkeys(
        schedule.robots, Status.CONVERGED
    )
    return reports


def assert_shared_out(network, robots):
    """With equal weights, each robot gives up an equal part of what the budget lacks."""
    lacking = max(0, sum(map(point_of, robots)) - 10) / len(robots)
    for robot in robots:
        held = network.hosts[robot].peer.variables[f"{robot}.kw"]
        assert held == pytest.approx([point_of(robot) - lacking], abs=0.02 * point_of(max(robots)))


def assert_assigned(reports):
    first = sorted(reports, key=point_of)[:3]
    tasks = [f"t{number}" for number in range(4 - len(first), 4)]
    assert {r: e.task for r, e in reports.items() if e.task} == dict(zip(first, tasks, strict=True))


@pytest.mark.parametrize("make", [coupled, with_tasks])
@pytest.mark.parametrize("seed", SEEDS[::2])
def test_faults_that_lose_no_state_leave_variables_prices_and_tasks_as_solve_has_them(seed, make):
    draw = random.Random(seed)
    scenario = make(draw.choice(GRAPHS), rate=draw.choice(["max", 30]), peer_timeout=TIMEOUT)
    network = Watched(scenario, impairments(draw), seed=seed).start()
    schedule = Schedule(network, draw)
    schedule.strike(["cut", "deafen", "heal", "freeze", "hold", "garble"])
    result = solve(scenario)
    for robot, report in settle(schedule).items():
        held = network.hosts[robot].peer.variables
        np.testing.assert_equal(held, result.robots[robot].variables)
        assert (report.iteration, report.exchanges) == (result.iterations, result.exchanges)
        assert report.task == result.assignment.get(robot)


@pytest.mark.parametrize("seed", SEEDS)
def test_only_a_majority_spends_a_budget_and_all_share_it_in_the_end(seed):
    network, draw, _ = begin(seed, coupled)
    schedule = Schedule(network, draw)
    schedule.strike([*FAULTS, "split", "split"])
    for host in network.run(4 * TIMEOUT).live():
        assert all(2 * len(outcome.robots) < len(schedule.robots) for outcome in host.outcomes)
        report = network.report(host.name)
        if report.state is State.DONE and network.scenario.network.on_peer_loss == "continue":
            assert 2 * len(report.missing) < len(schedule.robots)
    settle(schedule)
    assert_shared_out(network, schedule.robots)


@pytest.mark.parametrize("seed", range(4 * len(SEEDS)))
def test_no_two_robots_ever_hold_one_task(seed):
    network, draw, make = begin(seed, with_tasks, open=seed % 2 == 1)
    schedule = ChangingTeam(network.finish(), draw, make)
    for _ in range(2):
        schedule.strike([*FAULTS, "split", "split", *["join", "leave"] * 2 * (seed % 2)])
        network.run(6 * TIMEOUT * draw.random())
    assert_assigned(settle(schedule))


@pytest.mark.parametrize("seed", SEEDS)
def test_a_team_that_changes_ends_on_the_optimum_of_its_members(seed):
    network, draw, make = begin(seed, coupled if seed % 2 else swarm, open=True)
    schedule = ChangingTeam(network.finish(), draw, make)
    schedule.strike(["join", "leave"])
    schedule.strike([*FAULTS, *["join", "leave"] * 3])
    reports = settle(schedule)
    if seed % 2:
        assert_shared_out(network, schedule.robots)
    else:
        positions = [report.position for report in reports.values()]
        np.testing.assert_allclose(positions, optimum(schedule.robots), rtol=0.02)


@pytest.mark.parametrize("seed", SEEDS)
def test_robots_track_again_after_any_schedule_and_converge_at_rest(seed):
    method = "npdesm" if seed % 4 == 3 else "admm"
    network, draw, _ = begin(seed, watching, method=method, timeout=0.4)
    schedule, sensors = Schedule(network, draw), Sensors(network, seed)
    schedule.strike([*FAULTS, "hold", "split"])
    schedule.mend()
    network.run(2 * TIMEOUT).until(lambda: network.all_are(State.TRACKING), within=30)
    before = network.report("r1").iteration
    network.until(lambda: network.report("r1").iteration > before + 20, within=30)
    sensors.resting = network.now
    best = sensors.target + np.mean([bias_of(robot) for robot in schedule.robots], axis=0)
    for report in settle(schedule).values():
        assert report.position == pytest.approx(best, abs=0.02)
