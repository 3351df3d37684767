"""Seeded swarms with named variables and budgets, and their optima by one central solve."""

from dataclasses import replace

import numpy as np

from pdesm_ros import (
    Budget,
    LocalProblem,
    MethodSettings,
    Polytope,
    Robot,
    StopSettings,
    Use,
    build_scenario,
)
from support.random_problems import TOPOLOGIES, Units, random_graph, random_set, random_term
from support.reference_optimum import reference_optimum

TERMS = ["least_squares", "huber", "distance", "l1", "linear", "absolute_loss"]
SETS = ["box", "ball", "halfspace", "polytope"]


def coupled_scenario(seed, *, tolerance=1e-3, max_iterations=50_000, **method):
    """own and shared variables, with 0 to 2 budgets

    Every variable has a quadratic cost somewhere, so there is one optimum.
    """
    rng = np.random.default_rng([seed, 2])
    names = [f"r{index + 1}" for index in range(rng.integers(2, 9))]
    graph = random_graph(rng, TOPOLOGIES[seed % len(TOPOLOGIES)], names)
    cost = rng.choice([1.0, 1e-3, 1e4])
    inside = {f"{name}.u": rng.normal(size=rng.integers(1, 4)) for name in names}
    inside["meet"] = rng.normal(size=2)
    limits = {name: np.zeros(rng.integers(1, 4)) for name in ("power", "water")[: seed % 3]}
    robots = {}
    for name in names:
        own = f"{name}.u"
        others = [each for each in inside if each != own and rng.random() < 1.2 / len(names)]
        mine = [own, "meet"] if name == names[0] else [own]
        of = list(dict.fromkeys(mine + others))

        def term(kind, of):
            units = Units(np.zeros(sum(len(inside[each]) for each in of)), cost=cost)
            return replace(random_term(rng, kind, units), of=of)

        point = np.concatenate([inside[each] for each in of])
        region = random_set(rng, rng.choice(SETS), Units(point), point)
        uses = {}
        for budget, limit in limits.items():
            if name == names[-1] or rng.random() < 0.7:
                uses[budget] = Use(of=own, A=rng.normal(size=(len(limit), len(inside[own]))))
                limit += uses[budget].A @ inside[own]
        robots[name] = Robot(
            variables={"u": len(inside[own])},
            objective=[term("squared_distance", mine), term(rng.choice(TERMS), of)],
            constraints=[replace(region, of=of)] if rng.random() < 0.6 else [],
            uses=uses,
        )
    budgets = {
        name: Budget(limit, True) if rng.random() < 0.4 else Budget(limit + 0.3)
        for name, limit in limits.items()
    }
    return build_scenario(
        graph=graph,
        robots=robots,
        variables={"meet": 2},
        budgets=budgets,
        method=MethodSettings(**method),
        stop=StopSettings(tolerance=tolerance, max_iterations=max_iterations),
    )


def coupled_optimum(scenario):
    """Each variable's optimal value, from the same problem written over one long x."""
    coupling, end = scenario.coupling, 0
    places = {name: np.arange(end, end := end + size) for name, size in coupling.sizes.items()}
    objective, constraints = [], []
    uses = {name: np.zeros((len(each.limit), end)) for name, each in coupling.budgets.items()}
    for problem in scenario.problems.values():
        place = np.concatenate([places[name] for name in problem.slices])
        for items, moved in (problem.objective, objective), (problem.constraints, constraints):
            moved += [replace(i, of=None, coordinates=place[i.columns].tolist()) for i in items]
        for name, matrix in problem.uses.items():
            uses[name][:, place] += matrix
    for name, budget in coupling.budgets.items():
        for sign in (1, -1)[: 1 + budget.equality]:
            constraints.append(Polytope(A=sign * uses[name], b=sign * budget.limit + 1e-10))
    central = LocalProblem(
        name="all", x0=np.zeros(end), objective=objective, constraints=constraints
    )
    optimum = reference_optimum([central], near=(np.zeros(end), 4.0))
    return {name: optimum[place] for name, place in places.items()}
