"""`solve`, its result and its history, through the public names."""

import json
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import pdesm_ros
from pdesm_ros import Graph, LocalProblem, Result, Scenario, Status, load_scenario, solve
from pdesm_ros.results import history as history_module

ROOT = Path(__file__).resolve().parents[2]


def paper(iterations):
    return load_scenario("paper", ["stop.tolerance=0", f"stop.max_iterations={iterations}"])


def test_the_result_of_the_papers_example():
    result = solve(load_scenario("paper"))
    assert result.status is Status.CONVERGED
    assert result.x == pytest.approx([4], abs=1e-3)
    assert result.objective == pytest.approx(13.6, abs=1e-2)
    assert list(result.robots) == ["r1", "r2", "r3", "r4"]
    assert 3 * result.iterations < result.exchanges < 3 * result.iterations + 10
    assert result.seconds > 0
    assert {"step_scale", "gain", "c", "depth"} <= set(result.chosen)


def test_solving_again_gives_the_same_bits():
    scenario = load_scenario("inexact_oracle", ["stop.max_iterations=100"])
    np.testing.assert_array_equal(solve(scenario).history.x, solve(scenario).history.x)


def test_json_has_the_promised_keys_and_no_nan():
    printed = json.loads(json.dumps(solve(paper(5)).to_json(), allow_nan=False))
    assert {"status", "iterations", "exchanges", "seconds", "x", "objective"} <= set(printed)
    assert (printed["status"], printed["iterations"]) == ("max_iterations", 5)
    assert printed["x"] == pytest.approx(np.mean([r["x"] for r in printed["robots"].values()], 0))
    empty = Result(status=Status.FAILED, objective=np.nan).to_json()
    assert (empty["x"], empty["objective"]) == ([], None)


def test_a_full_history_is_what_an_observer_sees():
    seen = []
    result = solve(paper(30), history="full", on_iterate=lambda *iterate: seen.append(iterate))
    k, x, v, residual = map(np.array, zip(*seen, strict=True))
    assert k.tolist() == result.history.k.tolist() == list(range(1, 32))
    np.testing.assert_array_equal([x, v], [result.history.x, result.history.v])
    assert x[0, :, 0].tolist() == [1, 0, 5, -1]
    assert residual.shape == (31, 4)
    assert np.diff(result.history.exchanges)[1:].tolist() == [3] * 29
    assert result.history.error([4])[0] == 1


def test_a_sampled_history_is_bounded_and_keeps_both_ends(monkeypatch):
    monkeypatch.setattr(history_module, "SAMPLED_ITERATES", 20)
    sampled, full = (solve(paper(333), history=kind).history for kind in ("sampled", "full"))
    assert 10 <= len(sampled) <= 21
    assert (sampled.k[0], sampled.k[-1]) == (1, 334)
    assert len(set(np.diff(sampled.k[:-1]))) == 1
    np.testing.assert_array_equal(sampled.x, full.x[sampled.k - 1])


def test_history_can_be_left_out_but_not_misspelt():
    assert solve(paper(3), history="none").history is None
    with pytest.raises(ValueError, match="'sampled', 'full' or 'none', got 'all'"):
        solve(paper(3), history="all")


def test_an_interrupt_keeps_what_was_found():
    def interrupt(k, *_):
        if k == 10:
            raise KeyboardInterrupt

    result = solve(paper(100), on_iterate=interrupt)
    assert (result.status, result.iterations, len(result.history)) == ("stopped", 9, 10)
    assert "Run it again" in result.message


def test_a_scenario_with_one_robots_cost_only_is_refused():
    scenario = paper(3)
    with pytest.raises(ValueError, match="lacks the cost of r2"):
        solve(replace(scenario, problems={"r1": scenario.problems["r1"]}))


def test_a_cost_that_cannot_be_evaluated_at_the_end_fails_the_run():
    class NoValue:
        def value(self, x):
            raise NotImplementedError

        def subgradient(self, x, epsilon):
            return x - 1

    problems = {"r1": LocalProblem(name="r1", x0=[0], objective=[NoValue()])}
    result = solve(Scenario(graph=Graph.path(problems), problems=problems))
    assert (result.status, result.objective, result.involved) == ("failed", None, ("r1",))
    assert "value() raised NotImplementedError" in result.message


def test_the_api_needs_no_ros():
    program = (
        "import sys; sys.modules['rclpy'] = None; from pdesm_ros import *;"
        "assert solve(load_scenario('paper')).status == 'converged'"
    )
    subprocess.run([sys.executable, "-c", program], cwd=ROOT, check=True)


def test_every_public_name_is_documented():
    page = (ROOT / "docs" / "python-api.md").read_text(encoding="utf-8")
    assert [name for name in pdesm_ros.__all__ if f"`{name}" not in page] == []


def test_the_robots_results_share_one_array_so_that_memory_is_linear_in_robots():
    robots = solve(load_scenario("rendezvous"), history="none").robots.values()
    assert len({id(each.x.base) for each in robots}) == 1
    assert len({id(each.v.base) for each in robots}) == 1
