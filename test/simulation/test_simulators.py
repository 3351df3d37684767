"""The embedded worlds behave like real bases, and notice a crash."""

import math
import statistics

import pytest
from support.fleet import Fleet, body, named, random_layout

from pdesm_ros.motion.plane import STOP, Command
from pdesm_ros.motion.settings import Arena, Obstacle, SimSettings
from pdesm_ros.simulation.bases import Simulation
from pdesm_ros.simulation.kinematic import KinematicWorld
from pdesm_ros.simulation.pacing import Pacer

AHEAD = Command(0.2 + 0j)


def mujoco_world(bodies, arena):
    pytest.importorskip("mujoco", reason="needs the [mujoco] extra")
    from pdesm_ros.simulation.mujoco_world import MujocoWorld

    return MujocoWorld(bodies, arena)


def kinematic_world(bodies, _arena):
    return KinematicWorld(bodies)


both_worlds = pytest.mark.parametrize("world", [kinematic_world, mujoco_world])


def simulate(world, robots, commands, seconds, arena=None, **settings):
    bodies = named(robots)
    simulation = Simulation(world(bodies, arena or Arena()), bodies, SimSettings(**settings))
    simulation.commands[:] = commands
    for _ in range(round(10 * seconds)):
        simulation.advance()
    return simulation


@both_worlds
def test_a_base_holds_its_command_and_counts_from_its_own_zero(world):
    simulation = simulate(world, [body(3 + 1j, heading=math.pi / 2)], [AHEAD], 5)
    way = 0.2 * 5 - 0.2**2 / (2 * 0.5)  # less what speeding up costs
    assert simulation.odometry(0).values() == pytest.approx((way, 0, 0), abs=0.02)
    assert simulation.capture(0).values() == pytest.approx((3, 1 + way, math.pi / 2), abs=0.02)


@both_worlds
def test_a_base_keeps_to_its_own_limits(world):
    robots, commands = [body(0j), body(5j)], [Command(9 + 0j), Command(0j, -9)]
    for seconds, speed, turn in [(0.2, 0.1, -0.64), (3, 0.22, -2.84)]:
        straight, turning = simulate(world, robots, commands, seconds).world.velocities
        assert (straight.velocity, turning.turn) == pytest.approx((speed, turn), rel=0.15)


@both_worlds
def test_only_a_holonomic_base_moves_sideways(world):
    robots = [body(0j), body(5 + 0j, drive="holonomic")]
    simulation = simulate(world, robots, [Command(0.2j)] * 2, 5)
    assert [simulation.odometry(k).position for k in (0, 1)] == pytest.approx([0, 0.96j], abs=0.03)


@both_worlds
def test_a_crash_is_counted(world):
    simulation = simulate(world, [body(-0.3 + 0j), body(0.3 + 0j, heading=math.pi)], [AHEAD] * 2, 2)
    assert simulation.contacts >= 1
    assert simulation.separation < 1e-3


def test_in_mujoco_robots_walls_and_obstacles_are_solid():
    arena = Arena(upper=[1, math.inf], obstacles=[Obstacle(center=[0.8, 2], radius=0.3)])
    robots = [body(0j), body(2j), body(4j), body(0.6 + 4j, heading=math.pi)]
    simulation = simulate(mujoco_world, robots, [AHEAD] * 4, 6, arena)
    at_wall, at_obstacle, *_ = (pose.position for pose in simulation.world.poses)
    assert at_wall.real == pytest.approx(0.9, abs=0.01)
    assert abs(at_obstacle - (0.8 + 2j)) == pytest.approx(0.4, abs=0.02)
    assert simulation.separation > -0.01


@pytest.mark.parametrize("seed", [0, 3, 39])
def test_drivers_bring_wheeled_bodies_home_with_no_contact(seed):
    bodies, arena = random_layout(seed)
    fleet = Fleet(bodies, arena, world=mujoco_world(bodies, arena))
    fleet.run_until_arrived()
    assert fleet.sim.contacts == 0
    assert fleet.floor_gap > 0
    assert max(map(fleet.miss, bodies)) < 0.05


def test_noise_has_its_size_and_follows_its_seed():
    def readings(seed):
        simulation = simulate(kinematic_world, [body(0j)], [AHEAD], 0, noise=0.01, seed=seed)
        return [simulation.odometry(0).position.real for _ in range(2000)]

    assert statistics.stdev(readings(1)) == pytest.approx(0.01, rel=0.1)
    assert readings(1) == readings(1) != readings(2)


@pytest.mark.parametrize(("speed", "interval"), [(0.5, 0.2), (4, 0.025), ("max", 0)])
def test_once_all_have_answered_the_speed_sets_the_pace(speed, interval):
    pacer = Pacer(1, SimSettings(speed=speed), 0.0)
    pacer.answered(0)
    assert not pacer.may_step([STOP], 0.099)  # no faster than real time while all are halted
    pacer.idle = False
    assert [pacer.may_step([AHEAD], interval + late) for late in (-1e-3, 0)] == [False, True]


def test_time_waits_for_a_silent_driver_unless_its_base_stands():
    pacer = Pacer(2, SimSettings(), 0.0)
    pacer.answered(0)
    assert not pacer.may_step([AHEAD, AHEAD], 100)
    assert not pacer.may_step([AHEAD, STOP], 0.1)
    assert pacer.may_step([AHEAD, STOP], 0.3)
