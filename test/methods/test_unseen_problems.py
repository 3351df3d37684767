"""One rule for all: seeded random problems, against CVXPY. `benchmarks/counts.py` runs more."""

import functools

import numpy as np
import pytest
from support import problem_families as families
from support.lockstep import final_error, solve_with
from support.random_problems import random_swarm
from support.seeds import seeds

both_methods = pytest.mark.parametrize("name", ["npdesm", "admm"])


@functools.cache
def solved(family, seed):
    swarm = family(seed)
    return swarm, families.optimum_of(swarm)


def assert_converges(swarm, optimum, tolerance=1e-3, **method):
    result = solve_with(swarm.graph, swarm.problems, tolerance=tolerance, **method)
    assert result.status == "converged", swarm.description
    assert final_error(result, optimum) <= 10 * tolerance, swarm.description
    return result


@both_methods
@pytest.mark.parametrize("seed", seeds(3, first=1))
@pytest.mark.parametrize("family", families.ORDINARY)
def test_the_optimum_is_found(family, seed, name):
    assert_converges(*solved(family, seed), name=name)


@both_methods
@pytest.mark.parametrize("cost", [1e-3, pytest.param(1e4, marks=pytest.mark.sweep)])
@pytest.mark.parametrize("topology", ["star", "path"])
@pytest.mark.parametrize("loss", ["hinge", "absolute_loss"])
def test_kinked_losses_in_three_dimensions(loss, topology, cost, name):
    swarm = random_swarm(
        1, robots=6, dimension=3, topology=topology, terms=[loss], sets=["box"], cost=cost
    )
    assert_converges(swarm, families.optimum_of(swarm), name=name)


@both_methods
@pytest.mark.parametrize("tolerance", [1e-1, 1e-2, 1e-5])
def test_other_tolerances(tolerance, name):
    swarm = random_swarm(2, robots=5, dimension=3, terms=["huber", "distance"], sets=["box"])
    assert_converges(swarm, families.optimum_of(swarm), tolerance, name=name)


@both_methods
def test_units_and_a_far_origin_hardly_change_the_count(name):
    shape = {"robots": 6, "dimension": 2, "terms": ["distance"], "sets": ["ball"]}
    counts = []
    for cost, length, far in [(1, 1, False), (1e-3, 1e-3, False), (1e4, 100, True)]:
        swarm = random_swarm(3, cost=cost, length=length, far=far, **shape)
        counts.append(assert_converges(swarm, families.optimum_of(swarm), name=name).iterations)
    assert max(counts) <= 2 * min(counts)


@both_methods
@pytest.mark.parametrize("loss", ["squared_distance", "distance", "l1"])
def test_a_start_at_the_optimum(loss, name):
    swarm = random_swarm(4, robots=5, dimension=2, terms=[loss], sets=["box"], far=False, length=1)
    optimum = families.optimum_of(swarm)
    result = solve_with(swarm.graph, families.started_at(swarm, optimum).problems, name=name)
    assert result.status == "converged"
    assert np.abs(result.history.x[-1] - optimum).max() <= 1e-4


@pytest.mark.parametrize(("name", "limit"), [("npdesm", 2500), ("admm", 800)])
@pytest.mark.parametrize("seed", [*seeds(8, first=2), 10, 11, 47, 167])
@pytest.mark.parametrize("family", families.NARROW)
def test_a_narrow_place_is_slow_but_is_not_taken_for_the_optimum(family, seed, name, limit):
    swarm, optimum = solved(family, seed)
    result = solve_with(swarm.graph, swarm.problems, name=name, max_iterations=limit)
    assert result.status in ("converged", "max_iterations"), swarm.description
    if result.status == "converged":
        assert final_error(result, optimum) <= 1e-2, swarm.description


def test_a_dying_oscillation_is_not_taken_for_a_falling_slope():
    assert_converges(*solved(families.skewed, 16), name="npdesm")
