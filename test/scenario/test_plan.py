"""Receding-horizon plans: the programme that the keys stand for, its inputs, and their faults."""

import dataclasses

import numpy as np
import pytest
from scipy.optimize import minimize
from support.scenario_files import exact, faults, load, meaning, private_part

from pdesm_ros import (
    Body,
    Graph,
    Input,
    Plan,
    Robot,
    SettingError,
    Spacing,
    build_scenario,
    load_scenario,
    solve,
)
from pdesm_ros.scenario.load import parse_cost
from pdesm_ros.scenario.split import split_scenario

PAIR = """\
name: pair
graph: {type: path}
defaults:
  plan: {horizon: 4, step: 0.5, max_speed: 0.2, max_acceleration: 0.25}
robots:
  r1:
    pose: [0, 0, 0]
    inputs: {aim: {start: [2.125, 1]}}
    plan: {goal: {input: aim}}
  r2:
    pose: [-0.5, 0.2, 0]
    plan:
      spacing: {to: r1, offset: [-0.5, 0], weight: 0.0625, at_least: 0.4, at_most: 0.55}
"""


def paths(scenario, **inputs):
    problems = {n: p.with_inputs(inputs.get(n, {})) for n, p in scenario.problems.items()}
    result = solve(dataclasses.replace(scenario, problems=problems), history="none")
    assert result.status == "converged"
    return [result.variables[f"{name}.path"].reshape(-1, 2) for name in problems]


def test_the_plans_solve_the_programme_that_the_manual_states(tmp_path):
    states, goal = np.array([[0.1, 0, 0.1, 0.05], [-0.4, 0.3, 0, -0.1]]), [3, -1]
    angles = np.pi / 8 + np.pi / 4 * np.arange(8)
    faces = np.array([np.cos(angles), np.sin(angles)]) / np.cos(np.pi / 8)

    def roll_out(z):
        u = z.reshape(2, 4, 2)
        v = states[:, None, 2:] + 0.5 * u.cumsum(axis=1)
        return u, v, states[:, None, :2] + 0.5 * v.cumsum(axis=1)

    def cost(z):
        u, _, (p1, p2) = roll_out(z)
        spacing = 0.0625 * np.sum((p2 - p1 - [-0.5, 0]) ** 2)
        return (np.sum((p1 - goal) ** 2) + 0.5 * np.sum(u**2) + spacing) / 2

    def margins(z):
        u, v, (p1, p2) = roll_out(z)
        gap = (p1 - p2)[:, 0]
        return np.r_[np.ravel(0.2 - v @ faces), np.ravel(0.25 - u @ faces), gap - 0.4, 0.55 - gap]

    best = minimize(cost, np.zeros(16), constraints={"type": "ineq", "fun": margins}, tol=1e-12)
    assert margins(best.x)[-4:].min() < 1e-6  # the spacing binds
    found = paths(
        load(tmp_path, PAIR), r1={"state": states[0], "aim": goal}, r2={"state": states[1]}
    )
    assert np.array(found)[:, 0] == pytest.approx(states[:, :2], abs=1e-6)
    assert np.array(found)[:, 1:] == pytest.approx(roll_out(best.x)[2], abs=2e-3)


def test_a_state_past_the_speed_and_the_spacing_still_has_a_plan(tmp_path):
    first, second = paths(load(tmp_path, PAIR), r2={"state": [-1.5, 0, -3, 0]})
    assert np.linalg.norm(np.diff(second, axis=0), axis=1).max() <= 0.5 * 0.2 + 1e-6
    assert first[-1, 0] < 0 < second[-1, 0] - second[-2, 0]  # both close the gap


@pytest.mark.parametrize(
    ("plan", "state", "path"),
    [
        ("dynamics: single_integrator, max_speed: 2", [1, 0, -1, 0], [1, 2, 3]),
        ("max_acceleration: 1", [1, 0, -1, 0], [1, 0.75, 0.75]),
        ("dynamics: {A: [[1, 0], [0, 1]], B: [[2], [0]]}, max_control: 3", [1, 0], [1, 7, 13]),
        ("dynamics: {A: [[2, 0], [0, 1]], B: [[1], [0]]}, max_speed: 1", [1, 0], [1, 2, 4]),
    ],
)
def test_a_far_goal_takes_each_model_to_its_limit(tmp_path, plan, state, path):
    text = f"""
    graph: {{type: path}}
    robots:
      r1:
        inputs: {{state: {{start: {state}}}}}
        plan: {{horizon: 2, step: 0.5, goal: [100, 0], {plan}}}
    """
    assert paths(load(tmp_path, text))[0][:, 0] == pytest.approx(path, abs=1e-3)


def test_the_base_follows_the_path_within_its_own_limits(tmp_path):
    scenario = load(
        tmp_path, PAIR, "defaults.plan.max_speed=null", "robots.r1.inputs.aim.start[1]=0"
    )
    body = scenario.bodies["r1"]
    assert (body.drives_to, body.plan_step, scenario.method.name) == ("r1.path", 0.5, "admm")
    assert np.diff(paths(scenario)[0][:, 0]).max() == pytest.approx(0.5 * 0.22, abs=1e-4)


def test_python_builds_what_the_file_does(tmp_path):
    shared = {"horizon": 4, "step": 0.5, "max_speed": 0.2, "max_acceleration": 0.25}
    behind = Spacing(to="r1", offset=[-0.5, 0], weight=0.0625, at_least=0.4, at_most=0.55)
    scenario = build_scenario(
        name="pair",
        graph=Graph.path(["r1", "r2"]),
        robots={
            "r1": Robot(plan=Plan(goal=Input(name="aim", start=[2.125, 1]), **shared)),
            "r2": Robot(plan=Plan(spacing=behind, **shared)),
        },
        bodies={"r1": Body(pose=[0, 0, 0]), "r2": Body(pose=[-0.5, 0.2, 0])},
    )
    read = load(tmp_path, PAIR)
    assert meaning(scenario)[0] == meaning(read)[0]
    assert exact(paths(scenario)) == exact(paths(read))


def test_a_split_file_has_its_own_plan_only(tmp_path):
    whole = load(tmp_path, PAIR)
    for path in split_scenario(whole.path, tmp_path / "out"):
        part, name = load_scenario(path), path.stem
        assert exact([part.coupling, part.bodies]) == exact([whole.coupling, whole.bodies])
        assert private_part(part, name) == private_part(whole, name)
        secrets = {"r1": "2.125", "r2": "0.0625"}
        assert [owner for owner, text in secrets.items() if text in path.read_text()] == [name]


def test_a_new_cost_leaves_the_plan(tmp_path):
    before = load(tmp_path, PAIR).problems["r2"]
    after = parse_cost("{objective: [{type: l1, of: control}], constraints: []}", before)
    assert (after.objective[1:], after.constraints) == (before.objective, before.constraints)


@pytest.mark.parametrize("values", [{"state": [np.inf, 0, 0, 0]}, {"aim": [np.inf, 0]}])
def test_an_input_that_is_not_finite_is_refused(tmp_path, values):
    with pytest.raises(SettingError, match="must be finite"):
        load(tmp_path, PAIR).problems["r1"].with_inputs(values)


@pytest.mark.parametrize(
    ("old", "new", "fault"),
    [
        ("to: r1", "to: r3", "13: robots.r2.plan.spacing[0].to names 'r3', which is not a robot"),
        ("to: r1", "to: r2", "13: robots.r2.plan.spacing[0].to is this robot"),
        ("{goal: {input: aim}}", "null", "13: robots.r2.plan.spacing[0].to names r1, which has no"),
        ("{goal:", "{step: 1, goal:", "13: robots.r2.plan.spacing[0].to names r1, whose horizon"),
        ("0.4,", "0.6,", "13: robots.r2.plan.spacing[0].at_least must not exceed at_most"),
        ("[-0.5, 0],", "[0, 0],", "13: robots.r2.plan.spacing[0].offset must not be zero"),
        ("input: aim", "input: am", "9: robots.r1.plan.goal names 'am', which is not an input"),
        ("[2.125, 1]", "[1]", "9: robots.r1.plan.goal must have 2 entries"),
        ("{goal:", "{dynamics: double, goal:", "9: robots.r1.plan.dynamics must be double_int"),
        ("{goal:", "{horizon: 999, goal:", "9: robots.r1.plan.horizon gives the plan 3,998"),
        ("{goal:", "{max_control: [1, 2, 3], goal:", "9: robots.r1.plan.max_control must be one"),
        ("{goal:", "{max_speed: 1, goal:", "9: robots.r1.plan.max_speed is 1, but the base"),
        ("    pose: [0, 0, 0]\n", "", "8: robots.r1.plan has no state to start from"),
        ("{aim:", "{state: {start: [0, 0]}, aim:", "8: robots.r1.inputs.state.start must be 4"),
        ("pose: [0, 0, 0]", "variables: {path: 2}", "7: robots.r1.variables.path is a variable of"),
    ],
    ids=lambda value: value[:24],
)
def test_a_fault_has_its_line(tmp_path, old, new, fault):
    assert old in PAIR
    (line,) = faults(tmp_path, PAIR.replace(old, new, 1))
    assert line.startswith(f"swarm.yaml:{fault}")
