"""What an observer concludes from the robots' reports. No ROS is needed."""

import json

import numpy as np
import pytest
from support.reports import hear, hear_driver, link, report

from pdesm_ros.methods.outcome import Status
from pdesm_ros.monitoring.curves import Curves
from pdesm_ros.monitoring.health import Level, assess
from pdesm_ros.monitoring.map_positions import MapPositions
from pdesm_ros.monitoring.series import CAPACITY, WIDEST, Series
from pdesm_ros.monitoring.swarm_view import SwarmView
from pdesm_ros.protocol.report import State
from pdesm_ros.ui.dashboard.rows import COLUMNS, robot_rows, stop_notice, summary

PATH = (report("r1", "r2"), report("r2", "r1", "r10"), report("r10", "r2"))


@pytest.fixture
def view():
    view = SwarmView()
    hear(view, 0.0, *PATH)
    return view


@pytest.mark.parametrize(
    ("given", "level", "words"),
    [
        (report("a", "b"), Level.OK, "running"),
        (report("a", state=State.PAUSED), Level.OK, "paused"),
        (report("a", state=State.TRACKING), Level.OK, "tracking"),
        (report("a", state=State.STALE, message="b's input"), Level.WARN, "stale: b's input"),
        (report("a", link("b", silent=True)), Level.WARN, "silent: b"),
        (report("a", missing=("c",), status=Status.PARTIAL), Level.WARN, "missing: c"),
        (report("a", state=State.REFUSED, message="b runs admm"), Level.ERROR, "b runs admm"),
        (report("a", "b", status=Status.CONVERGED), Level.OK, "converged"),
        (report("a", status=Status.INFEASIBLE, message="a and b"), Level.ERROR, "a and b"),
    ],
)
def test_levels(given, level, words):
    assert assess(given)[0] is level
    assert words in assess(given)[1]


def test_every_outcome_has_a_level():
    assert all(str(status) in assess(report("a", status=status))[1] for status in Status)


def test_a_lost_robot_is_named_and_left_out_of_the_figures(view):
    for name, x in (("r1", 1.0), ("r2", 3.0), ("r10", 50.0)):
        view.hear_vector(name, "x", np.array([x]), 0)
    assert view.headline() == (Level.OK, "All 3 robots running")
    hear(view, 2.0, *PATH[:2])
    hear(view, 4.0, report("r1", "r2", objective=1.0), report("r2", "r1", "r10", objective=2.5))
    assert view.headline() == (Level.ERROR, "Not heard: r10")
    assert {each.ends: each.level for each in view.edges()}["r10", "r2"] is Level.ERROR
    assert (view.disagreement(), view.total_cost()) == (1.0, 3.5)
    hear(view, 5.0, *PATH)
    assert view.headline()[0] is Level.OK


def test_a_bad_link_is_named_and_splits_the_swarm(view):
    hear(view, 1.0, report("r1", link("r2", age=3.0)))
    assert view.headline() == (Level.WARN, "Late link: r1–r2")
    assert len(view.components()) == 1
    hear(view, 2.0, report("r1", link("r2", age=6.0, silent=True)))
    assert view.headline() == (Level.WARN, "Silent link: r1–r2")
    assert sorted(map(sorted, view.components())) == [["r1"], ["r10", "r2"]]


def test_a_robot_that_never_spoke_is_shown_in_its_place():
    view = SwarmView()
    hear(view, 0.0, PATH[2], PATH[0])
    assert [row.cells[:2] for row in robot_rows(view)] == [
        ("r1", "running"),
        ("r2", "unheard"),
        ("r10", "running"),
    ]


def test_a_finished_swarm_stays_until_another_takes_its_place(view):
    hear_driver(view, 0.0, "r1")
    hear(view, 1.0, *(report(name, status=Status.CONVERGED) for name in view.robots))
    view.refresh(60.0)
    assert view.headline() == (Level.OK, "All 3 robots converged; the nodes have exited")
    hear(view, 61.0, report("r1", "b"), report("b", "r1"))
    assert list(view.robots) == ["b", "r1"]
    for now in (63.0, 65.0):
        hear(view, now, report("r1", "b"), report("b", "r1"))
    assert view.robots["r1"].pose is None and view.headline()[0] is Level.OK


def test_history_outlasts_a_dropout_of_the_onlooker(view):
    view.hear_vector("r10", "x", np.array([7.0]), 0)
    hear_driver(view, 0.0, "r10", (1, 2, 0))
    view.refresh(30.0)
    assert view.headline() == (Level.ERROR, "No robot is heard any more")
    for each in PATH:
        hear(view, 31.0, each)
    assert view.robots["r10"].curves.rows("x").tolist() == [[0, 7.0]]
    assert view.robots["r10"].trail.values.tolist() == [[1, 2]]


def test_rubbish_is_counted_and_changes_nothing(view):
    before = robot_rows(view)
    for text in ("", "[1]", "{" * 100_000, report("other").to_json()):
        view.hear_status("r1", text, 1.0)
        view.hear_motion("r1", text, 1.0)
    for values in ([], [np.nan], [1e308, 0, 0]):
        view.hear_vector("r1", "x", np.array(values), 1)
        view.hear_pose("r1", np.array(values))
    assert (view.rejected, robot_rows(view)) == (14, before)


def test_no_escape_sequence_reaches_a_terminal(view):
    hear(view, 1.0, report("r1", "\x1b[2J", message="\x1b]0;title\x07" + "x" * 10_000))
    cells = [cell for row in robot_rows(view) for cell in (*row.cells, *row.links)]
    assert all(cell.isprintable() and len(cell) < 500 for cell in cells)


def test_the_stop_is_confirmed_by_drivers_that_are_still_heard(view):
    assert stop_notice(view, engaged=False) == ""
    hear_driver(view, 0.0, "r1", emergency=True)
    hear_driver(view, 0.0, "r2")
    assert stop_notice(view, engaged=False).endswith("1 of 2 bases confirm; not r2")
    hear(view, 2.0, *PATH)
    hear_driver(view, 4.0, "r2", emergency=True)
    assert stop_notice(view, engaged=True).endswith("1 of 2 bases confirm; not r1")
    hear_driver(view, 6.0, "r2", emergency=True)
    assert stop_notice(view, engaged=True).endswith("1 of 3 bases confirm; not r1, r10")


def test_history_is_bounded_and_spans_the_run():
    series = Series()
    for k in range(20_000):
        series.add(k, np.full(100, k))
    assert len(series.k) <= CAPACITY and series.values.shape[1] == WIDEST
    assert (series.k[0], series.k[-1]) == (0, 19_999)
    assert np.array_equal(series.k, series.values[:, 0])
    assert np.diff(series.k).max() < 2000
    series.add(0, np.zeros(100))
    assert series.k.tolist() == [0]


def test_a_diagram_puts_neighbours_side_by_side_whatever_their_names():
    order = [f"r{i}" for i in (0, 5, 2, 7, 4, 1, 6, 3)]
    view = SwarmView()
    hear(view, 0.0, *(report(name, order[i - 1]) for i, name in enumerate(order)))
    places = MapPositions().places(view)
    sides = [np.linalg.norm(places[name] - places[order[i - 1]]) for i, name in enumerate(order)]
    assert sides == pytest.approx([2 * np.sin(np.pi / 8)] * 8, rel=0.05)


def test_a_pause_shows_although_the_swarm_has_converged(view):
    hear(view, 1.0, *(report(name, status=Status.CONVERGED, paused=True) for name in view.robots))
    level, text = view.headline()
    assert level is Level.WARN and text.startswith("All 3 robots converged, and paused")


def test_variables_prices_tasks_and_plans_are_shown():
    view = SwarmView()
    for name, price in (("a", 1.0), ("b", 2.0)):
        named = {"variables": {f"{name}.kw": (price, 5.0)}, "prices": {"grid": (price,)}}
        hear(view, 0.0, report(name, task="dock", primal_residual=0.5, **named))
    hear_driver(view, 0.0, "a", (1, 2, 0), plan=[3, 4, 5, 6], task="dock", goal=[7, 8])
    cells = dict(zip(COLUMNS, robot_rows(view)[1].cells, strict=True))
    assert (cells["own variables"], cells["task"]) == ("kw = (2, 5)", "dock")
    assert "primal residual 5.0e-01, price of grid 1.5" in summary(view)
    robot = view.robots["a"]
    assert robot.curves.rows("variable.own.kw").tolist() == [[0, 1, 5]]
    assert (robot.plan.tolist(), robot.task_place.tolist()) == ([[1, 2], [3, 4], [5, 6]], [7, 8])


def test_a_robot_s_own_history_fills_in_what_was_missed_until_a_reset(view):
    own = Curves()
    for k in range(4):
        own.add("x", k, np.array([k or np.nan]))
    view.hear_history("r1", own.to_json())
    curves = view.robots["r1"].curves
    view.hear_vector("r1", "x", np.array([9.0]), 2)
    np.testing.assert_equal(curves.rows("x"), [[0, np.nan], [1, 1], [2, 9]])
    view.hear_vector("r1", "x", np.array([5.0]), 1)
    assert curves.rows("x").tolist() == [[1, 5]]
    for rows in (1, [1], [[None, 1]], [[0, 1e300]], [[0, 1], [1]], [["a"]], [[0]] * 999, [[{}]]):
        view.hear_history("r1", json.dumps({"x": rows}))
    assert view.rejected == 8
