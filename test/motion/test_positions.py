"""`here` and `target`, who is in range, and what drivers say to each other."""

import math

import numpy as np
import pytest
from support.fleet import Fleet, body, named

from pdesm_ros.motion.beacon import Beacon, Claim, Mode
from pdesm_ros.motion.plane import Pose
from pdesm_ros.motion.positions import LivePositions, Proximity
from pdesm_ros.motion.settings import TargetSettings
from pdesm_ros.motion.status import MotionStatus
from pdesm_ros.protocol.report import State

START = Pose(2 + 1j, math.pi / 2)
BEACON = Beacon(1, 2**48, START, Pose(1j, -1.0), 0.1j, Mode.DRIVING, Claim(3j, 8), 5, True)


def test_here_is_taken_once_until_it_is_forgotten():
    places = LivePositions(TargetSettings(), 0.0)
    places.locate(complex(math.nan, 0))
    assert places.changes({"here"}, 0) is None
    places.locate(1j)
    assert places.changes({"here"}, 1) == {"here": 1j}
    places.locate(2j)
    assert places.changes({"here"}, 2) is None
    places.forget_here()
    assert places.changes({"here"}, 3) == {"here": 2j}


def test_a_target_counts_when_it_has_moved_enough_or_come_to_rest():
    places = LivePositions(TargetSettings(start=[1, 0], threshold=0.1), 0.0)
    assert places.changes({"target"}, 0) == {"target": 1}
    news = []
    for step, seen in enumerate([1.06, 1.12, 1.18, math.nan, 1.18, 1.18]):
        places.target.see(complex(seen), step / 5)
        news.append(places.changes({"target"}, step / 5))
    assert news == [None, {"target": 1.12}, None, None, None, {"target": 1.18}]


def test_the_target_follows_its_waypoints_and_stays_at_the_last():
    settings = TargetSettings(start=[0, 0], waypoints=[[1, 0], [1, 0], [1, 2]], speed=0.5)
    places = [settings.position(seconds) for seconds in (0, 1, 3, 100)]
    assert places == pytest.approx([0, 0.5, 1 + 0.5j, 1 + 2j])


def test_a_link_follows_distance_and_does_not_flap_at_the_radius():
    proximity = Proximity(1.0)
    assert proximity.changes({"r2": 1.5, "r3": 0.9}, None, 0) == ("r3",)
    news = [
        proximity.changes({"r2": far, "r3": 0.9}, State.DONE, now)
        for now, far in enumerate((1.01, 0.99, 1.04, 0.99, 1.06), 1)
    ]
    assert news == [None, ("r2", "r3"), None, None, ("r3",)]


@pytest.mark.parametrize(("solver", "gained"), [(State.DONE, 1), (State.RUNNING, 5), (None, 99)])
def test_links_are_dropped_at_once_and_gained_at_the_solvers_pace(solver, gained):
    proximity = Proximity(1.0)
    proximity.changes({"r2": 2, "r3": 0.5}, solver, 0)
    assert proximity.changes({"r2": 0.5, "r3": 2}, solver, 0) == ()
    times = (now for now in range(99) if proximity.changes({"r2": 0.5, "r3": 2}, solver, now))
    assert next(times, 99) == gained


def test_a_driver_gives_distances_only_once_it_has_listened():
    fleet = Fleet(named([body(0j, 0j), body(1 + 0j, 3), body(2j, 2j)]))
    assert fleet.drivers["r1"].distances(0) is None
    fleet.run_until_arrived()
    assert fleet.drivers["r1"].distances(0) == pytest.approx({"r2": 3, "r3": 2}, abs=0.02)


def test_a_beacon_survives_the_wire():
    for beacon in (BEACON, Beacon(0, 0, Pose(0j, 0.0), Pose(0j, 0.0), reminder=True)):
        assert Beacon.decode(beacon.encode()) == beacon


@pytest.mark.parametrize("bad", [math.nan, math.inf, -1e300])
def test_a_beacon_with_an_invalid_number_or_length_is_refused(bad):
    data = BEACON.encode()
    for index in range(len(data)):
        for invalid in ([*data[:index], bad, *data[index + 1 :]], data[:index]):
            with pytest.raises(ValueError, match="beacon"):
                Beacon.decode(invalid)


def test_a_status_survives_the_wire():
    status = MotionStatus(robot="r1", state="driving", radius=0.1, pose=np.array([1, 2, 3.0]))
    again = MotionStatus.from_json(status.to_json())
    assert (again.state, again.pose.tolist(), again.goal) == ("driving", [1, 2, 3], None)


@pytest.mark.parametrize("text", ["", "[]", "null", '{"robot": "r1"}', "[" * 10_000])
def test_text_that_is_no_status_is_refused(text):
    with pytest.raises(ValueError, match=r"."):
        MotionStatus.from_json(text)
