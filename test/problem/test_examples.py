"""The shipped examples find what their comments say, and the page on users' costs runs."""

import re
import runpy
import sys
from pathlib import Path

import numpy as np
import pytest
from support.reference_optimum import reference_optimum

from pdesm_ros.offline.solver import solve
from pdesm_ros.scenario.load import load_scenario

ROOT = Path(__file__).resolve().parents[2]
METHODS = ["npdesm", "admm"]


def answer(source, method):
    result = solve(load_scenario(source, [f"method.name={method}"]))
    assert result.status == "converged"
    return result.x


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("name", "truth"), [("lasso", [2, 0, 0, -1, 0, 0, 0.5, 0]), ("localisation", [2, 1])]
)
def test_the_estimate_is_near_the_truth(name, truth, method):
    assert answer(name, method) == pytest.approx(truth, abs=0.08)


@pytest.mark.parametrize("method", METHODS)
def test_the_inexact_oracle_reaches_the_optimum(method):
    optimum = reference_optimum(list(load_scenario("inexact_oracle").problems.values()))
    assert answer("inexact_oracle", method) == pytest.approx(optimum, abs=0.03)


@pytest.mark.parametrize("method", METHODS)
def test_the_relay_stands_at_the_best_point_of_the_corridor(method):
    problems = load_scenario("own_cost").problems.values()
    corridor = next(iter(problems)).constraints[0].source
    edge = [corridor.project(np.array([x, 5.0])) for x in np.linspace(0, 2, 201)]
    best = min(edge, key=lambda x: sum(each.objective[0].source.value(x) for each in problems))
    assert answer("own_cost", method) == pytest.approx(best, abs=0.03)


def test_the_worked_example_passes_its_own_checks(capsys):
    runpy.run_path(str(ROOT / "config" / "own_cost.py"), run_name="__main__")
    assert capsys.readouterr().out == "both are sound\n"


def listings(heading):
    page = (ROOT / "docs" / "own-cost.md").read_text(encoding="utf-8")
    section = page.partition(f"\n## {heading}\n")[2].partition("\n## ")[0]
    return re.findall(r"```(?:python|yaml)\n(.*?)```", section, flags=re.DOTALL)


def test_the_pages_model_goes_as_written(tmp_path, monkeypatch, capsys):
    pytest.importorskip("cvxpy")
    model, scenario, program = listings("A CVXPY model")
    (tmp_path / "trip.py").write_text(model, encoding="utf-8")
    (tmp_path / "swarm.yaml").write_text(scenario, encoding="utf-8")
    assert solve(load_scenario(tmp_path / "swarm.yaml")).x == pytest.approx([1.5, 0], abs=0.01)
    monkeypatch.syspath_prepend(tmp_path)
    exec(program, {})
    del sys.modules["trip"]
    assert capsys.readouterr().out == program.rpartition("# ")[2]


def test_the_pages_python_term_goes_as_written(tmp_path, monkeypatch, capsys):
    term, scenario, program = listings("A cost or a set in Python")
    (tmp_path / "softmax.py").write_text(term, encoding="utf-8")
    (tmp_path / "swarm.yaml").write_text(scenario, encoding="utf-8")
    assert answer(tmp_path / "swarm.yaml", "npdesm") == pytest.approx([1, 2], abs=0.02)
    monkeypatch.syspath_prepend(tmp_path)
    exec(program, {})
    del sys.modules["softmax"]
    assert capsys.readouterr().out == program.rpartition("# ")[2]
