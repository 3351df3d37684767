"""Robots that hold different variables, and share budgets."""

import json

import numpy as np
import pytest
from support.coupled_problems import coupled_optimum, coupled_scenario
from support.lockstep import Lockstep, final_error, finish, settled_at, whole_swarm
from support.seeds import seeds

from pdesm_ros import (
    Box,
    Budget,
    Graph,
    LeastSquares,
    MethodSettings,
    Robot,
    Schedule,
    SquaredDistance,
    StopSettings,
    Use,
    build_scenario,
    load_scenario,
    solve,
)

every_method = pytest.mark.parametrize("name", ["admm", "npdesm", "pdesm"])


def sharing(wishes, budget, idle=(), **method):
    """Robots on a path that each want an amount between 0 and 10, but for the idle ones."""
    names = [f"r{index}" for index in range(len(wishes))]
    robots = {
        name: Robot(
            variables={"p": 1},
            objective=[SquaredDistance(of="p", point=[wish])],
            constraints=[Box(of="p", lower=[0], upper=[10])],
            uses={} if name in idle else {"grid": Use(of="p")},
        )
        for name, wish in zip(names, wishes, strict=True)
    }
    return build_scenario(
        graph=Graph.path(names),
        robots=robots,
        budgets={"grid": budget},
        method=MethodSettings(**method),
    )


@every_method
class TestABudget:
    @pytest.mark.parametrize(
        ("budget", "price"),
        [(Budget([9]), 1), (Budget([20]), 0), (Budget([9], True), 1), (Budget([18], True), -2)],
    )
    def test_its_price_is_the_multiplier(self, name, budget, price):
        result = solve(sharing([2, 4, 6], budget, name=name))
        assert result.status == "converged"
        assert result.prices["grid"] == pytest.approx([price], abs=1e-2)
        amounts = np.hstack(list(result.variables.values()))
        assert amounts == pytest.approx(np.array([2, 4, 6]) - price, abs=1e-2)

    @pytest.mark.parametrize("idle", [(), ("r1",), ("r1", "r2")], ids=["lone", "relay", "one user"])
    def test_any_number_of_users(self, name, idle):
        wishes = [4, 4, 4] if idle else [4]
        result = solve(sharing(wishes, Budget([3]), idle, name=name))
        share = 3 / (len(wishes) - len(idle))
        assert result.status == "converged"
        assert result.variables["r0.p"] == pytest.approx([share], abs=1e-2)
        assert result.prices["grid"] == pytest.approx([4 - share], abs=1e-2)

    @pytest.mark.parametrize("wishes", [[4], [2, 4, 6]])
    @pytest.mark.parametrize("budget", [Budget([-0.5]), Budget([31], True)])
    def test_one_that_cannot_be_met_is_named(self, name, budget, wishes):
        result = solve(sharing(wishes, budget, name=name))
        assert result.status == "infeasible"
        assert "The budget grid cannot be met" in result.message


def test_given_steps_take_budgets_too():
    result = solve(sharing([2, 4, 6], Budget([9]), step=Schedule(scale=2, offset=20, power=0.55)))
    assert result.status == "converged"
    assert result.prices["grid"] == pytest.approx([1], abs=1e-2)


def assert_agrees_with_cvxpy(scenario):
    result = solve(scenario)
    assert result.status == "converged"
    assert final_error(result, coupled_optimum(scenario)) <= 1e-2


@pytest.mark.parametrize("seed", seeds(12, first=4))
def test_admm_agrees_with_cvxpy_on_seeded_problems(seed):
    assert_agrees_with_cvxpy(coupled_scenario(seed, name="admm"))


@pytest.mark.parametrize("seed", seeds(3, first=1))
def test_npdesm_agrees_with_cvxpy_on_seeded_problems(seed):
    assert_agrees_with_cvxpy(coupled_scenario(seed, name="npdesm"))


@pytest.mark.parametrize("method", [{"name": "admm"}, {}, {"pipelined": True}], ids=str)
@pytest.mark.parametrize("seed", [1, 2, 4, 11])
def test_nodes_take_the_iterates_of_the_whole_swarm(seed, method):
    scenario = coupled_scenario(seed, max_iterations=60, **method)
    robots, whole = Lockstep(scenario).finish(), finish(whole_swarm(scenario))
    for attribute in ("outcome", "exchanges", "chosen", "primal_residual", "dual_residual"):
        assert robots.agreed(attribute) == getattr(whole, attribute), attribute
    for row, node in enumerate(robots.nodes.values()):
        np.testing.assert_equal(node.variables(0), whole.variables(row))
        np.testing.assert_equal(node.prices(0), whole.prices(row))


def chain(count, secret_size):
    """Each robot keeps 1 behind the one ahead, and has a variable that nobody else names."""
    names = [f"r{index}" for index in range(count)]
    robots = {
        name: Robot(
            variables={"at": 1, "secret": secret_size},
            objective=[
                SquaredDistance(of="secret", point=np.full(secret_size, 7.0)),
                LeastSquares(of=[f"r{index - 1}.at", "at"], A=[[1, -1]], b=[1])
                if index
                else SquaredDistance(of="at"),
            ],
        )
        for index, name in enumerate(names)
    }
    stop = StopSettings(tolerance=0, max_iterations=50)
    return build_scenario(graph=Graph.path(names), robots=robots, stop=stop)


def test_messages_grow_neither_with_private_variables_nor_with_the_swarm():
    widest = [max(Lockstep(chain(*size)).finish().widths) for size in [(4, 1), (4, 300), (12, 1)]]
    assert max(widest) == widest[0]


def test_robots_between_two_holders_relay_a_variable():
    ends = {
        name: Robot(objective=[SquaredDistance(of="meet", point=[at])])
        for name, at in (("a", 0), ("c", 4))
    }
    middle = Robot(variables={"u": 1}, objective=[SquaredDistance(of="u", point=[1])])
    scenario = build_scenario(
        graph=Graph.path("abcd"), robots=ends | {"b": middle, "d": middle}, variables={"meet": 1}
    )
    result = solve(scenario)
    assert result.robots["b"].variables["meet"] == pytest.approx([2], abs=1e-3)
    assert list(result.robots["d"].variables) == ["d.u"]


@pytest.mark.parametrize("name", ["admm", "npdesm"])
def test_those_who_remain_share_the_whole_budget(name):
    warm = Lockstep(sharing([4, 4, 4, 4], Budget([6]), name=name)).finish().warm()
    robots = Lockstep(sharing([4, 4, 4], Budget([6]), name=name), warm).finish()
    assert robots.agreed("outcome").status == "converged"
    for robot, node in robots.nodes.items():
        assert node.variables(0)[f"{robot}.p"] == pytest.approx([2], abs=1e-2)


def run(lab, case, *settings):
    scenario = load_scenario(lab / "own" / case / "scenario.yaml", settings)
    expected = json.loads((lab / "own" / case / "expected.json").read_text())
    return scenario, solve(scenario, history="full"), expected


@pytest.mark.parametrize(
    ("case", "iterations"),
    [("dispatch6", 60), ("dispatch99", 400), ("convoy", 400), ("poses_csail", 200)],
)
def test_the_lab_cases_with_one_optimum(lab, case, iterations):
    _, result, expected = run(lab, case)
    assert result.status == "converged"
    assert result.objective == pytest.approx(expected["objective"], rel=1e-3)
    assert settled_at(result.history, expected["variables"], 1e-3) <= iterations
    for name, price in expected.get("prices", {}).items():
        assert result.prices[name] == pytest.approx(price, rel=1e-2)


def test_vehicles_charge_at_the_least_cost_within_the_supply(lab):
    scenario, result, expected = run(lab, "charging")
    assert result.status == "converged"
    assert result.iterations <= 300
    assert result.objective == pytest.approx(expected["objective"], rel=1e-3)
    load = sum(result.variables[f"{name}.kw"] for name in scenario.graph.names)
    assert (load <= 1.001 * scenario.coupling.budgets["grid"].limit).all()


def test_npdesm_dispatches_too(lab):
    _, result, expected = run(lab, "dispatch6", "method.name=npdesm")
    assert result.status == "converged"
    assert final_error(result, expected["variables"]) <= 1e-2
    assert result.prices["demand"] == pytest.approx(expected["prices"]["demand"], rel=1e-2)


def test_an_overloaded_supply_is_infeasible(lab):
    _, result, _ = run(lab, "charging_overload")
    assert result.status == "infeasible"
    assert "grid" in result.message
