"""What a fleet does when poses, drivers or the network give out."""

import dataclasses
import math

import pytest
from support.fleet import Fleet, body, converged, named, random_layout

from pdesm_ros.motion.localisation.reading import Reading
from pdesm_ros.motion.plane import STOP, Pose
from pdesm_ros.motion.settings import TargetSettings
from pdesm_ros.protocol.report import State


def abreast(count):
    fleet = Fleet(named(body(k * 1j, 3 + k * 1j) for k in range(count)))
    fleet.run(3)
    assert moving(fleet) == fleet.names
    return fleet


def moving(fleet):
    return [name for name in fleet.names if fleet.command(name) != STOP]


def lose_poses(fleet, names):
    fleet.unposed.update(names)


def lose_drivers(fleet, names):
    for name in names:
        del fleet.drivers[name]


def lose_network(fleet, names):
    fleet.unheard.update(names)


@pytest.mark.parametrize("lose", [lose_poses, lose_drivers, lose_network])
@pytest.mark.parametrize("every", [1, 3], ids=["all", "some"])
def test_a_failure_in_the_thick_of_a_crowd_brings_no_touch(lose, every):
    for seed, seconds in [(3, 4), (3, 7), (8, 5), (8, 8), (10, 3), (10, 4), (39, 4), (39, 7)]:
        fleet = Fleet(*random_layout(seed))
        fleet.run(seconds)
        struck = fleet.names[::every]
        lose(fleet, struck)
        fleet.run(4)
        assert fleet.sim.separation > 0
        assert fleet.floor_gap > 0
        assert not set(struck) & set(moving(fleet))


@pytest.mark.parametrize("lose", [lose_poses, lose_drivers])
def test_two_robots_that_go_blind_head_on_stop_short(lose):
    for steps in range(10, 40, 2):
        fleet = Fleet(named([body(-0.6, 1), body(0.6, -1, math.pi)]))
        fleet.run(steps / 10)
        lose(fleet, fleet.names)
        fleet.run(2)
        assert fleet.sim.separation > 0


@pytest.mark.parametrize("lose", [lose_poses, lose_drivers, lose_network])
def test_a_silent_robot_stays_an_obstacle(lose):
    fleet = Fleet(named([body(-0.5j, 3j, math.pi / 2), body(-2, 2), body(-2 + 2j, -2 + 3j)]))
    while fleet.position("r1").imag < -0.1:
        fleet.step()
    lose(fleet, ["r1"])
    fleet.run_until_arrived(["r2", "r3"])
    assert abs(fleet.position("r1")) < 0.15  # right on r2's straight way
    assert fleet.sim.separation > 0.03


def test_a_robot_that_never_speaks_is_an_obstacle_at_its_start():
    fleet = Fleet(named([body(0j, 2j), body(-1, 1)]))
    lose_drivers(fleet, ["r1"])
    fleet.run(4)
    assert fleet.status("r2").message == "r2 is listening for the other robots"
    assert fleet.position("r2") == -1
    fleet.run_until_arrived()
    assert fleet.sim.separation > 0.03


def test_a_dead_robot_on_a_slot_is_named():
    fleet = Fleet(named([body(1, 2j), body(-1, 1)]))
    lose_drivers(fleet, ["r1"])
    fleet.run(40)
    assert "r2 cannot reach its slot (1.00, 0.00): r1 may be" in fleet.status("r2").message
    assert fleet.sim.separation > 0


def test_only_the_larger_side_of_a_split_network_drives():
    fleet = abreast(5)
    lose_network(fleet, ["r1", "r2"])
    fleet.run(1.5)
    assert moving(fleet) == ["r3", "r4", "r5"]
    lose_network(fleet, ["r3"])
    fleet.run(1.5)
    assert moving(fleet) == []  # r4 and r5 still hear each other
    assert "r4 is cut off from the swarm, and r1 may be moving" in fleet.status("r4").message
    fleet.unheard.clear()
    fleet.run_until_arrived()


def test_a_robot_that_the_solvers_have_given_up_holds_nobody_back():
    fleet = abreast(2)
    lose_drivers(fleet, ["r1"])
    fleet.run(1.5)
    assert moving(fleet) == []
    fleet.report = converged(missing=("r1",))
    fleet.run_until_arrived()


def test_a_driver_that_says_that_it_leaves_holds_nobody_back():
    fleet = abreast(2)
    fleet.drivers["r2"].on_beacon(fleet.drivers.pop("r1").last_beacon(), fleet.now)
    fleet.run_until_arrived()


@pytest.mark.parametrize("count", [1, 3])
def test_a_restarted_driver_learns_where_its_robot_has_got_to(count):
    fleet = abreast(count)
    for _ in range(2):
        lose_drivers(fleet, ["r1"])
        fleet.run(2)
        fleet.start_driver("r1")
        fleet.run(3)
    fleet.run_until_arrived()
    assert fleet.miss("r1") < 0.05


def test_a_driver_told_not_to_resume_starts_from_its_pose():
    fleet = abreast(2)
    fleet.start_driver("r1", resume=False)
    fleet.step()
    assert fleet.position("r1").real > 0.4
    assert fleet.drivers["r1"].pose.position == pytest.approx(0)


def test_an_emergency_stop_at_one_robot_spreads_and_outlives_its_driver():
    fleet = abreast(3)
    fleet.drivers["r2"].interlock.on_emergency(True)
    fleet.run(0.2)
    assert moving(fleet) == []
    fleet.start_driver("r2")
    fleet.run(10)
    assert moving(fleet) == []
    assert all(fleet.status(name).emergency for name in fleet.names)
    fleet.drivers["r3"].interlock.on_emergency(False)
    fleet.run(0.2)
    assert moving(fleet) == fleet.names


def test_a_robot_has_not_arrived_while_its_solver_runs():
    fleet = Fleet(named([body(0j, 0.3)]))
    done, fleet.report = (
        fleet.report,
        dataclasses.replace(fleet.report, state=State.RUNNING, outcome=None),
    )
    fleet.run(10)
    assert fleet.status("r1").state == "arrived"
    assert not fleet.drivers["r1"].arrived(fleet.sim.time)
    fleet.report = converged(1j)
    fleet.step()
    assert not fleet.drivers["r1"].arrived(fleet.sim.time)
    fleet.report = done
    fleet.run_until_arrived()


def test_a_robot_has_not_arrived_while_the_target_moves():
    fleet = Fleet(named([body(0j, 0j)]))
    fleet.start_driver("r1", target=TargetSettings())
    driver = fleet.drivers["r1"]
    for second in range(10):
        driver.target.see(0.1j * second, fleet.sim.time)
        fleet.run(1)
        assert not driver.arrived(fleet.sim.time)
    fleet.run_until_arrived(limit=15)


def test_a_pose_that_is_only_sent_again_does_not_count():
    driver = abreast(1).drivers["r1"]
    reading = Reading(driver.estimator.odometry.reading, driver.estimator.delay.stamp)
    for now in (3.2, 3.4, 3.6):
        assert not driver.on_reading(reading, now)
    assert driver.must_halt(3.6)
    assert "stale" in driver.halt.message


@pytest.mark.parametrize("seconds", [0.6, 0.9, 2.0, 7.0])
def test_a_gap_in_odometry_does_not_make_a_robot_think_that_it_is_cut_off(seconds):
    fleet = abreast(3)
    lose_poses(fleet, ["r1"])
    fleet.run(seconds)
    fleet.unposed.clear()
    for _ in range(10):
        fleet.step()
        assert fleet.status("r1").message == ""


@pytest.mark.parametrize("position", [(), (1.0,), (1e300, 0.0)])
def test_an_estimate_that_is_no_place_halts(position):
    fleet = abreast(1)
    fleet.report = dataclasses.replace(fleet.report, position=position)
    fleet.step()
    assert moving(fleet) == []
    assert "not a point on the floor" in fleet.status("r1").message


@pytest.mark.parametrize("stamp", [lambda t: 0.0, lambda t: t - 3600, lambda t: 1e9 + t % 0.7])
def test_commands_come_ten_times_a_second_whatever_the_stamps(stamp):
    driver = Fleet(named([body(0j, 1)])).drivers["r1"]
    steps = 0
    for now in (5000 + k / 30 for k in range(300)):
        if driver.on_reading(Reading(Pose(0j, 0.0), stamp(now)), now):
            driver.step(now)
            steps += 1
    assert steps == pytest.approx(100, abs=5)
