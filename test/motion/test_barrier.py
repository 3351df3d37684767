"""The filter's mathematics, and the controller on a base with no navigator to help it."""

import cmath
import math
import random

import numpy as np
import pytest
from support.fleet import body

from pdesm_ros.motion.barrier import nearest_safe, safe_forward_speed, stopping_speed
from pdesm_ros.motion.controller import PERIOD, Controller
from pdesm_ros.motion.plane import Disc, dot
from pdesm_ros.motion.route import find_route, is_clear
from pdesm_ros.motion.settings import PRESETS, Arena, Obstacle
from pdesm_ros.simulation.kinematic import KinematicWorld


def random_bounds(rng):
    limits = (rng.choice([0.0, rng.random()]) for _ in range(rng.randint(1, 6)))
    return [(cmath.rect(1, rng.uniform(-4, 4)), limit) for limit in limits]


@pytest.mark.parametrize("room", [1e-3, 0.1, 5])
def test_the_stopping_speed_uses_up_just_the_room(room):
    speed = stopping_speed(room, 0.5, 0.25)
    assert speed * 0.25 + speed**2 / (2 * 0.5) == pytest.approx(room)
    assert stopping_speed(-room, 0.5, 0.25) == 0


def test_the_filter_finds_the_nearest_safe_velocity():
    rng = random.Random(0)
    axis = np.linspace(-2, 2, 101)
    grid = (axis[:, None] + 1j * axis).ravel()
    for _ in range(300):
        bounds, wanted = random_bounds(rng), cmath.rect(2 * rng.random(), rng.uniform(-4, 4))
        best = nearest_safe(wanted, bounds)
        assert all(dot(normal, best) <= limit + 1e-9 for normal, limit in bounds)
        assert abs(best) <= abs(wanted) + 1e-9
        safe = grid[np.all([dot(normal, grid) <= limit for normal, limit in bounds], axis=0)]
        assert np.all(dot(wanted - best, safe - best) <= 1e-9)  # what makes it the projection


def test_the_forward_speed_is_the_highest_that_is_safe_all_through_a_turn():
    rng = random.Random(1)
    for _ in range(300):
        bounds, heading, sweep = random_bounds(rng), rng.uniform(-4, 4), rng.uniform(-3, 3)
        ways = np.exp(1j * np.linspace(heading, heading + sweep, 500))
        approaches = [(dot(normal, ways).max(), limit) for normal, limit in bounds]
        highest = min((limit / most for most, limit in approaches if most > 0), default=math.inf)
        assert safe_forward_speed(heading, sweep, bounds) == pytest.approx(highest, rel=1e-3)


@pytest.mark.parametrize("model", PRESETS)
@pytest.mark.parametrize("drive", ["differential", "holonomic"])
def test_no_wish_however_wild_takes_a_base_into_a_wall_or_past_a_limit(model, drive):
    rng, robot = random.Random(2), body(-0.5 + 0j, model=model, drive=drive)
    post = Obstacle(center=[0.3, 0], radius=0.2)
    arena = Arena(lower=[-1, -1], upper=[1, 1], obstacles=[post])
    world, controller = KinematicWorld({"r1": robot}), Controller(robot.base, arena)
    seen, least = world.poses[0], math.inf
    for step in range(1500):
        if step % 50 == 0 or rng.random() < 0.02:
            wish = cmath.rect(10, rng.uniform(-4, 4))
        command, seen = controller.command(seen, wish, [], seen), world.poses[0]  # one period late
        assert abs(command.velocity) <= PRESETS[model].max_speed
        assert abs(command.turn) <= PRESETS[model].max_turn_rate
        assert drive == "holonomic" or command.velocity == abs(command.velocity)
        world.advance([command], PERIOD)
        least = min(least, *(gap for _, gap in arena.gaps(seen.position, robot.radius)))
    assert 0.01 < least < 0.05


def test_a_route_clears_every_disc_or_there_is_none():
    rng = random.Random(3)
    for _ in range(50):
        discs = [Disc(complex(rng.uniform(-2, 2), rng.uniform(-2, 2)), 0.4) for _ in range(12)]
        route = find_route(-3 + 0j, 3 + 0j, discs, [])
        assert route[-1] == 3
        assert is_clear([-3 + 0j, *route], discs)
    fence = [Disc(3 + cmath.rect(1, k), 0.6) for k in range(7)]
    assert find_route(-3 + 0j, 3 + 0j, fence, []) is None
