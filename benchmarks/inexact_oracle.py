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
SIZES = ((3, 2000), (20, 2000))  # the dimension, and the points in each hull
TARGET = 1e-3
ORACLES = {  # name: ε_k, and whether the inner solver starts warm
    "exact, cold": (0.0, False),
    "exact, warm": (0.0, True),
    "ε chosen for you": (None, True),
    "ε_k = 1/k": (Schedule(scale=1, offset=0, power=1), True),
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


def work_to_target(hulls, optimum, epsilon, warm):
    """Iterations, inner iterations and oracle seconds until e(k) stays at or under the target."""
    terms = [CountedHull(hull, warm) for hull in hulls]
    errors, work = [], []

    def record(k, x, v, residual):
        errors.append(np.linalg.norm(x - optimum))
        work.append((k - 1, sum(t.iterations for t in terms), sum(t.seconds for t in terms)))

    stop = StopSettings(tolerance=TARGET / 10, max_iterations=3000)
    solve(swarm(hulls, terms, stop, epsilon=epsilon), on_iterate=record)
    last_above = np.flatnonzero(np.array(errors) > TARGET * errors[0])[-1]
    return work[last_above + 1] if last_above + 1 < len(work) else None


def main():
    print(f"npdesm on a ring of {ROBOTS}, until e(k) ≤ {TARGET:g}; ratios are to 'exact, warm'")
    print(f"{'n':>3} {'oracle':18}{'iterations':>11}{'inner':>8}{'ratio':>7}{'oracle time':>13}")
    for dimension, points in SIZES:
        hulls = clouds(dimension, points)
        terms = [DistanceToHull(points=hull) for hull in hulls]
        optimum = solve(swarm(hulls, terms, StopSettings(tolerance=1e-7), name="admm")).x
        rows = {name: work_to_target(hulls, optimum, *how) for name, how in ORACLES.items()}
        _, base_inner, base_seconds = rows["exact, warm"]
        for name, row in rows.items():
            if row is None:
                print(f"{dimension:3} {name:18} did not reach the target")
                continue
            iterations, inner, seconds = row
            print(
                f"{dimension:3} {name:18}{iterations:11}{inner:8}{inner / base_inner:7.2f}"
                f"{seconds / base_seconds:13.2f}"
            )


if __name__ == "__main__":
    main()
