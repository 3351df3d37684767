"""Slots around the answer, and starts and offsets that cannot be used."""

import itertools
import random

import pytest
from support.fleet import body, named

from pdesm_ros.keys import SettingError
from pdesm_ros.motion.settings import PRESETS, Arena, Base, Limits, Obstacle
from pdesm_ros.motion.slots import check_layout, precedence, slots


def scattered(count, given=0):
    rng = random.Random(count)
    return named(
        body(
            complex(rng.uniform(-9, 9), rng.uniform(-9, 9)),
            0.5 * k + 0j if k < given else None,
            model=rng.choice(list(PRESETS)),
        )
        for k in range(count)
    )


def faults(bodies, **arena):
    return [(name, e.key, e.problem) for name, e in check_layout(named(bodies), Arena(**arena))]


@pytest.mark.parametrize("count", [2, 3, 8, 9, 19, 20, 60])
@pytest.mark.parametrize("given", [0, 2])
def test_slots_do_not_overlap_and_given_ones_are_kept(count, given):
    bodies = scattered(count, given)
    places = slots(bodies, Arena(margin=0.05))
    assert [places[f"r{k + 1}"] for k in range(given)] == [0.5 * k for k in range(given)]
    for a, b in itertools.combinations(bodies, 2):
        assert abs(places[a] - places[b]) >= bodies[a].radius + bodies[b].radius + 0.05 - 1e-9


@pytest.mark.parametrize("count", [1, 2, 6, 12, 19])
def test_free_slots_are_centred_on_the_answer(count):
    assert sum(slots(scattered(count), Arena()).values()) == pytest.approx(0, abs=1e-9)


def test_the_order_of_the_file_changes_no_slot():
    bodies = scattered(15, 2)
    assert slots(dict(reversed(bodies.items())), Arena()) == slots(bodies, Arena())


def test_each_robot_gets_a_slot_on_its_own_side():
    starts = [5j, -5 + 0j, 5 + 0j, -5j]
    places = slots(named(map(body, starts)), Arena())
    assert [5 * place / abs(place) for place in places.values()] == pytest.approx(starts)


def test_inner_slots_go_first():
    places = {"a": 2 + 0j, "b": 0j, "c": -2 + 0j}
    assert [precedence(name, places) for name in "abc"] == [1, 0, 2]


def test_overlapping_starts_name_both_robots():
    ((name, key, problem),) = faults([body(0j), body(5j), body(0.15 + 0j)])
    assert (name, key) == ("r3", "pose")
    assert "makes r3 overlap r1: they start 0.15 m apart" in problem


def test_overlapping_slots_name_both_robots():
    ((name, key, problem),) = faults([body(0j, 0j), body(5j, 0.21j)])
    assert (name, key) == ("r2", "offset")
    assert "slots of r2 and r1 overlap" in problem
    assert "at least 0.23 m apart" in problem


def test_a_start_in_an_obstacle_or_a_wall_names_its_robot():
    post = Obstacle(center=[0, 0], radius=0.3)
    found = faults([body(0.35 + 0j), body(1j), body(1.95j)], upper=[2, 2], obstacles=[post])
    assert [problem.split(":")[0] for _, _, problem in found] == [
        "puts r1 in the obstacle at (0.00, 0.00)",
        "puts r3 in or beyond the arena's wall",
    ]


@pytest.mark.parametrize("key", ["odom_topic", "pose_topic", "cmd_vel_topic"])
def test_two_robots_cannot_share_a_base(key):
    assert faults([body(k * 1j, **{key: "base"}) for k in range(2)]) == []
    ((name, where, problem),) = faults([body(k * 1j, **{key: "/base"}) for k in range(2)])
    assert (name, where) == ("r2", f"base.{key}")
    assert "is /base for both r1 and r2" in problem


def test_starts_that_just_touch_are_allowed():
    assert faults([body(0.1 + 0j), body(0.3 + 0j)]) == []


def test_a_given_limit_beats_the_preset():
    assert Base().limits == Limits(0.22, 2.84, 0.10)
    assert Base(model="turtlebot3_waffle").limits == Limits(0.26, 1.82, 0.22)
    assert Base(model="create3").limits == Base(model="turtlebot4").limits
    assert Base(model="turtlebot4", max_speed=0.1).limits == Limits(0.1, 1.9, 0.171)


@pytest.mark.parametrize("topic", ["", "cmd vel", "a//b", "1st/odom", "odom/"])
def test_a_topic_that_ros_would_refuse_is_refused(topic):
    with pytest.raises(SettingError, match="odom_topic"):
        Base(odom_topic=topic)


def test_an_arena_with_no_floor_is_refused():
    with pytest.raises(SettingError, match="leaves no floor"):
        Arena(lower=[0, 1], upper=[1, 1])
