"""DISROPT's and tvopt's methods on a scenario, each with the best step of a grid.

Neither library has our terms and sets, so both get our oracles, on a problem centred on the mean
start. The step is picked with the answer known. One iteration of each takes one exchange.
"""

# ruff: noqa: E402
import contextlib
from types import SimpleNamespace

import mpi4py

mpi4py.rc.initialize = False  # DISROPT imports MPI, but its agents share one process here

import numpy as np
from disropt.agents import Agent
from disropt.algorithms import SubgradientMethod
from disropt.communicators import Communicator
from tvopt import distributed_solvers, networks

from pdesm_ros import LocalProblem
from pdesm_ros.problem.stack import Stack

BOUND = 1e-3
ENDLESS = 10**9  # iterations: `Decided` ends a run
SMOOTH = ("squared_distance", "least_squares", "huber", "logistic", "linear")
# The likeliest come first, because the best count so far cuts the later runs short.
FACTORS = [10 ** (half / 2) for half in sorted(range(-6, 5), key=abs)]


class Decided(Exception):
    """Ends a run whose count is known."""


class Case:
    """A scenario in coordinates u = x − the mean start, with one row to a robot."""

    def __init__(self, scenario, optimum):
        self.problems = list(scenario.problems.values())
        x0 = np.array([problem.x0 for problem in self.problems])
        self.origin = x0.mean(axis=0)
        self.start, self.optimum = x0 - self.origin, optimum - self.origin
        self.distance = np.linalg.norm(self.start - self.optimum)
        self.unit_step = self.distance / np.linalg.norm(
            Stack(self.problems).subgradient(np.tile(self.origin, (len(x0), 1)), 0.0)
        )
        self.adjacency = np.zeros((len(x0), len(x0)))
        for i, j in scenario.graph.edges:
            self.adjacency[i, j] = self.adjacency[j, i] = 1
        self.mixing = networks.metropolis_hastings(self.adjacency)

    def oracles(self, problems):
        stack, origin, accuracy = Stack(problems), self.origin, 1e-6 * self.distance

        def prox(u, step):
            return stack.prox(u + origin, np.full(len(u), 1 / step), accuracy) - origin

        return SimpleNamespace(
            subgradient=lambda u: stack.subgradient(u + origin, 0.0),
            project=lambda u: stack.project(u + origin) - origin,
            prox=prox,
        )

    def count(self, run, setting, limit):
        """The iterations after which e(k) stays within the bound for as long again, or None."""
        made = settled = 0

        def watch(u):
            nonlocal made, settled
            made += 1
            error = np.linalg.norm(u - self.optimum) / self.distance
            settled = settled if error <= BOUND else made + 1
            if not error < 1e6:
                settled = limit + 1
            if settled > limit or made >= 2 * settled > 0:
                raise Decided

        with contextlib.suppress(Decided):
            run(self, setting, watch)
        return settled if settled <= limit else None

    def best(self, run, settings, limit):
        """The least count and its setting, or (None, None)."""
        best = None, None
        for setting in settings:
            if count := self.count(run, setting, best[0] or limit):
                best = count, setting
        return best


def disropt_subgradient(case, limit):
    """The library is slow, so its formula searches the grid and it runs only the winner."""
    grid = [(factor * case.unit_step, power) for factor in FACTORS for power in (1, 0.75)]
    _, schedule = case.best(_projected_subgradient, grid, limit)
    return schedule and case.count(_disropt, schedule, limit)


def tvopt_pg_extra(case, limit):
    """It takes gradient steps on a smooth part of each cost, so that must be there."""
    if not all(_part(problem, smooth=True).objective for problem in case.problems):
        return NotImplemented
    return case.best(_pg_extra, [factor * case.unit_step for factor in FACTORS], limit)[0]


def tvopt_admm(case, limit):
    grid = [(1 / (factor * case.unit_step), rel) for factor in FACTORS for rel in (0.8, 0.5)]
    return case.best(_admm, grid, limit)[0]


def _projected_subgradient(case, schedule, watch):
    (scale, power), u, oracles = schedule, case.start, case.oracles(case.problems)
    for k in range(1, ENDLESS):
        mixed = case.mixing @ u
        u = oracles.project(mixed - scale / k**power * oracles.subgradient(mixed))
        watch(u)


class _Board(Communicator):
    """Stands in for MPI: agents take turns, and read what was posted before the round."""

    def __init__(self, rank, posted):
        self.rank, self._posted = rank, posted

    def neighbors_exchange(self, obj, in_neighbors, out_neighbors, dict_neigh, event=None):
        return {other: self._posted[other] for other in in_neighbors}


def _disropt(case, schedule, watch):
    (scale, power), posted, methods = schedule, [], []
    for i, problem in enumerate(case.problems):
        neighbours, oracles = np.flatnonzero(case.adjacency[i]).tolist(), case.oracles([problem])
        agent = Agent(
            in_neighbors=neighbours,
            out_neighbors=neighbours,
            communicator=_Board(i, posted),
            in_weights={j: case.mixing[i, j] for j in neighbours},
        )
        agent.problem = SimpleNamespace(
            objective_function=oracles, project_on_constraint_set=oracles.project
        )
        methods.append(SubgradientMethod(agent, case.start[i : i + 1]))
    for k in range(1, ENDLESS):
        posted[:] = [method.get_result() for method in methods]
        for method in methods:
            method.iterate_run(stepsize=scale / k**power, projection=True)
        watch(np.vstack([method.get_result() for method in methods]))


def _part(problem, *, smooth):
    return LocalProblem(
        name=problem.name,
        x0=problem.x0,
        objective=[term for term in problem.objective if (term.type_name in SMOOTH) == smooth],
        constraints=() if smooth else problem.constraints,
    )


def _pg_extra(case, step, watch):
    f, g = (
        case.oracles([_part(problem, smooth=smooth) for problem in case.problems])
        for smooth in (True, False)
    )

    def proximal(y, penalty):
        watch(u := g.prox(y.T, penalty))
        return u.T

    problem = {
        "f": SimpleNamespace(dom=case.start.T, gradient=lambda u: f.subgradient(u.T).T),
        "g": SimpleNamespace(proximal=proximal),
        "network": networks.Network(case.adjacency),
    }
    distributed_solvers.pg_extra(problem, step, case.start.T, ENDLESS)


def _admm(case, setting, watch):
    u, oracles = case.start.copy(), [case.oracles([problem]) for problem in case.problems]

    def proximal(y, penalty, i):
        u[i] = oracles[i].prox(y[None], penalty)[0]
        if i == len(u) - 1:
            watch(u)
        return u[i]

    problem = {
        "f": SimpleNamespace(dom=case.start.T, proximal=proximal),
        "network": networks.Network(case.adjacency),
    }
    distributed_solvers.admm(problem, *setting, num_iter=ENDLESS)
