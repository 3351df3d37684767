"""The iterates are the paper's, and do what it says."""

import csv
from pathlib import Path

import numpy as np
import pytest
from support.lockstep import Lockstep, final_error, scenario_of, solve_with

from pdesm_ros import L1, Box, Graph, LocalProblem, Schedule, SquaredDistance, load_scenario, solve

DATA = Path(__file__).resolve().parents[1] / "data"
NAMES = ["r1", "r2", "r3", "r4"]
START = np.array([1.0, 0, 5, -1])
POINTS = np.array([2.0, 4, 6, 8])
RING = np.array([[2, -1, 0, -1], [-1, 2, -1, 0], [0, -1, 2, -1], [-1, 0, -1, 2]])
STEP = Schedule(scale=3, offset=1, power=1)
EPSILON = Schedule(scale=0.3, offset=1, power=1)


def example(weight=0.1):
    """The paper's example, with this weight on |x|."""
    return [
        LocalProblem(
            name=f"r{i}",
            x0=[START[i - 1]],
            objective=[SquaredDistance(point=[2 * i]), L1(weight=weight, selection="farthest")],
            constraints=[Box(lower=[i - 11], upper=[8 - i])],
        )
        for i in range(1, 5)
    ]


def on_the_ring(problems, iterations, **method):
    return solve_with(Graph.ring(NAMES), problems, tolerance=0, max_iterations=iterations, **method)


def published(name):
    return solve(load_scenario("paper_published", [f"method.name={name}"]), history="full")


@pytest.mark.parametrize("name", ["pdesm", "npdesm"])
def test_the_iterates_match_the_reference_trace(name):
    with (DATA / f"paper_{name}.csv").open() as file:
        rows = list(csv.DictReader(file))
    history = published(name).history
    assert [(int(row["k"]), row["robot"]) for row in rows] == [
        (k, robot) for k in history.k for robot in NAMES
    ]
    for column, ours in (("x_1", history.x), ("v_1", history.v)):
        theirs = [float(row[column]) for row in rows]
        np.testing.assert_allclose(ours.ravel(), theirs, rtol=0, atol=1e-9)


@pytest.mark.parametrize("name", ["pdesm", "npdesm"])
def test_the_formula_holds_for_vectors_on_a_weighted_graph(name):
    rng = np.random.default_rng(0)
    x, points = rng.normal(size=(2, 4, 3))
    edges = [(0, 1, 0.5), (1, 2, 2.0), (1, 3, 1.0), (2, 3, 0.1)]
    a = np.zeros((4, 4))
    for i, j, weight in edges:
        a[i, j] = a[j, i] = weight
    laplacian = np.diag(a.sum(axis=1)) - a
    box = Box(lower=[-0.5] * 3)
    problems = [
        LocalProblem(name=robot, x0=x0, objective=[SquaredDistance(point=p)], constraints=[box])
        for robot, x0, p in zip(NAMES, x, points, strict=True)
    ]
    graph = Graph(NAMES, [(NAMES[i], NAMES[j], weight) for i, j, weight in edges])
    step = Schedule(scale=0.7, offset=2, power=0.8)
    history = solve_with(graph, problems, name=name, step=step, c=0.5, max_iterations=40).history

    v = np.zeros_like(x)
    for k in range(1, 41):
        x_hat = laplacian @ x
        direction = x - points + x_hat + laplacian @ v
        delta = np.linalg.norm(np.hstack([direction, -x_hat]), axis=1).max()
        s = 0.7 / (k + 2) ** 0.8 / (max(0.5, delta) if name == "npdesm" else 1)
        x, v = np.maximum(x - s * direction, -0.5), v + s * x_hat
        np.testing.assert_allclose([history.x[k], history.v[k]], [x, v], rtol=0, atol=1e-12)


def gap(x, weight, optimum):
    """The paper's Δ(x), for each row of x."""

    def cost(x):
        return ((x - POINTS) ** 2 / 2 + weight * abs(x)).sum(axis=-1)

    # L v* balances the gradients. If r4's bound is active, its normal takes up what is left.
    force = POINTS - optimum - weight
    force[3] -= force.sum()
    return cost(x) - cost(np.full(4, optimum)) + x @ force + ((x @ RING) * x).sum(axis=-1)


@pytest.mark.parametrize(("weight", "optimum"), [(0.1, 4), (3, 2)])
def test_theorem_1_a_constant_epsilon_leaves_a_gap_of_at_most_n_epsilon(weight, optimum):
    step = Schedule(scale=1, offset=5, power=0.6)
    limits = []
    for epsilon in (0.01, 0.1, 1.0, 3.0):
        result = on_the_ring(example(weight), 1500, name="pdesm", step=step, epsilon=epsilon)
        gaps = gap(result.history.x[..., 0], weight, optimum)
        assert gaps.min() >= -1e-12
        limits.append(gaps[-500:].min())
        assert limits[-1] <= 4 * epsilon
    if optimum < 4:  # off the bound, the error really moves the answer
        assert limits[0] > 1e-6
        assert (np.diff(limits) > 0).all()


@pytest.mark.parametrize("name", ["pdesm", "npdesm"])
@pytest.mark.parametrize(("weight", "optimum"), [(0.1, 4), (3, 2)])
def test_theorems_2_and_3_a_summable_epsilon_leads_to_the_optimum(name, weight, optimum):
    step = Schedule(scale=1, offset=5, power=0.6)
    result = on_the_ring(example(weight), 3000, name=name, step=step, epsilon=EPSILON, c=1.0)
    assert final_error(result, [optimum]) < 1e-4
    assert gap(result.history.x[-1, :, 0], weight, optimum) < 1e-6


def test_theorem_3_needs_no_bound_on_the_subgradients():
    class Quartic:
        def __init__(self, point):
            self.point = point

        def value(self, x):
            return (x - self.point) ** 4 / 4

        def subgradient(self, x, epsilon):
            return (x - self.point) ** 3

    problems = [
        LocalProblem(name=name, x0=[5 * x0], objective=[Quartic(point / 4)])
        for name, x0, point in zip(NAMES, START, POINTS, strict=True)
    ]
    step = Schedule(scale=3, offset=1, power=0.6)
    assert on_the_ring(problems, 1500, name="pdesm", step=step).status == "diverged"
    assert final_error(on_the_ring(problems, 1500, step=step, c=1.0), [1.25]) < 1e-4


def test_with_the_published_steps_pdesm_overshoots_and_npdesm_does_not():
    plain, normalised = (published(name).history.error([4]) for name in ("pdesm", "npdesm"))
    assert plain.max() == pytest.approx(2.6, abs=0.05)
    assert normalised.max() == normalised[0] == 1
    assert plain[-1] < 1e-3


@pytest.mark.parametrize(("topology", "depth"), [("ring", None), ("path", None), ("path", 6)])
def test_every_robot_holds_the_largest_delta_after_d_exchanges(topology, depth):
    graph = getattr(Graph, topology)(NAMES)
    laplacian = RING.copy()
    if topology == "path":
        laplacian[np.ix_([0, 3], [0, 3])] = np.eye(2)
    swarm = Lockstep(scenario_of(graph, example(), step=STEP, depth=depth, tolerance=0))
    for k in range(1, 31):
        x, v = swarm.stacked("x")[:, 0], swarm.stacked("v")[:, 0]
        direction = x - POINTS + 0.1 * np.sign(x) + laplacian @ (x + v)
        for _ in range(depth or graph.diameter + 1):
            assert swarm.agreed("iteration") == k - 1
            swarm.exchange()
        assert swarm.agreed("iteration") == k
        assert swarm.agreed("delta") == pytest.approx(np.hypot(direction, laplacian @ x).max())
