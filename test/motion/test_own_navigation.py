"""A localiser's corrections, and goals for a robot's own navigator."""

import math
from collections import deque

import pytest
from support.fleet import Fleet, body, converged, named

from pdesm_ros.motion.localisation.reading import Reading
from pdesm_ros.motion.plane import STOP, Pose
from pdesm_ros.motion.settings import Arena
from pdesm_ros.protocol.report import Report, State

AMCL = {"pose_topic": "amcl_pose", "pose_type": "pose_with_covariance"}


def test_late_sparse_corrections_undo_drift_and_are_no_fault():
    fleet = Fleet(named([body(0j, 3 + 1j, **AMCL)]))
    driver, under_way, last = fleet.drivers["r1"], deque(), 0j
    fleet.sources["r1"] = lambda r: r._replace(pose=Pose(0.85 * r.pose.position, r.pose.heading))
    while not driver.arrived(fleet.now):
        if abs(fleet.position("r1") - last) > 0.25:
            last = fleet.position("r1")
            under_way.append(Reading(fleet.sim.world.poses[0], fleet.sim.time + 0.1, "map"))
        if under_way and fleet.sim.time > under_way[0].stamp + 0.5:
            driver.estimator.correct(under_way.popleft())
        fleet.step()
        assert fleet.status("r1").message == ""
        assert fleet.sim.time < 30
    assert fleet.miss("r1") < 0.06


@pytest.mark.parametrize("deviation", [0.0, 0.2])
def test_a_localisers_covariance_widens_the_margin(deviation):
    fleet = Fleet(named([body(0j, 3, **AMCL)]), Arena(upper=[1, math.inf]))
    fleet.drivers["r1"].estimator.correct(Reading(Pose(0j, 0.0), deviation=deviation))
    fleet.run(10)
    assert fleet.floor_gap == pytest.approx(0.04 + deviation, abs=0.02)


def test_a_correction_in_another_frame_halts_until_a_good_one_comes():
    fleet = Fleet(named([body(0j, 3, **AMCL)]))
    for frame, drives in (("odom", False), ("map", True)):
        fleet.drivers["r1"].estimator.correct(Reading(Pose(0j, 0.0), frame=frame))
        fleet.run(1)
        assert (fleet.command("r1") != STOP) == drives


@pytest.fixture
def navigated():
    """A robot whose navigator does nothing."""
    fleet = Fleet(named([body(0j, 0j, goal_topic="goal_pose")]))
    fleet.navigators.clear()
    return fleet


def goal_after(fleet, report):
    fleet.report = report
    fleet.step()
    return fleet.drivers["r1"].goal_to_send(fleet.now)


def test_a_goal_goes_out_when_it_has_moved_by_the_threshold_or_is_final(navigated):
    def running(y):
        return Report(robot="r1", state=State.RUNNING, position=(0.0, y))

    reports = [running(1.0), running(1.05), running(1.15), converged(1.17j), converged(1.17j)]
    goals = [goal_after(navigated, report) for report in reports]
    assert [goal and goal.position for goal in goals] == [1j, None, 1.15j, 1.17j, None]
    assert goals[0].heading == pytest.approx(math.pi / 2)
    assert navigated.command("r1") == STOP


def test_the_emergency_stop_sends_a_navigator_the_robots_own_pose(navigated):
    assert goal_after(navigated, converged(1j)).position == 1j
    navigated.drivers["r1"].on_emergency(True)
    assert goal_after(navigated, converged(1j)) == Pose(0j, 0.0)
    navigated.drivers["r1"].on_emergency(False)
    assert goal_after(navigated, converged(1j)).position == 1j


def test_a_navigator_that_does_nothing_is_named(navigated):
    goal_after(navigated, converged(1j))
    navigated.run(20)
    assert "check the navigator on goal_pose" in navigated.status("r1").message
    assert not navigated.drivers["r1"].arrived(navigated.now)


def test_a_navigated_robot_and_a_commanded_one_swap_places():
    fleet = Fleet(named([body(-1, 1, goal_topic="goal_pose"), body(1, -1, math.pi)]))
    fleet.run_until_arrived(limit=60)
    assert max(map(fleet.miss, fleet.names)) < 0.05
    assert fleet.sim.separation > 0
