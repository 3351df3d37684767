"""Seeded random schedules of faults, each checked against the table in docs/protocol.md.

A thousand run on `Roll`, a method that costs next to nothing and shows exactly what it was fed.
A few dozen run on the real ones. `SCHEDULES=100000 pytest …` looks harder.
"""

import dataclasses
import random

import numpy as np
import pytest
from support.schedules import FAULTS, GRAPHS, SCHEDULES, TIMEOUT, Schedule, impairments
from support.seeds import seeds
from support.swarms import names, optimum, swarm

from pdesm_ros.methods.outcome import Outcome, Status
from pdesm_ros.methods.settings import StopSettings
from pdesm_ros.offline.network import Network
from pdesm_ros.offline.solver import solve
from pdesm_ros.problem.local import LocalProblem
from pdesm_ros.protocol import epochs
from pdesm_ros.protocol.peer import Peer
from pdesm_ros.protocol.report import State


class Roll:
    """Calls the roll: x ends as the maximum of the part's x0. It fails on a foreign message."""

    max_width = 7
    residual = np.zeros(1)
    primal_residual = dual_residual = None
    changed_at = 0

    def __init__(self, *, settings, stop, graph, problems, coupling, warm):
        self.x = self.v = problems[0].x0[None]
        self.chosen = {}
        self.iteration = self.phase = self._exchanges = 0
        self.outcome = None
        self._mark = hash((graph.names, graph.edges.tobytes(), stop.tolerance)) % 2**40
        self._last = graph.diameter + 1
        self._degree = len(graph.neighbours(problems[0].name))

    def message(self):
        return np.array([[self._mark, self._exchanges, *self.x[0].tolist()]])

    def expected(self):
        return [self.max_width] * self._degree

    def advance(self, heard):
        heard = heard.reshape(-1, self.max_width)
        assert all(row[:2] == [self._mark, self._exchanges] for row in heard.tolist())
        self.x = np.maximum(self.x, heard[:, 2:].max(axis=0, initial=0))
        self._exchanges += 1
        self.iteration, self.phase = divmod(self._exchanges, 2)
        if self.iteration == self._last:
            self.outcome = Outcome(Status.CONVERGED)

    def objective(self):
        return self.residual

    def variables(self, row):
        return {}

    prices = variables

    def task(self, row):
        return None

    def warm(self):
        return None


def answering(name, value):
    return LocalProblem(name=name, x0=value * np.eye(5)[int(name[1:]) - 1])


def roll_call(graph, **network):
    problems = {name: answering(name, 1) for name in graph.names}
    return dataclasses.replace(swarm(graph, dimension=5, **network), problems=problems)


class RollCall(Schedule):
    def recost(self, robot):
        self.values[robot] += 1
        self.network.call(robot, Peer.set_problem, answering(robot, self.values[robot]))

    def has_answered(self, part):
        """Whether each robot of the part has finished on that part's problem, and says so."""
        absent = tuple(robot for robot in self.robots if robot not in part)
        answer = [self.values[robot] if robot in part else 0 for robot in names(5)]
        for robot in part:
            host = self.network.hosts[robot]
            if host.peer.x.tolist() != answer or not self.network.is_settled(host):
                return False
        endings = {(r.outcome.status, r.outcome.robots) for r in map(self.network.report, part)}
        return endings == {(Status.PARTIAL if absent else Status.CONVERGED, absent)}


def check_roll_call(seed):
    draw = random.Random(seed)
    policy = draw.choice(["wait", "continue"])
    scenario = roll_call(
        draw.choice(GRAPHS),
        rate=draw.choice(["max", 10]),
        peer_timeout=TIMEOUT,
        on_peer_loss=policy,
    )
    network = Network(scenario, impairments(draw), seed=seed).start()
    schedule = RollCall(network, draw)
    schedule.strike([*FAULTS, "recost", "twin", "misconfigure"])
    parts = schedule.parts()
    if parts != [schedule.robots] and draw.random() < 0.5:
        for part in parts:  # a finished robot misses nobody until there is work to do
            schedule.recost(part[0])
        if policy == "continue":
            network.until(lambda: all(map(schedule.has_answered, parts)), within=30)
        else:
            network.until(lambda: network.all_are(State.WAITING), within=30, step=0.2)
            assert all(report.missing for report in network.reports().values())
    schedule.mend()
    network.until(lambda: schedule.has_answered(schedule.robots), within=30)


@pytest.mark.parametrize("batch", seeds(4, first=1))
def test_any_schedule_of_faults_ends_as_the_table_says(batch, monkeypatch):
    monkeypatch.setattr(epochs, "create_method", Roll)
    for seed in range(batch, SCHEDULES, 4):
        try:
            check_roll_call(seed)
        except (AssertionError, TimeoutError) as error:
            raise AssertionError(f"seed {seed}: {error}") from error


@pytest.mark.parametrize("seed", range(max(24, SCHEDULES // 100)))
def test_faults_that_lose_no_state_leave_every_iterate_as_it_is(seed):
    draw = random.Random(seed)
    scenario = swarm(
        draw.choice(GRAPHS),
        method=draw.choice(["pdesm", "npdesm", "admm"]),
        stop=StopSettings(max_iterations=40),
        dimension=draw.choice([2, 2, 200]),
        rate=draw.choice(["max", 30]),
        peer_timeout=TIMEOUT,
    )
    network = Network(scenario, impairments(draw), seed=seed)
    for robot in draw.sample(scenario.graph.names, len(scenario.graph.names)):
        network.run(2 * TIMEOUT * draw.random()).start(robot)
    schedule = Schedule(network, draw)
    for _ in range(2):
        schedule.strike(["cut", "deafen", "heal", "freeze", "hold", "garble"])
    schedule.mend()
    network.finish()

    iterates = []
    result = solve(scenario, on_iterate=lambda k, x, v, _: iterates.append((k, x, v)))
    for row, robot in enumerate(scenario.graph.names):
        seen = [(u.k, u.x.tobytes(), u.v.tobytes()) for u in network.hosts[robot].updates]
        assert seen == [(k, x[row].tobytes(), v[row].tobytes()) for k, x, v in iterates]
        report = network.report(robot)
        assert (report.iteration, report.exchanges) == (result.iterations, result.exchanges)
        assert (report.outcome.status, report.epoch) == (result.status, 0)


@pytest.mark.parametrize("seed", range(max(24, SCHEDULES // 100)))
def test_the_real_methods_reach_the_optimum_after_any_schedule(seed):
    draw = random.Random(seed)
    scenario = swarm(
        draw.choice(GRAPHS),
        method=draw.choice(["npdesm", "admm", "admm"]),
        peer_timeout=TIMEOUT,
        on_peer_loss=draw.choice(["wait", "continue"]),
    )
    network = Network(scenario, impairments(draw), seed=seed).start()
    schedule = Schedule(network, draw)
    schedule.strike([*FAULTS, "twin", "misconfigure"])
    schedule.mend()
    network.run(3 * TIMEOUT).finish()
    best = optimum(schedule.robots)
    for report in network.reports().values():
        assert report.outcome.status is Status.CONVERGED
        assert report.position == pytest.approx((best, best), rel=0.02)
