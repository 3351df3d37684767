"""A status can be trusted, and an unhappy one says what to try next."""

import numpy as np
import pytest
from support.lockstep import final_error, solve_with
from support.random_problems import random_swarm

from pdesm_ros import (
    L1,
    Ball,
    Box,
    Distance,
    Graph,
    Halfspace,
    Linear,
    LocalProblem,
    MaxAffine,
    Schedule,
    SquaredDistance,
    load_scenario,
    solve,
)

both_methods = pytest.mark.parametrize("name", ["npdesm", "admm"])


def on_a_path(*robots, **settings):
    """Each robot is (x0, terms, sets)."""
    problems = [
        LocalProblem(name=f"r{index}", x0=x0, objective=terms, constraints=sets)
        for index, (x0, terms, sets) in enumerate(robots, 1)
    ]
    return solve_with(Graph.path([problem.name for problem in problems]), problems, **settings)


def pulled_to(point, *sets):
    return point, [SquaredDistance(point=point)], sets


@both_methods
class TestInfeasible:
    @pytest.mark.parametrize("seed", range(5))
    def test_a_miss_of_one_percent_names_the_robots(self, name, seed):
        swarm = random_swarm(seed, robots=5, terms=["distance", "l1"], sets=["box"], miss=0.01)
        result = solve_with(swarm.graph, swarm.problems, name=name)
        assert (result.status, result.involved) == ("infeasible", swarm.in_conflict)
        assert " and ".join(swarm.in_conflict) in result.message
        assert "Widen or move" in result.message

    def test_three_sets_that_meet_only_in_pairs(self, name):
        walls = [Halfspace(normal=n, offset=-0.1) for n in ([1, 0], [0, 1], [-1, -1])]
        result = on_a_path(
            pulled_to([1, 2], walls[0]),
            pulled_to([0, 0], Ball(radius=50)),
            pulled_to([3, 0], walls[1]),
            pulled_to([-2, 1], walls[2]),
            name=name,
        )
        assert (result.status, result.involved) == ("infeasible", ("r1", "r3", "r4"))

    def test_with_no_costs_at_all(self, name):
        result = on_a_path(([0], [], [Box(upper=[1])]), ([0], [], [Box(lower=[1.01])]), name=name)
        assert result.status == "infeasible"

    def test_an_overlap_of_one_percent_is_feasible(self, name):
        result = on_a_path(
            pulled_to([-3, 3], Ball(center=[-3, 0], radius=3.03)),
            pulled_to([0, 3]),
            pulled_to([3, 3], Ball(center=[3, 0], radius=3.03)),
            name=name,
        )
        assert result.status == "converged"
        assert final_error(result, [0, np.sqrt(3.03**2 - 9)]) <= 1e-2

    def test_sets_that_share_one_face_are_feasible(self, name):
        result = on_a_path(
            pulled_to([-3, 1], Box(upper=[1, 9])), pulled_to([2, 3], Box(lower=[1, -9])), name=name
        )
        assert result.status == "converged"
        assert final_error(result, [1, 2]) <= 1e-2


class TestDiverged:
    @both_methods
    @pytest.mark.parametrize("size", [1e-3, 1, 1e4])
    @pytest.mark.parametrize("sets", [[], [Box(lower=[-1, -np.inf], upper=[1, 5])]])
    def test_a_cost_that_falls_for_ever(self, name, size, sets):
        result = on_a_path(
            ([0, 0], [Linear(c=[1, 2], weight=size)], sets),
            ([1, 0], [Distance(point=[1, 1], weight=size)], []),
            ([0, 3], [SquaredDistance(point=[2], coordinates=[0], weight=size)], []),
            name=name,
        )
        assert result.status == "diverged"
        assert "unbounded" in result.message
        assert "give one robot a box" in result.message

    @both_methods
    def test_a_cost_that_falls_for_ever_along_a_kink(self, name):
        valley = MaxAffine(A=[[1, 3], [1, -3]], b=[0, 0])
        result = on_a_path(([0, 1], [valley], []), ([1, 2], [L1(weight=0.2)], []), name=name)
        assert result.status == "diverged"

    @both_methods
    def test_a_far_optimum_is_not_taken_for_none(self, name):
        result = on_a_path(
            ([0], [Linear(c=[1])], []), ([1], [Linear(c=[1])], [Box(lower=[-1e6])]), name=name
        )
        assert result.status == "converged"
        assert final_error(result, [-1e6]) <= 1e-2

    @pytest.mark.parametrize("tolerance", [1e-3, 0])
    def test_a_blow_up(self, tolerance):
        result = on_a_path(
            pulled_to([0]), pulled_to([4]), name="pdesm", step=10.0, tolerance=tolerance
        )
        assert result.status == "diverged"
        assert "Make method.step smaller" in result.message
        assert np.isfinite(result.x).all()


class TestAShrinkingStepIsNotConvergence:
    @pytest.mark.parametrize("name", ["pdesm", "npdesm"])
    @pytest.mark.parametrize(
        "step",
        [Schedule(scale=1, power=2), Schedule(scale=0.1, power=1), Schedule(scale=1e-12), 1e-20],
        ids=str,
    )
    def test_a_step_that_stalls(self, name, step):
        robots = [([0], [SquaredDistance(point=[point])], []) for point in (9, 11)]
        result = on_a_path(*robots, name=name, step=step, max_iterations=1500)
        assert final_error(result, [10]) > 0.1
        assert result.status == "max_iterations"
        assert "Leave method.step out" in result.message

    def test_an_epsilon_that_moves_the_resting_point(self):
        terms = [SquaredDistance(point=[5]), L1(weight=3, selection="farthest")]
        result = on_a_path(([0], terms, []), ([1], terms, []), epsilon=1.0, max_iterations=1000)
        assert final_error(result, [2]) > 0.1
        assert result.status == "max_iterations"
        assert "make method.epsilon smaller" in result.message


@both_methods
def test_too_few_iterations(name):
    result = solve(load_scenario("paper", [f"method.name={name}", "stop.max_iterations=7"]))
    assert (result.status, result.iterations) == ("max_iterations", 7)
    assert "Raise stop.max_iterations" in result.message


@both_methods
def test_tolerance_0_never_stops_early(name):
    result = on_a_path(pulled_to([0]), pulled_to([4]), name=name, tolerance=0, max_iterations=900)
    assert (result.status, result.iterations) == ("max_iterations", 900)
    assert result.x == pytest.approx([2], abs=1e-9)


class Brittle:
    """½‖x‖², until it has been asked often enough."""

    def __init__(self, calls, fail):
        self.calls, self.fail = calls, fail

    def value(self, x):
        return x @ x / 2

    def subgradient(self, x, epsilon):
        self.calls -= 1
        return x if self.calls > 0 else self.fail(x)


@both_methods
@pytest.mark.parametrize("calls", [0, 40])
@pytest.mark.parametrize(
    ("fail", "words"),
    [(lambda x: x * np.nan, "returned NaN"), (lambda x: 1 / 0, "raised ZeroDivisionError")],
)
def test_a_failing_term_is_named_with_its_robot(name, calls, fail, words):
    result = on_a_path(pulled_to([5, 1]), ([1, 1], [L1(), Brittle(calls, fail)], []), name=name)
    assert (result.status, result.involved) == ("failed", ("r2",))
    assert result.message.startswith(f"r2: objective[1] (Brittle): subgradient() {words}")
    assert "check_term" in result.message


class SinglePrecision:
    """‖x − p‖² / 2 or ‖x − p‖, worked out in float32."""

    def __init__(self, point, squared):
        self.point, self.squared = np.float32(point), squared

    def value(self, x):
        distance = np.linalg.norm(np.float32(x) - self.point)
        return distance * distance / 2 if self.squared else distance

    def subgradient(self, x, epsilon):
        away = np.float32(x) - self.point
        return away if self.squared else away / (np.linalg.norm(away) or 1)


@both_methods
@pytest.mark.parametrize("squared", [True, False])
def test_rounding_in_a_users_term_does_not_hold_up_convergence(name, squared):
    corners = [[0.3, 0.1], [4.3, 0.1], [4.3, 2.1], [0.3, 2.1]]
    robots = [(corner, [SinglePrecision(corner, squared)], []) for corner in corners]
    result = on_a_path(*robots, name=name, max_iterations=2000)
    assert result.status == "converged"
    assert final_error(result, [2.3, 1.1]) <= 1e-3
