"""Inputs take exactly the values that the file would have taken in their place."""

import pytest
from support.scenario_files import exact, faults, load, private_part

from pdesm_ros import ScenarioError, SettingError, load_scenario
from pdesm_ros.scenario.load import parse_cost
from pdesm_ros.scenario.split import split_scenario

LIVE = """\
graph: {type: path}
robots:
  r1:
    inputs:
      seen: {start: [1, 0], topic: uwb/point, type: point, timeout: 1}
      trust: {start: 2}
      reach: {start: [3]}
      floor: {start: [-1, -.inf]}
    objective: [{type: squared_distance, point: {input: seen}, weight: {input: trust}}]
    constraints:
      - {type: ball, radius: {input: reach}}
      - {type: box, lower: {input: floor}, upper: [9, 9]}
  r2:
    objective: [{type: l1}]
"""


def numbers(problem):
    return exact([problem.objective, problem.constraints])


def test_an_input_starts_at_its_start_and_tells_the_dimension(tmp_path):
    scenario = load(tmp_path, LIVE.replace(", upper: [9, 9]", ""))
    problem = scenario.problems["r1"]
    (term,), seen = problem.objective, problem.inputs["seen"]
    assert (scenario.dimension, term.point.tolist(), term.weight) == (2, [1, 0], 2)
    assert (seen.name, seen.topic, seen.type, seen.timeout) == ("seen", "uwb/point", "point", 1)


@pytest.mark.parametrize(
    ("name", "value", "taken"),
    [
        ("seen", [4, 5], True),
        ("seen", [4, 5, 6], False),
        ("seen", [4, float("nan")], False),
        ("seen", [4, float("inf")], False),
        ("trust", [0], True),
        ("trust", [-1], False),
        ("reach", [0.5], True),
        ("reach", [0], False),
        ("floor", [-float("inf"), 1], True),
        ("floor", [10, 0], False),  # above the box's upper bound
        ("floor", [4, 4], False),  # outside the ball
    ],
)
def test_a_new_value_is_as_if_written_in_the_file(tmp_path, name, value, taken):
    problem = load(tmp_path, LIVE + "dimension: 2").problems["r1"]
    before = numbers(problem)
    written = str(value[0] if len(value) == 1 else value).replace("nan", ".nan")
    text = LIVE.replace(f"{{input: {name}}}", written) + "dimension: 2"
    if taken:
        changed = problem.with_inputs({name: value})
        assert numbers(changed) == numbers(load(tmp_path, text).problems["r1"])
        assert changed.same_form(problem)
    else:
        assert faults(tmp_path, text)
        with pytest.raises(SettingError):
            problem.with_inputs({name: value})
    assert numbers(problem) == before


def test_robots_that_share_a_term_each_have_their_own_input(tmp_path):
    text = """\
    graph: {type: path}
    defaults: {objective: [{type: distance, point: {input: seen}}]}
    robots: {r: {count: 2, inputs: {seen: {start: [$(i), 0]}}}}
    """
    problems = load(tmp_path, text).problems.values()
    assert [problem.objective[0].point[0] for problem in problems] == [1, 2]


@pytest.mark.parametrize(
    ("old", "new", "fault"),
    [
        ("{input: seen}", "{input: sean}", "9: robots.r1.objective[0].point names 'sean'"),
        ("{input: seen}", "{input: seen, gain: 2}", "9: robots.r1.objective[0].point.gain is an"),
        ("{input: trust}", "{input: seen}", "9: robots.r1.objective[0].weight is one number"),
        ("weight:", "coordinates:", "9: robots.r1.objective[0].coordinates cannot be an input"),
        ("{start: 2}", "{}", "6: robots.r1.inputs.trust.start is missing"),
        ("{start: [3]}", "{start: [-3]}", "11: robots.r1.constraints[0].radius must be positive"),
        ("uwb/point", "uwb point", "5: robots.r1.inputs.seen.topic must be a ROS topic name"),
        ("[1, 0]", "[1, 0, 0, 0]", "5: robots.r1.inputs.seen.start must have 1 to 3 entries"),
        ("trust: {", "2nd: {start: 1}\n      trust: {", "6: robots.r1.inputs.2nd is not a name"),
    ],
)
def test_a_fault_has_its_line(tmp_path, old, new, fault):
    (line,) = faults(tmp_path, LIVE.replace(old, new) + "dimension: 2")
    assert line.startswith(f"swarm.yaml:{fault}")


def test_every_robot_knows_that_the_swarm_has_inputs_but_not_what_they_are(tmp_path):
    whole = load(tmp_path, LIVE)
    first, second = split_scenario(whole.path, tmp_path / "out")
    for other in (load_scenario(second), load_scenario(whole.path, only="r2")):
        assert (other.has_inputs, other.method.name) == (True, "admm")
    assert "uwb" not in second.read_text()
    assert private_part(load_scenario(first), "r1") == private_part(whole, "r1")


def test_a_new_cost_may_use_the_robots_inputs(tmp_path):
    problem = load(tmp_path, LIVE).problems["r1"]
    changed = parse_cost("[{type: linear, c: {input: seen}}]", problem)
    assert changed.with_inputs({"seen": [7, 8]}).objective[0].c.tolist() == [7, 8]
    with pytest.raises(ScenarioError, match="which is not an input of this robot"):
        parse_cost("[{type: linear, c: {input: wind}}]", problem)


@pytest.mark.parametrize(
    ("cost", "same"),
    [
        ("[{type: squared_distance, point: [5, 5], weight: 3}]", True),
        ("[{type: distance, point: [5, 5]}]", False),
        ("[{type: squared_distance, point: [5], coordinates: [1]}]", False),
        ("constraints: []", False),
    ],
)
def test_whether_a_new_cost_changes_only_numbers(tmp_path, cost, same):
    problem = load(tmp_path, LIVE).problems["r1"]
    assert parse_cost(cost, problem).same_form(problem) == same
