"""Large sparse data stays sparse, and new numbers cost no new factorisation and no memory."""

import gc
import tracemalloc

import numpy as np
import pytest
from scipy import sparse
from support.random_problems import random_basis

from pdesm_ros import (
    L1,
    Affine,
    Ball,
    Box,
    Graph,
    Huber,
    Input,
    LeastSquares,
    LocalProblem,
    MethodSettings,
    Polytope,
    Quadratic,
    Scenario,
    SquaredDistance,
    StopSettings,
    solve,
)
from pdesm_ros.problem.solvers.least_distance import Polyhedra
from pdesm_ros.problem.solvers.quadratic_step import QuadraticStep
from pdesm_ros.problem.stack import Stack


@pytest.fixture
def traced():
    tracemalloc.start()
    yield tracemalloc.get_traced_memory
    tracemalloc.stop()


@pytest.mark.parametrize(("method", "count"), [("admm", 8), ("npdesm", 60)])
def test_ten_thousand_sparse_coordinates_are_never_made_dense(method, count, traced):
    n = 10_000
    signal = np.sin(np.arange(n) / 300)
    eye = sparse.identity(n, format="csr")
    slope = eye[1:] - eye[:-1]
    costs = {
        "r1": ([LeastSquares(A=eye[::2], b=signal[::2])], [Affine(A=eye[:20], b=signal[:20])]),
        "r2": ([Huber(A=eye[1::2], b=signal[1::2], delta=1)], [Box(upper=np.full(n, 0.9))]),
        "r3": ([Quadratic(P=slope.T @ slope)], [Polytope(A=slope[::100], b=np.ones(100))]),
    }
    problems = {
        name: LocalProblem(name=name, x0=np.zeros(n), objective=terms, constraints=sets)
        for name, (terms, sets) in costs.items()
    }
    settings = {"method": MethodSettings(name=method), "stop": StopSettings(max_iterations=count)}
    result = solve(Scenario(graph=Graph.path(problems), problems=problems, **settings))
    assert np.abs(result.x - np.minimum(signal, 0.9)).mean() < 0.2  # from 0.6 at the start
    assert traced()[1] < n * n  # bytes, an eighth of one dense matrix


def live_robot(rng, kind):
    A, table = rng.normal(size=(3, 4)), rng.normal(size=(6, 4))
    starts = {"point": np.zeros(4), "seen": np.zeros(6), "most": np.ones(4), "room": np.ones(3)}
    given = {name: Input(name=name, start=start) for name, start in starts.items()}
    terms = [SquaredDistance(point=given["point"]), LeastSquares(A=table, b=given["seen"])]
    sets = [Box(upper=given["most"]), Polytope(A=A, b=given["room"])]
    if kind == "ball":
        sets = [Ball(center=given["most"], radius=1)]
    if kind == "general":
        terms.append(L1(point=given["point"]))
    return LocalProblem(name="r1", x0=np.zeros(4), objective=terms, constraints=sets)


def moved(rng, problem):
    inputs = problem.inputs.items()
    return problem.with_inputs({n: i.start + rng.uniform(size=len(i.start)) for n, i in inputs})


@pytest.mark.parametrize("kind", ["polyhedron", "ball", "general"])
def test_new_vectors_give_the_new_step_with_the_old_factors(kind, monkeypatch):
    rng = np.random.default_rng(0)
    problem, basis, centre = live_robot(rng, kind), random_basis(rng, 4, "all", 10), np.full(4, 5.0)
    later = [moved(rng, problem) for _ in range(5)]
    expected = [Stack([each], [basis]).prox(centre, 1.0, 1e-9) for each in later]
    stack = Stack([problem], [basis])
    stack.prox(centre, 1.0, 1e-9)
    monkeypatch.delattr(QuadraticStep, "_factorise")
    monkeypatch.delattr(Polyhedra, "_take_rows")
    monkeypatch.delattr(np.linalg, "svd")
    for each, step in zip(later, expected, strict=True):
        stack.update(0, each)
        assert stack.prox(centre, 1.0, 1e-9) == pytest.approx(step, abs=1e-7)


@pytest.mark.parametrize("kind", ["polyhedron", "general"])
def test_updates_leave_nothing_behind(kind):
    rng = np.random.default_rng(0)
    problem = live_robot(rng, kind)
    stack, counts = Stack([problem], [random_basis(rng, 4, "all", 10)]), []
    for _ in range(2):
        for _ in range(20):
            stack.update(0, problem := moved(rng, problem))
            stack.value(stack.prox(stack.project(np.full(4, 5.0)), 1.0, 1e-6))
        gc.collect()
        counts.append(len(gc.get_objects()))
    assert counts[1] - counts[0] < 10  # a leak of one object an update would make it 20
