"""A robot computes the same bits alone as in a stack, and checks its own problem."""

import numpy as np
import pytest
from support.random_problems import (
    SET_NAMES,
    TERM_NAMES,
    Units,
    random_set,
    random_swarm,
    random_term,
)

from pdesm_ros.keys import SettingError
from pdesm_ros.problem.data_terms import LeastSquares
from pdesm_ros.problem.local import LocalProblem
from pdesm_ros.problem.point_terms import L1, Distance, SquaredDistance
from pdesm_ros.problem.sets import Ball, Box
from pdesm_ros.problem.stack import Stack


def assert_same_bits(problems, units, rng):
    together, apart = Stack(problems), [Stack([problem]) for problem in problems]
    n = problems[0].dimension
    for _ in range(3):
        x = np.asfortranarray(units.origin + 4 * units.length * rng.normal(size=(len(problems), n)))
        penalty = rng.uniform(0.1, 3, size=len(problems)) * units.cost / units.length**2
        together.value(x + 1)  # reading the cost must disturb nothing
        for oracle in (
            lambda stack, x, penalty: stack.subgradient(x, 0.01 * units.cost),
            lambda stack, x, penalty: stack.project(x),
            lambda stack, x, penalty: stack.prox(x, penalty, 1e-5 * units.length),
        ):
            rows = [oracle(stack, x[[i]], penalty[[i]]) for i, stack in enumerate(apart)]
            assert oracle(together, x, penalty).tobytes() == np.vstack(rows).tobytes()
    values = [stack.value(x[[i]])[0] for i, stack in enumerate(apart)]
    assert together.value(x) == pytest.approx(values, rel=1e-12, abs=1e-12 * units.cost)


def alike(rng, terms, sets, units, robots, coordinates=None):
    return [
        LocalProblem(
            name=f"r{index}",
            x0=units.origin,
            objective=[random_term(rng, name, units, coordinates, rows=13) for name in terms],
            constraints=[random_set(rng, name, units, units.origin, coordinates) for name in sets],
        )
        for index in range(robots)
    ]


@pytest.mark.parametrize("index", range(len(TERM_NAMES)), ids=TERM_NAMES)
@pytest.mark.parametrize("n", [1, 3, 19])
def test_robots_of_one_form(index, n):
    rng, units = np.random.default_rng(index), Units(np.zeros(n))
    coordinates = list(range(n - 1, 0, -1)) if n == 19 else None
    sets = [SET_NAMES[(index + n) % len(SET_NAMES)]]
    assert_same_bits(alike(rng, [TERM_NAMES[index]], sets, units, 5, coordinates), units, rng)


@pytest.mark.parametrize("seed", range(8))
def test_robots_of_mixed_forms(seed):
    swarm = random_swarm(seed)
    assert_same_bits(swarm.problems, swarm.units, np.random.default_rng(seed))


def test_long_rows():
    rng, units = np.random.default_rng(0), Units(np.zeros(9001))
    assert_same_bits(alike(rng, ["distance"], ["halfspace"], units, 3), units, rng)


@pytest.mark.parametrize("sets", [[], [Box()], [Box(), Ball(radius=9)]])
def test_results_are_new_arrays(sets):
    stack = Stack([LocalProblem(name="r1", x0=[0, 0], constraints=sets)])
    x = np.ones((1, 2))
    for result in (stack.project(x), stack.prox(x, np.ones(1), 0), stack.subgradient(x, 0)):
        assert not np.shares_memory(result, x)


@pytest.mark.parametrize("size", [np.nan, np.inf, 1e300, 1e150])
@pytest.mark.parametrize("name", TERM_NAMES)
def test_a_blow_up_passes_through_and_leaves_no_mark(name, size):
    rng, units = np.random.default_rng(0), Units(np.zeros(3))
    problems = alike(rng, [name], SET_NAMES, units, 1)
    stack, wild, penalty = Stack(problems), np.array([[size, -size, 1]]), np.ones(1)
    with np.errstate(all="ignore"):
        stack.value(wild), stack.subgradient(wild, 0.1)
        stack.project(wild), stack.prox(wild, penalty, 1e-6)
    x, fresh = np.full((1, 3), 5.0), Stack(problems)
    assert stack.subgradient(x, 0) == pytest.approx(fresh.subgradient(x, 0))
    assert stack.project(x) == pytest.approx(fresh.project(x))
    assert stack.prox(x, penalty, 1e-8) == pytest.approx(fresh.prox(x, penalty, 1e-8), abs=1e-7)


@pytest.mark.parametrize(
    ("parts", "key", "message"),
    [
        ({"objective": [L1(), L1(point=[1])]}, "objective[1].point", r"entries \(3\), got 1"),
        ({"objective": [LeastSquares(A=[[1, 2]], b=[0])]}, "objective[0].A", "columns"),
        ({"objective": [L1(point=[1, 2], coordinates=[0])]}, "objective[0].point", "coordinates"),
        ({"objective": [L1(coordinates=[3])]}, "objective[0].coordinates", "between 0 and 2"),
        ({"objective": [L1(point="here", coordinates=[0])]}, "objective[0].point", "exactly two"),
        ({"constraints": [Box(lower=[0] * 3, upper=[1] * 2)]}, "constraints[0].upper", "got 2"),
        ({"constraints": [L1()]}, "constraints[0]", r"must have project\(x\), got a L1"),
        ({"objective": [len]}, "objective[0]", r"must have value\(x\) and subgradient"),
        ({"objective": L1()}, "objective", "must be a list"),
    ],
)
def test_what_does_not_fit_x_is_named(parts, key, message):
    with pytest.raises(SettingError, match=message) as caught:
        LocalProblem(name="r1", x0=[0, 0, 0], **parts)
    assert caught.value.key == key


def test_here_and_target_act_on_the_first_two_coordinates_once_known():
    problem = LocalProblem(
        name="r1",
        x0=[0, 0, 0],
        objective=[SquaredDistance(point="target"), Distance(point="Here", coordinates=[2, 1])],
        constraints=[Ball(center="here", radius=1)],
    )
    assert problem.live == {"here", "target"}
    assert problem.resolved({"here": (3, 4)}).live == {"target"}
    with pytest.raises(ValueError, match="r1 uses here and target"):
        Stack([problem])
    stack = Stack([problem.resolved({"here": (3, 4), "target": (1, 1)})])
    assert stack.value(np.zeros((1, 3))) == pytest.approx([1 + 5])
    assert stack.project(np.array([[3.0, 0, 9]])) == pytest.approx(np.array([[3, 3, 9]]))


def test_a_position_that_empties_the_set_is_refused():
    sets = [Ball(center="here", radius=1), Box(upper=[2, 2])]
    problem = LocalProblem(name="r1", x0=[0, 0], constraints=sets)
    assert not problem.resolved({"here": (2.5, 0)}).live
    with pytest.raises(SettingError, match="no point in common"):
        problem.resolved({"here": (3.5, 0)})
