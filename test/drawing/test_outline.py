import math
from types import SimpleNamespace

import numpy as np
import pytest

from pdesm_ros.drawing.outline import planar_outline
from pdesm_ros.problem.local import LocalProblem
from pdesm_ros.problem.sets import Ball, Box, Halfspace


def outline(*sets, n=2, origin=0):
    problem = LocalProblem(name="r1", x0=np.full(n, origin), constraints=sets)
    return planar_outline(problem, origin + np.array([-5, 5, -4, 4]))


def area(corners):
    x, y = (corners - corners[0]).T
    return (x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2


@pytest.mark.parametrize(
    ("sets", "n", "expected"),
    [
        ([Box(lower=[-1, -2], upper=[2, 2])], 2, 12),
        ([Box(lower=[1], coordinates=[1])], 2, 30),
        ([Ball(radius=2)], 2, 4 * math.pi),
        ([Ball(radius=0.05)], 2, 0.0025 * math.pi),
        ([Ball(radius=2), Halfspace(normal=[1, 1], offset=0)], 2, 2 * math.pi),
        ([Ball(center=[5, 4], radius=2), Ball(center="here", radius=1)], 2, math.pi),
        ([Ball(center=[0, 0, 7], radius=5), Box(upper=[3], coordinates=[2])], 3, 9 * math.pi),
    ],
)
def test_the_outline_encloses_the_right_area_anticlockwise(sets, n, expected):
    assert area(outline(*sets, n=n)) == pytest.approx(expected, rel=5e-3)


def test_a_far_origin():
    disc = outline(Ball(center=[5e6, 5e6], radius=2), origin=5e6)
    assert np.linalg.norm(disc - 5e6, axis=1) == pytest.approx(2, rel=2e-3)


def test_there_is_none_when_no_edge_is_in_view():
    assert outline() is None
    assert outline(Ball(radius=1), n=1) is None
    assert outline(Ball(radius=99)) is None
    assert outline(Ball(center=[20, 0], radius=1)) is None
    assert outline(Box(upper=[0], coordinates=[2]), n=3) is None
    assert outline(SimpleNamespace(project=lambda x: 1 / 0)) is None
