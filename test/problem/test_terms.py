"""Every term has the value its docstring gives, and keeps the ε-subgradient inequality."""

import math

import numpy as np
import pytest
from support.random_problems import LABELLED, TERM_NAMES, Units, random_coordinates, random_term

from pdesm_ros.keys import SettingError
from pdesm_ros.problem.catalogue import TERMS
from pdesm_ros.problem.checks import check_term
from pdesm_ros.problem.hull import DistanceToHull, HullOracle
from pdesm_ros.problem.local import LocalProblem
from pdesm_ros.problem.point_terms import L1, Distance, SquaredDistance
from pdesm_ros.problem.stack import Stack

X = np.array([[3.0, -4.0]])
TABLE = {"A": [[1, 0], [0, 1], [1, 1]], "b": [1, -1, -1]}  # r = (2, −3, 0); margins (3, 4, 1)
MISLABELLED = {"A": TABLE["A"], "b": [1, 1, 1]}  # margins (3, −4, −1)

# type: keys, and the value at X
ROWS = {
    "squared_distance": ({"point": [1, -1]}, 6.5),
    "distance": ({}, 5),
    "l1": ({"point": [1, -1], "selection": "farthest"}, 5),
    "linear": ({"c": [2, 1]}, 2),
    "least_squares": (TABLE, 6.5),
    "absolute_loss": (TABLE, 5),
    "max_affine": (TABLE, 2),
    "huber": ({**TABLE, "delta": 2.5}, 2 + 2.5 * 1.75),
    "logistic": (TABLE, sum(math.log1p(math.exp(-margin)) for margin in (3, 4, 1))),
    "hinge": (MISLABELLED, 7),
    "distance_to_hull": ({"points": [[0, 0], [9, 0], [4, 5]]}, 4),
}


def alone(*terms, dimension=2):
    return Stack([LocalProblem(name="r1", x0=np.zeros(dimension), objective=terms)])


@pytest.mark.parametrize("name", TERM_NAMES)
def test_the_value_is_the_formula_times_the_weight(name):
    keys, value = ROWS[name]
    assert alone(TERMS[name](weight=3, **keys)).value(X) == pytest.approx([3 * value])


@pytest.mark.parametrize("name", TERM_NAMES)
def test_a_term_acts_on_its_coordinates_only(name):
    keys, value = ROWS[name]
    part = alone(TERMS[name](coordinates=[2, 0], **keys), dimension=3)
    x = np.array([[-4.0, 7.0, 3.0]])
    first, second = alone(TERMS[name](**keys)).subgradient(X, 0.1)[0]
    assert part.value(x) == pytest.approx([value])
    assert part.subgradient(x, 0.1).tolist() == [[second, 0, first]]


@pytest.mark.parametrize("name", TERM_NAMES)
def test_the_inequality_holds_at_kinks(name):
    for kink in ([0, 0], [1, -1]):
        check_term(TERMS[name](weight=0.3, **ROWS[name][0]), 2, around=kink, samples=12)


@pytest.mark.parametrize("name", TERM_NAMES)
@pytest.mark.parametrize("seed", range(3))
def test_the_inequality_holds_for_random_terms(name, seed):
    rng = np.random.default_rng(seed)
    n = (1, 3, 8)[seed]
    far = 5e6 if seed == 1 and name not in LABELLED else 0
    units = Units(np.full(n, far), length=(1, 100, 0.01)[seed], cost=(1, 1e-3, 1e4)[seed])
    term = random_term(rng, name, units, random_coordinates(rng, n, chance=0.5))
    check_term(term, n, around=units.origin, spread=3 * units.length, samples=20, tolerance=1e-12)


def test_farthest_is_the_least_helpful_slope_that_epsilon_allows():
    r = np.array([2.0, -0.5, 0.01, 0.0, -1e-300])
    weight, epsilon = 0.4, 0.3
    term = L1(weight=weight, selection="farthest")
    expected = [np.sign(e) * max(weight - epsilon / 5 / abs(e), -weight) if e else 0 for e in r]
    assert alone(term, dimension=5).subgradient(r[None], epsilon)[0] == pytest.approx(expected)
    assert alone(term, dimension=5).subgradient(r[None], 0)[0] == pytest.approx(weight * np.sign(r))


def test_only_inexact_terms_share_epsilon():
    loose, idle = L1(selection="farthest"), L1(selection="farthest", weight=0)
    exact = alone(SquaredDistance(), L1()).subgradient(X, 0)
    one = alone(loose, idle, SquaredDistance(), L1()).subgradient(X, 0.6) - exact
    two = alone(loose, loose).subgradient(X, 0.6)
    assert one == pytest.approx(alone(loose).subgradient(X, 0.6))
    assert two == pytest.approx(2 * alone(loose).subgradient(X, 0.3))


def test_a_robot_with_no_cost_has_no_slope():
    assert alone().value(X).tolist() == [0]
    assert alone(Distance(point=X[0])).subgradient(X, 0).tolist() == [[0, 0]]


def test_logistic_does_not_overflow():
    stack = alone(TERMS["logistic"](**MISLABELLED))
    with np.errstate(over="raise", invalid="raise"):
        assert stack.value(1e4 * X) == pytest.approx([5e4])
        assert stack.subgradient(1e4 * X, 0)[0] == pytest.approx([-1, -2])


def test_a_larger_epsilon_saves_inner_iterations_and_a_warm_start_saves_more():
    rng = np.random.default_rng(0)
    points, x = rng.normal(size=(300, 20)), 2 * rng.normal(size=20)
    oracles = {epsilon: HullOracle(points) for epsilon in (0, 0.3, 2)}
    for epsilon, oracle in oracles.items():
        oracle.subgradient(x, epsilon)
    cold = oracles[0].iterations
    assert oracles[2].iterations < oracles[0.3].iterations < cold
    oracles[0].subgradient(x + 1e-6, 0)
    assert oracles[0].iterations == cold + 1


@pytest.mark.parametrize(
    ("points", "distance"),
    [
        ([[0, 0]], 5),
        ([[0, 0], [0, 0], [3, 0], [3, 0], [6, 0], [1, 0]], 4),
        ([[3, -4], [0, 0], [9, 9]], 0),
        ([[-9, -9], [9, -9], [9, 9], [-9, 9], [0, 0]], 0),
    ],
)
def test_degenerate_hulls(points, distance):
    assert alone(DistanceToHull(points=points)).value(X) == pytest.approx([distance], abs=1e-12)
    check_term(DistanceToHull(points=points), 2, around=X[0], samples=12, tolerance=1e-12)


@pytest.mark.parametrize(
    ("name", "keys", "message"),
    [
        ("l1", {"weight": -1}, "weight must be at least 0"),
        ("l1", {"coordinates": []}, "coordinates is empty"),
        ("l1", {"coordinates": [1, 1]}, "coordinates names an entry twice"),
        ("l1", {"point": [1, True]}, "point must be a list of numbers"),
        ("l1", {"point": [math.nan]}, "point must be finite"),
        ("l1", {"point": "there"}, "point must be a list of numbers or here or target"),
        ("huber", {**TABLE, "delta": 0}, "delta must be positive"),
        ("hinge", {**TABLE, "b": [1, 0, 1]}, "b must hold the labels 1 and -1 only.*sample 2"),
        ("least_squares", {**TABLE, "b": [1]}, r"b must have one entry for each row of A \(3\)"),
        ("least_squares", {"A": [[1, 2], [3]], "b": [1, 2]}, "A must be equally long rows"),
    ],
)
def test_bad_keys_are_refused(name, keys, message):
    with pytest.raises(SettingError, match=message):
        TERMS[name](**keys)
