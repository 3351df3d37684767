"""Data in its own units is solved, and is never called converged when it is not."""

import json

import numpy as np
import pytest
from support import problem_families as families
from support.lockstep import (
    Lockstep,
    final_error,
    finish,
    scenario_of,
    settled_at,
    solve_with,
    whole_swarm,
)
from support.seeds import seeds

from pdesm_ros import Graph, LeastSquares, LocalProblem, Schedule, load_scenario, solve
from pdesm_ros.methods.metric import LARGEST_DENSE

both_methods = pytest.mark.parametrize("name", ["npdesm", "admm"])
RAW = ["diabetes", "longley", "grunfeld", "stackloss", "field_utm", "track"]


def expected_in(folder):
    return json.loads((folder / "expected.json").read_text())


@pytest.mark.parametrize(
    ("case", "name", "iterations"),
    [
        *((case, "admm", 150) for case in RAW),
        *((case, "npdesm", 1500) for case in RAW),
        ("cancer", "admm", 400),
    ],
)
def test_raw_data(lab, case, name, iterations):
    folder = lab / "raw" / case
    result = solve(load_scenario(folder / "scenario.yaml", [f"method.name={name}"]), history="full")
    expected = expected_in(folder)
    assert result.status == "converged"
    assert result.objective == pytest.approx(expected["objective"], rel=1e-2)
    assert settled_at(result.history, expected["x"], 1e-3) <= iterations
    assert result.history.exchanges[1] <= 50
    assert max(result.primal_residual, result.dual_residual) <= 1e-3


@pytest.mark.parametrize("case", ["hs118", "hs268", "qafiro", "dualc1"])
def test_quadratic_programmes(lab, case):
    folder = lab / "qp" / case
    result = solve(load_scenario(folder / "scenario.yaml", ["method.name=admm"]))
    assert (result.status, result.iterations <= 3000) == ("converged", True)
    assert result.objective == pytest.approx(expected_in(folder)["objective"], rel=1e-2)


@both_methods
@pytest.mark.parametrize("seed", seeds(7, first=2))
def test_skewed_coordinates(name, seed):
    swarm = families.skewed(seed)
    result = solve_with(swarm.graph, swarm.problems, name=name)
    assert result.status == "converged", swarm.description
    assert final_error(result, swarm.optimum) <= 1e-2, swarm.description


def trend(robots=4, rows=6, repeat_a_column=False, wrap=lambda term: term):
    """A line through years and a huge second column: the graph, the problems and all the rows."""
    rng = np.random.default_rng(0)
    count = robots * rows
    A = np.column_stack([np.ones(count), 2000 + np.arange(count), 1e4 * rng.random(count)])
    b = A @ [-1000, 0.5, 1e-3] + rng.normal(size=count)
    A = np.column_stack([A, 3 * A[:, 1]]) if repeat_a_column else A
    problems = [
        LocalProblem(
            name=f"r{i}",
            x0=np.zeros(A.shape[1]),
            objective=[wrap(LeastSquares(A=A[i::robots], b=b[i::robots]))],
        )
        for i in range(robots)
    ]
    return Graph.ring([problem.name for problem in problems]), problems, A, b


def fit(A, b):
    return np.linalg.lstsq(A, b, rcond=None)[0]


class KnownBySubgradients:
    def __init__(self, term):
        self.A, self.b = term.A, term.b

    def value(self, x):
        return np.sum((self.A @ x - self.b) ** 2) / 2

    def subgradient(self, x, epsilon):
        return self.A.T @ (self.A @ x - self.b)


@both_methods
class TestTheMetricCopesWith:
    def test_fewer_rows_than_unknowns(self, name):
        graph, problems, A, b = trend(robots=8, rows=1)
        result = solve_with(graph, problems, name=name)
        assert result.status == "converged"
        assert final_error(result, fit(A, b)) <= 1e-3

    def test_dependent_columns(self, name):
        graph, problems, A, b = trend(repeat_a_column=True)
        result = solve_with(graph, problems, name=name)
        assert result.status == "converged"
        assert A @ result.x == pytest.approx(A @ fit(A, b), abs=1e-2)

    def test_a_cost_of_the_users_own(self, name):
        graph, problems, A, b = trend(wrap=KnownBySubgradients)
        result = solve_with(graph, problems, name=name)
        assert result.status == "converged"
        assert final_error(result, fit(A, b)) <= 1e-3

    def test_a_change_of_members(self, name):
        graph, problems, A, b = trend()
        warm = Lockstep(scenario_of(graph, problems, name=name)).finish().warm()
        rest = graph.subgraph(graph.names[:3])
        robots = Lockstep(scenario_of(rest, problems[:3], name=name), warm).finish()
        kept = np.arange(len(b)) % 4 < 3
        assert robots.agreed("outcome").status == "converged"
        assert robots.stacked("x")[0] == pytest.approx(fit(A[kept], b[kept]), rel=1e-2)

    def test_many_unknowns_in_messages_that_grow_linearly(self, name):
        n = 2 * LARGEST_DENSE
        units = np.geomspace(1e-3, 1e3, n)
        problems = [
            LocalProblem(
                name=f"r{i}",
                x0=np.zeros(n),
                objective=[LeastSquares(A=np.diag(units), b=np.full(n, i))],
            )
            for i in range(3)
        ]
        robots = Lockstep(scenario_of(Graph.path(["r0", "r1", "r2"]), problems, name=name)).finish()
        assert robots.agreed("outcome").status == "converged"
        assert robots.stacked("x")[0] == pytest.approx(1 / units, rel=1e-2)
        assert max(robots.widths) <= 4 * n


@both_methods
def test_nodes_take_the_iterates_of_the_whole_swarm(name):
    swarm = families.skewed(2)
    scenario = scenario_of(swarm.graph, swarm.problems, name=name, max_iterations=100)
    robots, whole = Lockstep(scenario).finish(), finish(whole_swarm(scenario))
    np.testing.assert_array_equal(robots.stacked("x"), whole.x)
    np.testing.assert_array_equal(robots.stacked("v"), whole.v)


def test_the_duals_are_in_the_users_coordinates():
    graph, problems, A, b = trend()
    result = solve_with(graph, problems, name="admm")
    for problem in problems:
        gradient = KnownBySubgradients(*problem.objective).subgradient(fit(A, b), 0)
        assert result.robots[problem.name].v == pytest.approx(-gradient, rel=1e-2)


@pytest.mark.parametrize(
    "method",
    [
        {"metric": False},
        {"metric": False, "name": "admm"},
        {"name": "pdesm", "step": Schedule(scale=1e-9, power=0)},
    ],
    ids=str,
)
@pytest.mark.parametrize("rows", [1, 6])
def test_without_the_metric_a_narrow_valley_is_not_taken_for_the_optimum(method, rows):
    graph, problems, A, b = trend(rows=rows)
    result = solve_with(graph, problems, max_iterations=1500, **method)
    assert result.status == "max_iterations" or final_error(result, fit(A, b)) <= 1e-2


@both_methods
def test_with_the_metric_off_no_factor_is_sent(name):
    n, rng = 30, np.random.default_rng(0)
    terms = [LeastSquares(A=rng.normal(size=(4 * n, n)), b=rng.normal(size=4 * n)) for _ in "abc"]
    problems = [
        LocalProblem(name=robot, x0=np.zeros(n), objective=[term])
        for robot, term in zip("abc", terms, strict=True)
    ]
    on, off = (
        Lockstep(scenario_of(Graph.path("abc"), problems, name=name, metric=metric)).finish()
        for metric in (True, False)
    )
    assert max(off.widths) < 3 * n < n * n / 2 < max(on.widths)
    assert off.agreed("outcome").status == "converged"
    assert off.stacked("x") == pytest.approx(on.stacked("x"), abs=1e-3)
