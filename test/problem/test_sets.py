"""Every set, and every intersection of sets, is projected onto truly."""

import itertools

import numpy as np
import pytest
from support.random_problems import SET_NAMES, Units, random_coordinates, random_set
from support.reference_optimum import reference_optimum

from pdesm_ros.keys import SettingError
from pdesm_ros.problem.catalogue import SETS
from pdesm_ros.problem.checks import check_set
from pdesm_ros.problem.local import LocalProblem
from pdesm_ros.problem.sets import Ball, Box, Halfspace, Polytope
from pdesm_ros.problem.stack import Stack

# type: keys, and the projection of (3, −4)
ROWS = {
    "box": ({"lower": [-np.inf, -1], "upper": [2, np.inf]}, [2, -1]),
    "ball": ({"center": [0, 0], "radius": 2.5}, [1.5, -2]),
    "halfspace": ({"normal": [2, -2], "offset": 2}, [0, -1]),
    "polytope": ({"A": [[1, 0], [1, -1], [0, 0], [2, 0]], "b": [-1, 1, 0, -2]}, [-1, -2]),
}


def robot(*sets, x0=(0, 0)):
    return LocalProblem(name="r1", x0=x0, constraints=sets)


def project(x, *sets):
    return Stack([robot(*sets, x0=x)]).project(np.array([x], dtype=float))[0]


class Intersected:
    def __init__(self, problem):
        self._stack = Stack([problem])

    def project(self, x):
        return self._stack.project(x[None])[0]


@pytest.mark.parametrize("name", SET_NAMES)
def test_a_known_projection(name):
    keys, (first, second) = ROWS[name]
    assert project([3, -4], SETS[name](**keys)) == pytest.approx([first, second])
    moved = project([-4, 7, 3], SETS[name](coordinates=[2, 0], **keys))
    assert moved == pytest.approx([second, 7, first])


@pytest.mark.parametrize(
    "names", [*itertools.combinations_with_replacement(SET_NAMES, 2), *zip(SET_NAMES), SET_NAMES]
)
@pytest.mark.parametrize("seed", range(2))
def test_the_projection_inequality_holds(names, seed):
    rng = np.random.default_rng(seed)
    units = Units(np.zeros(2), 0.01) if seed else Units(np.full(5, 5e6), 100)
    n = len(units.origin)
    sets = [
        random_set(rng, name, units, units.origin, random_coordinates(rng, n)) for name in names
    ]
    both = Intersected(robot(*sets, x0=units.origin))
    tolerance = 1e-8 if seed else 1e-13  # it is relative to x, origin included
    check_set(both, n, around=units.origin, spread=9 * units.length, samples=8, tolerance=tolerance)
    assert both.project(units.origin).tolist() == units.origin.tolist()


@pytest.mark.parametrize("seed", range(8))
def test_an_intersection_agrees_with_cvxpy(seed):
    rng = np.random.default_rng(seed)
    units = Units(np.zeros(2 + seed))
    problem = robot(
        *(random_set(rng, name, units, units.origin) for name in SET_NAMES), x0=units.origin
    )
    x = 9 * rng.normal(size=2 + seed)
    expected = reference_optimum([problem], centre=x, penalty=1)
    assert Intersected(problem).project(x) == pytest.approx(expected, abs=2e-4)


@pytest.mark.parametrize(
    ("sets", "x", "expected", "within"),
    [
        ([Ball(radius=1), Halfspace(normal=[0, -1], offset=-0.6)], [5, 0], [0.8, 0.6], 1e-10),
        ([Box(lower=[1, -9], upper=[1, 9]), Ball(radius=2)], [7, 7], [1, 3**0.5], 1e-10),
        (
            [Halfspace(normal=[1, 3], offset=0.1), Halfspace(normal=[-0.1, -0.3], offset=-0.01)],
            [1, 3],
            [0.01, 0.03],
            1e-10,
        ),
        (
            [Polytope(A=[[1, 1], [-1, -1], [-1, 0], [0, -1]], b=[1, -1, 0, 0])],
            [5, 1],
            [1, 0],
            1e-14,
        ),
        ([Polytope(A=[[1e-4, 1], [1e-4, -1]], b=[-1e-3, -1e-3])], [0, 0], [-10, 0], 1e-9),
        (
            [Halfspace(normal=[1e-4, side], offset=-1e-3) for side in (1, -1)],
            [0, 0],
            [-10, 0],
            1e-7,
        ),
        ([Ball(center=[-1, 0], radius=1), Ball(center=[1, 0], radius=1)], [1, 2], [0, 0], 1e-4),
        ([Halfspace(normal=[1e200, 0], offset=1e200)], [5, 1], [1, 1], 0),
        ([Box(upper=[1, 1]), Box(lower=[1, 1]), Box()], [5, -5], [1, 1], 0),
    ],
    ids=[
        "corner",
        "segment",
        "line",
        "simplex",
        "wedge",
        "two-set wedge",
        "touching",
        "huge",
        "point",
    ],
)
def test_corners_and_sets_with_no_interior(sets, x, expected, within):
    assert project(x, *sets) == pytest.approx(expected, abs=within)


@pytest.mark.parametrize(
    ("name", "keys", "message"),
    [
        ("box", {"lower": [0, 2], "upper": [1, 1]}, "lower must not exceed upper.*2 > 1"),
        ("box", {"lower": [np.inf]}, "lower is .inf, so the box is empty"),
        ("box", {"upper": [-np.inf]}, "upper is -.inf, so the box is empty"),
        ("ball", {"radius": -1}, "radius must be positive, got -1"),
        ("halfspace", {"normal": [0, 0], "offset": 1}, "normal must not be all zeros"),
        ("polytope", {"A": [[1], [-1]], "b": [0, -1e-6]}, "b leaves the polytope empty"),
        ("polytope", {"A": [[0, 0]], "b": [-1]}, "b leaves the polytope empty"),
        ("polytope", {"A": [[1, 0], [0, 1], [-1, -1]], "b": [5e6, 5e6, -1e7 - 0.01]}, "empty"),
    ],
)
def test_an_empty_set_is_refused(name, keys, message):
    with pytest.raises(SettingError, match=message):
        SETS[name](**keys)


@pytest.mark.parametrize("origin", [0, 5e6])
@pytest.mark.parametrize("start", [0, 1], ids=["start at 0", "start nearby"])
@pytest.mark.parametrize(
    "make",
    [
        lambda o, gap: [Box(upper=[o, o]), Box(lower=[o + gap, -np.inf])],
        lambda o, gap: [Ball(center=[o, o], radius=1), Ball(center=[o + 2 + gap, o], radius=1)],
        lambda o, gap: [
            Ball(center=[o, o], radius=1),
            Halfspace(normal=[0, 1], offset=o - 1 - gap),
        ],
        lambda o, gap: [  # any two of these meet
            Box(lower=[o, o]),
            Halfspace(normal=[1, 1], offset=2 * o + 1),
            Polytope(A=[[-1, 1]], b=[-1 - gap]),
        ],
    ],
    ids=["boxes", "balls", "ball and halfspace", "three"],
)
def test_an_intersection_is_refused_exactly_when_it_is_empty(make, origin, start):
    x0 = [start * (origin + 3), start * (origin - 7)]
    for gap in (-1e-3, 0):
        assert len(robot(*make(origin, gap), x0=x0).constraints) > 1
    for gap in (1e-3, 5):
        with pytest.raises(SettingError, match="constraints have no point in common"):
            robot(*make(origin, gap), x0=x0)
