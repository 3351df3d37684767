"""Robots drive to tasks, to named variables and along plans, with real solvers in the loop."""

import dataclasses

import numpy as np
import pytest
from support.closed_loop import CentralFleet, SolvingFleet, convoy_cost
from support.fleet import Fleet, body, named
from support.scenario_files import write

from pdesm_ros.motion.plane import STOP, point
from pdesm_ros.protocol.peer import Peer
from pdesm_ros.protocol.report import State
from pdesm_ros.scenario.load import load_scenario

SPARE_ROBOT = """
graph: {type: path}
tasks: {left: [-1, 1], right: [1, 1]}
robots: {r1: {pose: [-0.5, 0, 0]}, r2: {pose: [0, -1, 0]}, r3: {pose: [0.5, 0, 0]}}
"""
OWN_PLACES = """
graph: {type: path}
defaults: {variables: {at: 2}, drives_to: at}
robots:
  r1: {pose: [0, 0, 0], objective: [{type: squared_distance, of: at, point: [1, 0]}]}
  r2:
    pose: [0, 1, 0]
    offset: [0, 0.5]
    objective:
      - {type: least_squares, of: [at, r1.at], A: [[1, 0, -1, 0], [0, 1, 0, -1]], b: [0, 0]}
"""
FOLLOWER = """
graph: {type: path}
method: {name: admm}
robots:
  r1:
    inputs: {seen: {start: [0, 0], timeout: 1}}
    objective: [{type: squared_distance, point: {input: seen}}]
  r2: {pose: [0, 0, 0], offset: [0, 0], x0: [0, 0]}
"""
POST = """
graph: {type: path}
arena: {obstacles: [{center: [0.7, 0], radius: 0.15}]}
network: {rate: 20}
robots: {r1: {pose: [0, 0, 0], plan: {goal: [GOAL, 0]}}}
"""


def solving(folder, text):
    return SolvingFleet(load_scenario(write(folder, text)))


def test_robots_drive_to_their_tasks_and_a_spare_one_stays(tmp_path):
    fleet = solving(tmp_path, SPARE_ROBOT)
    fleet.run_until_arrived()
    assert [fleet.status(name).task for name in fleet.names] == ["left", None, "right"]
    assert fleet.track[-1] == pytest.approx([-1 + 1j, -1j, 1 + 1j], abs=0.03)


def test_no_robot_sets_off_before_the_tasks_are_divided(tmp_path):
    fleet = solving(tmp_path, SPARE_ROBOT)
    fleet.network.cut("r2", "r3")
    fleet.run(10)
    assert fleet.track[-1] == fleet.track[0]


def test_robots_drive_to_the_variable_that_they_name_plus_their_offset(tmp_path):
    fleet = solving(tmp_path, OWN_PLACES)
    fleet.run_until_arrived()
    assert fleet.track[-1] == pytest.approx([1, 1 + 0.5j], abs=0.03)


def test_a_base_follows_while_tracking_and_stands_while_any_input_is_stale(tmp_path):
    fleet = solving(tmp_path, FOLLOWER)

    def see(start, speed, seconds):
        for time in np.arange(0, seconds, 0.1):
            fleet.network.call("r1", Peer.set_input, "seen", [start + speed * time, 0])
            fleet.step()

    see(0, 0.1, 10)
    assert fleet.network.all_are(State.TRACKING)
    assert fleet.position("r2") == pytest.approx(1, abs=0.1)
    assert not fleet.drivers["r2"].arrived(fleet.now)
    see(2, 0, 0.1)
    fleet.run(1.5)
    assert fleet.command("r2") == STOP
    assert "r2's solver is stale: no message has come for r1's seen" in fleet.status("r2").message
    see(2, 0, 8)
    assert fleet.drivers["r2"].arrived(fleet.now)
    assert fleet.position("r2") == pytest.approx(2, abs=0.03)


def test_the_convoy_arrives_at_nearly_the_cost_of_a_central_controller():
    pytest.importorskip("cvxpy")
    scenario = load_scenario("convoy", ["network.rate=50"])
    fleets = SolvingFleet(scenario), CentralFleet(scenario)
    for fleet in fleets:
        fleet.run_until_arrived(limit=30)
        assert fleet.track[-1] == pytest.approx([2 + 1j - k / 2 for k in range(4)], abs=0.05)
        assert fleet.sim.separation > 0.2
    ours, central = (convoy_cost(fleet.track) for fleet in fleets)
    assert ours.squares == pytest.approx(central.squares, rel=0.05)
    assert ours.violation < 0.05
    # At half the shipped rate, the spacing's penalty is still not far from the central one.
    assert ours.squares + ours.penalty < 1.15 * (central.squares + central.penalty)


def test_a_plan_through_an_obstacle_is_left_for_a_way_round_it(tmp_path):
    fleet = solving(tmp_path, POST.replace("GOAL", "1.5"))
    fleet.run_until_arrived(limit=60)
    assert fleet.floor_gap > 0.02
    assert fleet.position("r1") == pytest.approx(1.5, abs=0.05)


def test_a_robot_follows_its_plan_at_its_offset(tmp_path):
    fleet = solving(tmp_path, POST.replace("GOAL, 0]}", "-1, 0]}, offset: [0, 0.5]"))
    fleet.run_until_arrived(limit=30)
    assert fleet.position("r1") == pytest.approx(-1 + 0.5j, abs=0.05)


def test_a_plan_that_ends_in_an_obstacle_is_a_fault(tmp_path):
    fleet = solving(tmp_path, POST.replace("GOAL", "0.7"))
    fleet.run(12)
    assert fleet.floor_gap > 0.02
    assert fleet.status("r1").fault
    assert "lies in the obstacle" in fleet.status("r1").message


def test_a_plan_that_is_not_renewed_is_not_followed():
    fleet = SolvingFleet(load_scenario("convoy", ["network.rate=20"]))
    fleet.run(2)
    assert fleet.command("r1") != STOP
    fleet.solve = lambda _states: fleet.network.run(0.1)
    fleet.run(1.5)
    assert fleet.commands == [STOP] * 4
    assert "r1's plan is old" in fleet.status("r1").message


@pytest.mark.parametrize(
    "text", ["", "[]", "{}", '{"x": "far", "status": "running"}', '{"x": [1]}']
)
def test_what_is_no_answer_is_refused_and_changes_nothing(text):
    fleet = Fleet(named([body(0j, 1)]))
    fleet.report = dataclasses.replace(fleet.report, state=State.TRACKING, outcome=None)
    with pytest.raises(ValueError, match="not an answer"):
        fleet.drivers["r1"].goal.on_answer(text, fleet.now)
    fleet.step()
    assert point(fleet.status("r1").goal) == 1
