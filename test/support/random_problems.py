"""Seeded random terms, sets and whole swarm problems, in any units and far from the origin."""

from dataclasses import dataclass

import numpy as np

from pdesm_ros.problem.basis import Basis
from pdesm_ros.problem.catalogue import SETS, TERMS
from pdesm_ros.problem.graph import Graph
from pdesm_ros.problem.local import LocalProblem

EVERY_TERM = tuple(name for name in TERMS if name not in ("python", "cvxpy"))
EVERY_SET = tuple(name for name in SETS if name != "python")
# What swarms draw from unless told otherwise: these sets have an interior, as the theorems ask.
TERM_NAMES = tuple(name for name in EVERY_TERM if name != "quadratic")
SET_NAMES = tuple(name for name in EVERY_SET if name not in ("affine", "simplex"))
TOPOLOGIES = ("ring", "path", "star", "random")
LABELLED = ("logistic", "hinge")  # these classify about 0, so they have no far origin
COERCIVE = ("squared_distance", "distance", "l1")


@dataclass(frozen=True)
class Units:
    """x = origin + length · (a point of size about 1), and costs are multiplied by `cost`."""

    origin: np.ndarray
    length: float = 1.0
    cost: float = 1.0


@dataclass(frozen=True)
class RandomSwarm:
    graph: Graph
    problems: list[LocalProblem]
    units: Units
    description: str
    in_conflict: tuple[str, ...] = ()
    optimum: np.ndarray | None = None  # where it is known from how the problem was made


def random_term(rng, name, units, coordinates=None, rows=None):
    origin = units.origin if coordinates is None else units.origin[list(coordinates)]
    n, length = len(origin), units.length
    rows = rows or int(rng.integers(n + 1, 4 * n + 8))
    weight = units.cost * rng.uniform(0.5, 2)
    point = origin + 3 * length * rng.normal(size=n)
    A = rng.normal(size=(rows, n)) / length
    if name in COERCIVE:
        keys = {"point": point}
        weight /= length ** (2 if name == "squared_distance" else 1)
    elif name == "linear":
        keys = {"c": 0.2 * rng.uniform(-1, 1, size=n) / (length * np.sqrt(n))}
    elif name == "quadratic":
        P = A[: max(n - 1, 1)].T @ A[: max(n - 1, 1)]
        keys = {"P": P, "q": -P @ point}
    elif name == "distance_to_hull":
        keys = {"points": point + length * rng.normal(size=(rows, n))}
        weight /= length
    elif name in LABELLED:
        keys = {"A": A, "b": np.sign(A.sum(axis=1) * length + rng.normal(size=rows))}
    elif name == "max_affine":
        A -= A.mean(axis=0)  # so that it is bounded below
        keys = {"A": A, "b": A @ point + rng.normal(size=rows)}
    else:
        keys = {"A": A, "b": A @ point + rng.standard_t(3, size=rows)}
        if name == "huber":
            keys["delta"] = rng.uniform(0.1, 2)
    return TERMS[name](weight=weight, coordinates=coordinates, **keys)


def random_set(rng, name, units, inside, coordinates=None):
    """A set that has the point `inside` in its interior, if it has one.

    A simplex has it only if no entry is negative.
    """
    inside = inside if coordinates is None else inside[list(coordinates)]
    n, length = len(inside), units.length
    if name == "box":
        lower, upper = inside + length * rng.uniform(0.2, 4, size=(2, n)) * [[-1], [1]]
        keys = {"lower": np.where(rng.random(n) < 0.2, -np.inf, lower), "upper": upper}
    elif name == "simplex":
        keys = {"total": abs(inside).sum()}
    elif name == "affine":
        A = rng.normal(size=(max(n // 3, 1), n))
        A = np.vstack([A, A.sum(axis=0)])  # a dependent row
        keys = {"A": A, "b": A @ inside}
    elif name == "ball":
        away = 2 * length * rng.normal(size=n)
        radius = np.linalg.norm(away) + length * rng.uniform(0.2, 2)
        keys = {"center": inside + away, "radius": radius}
    else:
        A = rng.normal(size=(1 if name == "halfspace" else int(rng.integers(2, 2 * n + 4)), n))
        b = A @ inside + length * np.linalg.norm(A, axis=1) * rng.uniform(0.2, 3, size=len(A))
        keys = {"normal": A[0], "offset": b[0]} if name == "halfspace" else {"A": A, "b": b}
    return SETS[name](coordinates=coordinates, **keys)


def random_basis(rng, n, kind, condition):
    """`diagonal`; or with a block, over `all` coordinates or `some`, that mixes them."""
    scale = condition ** rng.uniform(-0.5, 0.5, size=n)
    if kind == "diagonal":
        return Basis(scale * rng.choice([-1, 1], size=n))
    size = n if kind == "all" else (n + 1) // 2
    rotation = np.linalg.qr(rng.normal(size=(size, size)))[0]
    mixed = condition ** np.linspace(-0.5, 0.5, size)[:, None] * rotation
    return Basis(scale, [(rng.permutation(n)[:size], np.linalg.qr(mixed, mode="r"))])


def random_coordinates(rng, dimension, chance=0.2):
    if dimension == 1 or rng.random() >= chance:
        return None
    return rng.permutation(dimension)[: rng.integers(1, dimension)].tolist()


def random_graph(rng, topology, names):
    if topology != "random":
        return getattr(Graph, topology)(names)
    pairs = {(int(rng.integers(later)), later) for later in range(1, len(names))}
    for _ in range(len(names) // 2):
        pairs.add(tuple(sorted(rng.choice(len(names), 2, replace=False).tolist())))
    return Graph(names, [(names[i], names[j], rng.uniform(0.5, 2)) for i, j in sorted(pairs)])


def random_swarm(
    seed,
    *,
    robots=None,
    dimension=None,
    topology=None,
    terms=None,
    sets=None,
    cost=None,
    length=None,
    far=None,
    miss=0.0,
    unique=True,
):
    """A swarm problem. What is left out is drawn from the seed.

    `terms` and `sets` are the type names to draw from. With `miss` > 0, two robots get balls that
    miss each other by that part of the distance between their centres. With `unique`, the first
    robot has a mild `squared_distance`, so that there is exactly one optimum; otherwise a
    `distance`, so that there is at least one.
    """
    rng = np.random.default_rng(seed)

    def pick(given, options):
        drawn = options[rng.integers(len(options))]
        return drawn if given is None else given

    def some(names, most):
        return rng.choice(names, rng.integers(1, most + 1), replace=False).tolist()

    robots = pick(robots, range(3, 13))
    n = pick(dimension, (1, 2, 2, 3, 3, 4, 6, 10))
    topology = pick(topology, TOPOLOGIES)
    terms, sets = pick(terms, [some(TERM_NAMES, 3)]), pick(sets, [some(SET_NAMES, 2)])
    far = pick(far, (False, False, False, not set(terms) & set(LABELLED)))
    origin = rng.uniform(4e5, 6e6, size=n) * far
    units = Units(origin, pick(length, (1.0, 1.0, 100.0, 0.1)), pick(cost, (1.0, 1.0, 1e-3, 1e4)))
    inside = origin + units.length * rng.normal(size=n)

    names = [f"r{index + 1}" for index in range(robots)]
    in_conflict = sorted(rng.choice(robots, 2, replace=False).tolist()) if miss else []
    axis = rng.normal(size=n)
    axis *= 3 * units.length / np.linalg.norm(axis)
    problems = []
    for index, name in enumerate(names):
        objective = [
            random_term(rng, kind, units, random_coordinates(rng, n))
            for kind in some(terms, min(2, len(terms)))
        ]
        if index == 0:
            anchor = Units(origin, units.length, units.cost * (0.5 if unique else robots / 2))
            objective.append(random_term(rng, "squared_distance" if unique else "distance", anchor))
        constraints = [
            random_set(rng, kind, units, inside, random_coordinates(rng, n))
            for kind in (some(sets, min(2, len(sets))) if len(sets) else ())
        ]
        if index in in_conflict:
            side = 1 if index == in_conflict[0] else -1
            radius = 3 * units.length * (1 - miss)
            constraints = [SETS["ball"](center=inside + side * axis, radius=radius)]
        x0 = origin + 4 * units.length * rng.normal(size=n)
        problems.append(
            LocalProblem(name=name, x0=x0, objective=objective, constraints=constraints)
        )
    description = (
        f"seed {seed}: {topology} of {robots}, n={n}, {'+'.join(terms)} in {'+'.join(sets)}, "
        f"cost {units.cost:g}, length {units.length:g}{', far' if far else ''}"
    )
    graph = random_graph(rng, topology, names)
    return RandomSwarm(graph, problems, units, description, tuple(names[i] for i in in_conflict))
