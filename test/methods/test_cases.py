"""With default settings, every reference case is solved within its budget."""

import functools
import json
import statistics

import numpy as np
import pytest
from support.lockstep import final_error, settled_at

from pdesm_ros import load_scenario, solve

FEASIBLE = [
    "paper_ring",
    "paper_path",
    "rendezvous",
    "rendezvous_utm",
    "lasso",
    "logistic",
    "landmarks",
    "polytopes",
    "ring64",
]


@functools.cache
def run(folder, setting):
    result = solve(load_scenario(folder / "scenario.yaml", [setting]), history="full")
    return result, json.loads((folder / "expected.json").read_text())


def admm_exchanges(folder):
    result, expected = run(folder, "method.name=admm")
    return result.history.exchanges[settled_at(result.history, expected["x"], 1e-3)]


@pytest.mark.parametrize("setting", ["method.name=npdesm", "method.pipelined=true"])
@pytest.mark.parametrize("case", FEASIBLE)
def test_npdesm(cases, case, setting):
    result, expected = run(cases / case, setting)
    assert result.status == "converged"
    assert settled_at(result.history, expected["x"], 1e-2) <= 5_000
    assert settled_at(result.history, expected["x"], 1e-3) <= 20_000


@pytest.mark.parametrize("case", FEASIBLE)
def test_admm(cases, case):
    result, expected = run(cases / case, "method.name=admm")
    assert result.status == "converged"
    assert final_error(result, expected["x"]) <= 1e-3
    assert result.objective == pytest.approx(expected["objective"], rel=1e-3)
    assert admm_exchanges(cases / case) <= (1_000 if case == "ring64" else 300)


def test_the_geometric_mean_of_admms_exchanges(cases):
    assert statistics.geometric_mean(admm_exchanges(cases / case) for case in FEASIBLE) <= 120


@pytest.mark.parametrize("name", ["pdesm", "npdesm", "admm"])
def test_the_infeasible_case_names_its_robots(cases, name):
    result, _ = run(cases / "infeasible", f"method.name={name}")
    assert (result.status, result.involved) == ("infeasible", ("r1", "r4"))


def test_the_landmarks_are_within_5_cm_of_the_survey(cases):
    result, expected = run(cases / "landmarks", "method.name=npdesm")
    misses = (result.x - np.ravel(expected["surveyed"])).reshape(-1, 2)
    assert np.linalg.norm(misses, axis=1).mean() <= 0.05
    assert result.iterations <= 5_000
