"""Assignments are whole and exactly optimal."""

import json

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment
from support.lockstep import Lockstep
from support.random_problems import TOPOLOGIES, random_graph

from pdesm_ros import (
    Graph,
    MethodSettings,
    Robot,
    SquaredDistance,
    build_scenario,
    load_scenario,
    solve,
)


def scenario_for(costs, graph, **settings):
    """`costs` has a row for each robot, with inf for a task that it cannot do."""
    robots = {
        name: Robot(task_costs={f"t{at}": cost for at, cost in enumerate(row) if cost < np.inf})
        for name, row in zip(graph.names, costs.tolist(), strict=True)
    }
    tasks = {f"t{at}": [at, 0] for at in range(costs.shape[1])}
    return build_scenario(graph=graph, robots=robots, tasks=tasks, **settings)


def random_costs(seed):
    rng = np.random.default_rng(seed)
    shape = rng.integers(1, 13, size=2)
    costs = [
        rng.uniform(0, 10, shape),
        rng.integers(0, 3, shape).astype(float),  # many ties
        np.add.outer(rng.normal(size=shape[0]), rng.normal(size=shape[1])),  # nothing but ties
        rng.normal(size=shape) * 10.0 ** rng.integers(-6, 7),
    ][seed % 4]
    costs[rng.random(shape) < [0, 0.3, 0.8][seed % 3]] = np.inf
    return costs, random_graph(rng, rng.choice(TOPOLOGIES), [f"r{i}" for i in range(shape[0])])


def assert_optimal(result, costs):
    possible = np.isfinite(costs)
    dear = 100 * costs.size * (np.abs(costs[possible]).max(initial=0) or 1)
    best = costs[linear_sum_assignment(np.where(possible, costs, dear))]
    best = best[np.isfinite(best)]
    pairs = [(i, int(task[1:])) for i, task in enumerate(result.assignment.values()) if task]
    assert result.status == "converged"
    assert len({task for _, task in pairs}) == len(pairs) == len(best)
    for total in (result.objective, sum(costs[pair] for pair in pairs)):
        assert total == pytest.approx(best.sum(), abs=1e-14 * dear)


def test_seeded_assignments_equal_scipys():
    for seed in range(200):
        costs, graph = random_costs(seed)
        assert_optimal(solve(scenario_for(costs, graph)), costs)


@pytest.mark.parametrize("crowded", [False, True], ids=["spread", "all want the same tasks"])
def test_fifty_robots_on_a_ring(crowded):
    robots, tasks = np.random.default_rng(0).uniform(-5, 5, size=(2, 50, 2))
    costs = np.linalg.norm(robots[:, None] / (50 if crowded else 1) - tasks, axis=2)
    result = solve(scenario_for(costs, Graph.ring([f"r{i}" for i in range(50)])))
    assert_optimal(result, costs)
    assert result.exchanges <= 2_500


@pytest.mark.parametrize("case", ["all_tied", "spare_tasks", "twenty"])
def test_the_lab_cases(lab, case):
    result = solve(load_scenario(lab / "tasks" / case / "scenario.yaml"))
    expected = json.loads((lab / "tasks" / case / "expected.json").read_text())
    assert result.status == "converged"
    assert result.objective == pytest.approx(expected["objective"], rel=1e-5)
    assert result.exchanges <= 600


@pytest.mark.parametrize("seed", range(6))
def test_no_robot_has_a_task_until_all_have_their_last(seed):
    scenario = scenario_for(*random_costs(seed))
    robots = Lockstep(scenario)
    while robots.agreed("outcome") is None:
        assert not any(node.task(0) for node in robots.nodes.values())
        robots.exchange()
    whole = solve(scenario)
    assert {name: node.task(0) for name, node in robots.nodes.items()} == whole.assignment
    assert robots.agreed("exchanges") == whole.exchanges


@pytest.mark.parametrize("name", ["admm", "npdesm"])
def test_tasks_beside_a_shared_x(name):
    robots = {
        robot: Robot(x0=[0], objective=[SquaredDistance(point=[at])], task_costs={"t": 5 - at})
        for robot, at in (("a", 0), ("b", 2))
    }
    result = solve(
        build_scenario(
            graph=Graph.path(robots),
            robots=robots,
            tasks={"t": [0, 0]},
            method=MethodSettings(name=name),
        )
    )
    assert result.assignment == {"a": None, "b": "t"}
    assert (result.x, result.objective) == (
        pytest.approx([1], abs=1e-3),
        pytest.approx(4, abs=1e-2),
    )
