"""A CVXPY model is solved like the built-in terms and sets that say the same."""

import sys

import numpy as np
import pytest
from support.random_problems import (
    EVERY_SET,
    EVERY_TERM,
    Units,
    random_basis,
    random_set,
    random_term,
)
from support.scenario_files import faults, load

from pdesm_ros import (
    Box,
    CvxpyTerm,
    Graph,
    Huber,
    Input,
    LocalProblem,
    MethodSettings,
    Scenario,
    SettingError,
    SquaredDistance,
    solve,
)
from pdesm_ros.problem.stack import Stack

cp = pytest.importorskip("cvxpy")

MODELS = """
import cvxpy as cp
import numpy as np

def store(x, need, wear):
    drawn = cp.Variable(x.size, nonneg=True)
    return cp.Problem(cp.Minimize(wear * cp.sum_squares(drawn)), [drawn == x, cp.sum(x) >= need])

def concave(x): return cp.Problem(cp.Minimize(-cp.norm(x)))
def ring(x): return cp.Problem(cp.Minimize(0), [cp.norm(x) >= 1])
def whole(x): return cp.Problem(cp.Minimize(0), [x == cp.Variable(2, integer=True)])
def other(x): return cp.Problem(cp.Minimize(cp.norm(cp.Variable(2))))
def bare(x): return cp.norm(x)
def wide(x): return cp.Problem(cp.Minimize(cp.norm(x - np.ones(3))))
def empty(x): return cp.Problem(cp.Minimize(0), [x >= 1, cp.sum(x) <= 1])
def bottomless(x): return cp.Problem(cp.Minimize(cp.norm(x) + cp.Variable()))
def unset(x): return cp.Problem(cp.Minimize(cp.norm(x - cp.Parameter(2))))
def endless(x): return cp.Problem(cp.Minimize(cp.norm(x - np.inf)))
"""
ALONE = """\
graph: {type: path}
robots:
  r1:
    x0: [0, 0]
    objective:
      - type: cvxpy
        factory: models.py:%s
"""


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "models.py").write_text(MODELS, encoding="utf-8")
    return tmp_path


def fenced(x, point, lower):
    return cp.Problem(cp.Minimize(cp.sum_squares(x - point) / 2), [x >= lower])


def robot(objective, constraints=(), n=4):
    return LocalProblem(name="r1", x0=np.zeros(n), objective=objective, constraints=constraints)


@pytest.mark.parametrize("index", range(len(EVERY_TERM)), ids=EVERY_TERM)
def test_beside_any_term_and_set_in_any_basis(index):
    rng, units = np.random.default_rng(index), Units(np.zeros(4))
    point, inside, at = rng.normal(size=3), rng.uniform(1, 2, size=4), (3, 0, 1)
    term = random_term(rng, EVERY_TERM[index], units)
    region = random_set(rng, EVERY_SET[index % len(EVERY_SET)], units, inside)
    own = {"point": point, "lower": 0.5}
    model = CvxpyTerm(factory=fenced, arguments=own, weight=2, coordinates=at)
    same = SquaredDistance(point=point, weight=2, coordinates=at)
    fence = Box(lower=[0.5] * 3, coordinates=at)
    basis = random_basis(rng, 4, ("all", "some", "diagonal")[index % 3], 1e3)
    ours = Stack([robot([model, term], [region])], [basis])
    theirs = Stack([robot([same, term], [region, fence])], [basis])
    for centre in basis.forward(3 * rng.normal(size=(2, 4))):
        size, penalty = np.abs(centre).max(), rng.uniform(0.5, 2, size=4)
        y = theirs.prox(centre, penalty, 0)
        assert ours.value(y) == pytest.approx(theirs.value(y), rel=1e-6)
        assert (found := ours.prox(centre, penalty, 1e-6)) == pytest.approx(y, abs=1e-4 * size)
        assert ours.value(found) == pytest.approx(theirs.value(found), rel=1e-6)
        assert ours.project(centre) == pytest.approx(theirs.project(centre), abs=1e-4 * size)


def test_raw_data_far_from_the_origin_is_fitted_and_compiled_once(monkeypatch):
    rng, compilations, compile_ = np.random.default_rng(0), [], cp.Problem.get_problem_data
    monkeypatch.setattr(
        cp.Problem, "get_problem_data", lambda *a, **k: compilations.append(1) or compile_(*a, **k)
    )

    def fit(x, A, b):
        return cp.Problem(cp.Minimize(cp.sum(cp.huber(A @ x - b, 0.4)) / 2), [x <= 1e9])

    tables = {}
    for name in ("r1", "r2", "r3"):
        A = [1, 5e5, 4e6] + [0, 100, 100] * rng.normal(size=(12, 3))
        tables[name] = {"A": A, "b": A @ [3e4, 0.02, -0.01] + rng.standard_t(2, size=12)}

    def solved(term):
        problems = {
            name: LocalProblem(name=name, x0=np.zeros(3), objective=[term(table)])
            for name, table in tables.items()
        }
        method = MethodSettings(name="admm")
        return solve(Scenario(graph=Graph.path(problems), problems=problems, method=method))

    ours = solved(lambda table: CvxpyTerm(factory=fit, arguments=table))
    theirs = solved(lambda table: Huber(delta=0.4, **table))
    assert (ours.status, len(compilations)) == ("converged", 3)
    assert ours.x == pytest.approx(theirs.x, rel=1e-3)
    assert ours.objective == pytest.approx(theirs.objective, rel=1e-3)


def test_a_named_variable_under_a_budget(folder):
    scenario = load(
        folder,
        """
        graph: {type: path}
        budgets: {grid: {at_most: [1, 9]}}
        defaults: {variables: {kw: 2}, uses: {grid: {of: kw}}}
        robots:
          a:
            objective:
              - {type: cvxpy, of: kw, factory: models.py:store, arguments: {need: 3, wear: 0.5}}
          b: {objective: [{type: squared_distance, of: kw, point: [1, 2]}]}
        """,
    )
    result = solve(scenario)
    assert (scenario.method.name, result.status) == ("admm", "converged")
    assert list(result.variables) == ["a.kw", "b.kw"]
    assert result.variables["a.kw"] == pytest.approx([1, 2], abs=1e-2)
    assert result.prices["grid"] == pytest.approx([1, 0], abs=1e-2)
    assert result.objective == pytest.approx(3, abs=1e-2)


def test_matrix_and_exponential_cones_and_a_maximum():
    def model(x):
        matrix = cp.bmat([[x[0], 1], [1, x[1]]])
        return cp.Problem(cp.Maximize(cp.sum(cp.log(x)) - 2 * cp.sum(x)), [matrix >> 0])

    problems = {"r1": robot([CvxpyTerm(factory=model)], n=2)}
    result = solve(Scenario(graph=Graph.path(problems), problems=problems))
    assert result.x == pytest.approx([1, 1], abs=1e-3)
    assert result.objective == pytest.approx(4, abs=1e-3)


def test_inputs_change_its_weight_and_what_stands_beside_it():
    weight, seen = Input(name="weight", start=[1]), Input(name="seen", start=[4, 4])
    model = CvxpyTerm(factory=fenced, arguments={"point": 0, "lower": 1}, weight=weight)
    problem = robot([model, SquaredDistance(point=seen)], n=2)
    stack = Stack([problem])
    for values, expected in (
        ({}, [2, 2]),
        ({"seen": [6, -6]}, [3, 1]),
        ({"seen": [6, -6], "weight": [0]}, [6, 1]),
    ):
        stack.update(0, problem.with_inputs(values))
        assert stack.prox(np.zeros(2), 1e-6, 1e-6) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("concave", "is not convex by CVXPY's rules (DCP), at `minimize -"),
        ("ring", "is not convex by CVXPY's rules (DCP), at `1.0 <= "),
        ("whole", "integer or boolean"),
        ("other", "does not use the x"),
        ("bare", "must return a cvxpy.Problem"),
        ("wide", "(models.py:14)"),
        ("empty", "no point meets its constraints"),
        ("bottomless", "no lower bound"),
        ("unset", "cannot be compiled"),
        ("endless", "inf"),
        ("store", "missing 2 required"),
        ("absent", "no such function"),
    ],
)
def test_a_bad_model_is_refused_at_its_line(folder, name, words):
    (fault,) = map(str, faults(folder, ALONE % name))
    assert "swarm.yaml:7: robots.r1.objective[0].factory" in fault
    assert words in fault


@pytest.mark.parametrize("method", ["npdesm", "pdesm", "subgradient"])
def test_a_method_that_cannot_take_it_says_so(folder, method):
    text = ALONE % "store\n        arguments: {need: 1, wear: 1}" + f"method: {{name: {method}}}\n"
    (fault,) = map(str, faults(folder, text))
    assert f"swarm.yaml:9: method.name is {method}, which cannot take the cvxpy term of r1" in fault


def test_what_cannot_stand_beside_it_is_named():
    class Anywhere:
        def project(self, x):
            return x

    model = CvxpyTerm(factory=fenced, arguments={"point": 0, "lower": 1})
    with pytest.raises(SettingError, match="no point meets its constraints and the robot's sets"):
        robot([model], [Box(upper=[0, 9, 9, 9])])
    with pytest.raises(SettingError, match=r"constraints\[0\] is Python code"):
        robot([model], [Anywhere()])


def test_without_cvxpy_the_error_says_what_to_install(folder, monkeypatch):
    monkeypatch.setitem(sys.modules, "cvxpy", None)
    (fault,) = map(str, faults(folder, ALONE % "store"))
    assert "swarm.yaml:7: " in fault
    assert "pip install" in fault
