"""CPU time to a given accuracy on DISROPT's vehicle-charging problem: admm, and DISROPT's methods.

The data is drawn from the distributions of examples/setups/pev in github.com/OPT4SMART/disropt.
Both sides get the same programme, in two forms: with the state of charge among the variables, as
that example has it, and with it eliminated. Each runs all vehicles in this process. DISROPT's steps
are the best of a grid, picked with the answer known, and admm has its defaults.
"""

import functools
import itertools
import sys
import time
from types import SimpleNamespace

import networkx as nx
import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from pdesm_ros import (
    Affine,
    Box,
    Budget,
    Graph,
    Linear,
    Polytope,
    Robot,
    StopSettings,
    Use,
    build_scenario,
    solve,
)
from pdesm_ros.offline.network import Network

VEHICLES, SLOTS, HOURS = 50, 24, 1 / 3  # hours in a slot
SHARE = 0.6  # kW of the supply for each vehicle; the example's 0.5 is too little for most draws
LEAST_CHARGE = 1.0  # kWh
GOALS = (1e-3, 1e-4)
LIMIT = 150  # iterations
POWERS = (0.6, 0.0, 1.0)  # of the steps' decay; the example has the first
GRAPHS = {
    "The example's random graph": functools.partial(nx.gnp_random_graph, VEHICLES, 0.2),
    "A small world of degree 4": functools.partial(nx.watts_strogatz_graph, VEHICLES, 4, 0.3),
}


class Problem:
    def __init__(self, draw_graph, seed=0):
        draw = np.random.default_rng(seed).uniform
        self.price = draw(19, 35, SLOTS) / 1e3 * HOURS  # EUR for a kW over a slot
        self.power, capacity = draw(3, 5, VEHICLES), draw(8, 16, VEHICLES)
        start, wanted = draw(0.2, 0.5, VEHICLES) * capacity, draw(0.55, 0.8, VEHICLES) * capacity
        stored = HOURS * (1 - draw(0.015, 0.075, VEHICLES))  # kWh for a kW over a slot
        self.batteries = np.column_stack([start, wanted, capacity, stored])
        # Vehicles only charge, so the last state of charge bounds all the others.
        self.least, self.most = (wanted - start) / stored, (capacity - start) / stored
        graphs = (draw_graph(seed=s) for s in itertools.count(seed))
        self.graph = next(filter(nx.is_connected, graphs))
        adjacency = nx.to_numpy_array(self.graph)
        degree = adjacency.sum(axis=1)
        self.laplacian = np.diag(degree) - adjacency
        weights = adjacency / (1 + np.maximum.outer(degree, degree))
        self.mixing = weights + np.diag(1 - weights.sum(axis=1))

        totals = sparse.kron(sparse.eye(VEHICLES), np.ones((1, SLOTS)))
        self.totals = sparse.vstack([totals, -totals]), np.append(self.most, -self.least)
        self.bounds = [(0, power) for power in self.power for _ in range(SLOTS)]
        supply = sparse.kron(np.ones((1, VEHICLES)), sparse.eye(SLOTS))
        self.optimum = linprog(
            np.tile(self.price, VEHICLES),
            sparse.vstack([self.totals[0], supply]),
            np.append(self.totals[1], np.full(SLOTS, SHARE * VEHICLES)),
            bounds=self.bounds,
        ).fun

    def error(self, kw):
        """The larger of the relative error in cost and the supply's relative overload."""
        load = np.reshape(kw, (VEHICLES, SLOTS)).sum(axis=0)
        return max(abs(load @ self.price / self.optimum - 1), load.max() / SHARE / VEHICLES - 1)

    def limits(self, i, states):
        """Vehicle i's lower and upper bounds, A z = b and G z ≤ h. z begins with its kW."""
        ones, none = np.ones(SLOTS), (np.empty((0, 0)), np.empty(0))
        if not states:
            total = np.array([ones, -ones]), np.array([self.most[i], -self.least[i]])
            return 0 * ones, self.power[i] * ones, none, total
        start, wanted, capacity, stored = self.batteries[i]
        eye = np.eye(SLOTS)
        dynamics = np.hstack([-stored * eye, eye - np.eye(SLOTS, k=-1)]), start * eye[0]
        lower = np.concatenate([0 * ones, LEAST_CHARGE * ones[1:], [wanted]])
        return lower, np.append(self.power[i] * ones, capacity * ones), dynamics, none

    def scenario(self, iterations, states):
        names, ones, robots = [f"r{i}" for i in range(VEHICLES)], np.ones(SLOTS), {}
        of = ["kw", "kwh"] if states else ["kw"]
        for i, name in enumerate(names):
            lower, upper, (A, b), (G, h) = self.limits(i, states)
            rows = Affine(of=of, A=A, b=b) if states else Polytope(of=of, A=G, b=h)
            robots[name] = Robot(
                variables=dict.fromkeys(of, SLOTS),
                objective=[Linear(of="kw", c=self.price)],
                constraints=[Box(of=of, lower=lower, upper=upper), rows],
                uses={"supply": Use(of="kw")},
            )
        return build_scenario(
            graph=Graph(names, [(names[i], names[j]) for i, j in self.graph.edges]),
            robots=robots,
            budgets={"supply": Budget(SHARE * VEHICLES * ones)},
            stop=StopSettings(tolerance=0, max_iterations=iterations),
        )


def needed(errors, goal):
    """The iterations after which the error stays within the goal. `errors[0]` is the start's."""
    assert errors[-1] <= goal
    return int(np.flatnonzero(np.asarray(errors) > goal)[-1]) + 1


def dual_subgradient(problem, scale, power):
    """DISROPT's formula. A vehicle's local problem is to fill its cheapest slots."""
    prices, mean, total = np.zeros((VEHICLES, SLOTS)), 0.0, 0.0
    rate = problem.power[:, None]
    filling = np.clip(problem.least[:, None] - rate * np.arange(SLOTS), 0, rate)
    for k in itertools.count(1):
        step, mixed, kw = scale / k**power, problem.mixing @ prices, np.empty_like(prices)
        np.put_along_axis(kw, np.argsort(problem.price + mixed, axis=1), filling, axis=1)
        prices, total = np.maximum(mixed + step * (kw - SHARE), 0), total + step
        yield (mean := mean + step / total * (kw - mean))


def primal_decomposition(problem, scale, power, penalty):
    """DISROPT's formula, with all vehicles' local programmes solved as one."""
    size, allocation = VEHICLES * SLOTS, np.zeros((VEHICLES, SLOTS))
    excess = sparse.kron(sparse.eye(VEHICLES), np.ones((SLOTS, 1)))
    rows = sparse.bmat([[sparse.eye(size), -excess], [problem.totals[0], None]], format="csr")
    cost = np.append(np.tile(problem.price, VEHICLES), np.full(VEHICLES, penalty))
    bounds = np.array(problem.bounds + [(0, np.inf)] * VEHICLES)
    for k in itertools.count(1):
        local = linprog(cost, rows, np.append(allocation + SHARE, problem.totals[1]), bounds=bounds)
        prices = -local.ineqlin.marginals[:size].reshape(VEHICLES, SLOTS)
        allocation = allocation + scale / k**power * problem.laplacian @ prices
        yield local.x[:size]


GRIDS = {
    dual_subgradient: [*itertools.product(np.geomspace(1e-5, 1, 21), POWERS)],
    primal_decomposition: [*itertools.product((3, 10, 1, 30, 100), POWERS, (0.3, 0.1, 0.03, 1))],
}


def best_settings(problem):
    """For each goal, the fewest iterations that first reach it, with their method and setting."""
    best = dict.fromkeys(GOALS, (LIMIT + 1, None, None))
    for method, grid in GRIDS.items():
        for setting in grid:
            iterates = itertools.islice(method(problem, *setting), best[min(GOALS)][0] - 1)
            for count, error in enumerate(map(problem.error, iterates), start=1):
                for goal in GOALS:
                    if error <= goal and count < best[goal][0]:
                        best[goal] = count, method, setting
    return best


def disropt_iterates(problem, states, method, setting):
    """The library itself. Its agents take turns, and a list stands in for MPI."""
    import mpi4py

    mpi4py.rc.initialize = False
    np.asscalar = np.ndarray.item  # DISROPT 0.1.9 calls it, and NumPy has dropped it
    from disropt.agents import Agent
    from disropt.algorithms import DualSubgradientMethod, PrimalDecomposition
    from disropt.communicators import Communicator
    from disropt.functions import Variable
    from disropt.problems import ConstraintCoupledProblem

    posted, agents, ones = [None] * VEHICLES, [], np.ones((SLOTS, 1))

    class Board(Communicator):
        def __init__(self, rank):
            self.rank = rank

        def neighbors_exchange(self, obj, in_neighbors, *_, **__):
            if method is dual_subgradient:
                return {other: posted[other] for other in in_neighbors}
            posted[self.rank] = obj  # it sends halfway through its turn, and hears after the round
            return {}

    for i in range(VEHICLES):
        lower, upper, (A, b), (G, h) = problem.limits(i, states)
        near, z = list(problem.graph[i]), Variable(len(lower))
        weights = {j: problem.mixing[i, j] for j in near}
        agent = Agent(near, near, communicator=Board(i), in_weights=weights)
        # Its `M @ z` stands for Mᵀz.
        rows = A.T @ z == b[:, None] if states else G.T @ z <= h[:, None]
        limits, pick = [z >= lower[:, None], z <= upper[:, None], rows], np.eye(len(lower), SLOTS)
        cost = (pick @ problem.price[:, None]) @ z
        agent.set_problem(ConstraintCoupledProblem(cost, limits, pick @ z - SHARE * ones))
        kind = DualSubgradientMethod if method is dual_subgradient else PrimalDecomposition
        agents.append(SimpleNamespace(near=near, method=kind(agent, 0 * ones)))

    yield
    for k in itertools.count(1):
        step = float(setting[0] / k ** setting[1])
        if method is dual_subgradient:
            posted[:] = [agent.method.x for agent in agents]
            for agent in agents:
                agent.method.iterate_run(stepsize=step)
            yield [agent.method.x_hat[:SLOTS] for agent in agents]
        else:
            for agent in agents:
                agent.method.iterate_run(
                    stepsize=step, M=setting[2], update_runavg=False, event=None
                )
            for agent, own in zip(agents, posted, strict=True):
                heard = [posted[j] for j in agent.near]
                agent.method._update_local_solution(agent.method.x, own, heard, step, False)
            yield [agent.method.x[:SLOTS] for agent in agents]


def disropt_seconds(problem, states, goal, method, setting):
    """It is stopped the first time that it is within the goal, which favours it."""
    iterates = disropt_iterates(problem, states, method, setting)
    next(iterates)  # its imports and set-up are not timed
    started = time.process_time()
    for made, kw in enumerate(itertools.islice(iterates, LIMIT), start=1):
        if problem.error(kw) <= goal:
            return made, time.process_time() - started
    raise AssertionError("DISROPT's iterates differ from those of its formula")


def admm_seconds(problem, states, iterations):
    """Offline, and through the protocol. Both include the set-up."""
    scenario, started = problem.scenario(iterations, states), time.process_time()
    solve(scenario, history="none")
    between = time.process_time()
    network = Network(scenario, record=False).start()
    network.until(lambda: all(host.outcomes for host in network.hosts.values()), step=0.005)
    return between - started, time.process_time() - between


def compare(problem, states, best):
    history = solve(problem.scenario(LIMIT, states), history="full").history.variables
    schedules = np.stack([history[f"r{i}.kw"] for i in range(VEHICLES)], axis=1)
    errors = [problem.error(kw) for kw in schedules]
    for goal, (_, method, setting) in best.items():
        count = needed(errors, goal)
        offline, protocol = admm_seconds(problem, states, count)
        print(
            f"  to {goal:g}: admm: {count} iterations, {offline:.2f} s; protocol {protocol:.2f} s"
        )
        if method is None:
            print(f"    DISROPT: no setting gets there in {LIMIT} iterations")
            continue
        made, theirs = disropt_seconds(problem, states, goal, method, setting)
        print(f"    DISROPT's {method.__name__}{setting}: {made} iterations, {theirs:.2f} s")
        print(f"    ratio: {theirs / offline:.1f}; protocol {theirs / protocol:.1f}")


def main():
    try:
        import disropt  # noqa: F401
    except ImportError:
        sys.exit(print("Skipped: pip install -r benchmarks/requirements.txt"))
    for name, draw_graph in GRAPHS.items():
        problem = Problem(draw_graph)
        best = best_settings(problem)
        for states in (True, False):
            print(f"{name}, with the state of charge{'' if states else ' eliminated'}")
            compare(problem, states, best)


if __name__ == "__main__":
    main()
