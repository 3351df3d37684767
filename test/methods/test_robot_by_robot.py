"""Robots that hear only their neighbours take the very iterates of the stacked solver."""

import numpy as np
import pytest
from support.lockstep import Lockstep, finish, scenario_of, whole_swarm
from support.random_problems import TOPOLOGIES, random_swarm

from pdesm_ros import Graph, Linear, LocalProblem, Schedule, SquaredDistance, load_scenario, solve

METHODS = {
    "pdesm": {"name": "pdesm"},
    "npdesm": {},
    "pipelined": {"pipelined": True},
    "admm": {"name": "admm"},
    "given steps": {"step": Schedule(scale=1, power=0.6), "epsilon": Schedule(scale=0.1)},
}
every_method = pytest.mark.parametrize("method", METHODS.values(), ids=METHODS)


def assert_alike(robots, whole):
    for attribute in ("outcome", "iteration", "exchanges", "chosen"):
        assert robots.agreed(attribute) == getattr(whole, attribute), attribute
    np.testing.assert_array_equal(robots.stacked("x"), whole.x)
    np.testing.assert_array_equal(robots.stacked("v"), whole.v)


def run_both(scenario):
    robots, whole = Lockstep(scenario).finish(), finish(whole_swarm(scenario))
    assert_alike(robots, whole)
    return whole.outcome


@every_method
@pytest.mark.parametrize(("seed", "topology"), list(enumerate(TOPOLOGIES)))
def test_the_iterates_are_the_same_to_the_last_bit(method, seed, topology):
    swarm = random_swarm(seed, robots=5, topology=topology)
    count = 40 if method.get("name") == "admm" else 130
    run_both(scenario_of(swarm.graph, swarm.problems, max_iterations=count, **method))


@pytest.mark.parametrize("name", ["pdesm", "npdesm", "admm"])
class TestAllRobotsStopTogether:
    def test_when_converged(self, name):
        assert run_both(load_scenario("paper", [f"method.name={name}"])).status == "converged"

    def test_when_infeasible(self, name):
        swarm = random_swarm(1, robots=4, dimension=2, terms=["distance"], sets=[], miss=0.2)
        outcome = run_both(scenario_of(swarm.graph, swarm.problems, name=name))
        assert (outcome.status, outcome.robots) == ("infeasible", swarm.in_conflict)

    def test_when_unbounded(self, name):
        problems = [LocalProblem(name=f"r{i}", x0=[i], objective=[Linear(c=[i])]) for i in range(3)]
        graph = Graph.path([problem.name for problem in problems])
        assert run_both(scenario_of(graph, problems, name=name)).status == "diverged"


def test_all_robots_stop_together_on_a_blow_up():
    swarm = random_swarm(0, robots=5, topology="path", terms=["squared_distance"], sets=[])
    scenario = scenario_of(swarm.graph, swarm.problems, name="pdesm", step=1e3)
    assert run_both(scenario).status == "diverged"


def ring(robots, **settings):
    problems = [
        LocalProblem(name=f"r{i}", x0=[0, 0], objective=[SquaredDistance(point=[i, i % 3])])
        for i in range(robots)
    ]
    return scenario_of(Graph.ring([problem.name for problem in problems]), problems, **settings)


@every_method
def test_a_message_is_no_wider_in_a_larger_swarm(method):
    widest = [
        max(Lockstep(ring(robots, tolerance=0, max_iterations=70, **method)).finish().widths)
        for robots in (4, 12)
    ]
    assert widest[1] <= widest[0]


@pytest.mark.parametrize("method", [{}, {"name": "admm"}], ids=["npdesm", "admm"])
def test_a_warm_start_finds_the_new_optimum_after_a_robot_has_left(method):
    warm = Lockstep(ring(6, **method)).finish().warm()
    smaller = ring(5, **method)
    robots = Lockstep(smaller, warm).finish()
    assert robots.agreed("outcome").status == "converged"
    assert robots.stacked("x") == pytest.approx(np.tile([2, 0.8], (5, 1)), abs=5e-3)


def test_a_cold_robot_can_join_warm_ones():
    warm = Lockstep(ring(4)).finish().warm()
    robots = Lockstep(ring(5), warm).finish()
    assert robots.stacked("x") == pytest.approx(np.tile([2, 0.8], (5, 1)), abs=5e-3)


class TestThePipelinedNormaliser:
    def test_an_iteration_takes_one_exchange(self):
        short, long = (
            solve(ring(8, pipelined=True, tolerance=0, max_iterations=count)) for count in (50, 250)
        )
        assert long.exchanges - short.exchanges == 200

    def test_all_robots_use_the_peak_of_the_block_before_last(self):
        scenario = ring(8, pipelined=True, step=Schedule(scale=1, power=0.6), tolerance=0)
        block = scenario.graph.diameter
        points = np.array([problem.objective[0].point for problem in scenario.problems.values()])
        laplacian = 2 * np.eye(8) - np.roll(np.eye(8), 1, axis=0) - np.roll(np.eye(8), -1, axis=0)
        robots, true, used = Lockstep(scenario), [], []
        for k in range(10 * block):
            x, v = robots.stacked("x"), robots.stacked("v")
            both = np.hstack([x - points + laplacian @ (x + v), laplacian @ x])
            true.append(np.linalg.norm(both, axis=1).max())
            while robots.agreed("iteration") == k:
                robots.exchange()
            used.append(robots.agreed("delta"))
        assert used[: 2 * block] == pytest.approx([true[0]] * 2 * block)
        for k in range(2 * block, len(used)):
            end = (k // block - 1) * block + 1
            assert used[k] == pytest.approx(max(true[end - block : end]))
