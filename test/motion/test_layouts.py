"""Whole fleets of real drivers reach their slots without touching anything."""

import cmath
import math

import pytest
from support.fleet import Fleet, body, named, random_layout
from support.seeds import seeds

from pdesm_ros.motion.settings import Arena, Obstacle

DRIVES = ["differential", "holonomic"]
LAYOUTS = 17  # each size once; benchmarks/layouts.py drives 600


def arrive(fleet):
    fleet.run_until_arrived()
    assert fleet.sim.contacts == 0
    assert fleet.sim.separation > 0
    assert fleet.floor_gap > 0
    assert 0 < fleet.overspeed <= 1
    assert max(map(fleet.miss, fleet.bodies)) < 0.05
    return fleet


def test_the_layouts_span_4_to_20_robots():
    assert {len(random_layout(seed)[0]) for seed in range(LAYOUTS)} == set(range(4, 21))


@pytest.mark.parametrize("seed", seeds(LAYOUTS, first=8))
def test_a_random_layout_arrives_untouched(seed):
    arrive(Fleet(*random_layout(seed)))


@pytest.mark.parametrize("seed", [0, 3, 5, 22, 39, 56])
@pytest.mark.parametrize("trouble", [{"noise": 0.003}, {"loss": 0.2}], ids=["noise", "loss"])
def test_noisy_poses_and_lost_beacons_do_no_harm(seed, trouble):
    arrive(Fleet(*random_layout(seed), **trouble))


@pytest.mark.parametrize("drive", DRIVES)
@pytest.mark.parametrize("count", [2, 3, 4, 8])
def test_a_perfectly_symmetric_swap_does_not_deadlock(count, drive):
    starts = [cmath.rect(1, math.tau * k / count) for k in range(count)]
    arrive(Fleet(named(body(s, -s, cmath.phase(-s), drive=drive) for s in starts), late=0))


def test_robots_that_meet_head_on_keep_right():
    fleet = Fleet(named([body(-1, 1), body(1, -1, math.pi)]))
    while fleet.position("r1").real < fleet.position("r2").real and fleet.sim.time < 60:
        fleet.step()
    assert fleet.position("r1").imag < 0 < fleet.position("r2").imag


@pytest.mark.parametrize("drive", DRIVES)
def test_an_obstacle_dead_ahead_is_driven_round(drive):
    arena = Arena(obstacles=[Obstacle(center=[0, 0], radius=0.4)])
    arrive(Fleet(named([body(-1, 1, drive=drive)]), arena))


def test_a_pocket_of_obstacles_is_no_trap():
    pocket = [Obstacle(center=[math.cos(a) / 2, math.sin(a) / 2], radius=0.2) for a in (-1, 0, 1)]
    arrive(Fleet(named([body(0j, 1.5)]), Arena(obstacles=pocket)))


@pytest.mark.parametrize("drive", DRIVES)
@pytest.mark.parametrize(("count", "width"), [(2, 0.32), (2, 0.4), (2, 0.5), (6, 0.4)])
def test_robots_take_turns_at_a_door(count, width, drive):
    posts = [Obstacle(center=[0, side * (0.4 + width / 2)], radius=0.4) for side in (-1, 1)]
    arena = Arena(lower=[-2, -0.9], upper=[2, 0.9], obstacles=posts)
    starts = [complex(x, y) for y in (0, 0.4, -0.4) for x in (-1.2, 1.2)][:count]
    robots = (body(s, -s.conjugate(), cmath.phase(-s.real), drive=drive) for s in starts)
    arrive(Fleet(named(robots), arena))


def test_a_robot_pinned_to_an_obstacle_by_a_claim_is_let_go():
    arrive(Fleet(*random_layout(349)))


def test_parked_robots_let_in_one_that_they_wall_out():
    ring = [cmath.rect(0.26, math.tau * k / 6) for k in range(6)]
    arrive(Fleet(named([*(body(place, place) for place in ring), body(1.5, 0j)])))


def test_robots_that_start_in_touch_with_each_other_and_a_wall_get_away():
    bodies = named([body(0.1 + 0j, 1 + 0.5j, math.pi), body(0.3 + 0j, 1 - 0.5j, math.pi)])
    fleet = Fleet(bodies, Arena(lower=[0, -2]))
    fleet.run_until_arrived()
    assert min(fleet.sim.separation, fleet.floor_gap) > -1e-9


@pytest.mark.parametrize("drive", DRIVES)
def test_a_wall_stops_a_robot_whose_slot_lies_beyond_it(drive):
    fleet = Fleet(named([body(0j, 3, drive=drive)]), Arena(upper=[1, math.inf]))
    fleet.run(20)
    assert fleet.floor_gap > 0.02
    status = fleet.status("r1")
    assert status.fault
    assert "r1's slot (3.00, 0.00) lies in or beyond the arena's wall" in status.message


def test_a_slot_in_an_obstacle_names_its_robot():
    arena = Arena(obstacles=[Obstacle(center=[2, 0], radius=0.3)])
    fleet = Fleet(named([body(0j, 1j), body(-1j, 0.1)]), arena, x=2 + 0j)
    fleet.run(20)
    assert fleet.floor_gap > 0
    assert not fleet.status("r1").fault
    assert fleet.status("r2").fault
    assert "r2's slot (2.10, 0.00) lies in the obstacle at (2.00" in fleet.status("r2").message


def test_a_slot_that_cannot_be_reached_becomes_a_fault():
    arena = Arena(lower=[-2, -0.5], upper=[2, 0.5], obstacles=[Obstacle(center=[0, 0], radius=0.5)])
    fleet = Fleet(named([body(-1.5, 1.5)]), arena)
    fleet.run(20)
    assert "r1 cannot reach its slot (1.50, 0.00): the way is blocked" in fleet.status("r1").message
    assert not fleet.status("r1").fault
    fleet.run(80)
    assert fleet.status("r1").fault
