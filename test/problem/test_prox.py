"""The proximal step is the true minimiser, for any mix of terms and sets and in any units."""

import numpy as np
import pytest
from scipy import sparse
from support.random_problems import (
    LABELLED,
    SET_NAMES,
    TERM_NAMES,
    Units,
    random_basis,
    random_coordinates,
    random_set,
    random_term,
)
from support.reference_optimum import reference_optimum

from pdesm_ros.problem.data_terms import Huber
from pdesm_ros.problem.local import LocalProblem
from pdesm_ros.problem.own_code import OwnSet, OwnTerm
from pdesm_ros.problem.point_terms import L1, Distance
from pdesm_ros.problem.sets import Ball, Box, Halfspace, Polytope
from pdesm_ros.problem.solvers import general_step
from pdesm_ros.problem.solvers.newton import NewtonSolver
from pdesm_ros.problem.stack import Stack


def random_robot(rng, terms, sets, units, rows=None):
    n = len(units.origin)
    inside = units.origin + units.length * rng.normal(size=n)
    return LocalProblem(
        name="r1",
        x0=inside,
        objective=[random_term(rng, t, units, random_coordinates(rng, n), rows) for t in terms],
        constraints=[random_set(rng, s, units, inside, random_coordinates(rng, n)) for s in sets],
    )


def prox(stack, centre, penalty, accuracy):
    return stack.prox(centre[None], np.array([penalty]), accuracy)[0]


def assert_no_worse_than_cvxpy(problem, units, rng, stiffness):
    """CVXPY's x is good to a few digits only, so ours must be near it and also cost no more."""
    stack, penalty = Stack([problem]), stiffness * units.cost / units.length**2
    centre = units.origin + 4 * units.length * rng.normal(size=problem.dimension)
    x = prox(stack, centre, penalty, 1e-9 * units.length)
    theirs = reference_optimum([problem], centre=centre, penalty=penalty, near=(x, units.length))
    theirs = stack.project(theirs[None])[0]
    rounding = 1e-9 + 1e-14 * np.abs(x).max() / units.length
    rise = (stack.value(x[None]) - stack.value(theirs[None]))[0]
    rise += penalty * (x - theirs) @ ((x + theirs) / 2 - centre)
    assert np.abs(stack.project(x[None]) - x).max() <= rounding * units.length
    assert rise <= 100 * rounding * units.cost * max(stiffness, 1)
    assert np.abs(x - theirs).max() <= 1e-3 * units.length / min(stiffness, 1) ** 0.5


@pytest.mark.parametrize("term", TERM_NAMES)
@pytest.mark.parametrize("region", [None, *SET_NAMES])
def test_every_term_on_every_set(term, region):
    rng = np.random.default_rng([TERM_NAMES.index(term), len(region or "")])
    units = Units(np.zeros(3))
    problem = random_robot(rng, [term], [region] if region else [], units)
    assert_no_worse_than_cvxpy(problem, units, rng, stiffness=0.5)


@pytest.mark.parametrize("seed", range(40))
def test_mixtures_in_any_units(seed):
    rng = np.random.default_rng(seed)
    terms, sets = rng.choice(TERM_NAMES, 3), rng.choice(SET_NAMES, seed % 4)
    far = 0 if set(terms) & set(LABELLED) else 5e6 * (seed % 2)
    units = Units(
        np.full(rng.choice([1, 2, 5, 12]), far), rng.choice([1, 100]), rng.choice([1e-3, 1e4])
    )
    problem = random_robot(rng, terms, sets, units)
    assert_no_worse_than_cvxpy(problem, units, rng, stiffness=10.0 ** rng.choice([-5, -2, 0, 2, 7]))


@pytest.mark.parametrize("term", ["hinge", "absolute_loss", "max_affine", "distance_to_hull"])
@pytest.mark.parametrize("stiffness", [1e-6, 1])
def test_hundreds_of_rows(term, stiffness):
    rng, units = np.random.default_rng(0), Units(np.zeros(10))
    problem = random_robot(rng, [term, "l1"], ["box"], units, rows=400)
    assert_no_worse_than_cvxpy(problem, units, rng, stiffness)


def test_a_thousand_dimensions_with_an_equality():
    rng, n = np.random.default_rng(0), 1000
    problem = LocalProblem(
        name="r1",
        x0=np.zeros(n),
        objective=[Distance(point=rng.normal(size=n), weight=30), L1(weight=0.1)],
        constraints=[
            Box(lower=-np.ones(n)),
            Ball(radius=20),
            Polytope(A=[np.ones(n), -np.ones(n)], b=[5, -5]),
        ],
    )
    assert_no_worse_than_cvxpy(problem, Units(np.zeros(n)), rng, stiffness=1)


@pytest.mark.parametrize("seed", range(20))
def test_a_warm_step_is_within_the_accuracy_whatever_came_before(seed):
    rng, units = np.random.default_rng(seed), Units(np.zeros(4))
    problem = random_robot(rng, rng.choice(TERM_NAMES, 2), rng.choice(SET_NAMES, 2), units)
    stack, centre = Stack([problem]), np.zeros(4)
    for move in (1, 0.1, 1e6, -1e6, 1e-3):
        centre = centre + move + min(abs(move), 1) * rng.normal(size=4)
        penalty, accuracy = 10 ** rng.uniform(-4, 4), 10 ** rng.uniform(-7, -1)
        exact = prox(Stack([problem]), centre, penalty, 0)
        assert np.linalg.norm(prox(stack, centre, penalty, accuracy) - exact) <= accuracy


def test_a_warm_step_takes_few_linear_solves(monkeypatch):
    rng, solves, direction = np.random.default_rng(0), [], NewtonSolver._direction
    monkeypatch.setattr(NewtonSolver, "_direction", lambda *a: solves.append(1) or direction(*a))
    stack = Stack([random_robot(rng, ["hinge", "l1"], ["ball"], Units(np.zeros(8)), rows=200)])
    prox(stack, np.ones(8), 1, 1e-6)
    solves.clear()
    for _ in range(20):
        prox(stack, 1 + 1e-3 * rng.normal(size=8), 1, 1e-6)
    assert 0 < len(solves) <= 4 * 20


def test_a_stiff_warm_start_does_not_stop_at_the_first_of_many_bounds():
    n = 2000
    signal, eye = np.sin(np.arange(n) / 60), sparse.identity(n, format="csr")
    terms, box = [Huber(A=eye, b=signal, delta=10)], Box(upper=np.full(n, 0.9))
    stack = Stack([LocalProblem(name="r1", x0=np.zeros(n), objective=terms, constraints=[box])])
    for height, accuracy in ((1.2, 1e-9), (1.0, 1e-2), (1.5, 1e-2), (1.49, 1e-4)):
        exact = np.minimum((1 + height) / 2 * signal, 0.9)
        assert np.linalg.norm(prox(stack, height * signal, 1.0, accuracy) - exact) <= accuracy
        assert not stack.inexact.any()


@pytest.mark.parametrize("kind", ["diagonal", "some", "all"])
@pytest.mark.parametrize("terms", [["least_squares"], ["distance", "linear"], ["absolute_loss"]])
def test_flat_sets_in_a_skewed_basis(terms, kind):
    rng, units = np.random.default_rng(len(kind)), Units(np.zeros(5))
    problem = random_robot(rng, terms, ["affine", "box"], units)
    A = rng.normal(size=(2, 5))
    A = np.vstack([A, -A.sum(axis=0), A[0]])  # two equalities, though no two rows are opposite
    flat = Polytope(A=A, b=A @ problem.x0)
    basis = random_basis(rng, 5, kind, 1e3)
    for each in (
        problem.replaced(constraints=[*problem.constraints, flat]),
        problem.replaced(constraints=[]),
    ):
        stack, centre = Stack([each], [basis]), basis.forward(problem.x0 + rng.normal(size=5))
        size = np.linalg.norm(centre)
        y = prox(stack, centre, 1.0, 1e-7 * size)
        theirs = reference_optimum([each], centre=centre, penalty=1.0, near=(y, size), basis=basis)
        assert np.linalg.norm(y - theirs) <= 1e-4 * size
        assert not stack.inexact.any()


class Opaque:
    """Built-in terms or sets, behind the least that a user's code offers."""

    def __init__(self, n, **part):
        self._stack = Stack([LocalProblem(name="inner", x0=np.zeros(n), **part)])

    def value(self, x):
        return self._stack.value(x[None])[0]

    def subgradient(self, x, epsilon):
        return self._stack.subgradient(x[None], epsilon)[0]

    def project(self, x):
        return self._stack.project(x[None])[0]


@pytest.mark.parametrize("name", ["logistic", "absolute_loss", "distance_to_hull", "distance"])
@pytest.mark.parametrize("seed", range(3))
def test_cutting_planes_match_the_built_in_term(name, seed):
    rng = np.random.default_rng(seed)
    far = 5e6 * (seed == 2 and name not in LABELLED)
    units = Units(np.full(4, far), length=(1, 1, 100)[seed], cost=(1, 1e4, 1e-3)[seed])
    hidden = [random_term(rng, name, Units(units.origin[:3], units.length, units.cost))]
    hidden.append(
        L1(point=units.origin[:3], weight=units.cost / units.length, selection="farthest")
    )
    rest = random_robot(rng, ["huber"][:seed], ["ball", "box"][:seed], units)
    same = [
        type(t)(**{**vars(t), "weight": 2 * t.weight, "coordinates": (3, 1, 0)}) for t in hidden
    ]
    own = [OwnTerm(source=Opaque(3, objective=hidden), weight=2, coordinates=(3, 1, 0))]
    ours, theirs = (
        Stack(
            [
                LocalProblem(
                    name="r1",
                    x0=rest.x0,
                    objective=[*rest.objective, *terms],
                    constraints=rest.constraints,
                )
            ]
        )
        for terms in (same, own)
    )
    penalty, accuracy = units.cost / units.length**2, 1e-4 * units.length
    for _ in range(3):
        centre = units.origin + 4 * units.length * rng.normal(size=4)
        error = prox(theirs, centre, penalty, accuracy) - prox(ours, centre, penalty, 0)
        assert np.linalg.norm(error) <= accuracy


@pytest.mark.parametrize("name", SET_NAMES)
def test_a_set_that_only_projects_matches_the_built_in_one(name):
    rng, units = np.random.default_rng(1), Units(np.zeros(3))
    region = random_set(rng, name, units, units.origin)
    others = [Halfspace(normal=[1, 1, 1], offset=0.1)]
    cost = [random_term(rng, "absolute_loss", units)]
    ours, theirs = (
        Stack(
            [LocalProblem(name="r1", x0=units.origin, objective=cost, constraints=[one, *others])]
        )
        for one in (region, OwnSet(source=Opaque(3, constraints=[region])))
    )
    for centre in 20 * rng.normal(size=(4, 3)):
        assert prox(theirs, centre, 1, 1e-6) == pytest.approx(prox(ours, centre, 1, 0), abs=1e-6)
        assert theirs.project(centre[None]) == pytest.approx(ours.project(centre[None]), abs=1e-7)


def test_running_out_of_cuts_warns_once_and_later_steps_catch_up(monkeypatch, caplog):
    monkeypatch.setattr(general_step, "MOST_CUTS", 3)
    term = Distance(point=[3, -1, 2], weight=2)
    ours, theirs = (
        Stack([LocalProblem(name="r1", x0=np.zeros(3), objective=objective)])
        for objective in ([term, L1()], [Opaque(3, objective=[term, L1()])])
    )
    centre = np.array([1.0, 2, -3])
    exact = prox(ours, centre, 1.0, 1e-6)
    assert not caplog.records
    for _ in range(30):
        step = prox(theirs, centre, 1.0, 1e-4)
    assert step == pytest.approx(exact, abs=1e-4)
    (warning,) = caplog.messages
    assert warning.startswith("r1: a local step was still inexact")
