"""One MPI rank of DISROPT's subgradient method on the paper's example.

Usage: mpirun -n 4 python disropt_paper.py SCALE OFFSET POWER ITERATIONS. Rank 0 prints the seconds
taken and the last estimates.
"""

import json
import sys
import time

import numpy as np
from disropt.agents import Agent
from disropt.algorithms import SubgradientMethod
from disropt.functions import Abs, QuadraticForm, Variable
from disropt.problems import Problem
from mpi4py import MPI


def main(scale, offset, power, iterations):
    world = MPI.COMM_WORLD
    rank = world.Get_rank()
    neighbours = [(rank - 1) % 4, (rank + 1) % 4]
    weights = [1 / 3 if other in (rank, *neighbours) else 0.0 for other in range(4)]
    agent = Agent(in_neighbors=neighbours, out_neighbors=neighbours, in_weights=weights)
    i, x = rank + 1, Variable(1)
    cost = QuadraticForm(x - 2.0 * i, np.array([[0.5]])) + 0.1 * Abs(x)
    agent.set_problem(Problem(cost, [x >= i - 11.0, x <= 8.0 - i]))
    method = SubgradientMethod(agent, np.array([[(1.0, 0.0, 5.0, -1.0)[rank]]]))
    world.Barrier()
    started = time.perf_counter()
    method.run(int(iterations), stepsize=lambda k: scale / (k + 1 + offset) ** power)
    estimates = world.gather(method.get_result().item())
    if rank == 0:
        print(json.dumps({"seconds": time.perf_counter() - started, "x": estimates}))


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
