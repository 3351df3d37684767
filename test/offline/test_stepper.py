"""Inputs with no ROS: stepping a solve, and replaying a table."""

import re
from pathlib import Path

import numpy as np
import pytest
from support.swarms import bias_of, coupled, names, target_at, watching

from pdesm_ros import (
    Box,
    Input,
    LocalProblem,
    Scenario,
    ScenarioError,
    SettingError,
    Status,
    Stepper,
    StopSettings,
    load_scenario,
    solve,
)
from pdesm_ros.problem.graph import Graph
from pdesm_ros.ui.cli import main

PAGE = (Path(__file__).resolve().parents[2] / "docs" / "live-data.md").read_text(encoding="utf-8")


def block(language):
    (text,) = re.findall(rf"```{language}\n(.*?)```", PAGE, flags=re.DOTALL)
    return text


@pytest.fixture
def folder(tmp_path, monkeypatch):
    (tmp_path / "watch.yaml").write_text(block("yaml"))
    (tmp_path / "seen.csv").write_text(block("csv"))
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_the_manuals_examples_run_as_printed(folder, capsys):
    exec(block("python"), {})
    assert capsys.readouterr().out.splitlines() == re.findall(r"print.*  # (.*)", block("python"))
    assert solve(load_scenario("watch.yaml"), inputs="seen.csv").x == pytest.approx(
        [2.2, 0.5], 1e-3
    )
    assert main(["solve", "watch.yaml", "--inputs", "seen.csv"]) == 0


def test_with_no_new_inputs_it_does_as_solve_does():
    swarm, whole = Stepper(coupled()), solve(coupled())
    assert (swarm.step(3), swarm.iteration) == (None, 3)
    result = swarm.finish()
    assert (result.iterations, result.exchanges) == (whole.iterations, whole.exchanges)
    assert np.array_equal(swarm.variables["r2.kw"], whole.variables["r2.kw"])
    assert np.array_equal(swarm.prices["grid"], whole.prices["grid"])
    swarm.set_input("r1", "want", [1])
    assert (swarm.step(), swarm.iteration) == (Status.CONVERGED, whole.iterations)


@pytest.mark.parametrize("method", ["admm", "npdesm"])
@pytest.mark.parametrize("converged", [False, True])
def test_it_follows_a_target_and_converges_where_that_stops(method, converged):
    swarm = Stepper(watching(method=method, stop=StopSettings(max_iterations=300)))
    if converged:
        swarm.finish()
    for seconds in np.arange(0.05, 4, 0.05):
        for robot in names(6):
            swarm.set_input(robot, "seen", target_at(seconds) + bias_of(robot))
        assert swarm.step(5) is None
        errors = [np.linalg.norm(each.x - target_at(seconds)) for each in swarm.robots.values()]
        assert seconds < 1 or max(errors) < {"admm": 0.01, "npdesm": 0.05}[method]
    assert swarm.finish().status is Status.CONVERGED
    assert swarm.x == pytest.approx(target_at(seconds), abs=2e-3)


def test_a_new_value_ends_an_infeasible_spell_and_a_bad_one_changes_nothing():
    def boxed(name):
        box = Box(lower=Input(name="least", start=[0]), upper=Input(name="most", start=[1]))
        return LocalProblem(name=name, x0=[0], constraints=[box])

    swarm = Stepper(Scenario(graph=Graph.path(names(2)), problems={n: boxed(n) for n in names(2)}))
    for robot, name, value in [("r9", "most", [1]), ("r1", "mots", [1]), ("r1", "least", [2])]:
        with pytest.raises(SettingError):
            swarm.set_input(robot, name, value)
    swarm.set_input("r1", "most", [3])
    swarm.set_input("r1", "least", [2])
    stuck = swarm.finish()
    swarm.set_input("r2", "most", [2])
    assert (stuck.status, swarm.status) == (Status.INFEASIBLE, None)
    freed = swarm.finish()
    assert (freed.status, freed.x) == (Status.CONVERGED, pytest.approx([2], abs=0.01))
    assert freed.iterations > stuck.iterations


def test_a_table_gives_each_row_at_its_time_and_outlasts_convergence(folder):
    (folder / "seen.csv").write_text("time,r1.seen_1,r1.seen_2\n70,1,0\n73,5,0\n")
    path = []
    scenario = load_scenario("watch.yaml")
    result = solve(scenario, inputs="seen.csv", on_iterate=lambda k, x, *_: path.append(x[0, 0]))
    assert path[300] == pytest.approx(2, abs=0.01) and path[301] > 2.1
    assert (result.status, result.x[0]) == (Status.CONVERGED, pytest.approx(4, abs=0.01))


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ("r1.seen_1,r1.seen_2\n1,2\n", "no first column called time"),
        ("time,r1.seen_1\n0,1\n", "lacks the column r1.seen_2"),
        ("time,r1.sen_1,r1.seen_2\n0,1,2\n", "r1.sen_1, which is not an input"),
        ("time,r1.seen_1,r1.seen_2\n1,1,2\n0,1,2\n", "goes back to time 0"),
    ],
)
def test_a_bad_table_is_refused_with_its_name_and_the_cause(folder, table, words):
    (folder / "seen.csv").write_text(table)
    with pytest.raises(ScenarioError, match=f"seen.csv.*{words}"):
        solve(load_scenario("watch.yaml"), inputs="seen.csv")
