"""Count the inner iterations that `distance_to_hull` saves by stopping at gap ε_k."""

import time

import numpy as np

from pdesm_ros.methods.settings import MethodSettings, Schedule, StopSettings
from pdesm_ros.offline.solver import solve
from pdesm_ros.problem.graph import Graph
from pdesm_ros.problem.hull import DistanceToHull, HullOracle
from pdesm_ros.problem.local import LocalProblem
from pdesm_ros.scenario.model import Scenario

ROBOTS = 5
SIZES = ((3, 1000), (20, 1000))  # the dimension, and the points in each hull
ITERATIONS = 500
STEP = Schedule(scale=2, offset=10, power=0.55)
ORACLES = {  # name: ε_k, and whether the inner solver starts warm
    "exact, cold": (0.0, False),
    "exact, warm": (0.0, True),
    "ε_k = 0.3/(k + 1)": (Schedule(scale=0.3, offset=1, power=1), True),
    "ε_k = 3/(k + 1)": (Schedule(scale=3, offset=1, power=1), True),
}


class CountedHull:
    """The oracle of `distance_to_hull`, with its work counted."""

    def __init__(self, points, warm):
        self.points, self.warm = points, warm
        self.oracle = HullOracle(points)
        self.value = HullOracle(points).distance
        self.iterations, self.seconds = 0, 0.0

    def subgradient(self, x, epsilon):
        if not self.warm:
            self.oracle = HullOracle(self.points)
        before, started = self.oracle.iterations, time.process_time()
        slope = self.oracle.subgradient(x, epsilon)
        self.seconds += time.process_time() - started
        self.iterations += self.oracle.iterations - before
        return slope


def clouds(dimension, points):
    """Points on a sphere for each robot, so that every one is a corner of the hull."""
    rng = np.random.default_rng(0)
    directions = rng.normal(size=(ROBOTS, points + 1, dimension))
    directions /= np.linalg.norm(directions, axis=2, keepdims=True)
    return 6 * directions[:, :1] + 2 * directions[:, 1:]


def swarm(hulls, terms, stop, **method):
    problems = {
        f"r{i}": LocalProblem(name=f"r{i}", x0=hull.mean(axis=0), objective=[term])
        for i, (hull, term) in enumerate(zip(hulls, terms, strict=True))
    }
    return Scenario(
        graph=Graph.ring(list(problems)),
        problems=problems,
        method=MethodSettings(**method),
        stop=stop,
    )


def run(hulls, optimum, epsilon, warm):
    """The error e(k) at the end, the inner iterations, and the seconds spent in the oracle."""
    terms = [CountedHull(hull, warm) for hull in hulls]
    stop = StopSettings(tolerance=0, max_iterations=ITERATIONS)
    result = solve(swarm(hulls, terms, stop, name="pdesm", step=STEP, epsilon=epsilon))
    x = np.array([robot.x for robot in result.robots.values()])
    error = np.linalg.norm(x - optimum) / np.linalg.norm(hulls.mean(axis=1) - optimum)
    return error, sum(term.iterations for term in terms), sum(term.seconds for term in terms)


def main():
    print(f"{ITERATIONS} iterations of pdesm on a ring of {ROBOTS}; ratios are to 'exact, warm'")
    print(
        f"{'n':>3} {'oracle':18}{'e(k)':>9}{'inner iterations':>18}{'ratio':>7}{'time ratio':>12}"
    )
    for dimension, points in SIZES:
        hulls = clouds(dimension, points)
        terms = [DistanceToHull(points=hull) for hull in hulls]
        optimum = solve(swarm(hulls, terms, StopSettings(tolerance=1e-7), name="admm")).x
        rows = {name: run(hulls, optimum, *how) for name, how in ORACLES.items()}
        _, base_inner, base_seconds = rows["exact, warm"]
        for name, (error, inner, seconds) in rows.items():
            print(
                f"{dimension:3} {name:18}{error:9.1e}{inner:18}{inner / base_inner:7.2f}"
                f"{seconds / base_seconds:12.2f}"
            )


if __name__ == "__main__":
    main()
