"""Families of seeded swarm problems, each hard in its own way. All have one optimum."""

from dataclasses import replace

import numpy as np

from pdesm_ros import (
    AbsoluteLoss,
    Ball,
    Box,
    Distance,
    Halfspace,
    LeastSquares,
    Linear,
    LocalProblem,
    Polytope,
    SquaredDistance,
)
from support.random_problems import (
    TOPOLOGIES,
    RandomSwarm,
    Units,
    random_graph,
    random_swarm,
    random_term,
)
from support.reference_optimum import reference_optimum


def optimum_of(swarm):
    if swarm.optimum is not None:
        return swarm.optimum
    return reference_optimum(swarm.problems, near=(swarm.units.origin, 4 * swarm.units.length))


def mixed(seed):
    """any terms, sets, graph and units; 3 to 12 robots, n ≤ 10"""
    return random_swarm(seed)


def kinked(seed):
    """hinge, absolute and other losses with nothing smooth"""
    terms = [["absolute_loss"], ["hinge", "l1"], ["distance"], ["max_affine", "absolute_loss"]]
    sets = [[], ["box"], ["ball"], ["polytope"], ["halfspace"]]
    swarm = random_swarm(seed, terms=_cycle(seed, terms), sets=_cycle(seed, sets))
    return _with_anchor(swarm, random_term(_rng(seed), "absolute_loss", swarm.units))


def linear(seed):
    """linear costs, so that the sets decide"""
    sets = _cycle(seed, [["polytope"], ["ball"], ["box", "halfspace"]])
    swarm = random_swarm(seed, terms=["linear"], sets=sets)
    fence = Ball(center=swarm.units.origin, radius=30 * swarm.units.length)
    return _with_anchor(swarm, random_term(_rng(seed), "linear", swarm.units), fence)


def few(seed):
    """one or two robots"""
    return random_swarm(seed, robots=1 + seed % 2, topology="path")


def uneven(seed):
    """robots' weights spread over four decades"""
    swarm, rng = random_swarm(seed), _rng(seed)

    def weighted(problem):
        factor = 10 ** rng.uniform(-2, 2)
        terms = [replace(term, weight=factor * term.weight) for term in problem.objective]
        return _changed(problem, objective=terms)

    return replace(swarm, problems=[weighted(problem) for problem in swarm.problems])


def extreme(seed):
    """the first family with lengths from 10⁻⁶ to 10⁹, costs from 10⁻⁹ to 10⁹"""
    length, cost = _cycle(seed, [1e-6, 1e6, 1e-3, 1e9]), _cycle(seed, [1e-9, 1e9, 1.0])
    return random_swarm(seed, length=length, cost=cost, far=False)


def near(seed):
    """starts 30 times nearer to the optimum than usual"""
    swarm, rng = random_swarm(seed), _rng(seed)
    optimum = optimum_of(swarm)
    noise = 4 / 30 * swarm.units.length * rng.normal(size=(len(swarm.problems), len(optimum)))
    return started_at(swarm, optimum + (noise if seed % 2 else noise[0]))


def valley(seed):
    """a narrow valley, 10 to 3,000 times flatter along than across"""

    def robot(rng, axes, narrow, _):
        loss, flatness = _cycle(seed // 2, [(LeastSquares, narrow**0.5), (AbsoluteLoss, narrow)])
        A = rng.normal(size=(6, len(axes))) * [flatness, 1, 1][: len(axes)] @ axes
        return [loss(A=A, b=A @ (3 * axes[0]) + narrow * rng.normal(size=6))], []

    return _narrow(seed, robot)


def wedge(seed):
    """two robots' halfspaces that meet at an angle of 0.04° to 11°"""

    def robot(rng, axes, narrow, side):
        cost = _cycle(seed // 2, [SquaredDistance, Distance])
        walls = [Halfspace(normal=narrow * axes[0] + side * axes[1], offset=0)] if side else []
        return [cost(point=5 * axes[0] + rng.normal(size=len(axes)))], walls

    return _narrow(seed, robot)


def skewed(seed):
    """coordinates mixed by a matrix of condition up to 10⁸, half of them with a far offset"""
    rng = _rng(seed)
    terms = _cycle(seed, _SKEWED_TERMS)
    sets = _cycle(seed // 2, [[], ["box"], [], ["polytope"], ["halfspace"]])
    n = int(rng.choice([2, 3, 4, 6, 10]))
    swarm = random_swarm(seed, terms=terms, sets=sets, dimension=n, far=False, length=1.0)
    if terms == ["linear"]:
        fence = Box(lower=np.full(n, -30.0), upper=np.full(n, 30.0))
        swarm = _with_anchor(swarm, random_term(rng, "linear", swarm.units), fence)
    condition = 10 ** rng.uniform(0, 8)
    left, right = (np.linalg.qr(rng.normal(size=(n, n)))[0] for _ in range(2))
    values = np.geomspace(1, condition, n) / condition ** rng.random()
    mixing = (left if rng.random() < 0.7 else np.eye(n)) * values @ right
    # Farther than this, the rounding of the data itself would move the optimum.
    far = rng.random() < 0.5 and not {"logistic", "hinge"} & set(terms)
    shift = rng.normal(size=n) * far * min(1e6, 1e10 / condition)
    from_zero = rng.random() < 0.5

    def rows(item, matrix, right_side=0.0):
        """matrix · u − right_side as A x − b, where x = mixing · (u + shift)."""
        whole = np.zeros((len(matrix), n))
        whole[:, item.columns] = matrix
        return {"A": np.linalg.solve(mixing.T, whole.T).T, "b": right_side + whole @ shift}

    def mixed_item(item):
        eye = np.eye(len(np.arange(n)[item.columns]))
        match item.type_name:
            case "squared_distance" | "l1":
                kind = AbsoluteLoss if item.type_name == "l1" else LeastSquares
                return kind(weight=item.weight, **rows(item, eye, item.point))
            case "linear":
                return Linear(weight=item.weight, c=rows(item, item.c[None])["A"][0])
            case "halfspace":
                return Polytope(**rows(item, item.normal[None], item.offset))
            case "box":
                bounds = np.concatenate([item.upper, -item.lower])
                finite = np.isfinite(bounds)
                return Polytope(**rows(item, np.vstack([eye, -eye])[finite], bounds[finite]))
        return replace(item, coordinates=None, **rows(item, item.A, item.b))

    problems = [
        _changed(
            each,
            x0=np.zeros(n) if from_zero else mixing @ (each.x0 + shift),
            objective=map(mixed_item, each.objective),
            constraints=map(mixed_item, each.constraints),
        )
        for each in swarm.problems
    ]
    description = f"{swarm.description}, condition {condition:.0e}{', offset' * far}"
    optimum = mixing @ (optimum_of(swarm) + shift)
    return replace(swarm, problems=problems, description=description, optimum=optimum)


_SKEWED_TERMS = [
    ["least_squares"],
    ["huber"],
    ["absolute_loss"],
    ["logistic", "squared_distance"],
    ["least_squares", "l1"],
    ["hinge", "max_affine"],
    ["linear"],
]
ORDINARY = (mixed, kinked, linear, few, uneven, extreme, near)
NARROW = (valley, wedge)


def started_at(swarm, points):
    """The same swarm with one start for all, or one for each robot."""
    starts = np.broadcast_to(points, (len(swarm.problems), len(swarm.units.origin)))
    problems = [_changed(each, x0=x0) for each, x0 in zip(swarm.problems, starts, strict=True)]
    return replace(swarm, problems=problems)


def _narrow(seed, robot):
    rng, n = _rng(seed), 2 + seed % 2
    names = [f"r{index + 1}" for index in range(rng.integers(3, 7))]
    narrow = 10 ** -rng.uniform(1, 3.5)
    axes = np.linalg.qr(rng.normal(size=(n, n)))[0] if seed % 3 else np.eye(n)
    problems = []
    for name in names:
        terms, sets = robot(rng, axes, narrow, (name == names[0]) - (name == names[-1]))
        x0 = 4 * rng.normal(size=n)
        problems.append(LocalProblem(name=name, x0=x0, objective=terms, constraints=sets))
    graph = random_graph(rng, _cycle(seed, TOPOLOGIES), names)
    return RandomSwarm(graph, problems, Units(np.zeros(n)), f"seed {seed}: 1 in {1 / narrow:.0f}")


def _with_anchor(swarm, term, *sets):
    """The swarm with this term, and these sets, in place of its first robot's quadratic."""
    first, *others = swarm.problems
    objective, constraints = (*first.objective[:-1], term), (*first.constraints, *sets)
    first = _changed(first, objective=objective, constraints=constraints)
    return replace(swarm, problems=[first, *others])


def _changed(problem, **changes):
    parts = {part: getattr(problem, part) for part in ("name", "x0", "objective", "constraints")}
    return LocalProblem(**parts | changes)


def _cycle(seed, options):
    return options[seed % len(options)]


def _rng(seed):
    """A stream apart from the one that `random_swarm` draws on."""
    return np.random.default_rng([seed, 1])
