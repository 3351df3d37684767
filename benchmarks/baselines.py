"""Our `subgradient` and `gradient_tracking` against DISROPT's, iterate by iterate.

DISROPT gets its own functions, sets and Metropolis weights. With a file's name as the argument, its
iterates are written there, as in test/data/disropt_iterates.csv.
"""

import sys
from pathlib import Path

import numpy as np

from pdesm_ros import load_scenario, solve

SCENARIO = Path(__file__).parents[1] / "test" / "data" / "disropt_problem.yaml"
ITERATIONS = 60
# Gradient tracking takes no sets.
CHANGES = {
    "subgradient": ["method.step={scale: 0.5, offset: 1, power: 0.75}"],
    "gradient_tracking": ["method.step=0.02", "defaults.constraints=[]"],
}


def disropt_iterates(scenario):
    """(iterations, robots, n). Each agent runs in a thread, and a barrier stands in for MPI."""
    import threading
    from concurrent.futures import ThreadPoolExecutor

    import mpi4py

    mpi4py.rc.initialize = False
    from disropt.agents import Agent
    from disropt.algorithms import GradientTracking, SubgradientMethod
    from disropt.communicators import Communicator
    from disropt.constraints.projection_sets import Box
    from disropt.functions import QuadraticForm, Variable
    from disropt.problems import Problem
    from disropt.utils.graph_constructor import metropolis_hastings

    graph, step = scenario.graph, scenario.method.step
    count = len(graph.names)
    adjacency = np.array([[j in near for j in range(count)] for near in graph.adjacent], dtype=int)
    weights, barrier, posted = metropolis_hastings(adjacency), threading.Barrier(count), {}

    class Board(Communicator):
        def __init__(self, rank):
            self.rank, self.size = rank, count

        def neighbors_exchange(self, obj, in_neighbors, *_, **__):
            posted[self.rank] = obj.copy()
            barrier.wait(60)
            heard = {other: posted[other] for other in in_neighbors}
            barrier.wait(60)
            return heard

    def run(i, problem):
        near, (term,) = graph.adjacent[i], problem.objective
        agent = Agent(near, near, communicator=Board(i), in_weights=weights[i].tolist())
        A, b = term.A, term.b[:, None]
        cost = QuadraticForm(Variable(scenario.dimension), A.T @ A / 2, -A.T @ b)
        agent.set_problem(Problem(cost))
        for box in problem.constraints:
            # Its general projection is a numerical solve, which is good to 10⁻⁴ only.
            agent.problem.constraints = [exact := Box(box.lower[:, None], box.upper[:, None])]
            agent.problem.project_on_constraint_set = exact.projection
        kind = SubgradientMethod if scenario.method.name == "subgradient" else GradientTracking
        method = kind(agent, problem.x0[:, None].copy(), enable_log=True)
        return method.run(ITERATIONS, step if isinstance(step, float) else lambda k: step.at(k + 1))

    with ThreadPoolExecutor(count) as pool:
        runs = list(pool.map(run, range(count), scenario.problems.values()))
    return np.stack(runs, axis=1)[..., 0]


def main(out=None):
    try:
        import disropt  # noqa: F401
    except ImportError:
        sys.exit(print("Skipped: pip install -r benchmarks/requirements.txt"))
    columns = []
    for name, changes in CHANGES.items():
        scenario = load_scenario(SCENARIO, [f"method.name={name}", *changes])
        theirs = disropt_iterates(scenario)
        difference = np.abs(solve(scenario, history="full").history.x[1:] - theirs).max()
        print(f"{name}: the largest difference in {ITERATIONS} iterations is {difference:.1e}")
        assert difference < 1e-9
        columns.append(theirs.reshape(ITERATIONS, -1))
    if out:
        header = "DISROPT 0.1.9, by benchmarks/baselines.py: x of each robot, for each method"
        np.savetxt(out, np.hstack(columns), fmt="%.13g", delimiter=",", header=header)


if __name__ == "__main__":
    main(*sys.argv[1:])
