"""Each reason to stand still, and the watchdog."""

import dataclasses

import pytest
from support.fleet import converged

from pdesm_ros.methods.outcome import Outcome, Status
from pdesm_ros.motion.beacon import Beacon, Mode
from pdesm_ros.motion.interlock import Interlock
from pdesm_ros.motion.plane import Pose
from pdesm_ros.motion.settings import Base
from pdesm_ros.motion.watchdog import Watchdog
from pdesm_ros.protocol.report import State

BEAT = Beacon(0, 7, Pose(1j, 0.0), Pose(0j, 0.0), mode=Mode.DRIVING)


def in_order(now=0.0, **report):
    interlock = Interlock("ada", Base(), 0.0)
    interlock.subscribed, interlock.pose_time, interlock.watchdog_time = True, now, now
    interlock.on_report(dataclasses.replace(converged(), **report), now)
    return interlock


def test_a_robot_may_drive_while_its_solver_runs_or_has_an_answer():
    assert in_order(state=State.RUNNING, outcome=None).halt(0.4) is None
    for status in (Status.CONVERGED, Status.PARTIAL, Status.MAX_ITERATIONS):
        assert in_order(outcome=Outcome(status)).halt(0.4) is None


@pytest.mark.parametrize("state", [State.WAITING, State.PAUSED, State.REFUSED])
def test_a_solver_that_is_not_running_halts(state):
    assert in_order(state=state, outcome=None).halt(0).message == f"ada's solver is {state}"


@pytest.mark.parametrize("status", ["failed", "infeasible", "diverged", "stopped"])
def test_a_solver_that_ended_with_no_answer_halts(status):
    halt = in_order(outcome=Outcome(Status(status))).halt(0)
    assert halt.message == f"ada's solver ended as {status}"


def test_each_part_that_falls_silent_halts():
    interlock = in_order()
    assert "ada's pose on odom is stale" in interlock.halt(0.6).message
    interlock.pose_time = 3.0
    assert "ada hears no watchdog" in interlock.halt(3).message
    interlock.watchdog_time = 3.0
    assert interlock.halt(3).message == "ada's solver is silent"
    interlock.on_report(converged(), 3)
    assert interlock.halt(3) is None
    interlock.subscribed = False
    assert "ada's base does not listen on cmd_vel" in interlock.halt(3).message


@pytest.mark.parametrize("base", [Base(), Base(pose_topic="/vrpn_mocap/ada/pose")])
def test_a_base_that_never_speaks_is_first_awaited_then_a_warning_then_a_fault(base):
    interlock = Interlock("ada", base, 100.0)
    halts = [interlock.halt(now) for now in (101, 106, 131)]
    assert [halt[1:] for halt in halts] == [(False, False), (True, False), (True, True)]
    assert f"ada's base has never sent a pose on {base.pose_topic or 'odom'}" in halts[0].message


def test_the_emergency_stop_holds_until_a_fresh_release():
    interlock = in_order(1000.0)
    for _ in range(2):
        interlock.on_emergency(True, maybe_old=True)
    interlock.on_emergency(False, maybe_old=True)
    assert "emergency stop" in interlock.halt(1000).message
    interlock.on_emergency(False)
    assert interlock.halt(1000) is None


def test_the_watchdog_stops_a_base_before_the_first_beat_and_after_the_last():
    watchdog = Watchdog()
    assert watchdog.must_stop(0)
    assert not watchdog.was_driving
    watchdog.on_heartbeat(BEAT, 1.0)
    assert [watchdog.must_stop(now) for now in (1.0, 1.5, 1.6, 100)] == [False, False, True, True]
    assert watchdog.was_driving


def test_the_watchdog_answers_a_driver_that_it_hears_a_few_times_a_second():
    watchdog = Watchdog()
    assert not watchdog.answers(0)
    answers = 0
    for now in (k / 10 for k in range(100)):
        watchdog.on_heartbeat(BEAT, now)
        answers += watchdog.answers(now)
    assert 20 <= answers <= 30
    assert not watchdog.answers(11)


def test_the_watchdog_reminds_a_restarted_driver_until_it_has_its_place():
    watchdog = Watchdog()
    assert watchdog.on_heartbeat(BEAT, 0) is None
    lost = BEAT._replace(incarnation=8, pose=Pose(0j, 0.0))
    for now in (1, 2):
        assert watchdog.on_heartbeat(lost, now) == BEAT._replace(reminder=True)
    assert watchdog.on_heartbeat(BEAT._replace(incarnation=8, placed=True), 3) is None
