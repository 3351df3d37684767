"""Variables, budgets and tasks: from a file, from Python, in split files and in a new cost."""

import dataclasses

import numpy as np
import pytest
from support.scenario_files import SWARM, exact, faults, load, meaning, private_part, write

from pdesm_ros import (
    Body,
    Box,
    Budget,
    Graph,
    Input,
    Linear,
    LocalProblem,
    MethodSettings,
    Robot,
    ScenarioError,
    SettingError,
    SquaredDistance,
    Use,
    build_scenario,
    load_scenario,
)
from pdesm_ros.scenario.load import parse_cost
from pdesm_ros.scenario.split import split_scenario

GRID = """\
name: grid
graph: {type: path}
variables: {meet: 2}
budgets:
  grid: {at_most: [30, 31]}
robots:
  r1:
    variables: {kw: 2, heat: 1}
    start: {kw: [1.25, 2.25]}
    objective:
      - {type: linear, of: kw, c: [0.0217, 0.0319]}
      - {type: squared_distance, of: [heat, meet], coordinates: [2, 0]}
    uses: {grid: {of: kw}}
  r2: {}
  r3:
    pose: [0, 0, 0]
    drives_to: spot
    variables: {spot: 2}
    constraints: [{type: box, of: [spot, r1.heat], upper: [4, 4, 7.75]}]
    uses: {grid: {of: meet, A: [[1, 0.375], [0, 2]]}}
"""
TASKS = """\
graph: {type: path}
tasks: {t1: [3, 4], t2: [0, 1]}
robots:
  r1: {pose: [0, 0, 0]}
  r2: {pose: [1, 0, 0], task_costs: {t1: 3.125, t2: .inf}}
  r3: {task_costs: {}}
"""


def test_each_robot_has_one_vector_of_the_variables_that_it_names(tmp_path):
    scenario = load(tmp_path, GRID)
    coupling, (r1, r2, r3) = scenario.coupling, scenario.problems.values()
    assert coupling.sizes == {"meet": 2, "r1.kw": 2, "r1.heat": 1, "r3.spot": 2}
    assert coupling.named_by["r1.heat"] == coupling.used_by["grid"] == ("r1", "r3")
    assert r1.slices == {"meet": slice(0, 2), "r1.kw": slice(2, 4), "r1.heat": slice(4, 5)}
    assert r1.x0.tolist() == [0, 0, 1.25, 2.25, 0]
    assert [term.coordinates for term in r1.objective] == [(2, 3), (1, 4)]
    assert r3.constraints[0].coordinates == (3, 4, 2)
    assert r1.uses["grid"].tolist() == [[0, 0, 1, 0, 0], [0, 0, 0, 1, 0]]
    assert r3.uses["grid"].tolist() == [[1, 0.375, 0, 0, 0], [0, 2, 0, 0, 0]]
    assert (scenario.dimension, r2.dimension, scenario.bodies["r3"].drives_to) == (0, 0, "r3.spot")


def test_all_hold_x_once_one_robot_uses_it(tmp_path):
    scenario = load(tmp_path, GRID, "robots.r2.objective={type: linear, c: [1, 2, 3]}")
    assert [each.slices["x"] for each in scenario.problems.values()] == [slice(0, 3)] * 3
    assert scenario.problems["r1"].objective[0].coordinates == (5, 6)


def test_a_task_costs_its_distance_unless_the_robot_says_otherwise(tmp_path):
    costs = [problem.task_costs for problem in load(tmp_path, TASKS).problems.values()]
    assert costs == [{"t1": 5, "t2": 1}, {"t1": 3.125}, {}]


@pytest.mark.parametrize(
    ("text", "overrides", "name"),
    [
        (GRID, [], "admm"),
        (TASKS, [], "admm"),
        (GRID, ["method.depth=9"], "admm"),
        (GRID, ["method.name=npdesm"], "npdesm"),
        (SWARM, [], "npdesm"),
        (SWARM, ["robots.r1.objective[0].of=x"], "npdesm"),
    ],
)
def test_the_default_method(tmp_path, text, overrides, name):
    assert load(tmp_path, text, *overrides).method.name == name
    (part, *_) = split_scenario(tmp_path / "swarm.yaml", tmp_path / "out", overrides)
    assert load_scenario(part).method.name == name


@pytest.mark.parametrize(
    ("text", "old", "new", "fault"),
    [
        (GRID, "of: kw, c", "of: kv2w, c", "11: robots.r1.objective[0].of names 'kv2w', which is"),
        (GRID, "r1.heat]", "r2.heat]", "19: robots.r3.constraints[0].of names 'r2.heat'"),
        (GRID, "0.0217, ", "", "11: robots.r1.objective[0].c must have as many entries as r1.kw"),
        (GRID, "[2, 0]}", "[3, 0]}", "12: robots.r1.objective[1].coordinates must lie between"),
        (GRID, "[heat, meet]", "[heat, r1.heat]", "12: robots.r1.objective[1].of must name one"),
        (GRID, "[1.25, 2.25]", "[1]", "9: robots.r1.start.kw has dimension 1, but r1.kw has"),
        (GRID, "start: {kw", "start: {kv", "9: robots.r1.start.kv names 'kv'"),
        (GRID, "kw: 2,", "kw: 0,", "8: robots.r1.variables.kw must be at least 1"),
        (GRID, "kw: 2,", "kw: 2000000,", "7: robots.r1 passes the limit"),
        (GRID, "kw: 2,", "kw: 2, meet: 1,", "8: robots.r1.variables.meet has the name of"),
        (GRID, "kw: 2,", "kw: 2, a-b: 1,", "8: robots.r1.variables.a-b is not a name that ROS"),
        (GRID, "{meet: 2}", "[meet]", "3: variables must be a mapping"),
        (GRID, "{grid: {of: kw}}", "{gird: {of: kw}}", "13: robots.r1.uses.gird names 'gird'"),
        (GRID, "{grid: {of: kw}}", "{grid: {of: heat}}", "13: robots.r1.uses.grid.of has size 1"),
        (GRID, ", [0, 2]]", "]", "20: robots.r3.uses.grid.A must have a row for each entry"),
        (GRID, "budgets:", "budgets:\n  gas: {equal_to: 1}", "5: budgets.gas is used by no robot"),
        (GRID, "at_most: [30, 31]", "", "5: budgets.grid.at_most is missing"),
        (GRID, "{at_most", "{equal_to: 1, at_most", "5: budgets.grid.equal_to cannot stand"),
        (GRID, "drives_to: spot", "drives_to: r1.heat", "17: robots.r3.drives_to must be a"),
        (GRID, "r2: {}", "r2: {objective: {type: l1}, pose: [5, 5]}", "14: robots.r2.pose must"),
        (TASKS, "t1: 3.125", "t3: 3.125", "5: robots.r2.task_costs.t3 names 't3', which is not"),
        (TASKS, "t1: 3.125", "t1: far", "5: robots.r2.task_costs.t1 must be a number"),
        (TASKS, "tasks:", "x-tasks:", "5: robots.r2.task_costs has no tasks to refer to"),
        (
            "variables: {m: 2}\ngraph: {type: path}\nrobots: {r: {}}",
            "",
            "",
            "1: variables are named",
        ),
        (TASKS, "[3, 4]", "[3]", "2: tasks.t1 must have 2 entries"),
        (TASKS, TASKS[TASKS.index("  r1") :], "  r1: {}", "2: tasks can be done by no robot"),
    ],
    ids=lambda value: value[:24],
)
def test_a_fault_has_its_line(tmp_path, text, old, new, fault):
    assert old in text
    (line,) = faults(tmp_path, text.replace(old, new, 1))
    assert line.startswith(f"swarm.yaml:{fault}")


@pytest.mark.parametrize("key", ["variables", "budgets", "tasks", "Tasks", "has_inputs"])
@pytest.mark.parametrize(
    ("held", "old", "new"),
    [("{size: &a 3}", "radius: 3", "radius: *a"), ("{t1: &a [0, 0]}", "x0: [0, 0]", "x0: *a")],
)
def test_a_key_that_only_holds_an_anchor_is_ignored(tmp_path, key, held, old, new):
    scenario = load(tmp_path, f"{key}: {held}\n{SWARM.replace(old, new)}")
    assert (meaning(scenario), scenario.warnings) == (meaning(load(tmp_path, SWARM)), [])


def test_a_key_that_robots_refer_to_may_hold_an_anchor_too(tmp_path):
    text = GRID.replace("meet: 2", "meet: &n 2").replace("spot: 2", "spot: *n")
    text = text.replace("[30, 31]", "&cap [30, 31]").replace("[1.25, 2.25]", "*cap")
    assert exact(load(tmp_path, text).coupling) == exact(load(tmp_path, GRID).coupling)


def test_an_anchor_may_give_each_robot_its_own_variables(tmp_path):
    text = "graph: {type: path}\nvariables: &v {a: 1}\nrobots: {r: {variables: *v, holds: a}}"
    assert load(tmp_path, text).coupling.sizes == {"r.a": 1}


@pytest.mark.parametrize(("of", "doubts"), [("", 1), ("of: x, ", 0), ("of: kw, ", 0)])
def test_a_term_that_may_have_lost_its_of_gets_a_warning(tmp_path, of, doubts):
    warnings = load(tmp_path, GRID.replace("linear, of: kw, ", f"linear, {of}")).warnings
    assert ["robots.r1.objective[0].of is left out" in each for each in warnings] == [True] * doubts


def test_tasks_that_may_be_either_are_ignored_with_a_warning(tmp_path):
    text = "graph: {type: path}\ntasks: {t: &t [1, 1]}\nrobots: {r: {pose: [0, 0, 0], offset: *t}}"
    scenario = load(tmp_path, text)
    assert scenario.coupling.plain
    assert "swarm.yaml:2: tasks is ignored" in scenario.warnings[0]


def test_overrides_keep_the_letter_case_of_names(tmp_path):
    changes = ["variables.MEET=3", "robots.r2.holds=MEET", "robots.r1.start.kw[1]=9"]
    scenario = load(tmp_path, GRID, *changes)
    assert scenario.problems["r2"].slices == {"MEET": slice(0, 3)}
    assert scenario.problems["r1"].x0.tolist() == [0, 0, 1.25, 9, 0]


@pytest.mark.parametrize("text", [GRID, TASKS, GRID + "dimension: 2"], ids=["grid", "tasks", "x"])
def test_every_robot_finds_the_same_coupling_and_its_own_problem(tmp_path, text):
    whole = load(tmp_path, text)
    for name, path in zip(
        whole.problems, split_scenario(whole.path, tmp_path / "out"), strict=True
    ):
        for part in (load_scenario(path), load_scenario(whole.path, only=name)):
            assert list(part.problems) == [name]
            assert exact([part.coupling, part.bodies]) == exact([whole.coupling, whole.bodies])
            assert private_part(part, name) == private_part(whole, name)


def test_a_split_file_holds_no_number_of_another_robot(tmp_path):
    secrets = {"r1": ["0.0217", "1.25"], "r2": ["3.125"], "r3": ["7.75", "0.375"]}
    for text in (GRID, TASKS):
        for path in split_scenario(write(tmp_path, text), tmp_path / "out"):
            for owner, numbers in secrets.items():
                for number in filter(text.__contains__, numbers):
                    assert (number in path.read_text()) == (owner == path.stem)


def grid_in_python(**changes):
    r1 = Robot(
        variables={"kw": 2, "heat": 1},
        start={"kw": [1.25, 2.25]},
        objective=[
            Linear(of="kw", c=[0.0217, 0.0319]),
            SquaredDistance(of=["heat", "meet"], coordinates=[2, 0]),
        ],
        uses={"grid": Use(of="kw")},
    )
    r3 = Robot(
        variables={"spot": 2},
        constraints=[Box(of=["spot", "r1.heat"], upper=[4, 4, 7.75])],
        uses={"grid": Use(of="meet", A=np.array([[1, 0.375], [0, 2]]))},
    )
    arguments = {
        "name": "grid",
        "graph": Graph.path(["r1", "r2", "r3"]),
        "robots": {"r1": r1, "r2": changes.pop("r2", Robot()), "r3": r3},
        "variables": {"meet": 2},
        "budgets": {"grid": Budget([30, 31])},
        "bodies": {"r3": Body(pose=[0, 0, 0], drives_to="spot")},
    }
    return build_scenario(**arguments | changes)


def test_python_builds_what_the_file_does(tmp_path):
    assert meaning(grid_in_python()) == meaning(load(tmp_path, GRID))
    assert grid_in_python(method=MethodSettings()).method.name == "npdesm"


@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        ({"r2": Robot(holds="meat")}, "robots.r2.holds names 'meat'.*did you mean meet"),
        ({"r2": Robot(objective=[Linear(of="meet", c=[1])])}, r"r2.objective\[0\].c must have"),
        ({"r2": Robot(objective=[Linear(c=[1])])}, "dimension is unknown, and x needs it"),
        ({"r2": Robot(objective=[3], x0=[0])}, r"robots.r2.objective\[0\] must have value"),
        ({"r2": Robot(objective=[Linear(c=Input(start=[1]))], x0=[0])}, "r2.inputs need names"),
        ({"r2": {}}, "robots.r2 is in the graph, so it must be a Robot"),
        ({"budgets": {"grid": [30, 31]}}, "budgets.grid must be a Budget"),
        ({"variables": {"meet": 1.5}}, "variables.meet must be a whole number"),
    ],
)
def test_python_is_refused_by_name(changes, fault):
    with pytest.raises(ScenarioError, match=fault):
        grid_in_python(**changes)


def test_a_users_own_object_acts_on_x_alone():
    class Orthant:
        def project(self, x):
            return np.maximum(x, 0)

    scenario = grid_in_python(r2=Robot(x0=[1, 2, 3], holds="meet", constraints=[Orthant()]))
    assert scenario.problems["r2"].constraints[0].coordinates == (0, 1, 2)


def test_a_local_problem_does_not_ignore_a_variables_name():
    with pytest.raises(SettingError, match="of needs variables"):
        LocalProblem(name="r", x0=[0], objective=[Linear(of="kw", c=[1])])


def test_a_plain_coupling_follows_a_replaced_graph(tmp_path):
    whole = load(tmp_path, SWARM)
    problems = {name: whole.problems[name] for name in ("r1", "r2")}
    smaller = dataclasses.replace(whole, graph=Graph.path(list(problems)), problems=problems)
    assert smaller.coupling.named_by == {"x": ("r1", "r2")}


def test_a_new_cost_changes_only_what_it_gives(tmp_path):
    scenario = load(tmp_path, GRID)
    before = scenario.problems["r1"]
    after = parse_cost("{uses: {grid: {of: heat, A: [[2], [3]]}}}", before, scenario.coupling)
    assert after.uses["grid"].tolist() == [[0, 0, 0, 0, 2], [0, 0, 0, 0, 3]]
    assert (after.objective, after.slices) == (before.objective, before.slices)
    after = parse_cost("[{type: linear, of: heat, c: 2}]", before)
    assert ([term.coordinates for term in after.objective], after.uses) == ([(4,)], before.uses)
    tasks = load(tmp_path, TASKS)
    after = parse_cost("task_costs: {t2: 0.5}", tasks.problems["r3"], tasks.coupling)
    assert after.task_costs == {"t2": 0.5}


@pytest.mark.parametrize(
    ("robot", "cost", "fault"),
    [
        ("r1", "[{type: l1, of: r3.spot}]", "names 'r3.spot', which r1 does not hold"),
        ("r1", "[{type: l1}]", "names 'x', which r1 does not hold"),
        ("r2", "uses: {grid: {of: meet}}", "uses.grid is not a budget that r2 uses"),
        ("r1", "task_costs: {t1: 1}", "which is not a task"),
        ("r1", "variables: {more: 1}", "variables is an unknown key"),
    ],
)
def test_a_new_cost_cannot_change_the_coupling(tmp_path, robot, cost, fault):
    scenario = load(tmp_path, GRID)
    with pytest.raises(ScenarioError, match=fault):
        parse_cost(cost, scenario.problems[robot], scenario.coupling)
