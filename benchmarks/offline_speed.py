"""Time an iteration of `solve` against a bare NumPy loop and tvopt, and as the swarm grows."""

import time
import tracemalloc

import numpy as np
from rings import BOUND, exactly, ring_points
from scipy import sparse

from pdesm_ros import (
    Box,
    Graph,
    LocalProblem,
    MethodSettings,
    Scenario,
    Schedule,
    SquaredDistance,
    StopSettings,
    solve,
)

STEP = Schedule(scale=3, offset=1, power=1)
FLOOR = 0.1
REPEATS = 5


def ring(robots, dimension, iterations, **method):
    box = Box(lower=[-BOUND] * dimension, upper=[BOUND] * dimension)
    problems = {
        f"r{i}": LocalProblem(
            name=f"r{i}", x0=point, objective=[SquaredDistance(point=point)], constraints=[box]
        )
        for i, point in enumerate(ring_points(robots, dimension))
    }
    return Scenario(
        graph=Graph.ring(list(problems)),
        problems=problems,
        method=MethodSettings(**method),
        stop=StopSettings(**exactly(iterations)),
    )


def ours(scenario):
    """Seconds an iteration, and the last estimates."""
    result = solve(scenario, history="none")
    return result.seconds / (result.iterations - 1), [each.x for each in result.robots.values()]


def bare(robots, dimension, iterations):
    """Equation (20) and nothing else."""
    points = ring_points(robots, dimension)
    lower, upper = np.full_like(points, -BOUND), np.full_like(points, BOUND)
    offsets = [0, 1, -1, robots - 1, 1 - robots]
    laplacian = sparse.diags([2.0, -1, -1, -1, -1], offsets, (robots, robots), format="csr")
    x, v = points, np.zeros_like(points)
    started = time.perf_counter()
    for k in range(1, iterations + 1):
        x_hat = laplacian @ x
        direction = x - points + x_hat + laplacian @ v
        norms = np.einsum("ij,ij->i", direction, direction) + np.einsum("ij,ij->i", x_hat, x_hat)
        step = STEP.at(k) / max(FLOOR, np.sqrt(norms.max()))
        x, v = np.clip(x - step * direction, lower, upper), v + step * x_hat
    return (time.perf_counter() - started) / iterations, x


def against_numpy():
    size = (10_000, 2, 500)
    given, untuned = ring(*size, step=STEP, c=FLOOR), ring(*size)
    runs = [(bare(*size), ours(given), ours(untuned)) for _ in range(REPEATS)]
    np.testing.assert_allclose(runs[0][0][1], runs[0][1][1], atol=1e-9)
    base, *times = (min(time for time, _ in column) for column in zip(*runs, strict=True))
    print(f"Ring of 10,000, n = 2: the bare loop takes {base * 1e6:.0f} µs an iteration")
    for label, seconds in zip(("same steps", "chosen steps"), times, strict=True):
        ratio = f"{seconds / base:.2f} times (target: at most 2)"
        print(f"  npdesm, {label}: {seconds * 1e6:.0f} µs, {ratio}")


def against_tvopt():
    from tvopt import costs, distributed_solvers, networks, sets

    robots, iterations = 1000, 20
    points = ring_points(robots, 2)
    box = sets.Box(-BOUND, BOUND, 2)
    problem = {
        "f": costs.SeparableCost([costs.Quadratic(np.eye(2), -point) for point in points]),
        "g": costs.SeparableCost([costs.Indicator(box) for _ in points]),
        "network": networks.Network(networks.circle_graph(robots)),
    }
    started = time.perf_counter()
    distributed_solvers.pg_extra(problem, 0.5, x_0=points.T[:, None, :], num_iter=iterations)
    theirs = iterations / (time.perf_counter() - started)
    rate = 1 / ours(ring(robots, 2, 5000))[0]
    print(f"Ring of 1,000, n = 2: tvopt's PG-EXTRA makes {theirs:.1f} iterations a second")
    print(f"  npdesm: {rate:.0f}, {rate / theirs:.0f} times (target: at least 100)")


def growth():
    print("Growth, npdesm on a ring, for each edge and coordinate")
    print(f"{'robots':>9} {'n':>3} {'ns an iteration':>16} {'peak bytes':>11}")
    for robots, dimension in ((10_000, 2), (100_000, 2), (10_000, 20)):
        scenario = ring(robots, dimension, 100, step=STEP, c=FLOOR)
        seconds, _ = ours(scenario)
        tracemalloc.start()
        solve(scenario, history="none")
        _, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        size = robots * dimension
        print(f"{robots:>9} {dimension:>3} {seconds / size * 1e9:>16.1f} {peak / size:>11.0f}")


if __name__ == "__main__":
    against_numpy()
    against_tvopt()
    growth()
