"""Schedules outside the theorems' conditions run with a warning. Chosen ones are inside them."""

import pytest
from support.lockstep import scenario_of, solve_with
from support.random_problems import random_swarm

from pdesm_ros import MethodSettings, Schedule, load_scenario, solve
from pdesm_ros.methods import admm, steps
from pdesm_ros.methods.conditions import schedule_warnings
from pdesm_ros.methods.create import describe_method


def power(value):
    return Schedule(scale=1, power=value)


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({}, []),
        ({"step": power(1), "epsilon": power(0.01)}, []),
        ({"step": power(0.51), "epsilon": 0.0}, []),
        ({"name": "pdesm", "step": power(1), "c": 1.0, "depth": 3}, []),
        ({"step": power(1.01)}, ["Σα_k = ∞"]),
        ({"step": Schedule(scale=0)}, ["Σα_k = ∞"]),
        ({"step": power(0.5)}, ["Σα_k² < ∞"]),
        ({"step": 0.1}, ["Σα_k² < ∞"]),
        ({"step": power(1), "epsilon": 0.1}, ["Σα_k·ε_k < ∞"]),
        ({"step": power(0.75), "epsilon": power(0.25)}, ["Σα_k·ε_k < ∞"]),
        ({"epsilon": 0.1}, ["Σα_k·ε_k < ∞"]),
        ({"step": 0.1, "epsilon": 0.1}, ["Σα_k² < ∞", "Σα_k·ε_k < ∞"]),
        ({"name": "admm", "step": 0.1}, ["method.step has no effect"]),
        ({"name": "pdesm", "pipelined": True}, ["method.pipelined has no effect"]),
    ],
)
def test_a_warning_names_each_broken_condition(settings, expected):
    warnings = schedule_warnings(MethodSettings(**settings))
    assert len(warnings) == len(expected)
    assert all(words in warning for words, warning in zip(expected, warnings, strict=True))


def test_a_constant_step_warns_and_still_runs():
    scenario = load_scenario("paper", ["method.name=pdesm", "method.step=0.1"])
    assert "Σα_k² < ∞" in scenario.warnings[0]
    assert solve(scenario).x == pytest.approx([4], abs=0.01)


@pytest.mark.parametrize("name", ["pdesm", "npdesm"])
@pytest.mark.parametrize("seed", range(3))
def test_the_chosen_schedules_meet_the_conditions(name, seed):
    swarm = random_swarm(seed, robots=4)
    chosen = solve_with(swarm.graph, swarm.problems, name=name).chosen
    step, epsilon = (
        Schedule(**{part: chosen[f"{key}_{part}"] for part in ("scale", "offset", "power")})
        for key in ("step", "epsilon")
    )
    assert 0.5 < step.power <= 1 < step.power + epsilon.power
    assert min(step.scale, chosen["gain"], chosen.get("c", 1)) > 0
    assert ("c" in chosen) == (name == "npdesm")


@pytest.mark.parametrize(
    ("name", "module", "fixed"),
    [("npdesm", steps, "gain"), ("admm", admm, "penalty")],
)
def test_tuning_ends_so_that_the_last_schedule_runs_for_good(monkeypatch, name, module, fixed):
    monkeypatch.setattr(module, "RETUNINGS", 5)
    swarm = random_swarm(0, robots=4, terms=["distance"], sets=["box"])
    early, late = (
        solve_with(swarm.graph, swarm.problems, name=name, tolerance=0, max_iterations=count).chosen
        for count in (500, 1000)
    )
    assert early["retunings"] == late["retunings"] == 5
    assert early[fixed] == late[fixed]


def test_given_settings_are_kept_and_not_reported_as_chosen():
    swarm = random_swarm(0, robots=4)
    given = {"epsilon": 0.0, "c": 5.0, "depth": 9, "tolerance": 0, "max_iterations": 100}
    result = solve_with(swarm.graph, swarm.problems, step=power(1), **given)
    assert (result.chosen, result.exchanges) == ({}, 900)
    tuned = solve_with(swarm.graph, swarm.problems, **given).chosen
    assert "step_scale" in tuned
    assert not {"epsilon_scale", "c", "depth"} & set(tuned)


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({}, ["equation (20), D = 3", "step: chosen", "c: chosen", "gain"]),
        ({"step": Schedule(scale=3)}, ["step: 3 / (k + 1)^1", "epsilon: 0", "c: 0.1"]),
        ({"name": "pdesm"}, ["equation (6)", "step: chosen"]),
        ({"pipelined": True}, ["delayed δ, 1 exchange"]),
        ({"name": "admm"}, ["penalty: chosen"]),
    ],
)
def test_the_description_says_what_will_be_chosen(settings, expected):
    swarm = random_swarm(0, robots=4, topology="ring")
    scenario = scenario_of(swarm.graph, swarm.problems, **settings)
    text = "\n".join(describe_method(scenario.method, scenario.graph))
    assert [words for words in expected if words not in text] == []
