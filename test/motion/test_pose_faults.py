"""A robot drives only while its poses are possible and agree with its commands."""

import math
import random

import pytest
from support.fleet import Fleet, body, named
from support.pose_faults import (
    KINDS,
    Faulty,
    false_alarms,
    fault_trial,
    faults,
    imperfect_fleet,
    watch,
    with_capture,
)
from support.seeds import seeds

from pdesm_ros.motion.plane import STOP, Pose
from pdesm_ros.motion.settings import Arena

BLIND = 0.35  # m
START = 3.0  # s, by which r1 has driven about half a metre


def three(*, captured):
    bodies = named([body(-1.5, 0.3, 1.0), body(1.5, -0.3, 3.14), body(1.5j, 0.5j, -1.57)])
    return Fleet(with_capture(bodies) if captured else bodies, Arena(lower=[-2, -2], upper=[2, 2]))


def struck(kind, *, captured=True, start=START, end=math.inf):
    fleet = three(captured=captured)
    fleet.sources["r1"] = Faulty(faults(random.Random(1))[kind], start, end)
    return fleet


def untouched(fleet):
    return min(fleet.sim.separation, fleet.floor_gap) > 0


SMALL_RESET = 216  # the seed of one of 2.5 cm


@pytest.mark.parametrize("seed", [*seeds(2 * len(KINDS), first=len(KINDS)), SMALL_RESET])
def test_under_a_random_fault_robots_arrive_or_say_why_not_and_touch_nothing(seed):
    trial = fault_trial(seed)
    assert trial.gap > 0
    assert trial.blind <= BLIND
    assert trial.miss < 0.1
    assert trial.unexplained == []


@pytest.mark.parametrize("seed", [*range(10), 23, 26])  # the last two come back to exactly zero
def test_noise_slip_a_dead_band_latency_and_odd_clocks_raise_no_alarm(seed):
    fleet = imperfect_fleet(seed)
    assert false_alarms(fleet) == {}
    assert all(driver.arrived(fleet.now) for driver in fleet.drivers.values())


@pytest.mark.parametrize("start", [0.0, START], ids=["from the first pose", "under way"])
@pytest.mark.parametrize(
    ("kind", "words"),
    [
        ("frozen", "the pose is frozen"),
        ("zeros", "zeros"),
        ("identity", "its source has"),
        ("half turn", "°"),
        ("huge leap", "in or beyond the arena's wall"),
        ("other frame", "is in the frame 'camera_link', not 'map' or 'world'"),
    ],
)
def test_a_lasting_fault_stops_the_robot_for_good_and_is_named(kind, words, start):
    fleet = struck(kind, start=start)
    fleet.run(start)
    while kind == "half turn" and not start and not fleet.command("r1").velocity:
        fleet.step()  # a turn on the spot gives no evidence of a wrong heading
    fleet.run(1.5)
    assert fleet.command("r1") == STOP
    assert words in fleet.status("r1").message
    fleet.run(1)
    stood = fleet.position("r1")
    fleet.run(31)
    assert abs(fleet.position("r1") - stood) < 1e-9
    assert fleet.status("r1").fault
    assert not fleet.drivers["r1"].arrived(fleet.now)
    assert untouched(fleet)


def test_poses_that_come_ever_later_are_named_as_late():
    fleet = struck("late")
    assert watch(fleet, "r1", 20) <= BLIND
    assert "s late" in fleet.status("r1").message


@pytest.mark.parametrize("kind", ["frozen", "zeros", "half turn", "leap", "late"])
def test_a_robot_drives_on_once_its_poses_make_sense_again(kind):
    fleet = struck(kind, end=START + 4)
    fleet.run(START + 3.5)
    assert fleet.status("r1").state == "stopped"
    fleet.run_until_arrived()
    assert fleet.miss("r1") < 0.05
    assert untouched(fleet)


@pytest.mark.parametrize("kind", ["leap", "huge leap", "reset", "reset position"])
def test_odometry_that_leaps_is_anchored_anew_with_a_warning(kind):
    fleet = struck(kind, captured=False)
    fleet.run(START + 1)
    assert fleet.status("r1").state == "driving"
    assert "was re-anchored" in fleet.status("r1").message
    fleet.run_until_arrived()
    assert fleet.miss("r1") < 0.05


def test_a_reset_too_small_to_be_a_leap_is_anchored_anew_too():
    fleet = Fleet(named([body(0j, -2, 0.5)]))
    fleet.sources["r1"] = Faulty(faults(random.Random(0))["reset"], 0.4)
    fleet.run_until_arrived()
    assert fleet.miss("r1") < 0.05


def test_others_keep_clear_of_wherever_a_doubting_robot_may_be():
    fleet = Fleet(with_capture(named([body(-0.7j, 3j, math.pi / 2), body(-2 + 0.1j, 2 + 0.1j)])))
    fleet.sources["r1"] = Faulty(faults(random.Random(0))["frozen"], 3.0)
    fleet.run_until_arrived(["r2"])
    status = fleet.status("r1")
    assert 0.05 < abs(fleet.position("r1") - Pose.of(status.pose).position) < status.uncertainty
    assert fleet.sim.separation > 0.03


def test_an_operator_vouches_for_a_carried_robot_by_releasing_the_emergency_stop():
    fleet = Fleet(with_capture(named([body(0j, 2)])))
    fleet.run(2)
    fleet.sim.world.poses[0] = Pose(1j, 0.0)
    fleet.run(10)
    assert "jumped by" in fleet.status("r1").message
    for stop in (True, False):
        fleet.drivers["r1"].on_emergency(stop)
    fleet.run_until_arrived()
    assert fleet.miss("r1") < 0.05


def test_robots_that_were_believed_to_overlap_never_count_as_arrived():
    fleet = Fleet(with_capture(named([body(0j, -1), body(0.3, 1)])))
    fleet.sim.world.poses[1] = Pose(0.15 + 0j, 0.0)
    fleet.run(30)
    assert "r1 and r2 were believed to overlap" in fleet.status("r1").message
    assert fleet.status("r1").fault
    assert not fleet.drivers["r1"].arrived(fleet.now)


@pytest.mark.parametrize(
    ("frame", "base", "passes"),
    [
        *((frame, {"pose_topic": "capture"}, True) for frame in ("", "map", "/world")),
        ("optitrack", {"pose_topic": "capture"}, False),
        ("optitrack", {"pose_topic": "capture", "frame_id": "optitrack"}, True),
        ("r1/odom_combined", {}, True),
    ],
)
def test_which_frames_pass(frame, base, passes):
    fleet = Fleet(named([body(0j, 1, **base)]))
    fleet.sources["r1"] = lambda reading: reading._replace(frame=frame)
    fleet.run(1)
    assert (fleet.command("r1") != STOP) == passes
    assert passes or "name it in base.frame_id" in fleet.status("r1").message


def test_odometry_must_keep_to_one_frame():
    fleet = struck("other frame", captured=False)
    fleet.run(START + 1)
    assert "two sources may be publishing" in fleet.status("r1").message


@pytest.mark.parametrize("captured", [True, False])
def test_forgetting_commands_that_never_arrived_lets_the_robot_drive(captured):
    fleet = three(captured=captured)
    fleet.wheels["r1"] = lambda command: STOP
    fleet.run(START)
    assert "the base is stuck" in fleet.status("r1").message
    del fleet.wheels["r1"]
    fleet.drivers["r1"].estimator.forget_commands()
    fleet.run_until_arrived()
    assert fleet.miss("r1") < 0.05


@pytest.mark.parametrize("kind", ["identity", "half turn"])
def test_forgetting_commands_does_not_excuse_a_pose_that_has_leapt(kind):
    fleet = struck(kind)
    fleet.run(START + 2)
    fleet.drivers["r1"].estimator.forget_commands()
    for _ in range(50):
        fleet.step()
        assert fleet.command("r1") == STOP
    assert "jumped" in fleet.status("r1").message


def test_a_delay_test_that_another_halt_cuts_short_is_repeated():
    fleet = three(captured=False)
    fleet.run(START)
    fleet.pace = 3.0
    while not fleet.drivers["r1"].estimator.delay.turning:
        fleet.step()
    fleet.pace, fleet.wheels["r1"] = 1.0, lambda command: STOP
    fleet.sim.commands[0] = STOP
    fleet.drivers["r1"].interlock.subscribed = False
    fleet.run(2)
    del fleet.wheels["r1"]
    fleet.drivers["r1"].interlock.subscribed = True
    assert false_alarms(fleet) == {}
    assert fleet.miss("r1") < 0.05
