import json
import pickle
import subprocess
import sys

import numpy as np
import pytest
from support.scenario_files import SWARM, faults, load, meaning, write

from pdesm_ros.methods.settings import MethodSettings, Schedule
from pdesm_ros.problem.graph import Graph
from pdesm_ros.problem.local import LocalProblem
from pdesm_ros.scenario import locate
from pdesm_ros.scenario.errors import ScenarioError
from pdesm_ros.scenario.load import load_scenario, parse_cost
from pdesm_ros.scenario.model import Scenario

RING = "graph: {type: ring}\nrobots:\n"


def test_every_key_arrives(tmp_path):
    scenario = load(
        tmp_path,
        """
        graph: {edges: [[a, b, 0.5], [c, b], [b, a, 0.5]]}
        method: {name: pdesm, step: {scale: 3, power: 0.75}, epsilon: 0.1, depth: 3}
        network: {rate: max, on_peer_loss: continue, autostart: no}
        arena: {obstacles: [{center: [5, 5], radius: 1}]}
        robots:
          a: {x0: [1, 2], objective: [{type: l1, weight: 2, coordinates: [1]}]}
          b: {pose: [3, 4, 1.57], offset: [0.5, 0], base: {model: turtlebot4}}
          c:
        """,
    )
    assert (scenario.name, scenario.dimension) == ("swarm", 2)
    assert scenario.graph.edges.tolist() == [[0, 1], [1, 2]]
    assert scenario.graph.weights.tolist() == [0.5, 1]
    assert scenario.method.step == Schedule(scale=3, power=0.75)
    assert (scenario.network.rate, scenario.network.autostart) == ("max", False)
    assert scenario.arena.obstacles[0].radius == 1
    assert scenario.problems["a"].objective[0].coordinates == (1,)
    assert [p.x0.tolist() for p in scenario.problems.values()] == [[1, 2], [3, 4], [0, 0]]
    assert scenario.bodies["b"].base.model == "turtlebot4"
    assert any("ε" in warning for warning in scenario.warnings)


def test_the_reference_cases_load(cases):
    for folder in filter(lambda path: path.is_dir(), cases.iterdir()):
        scenario = load_scenario(folder / "scenario.yaml")
        optimum = json.loads((folder / "expected.json").read_text()).get("x")
        assert scenario.name == folder.name
        assert optimum is None or scenario.dimension == len(optimum)


@pytest.mark.parametrize(
    ("robot", "dimension"),
    [
        ("{x0: 3}", 1),
        ("{objective: {type: distance, point: [1, 2, 3]}}", 3),
        ("{constraints: [{type: polytope, A: [[1, 2, 3, 4]], b: 1}]}", 4),
        ("{objective: [{type: least_squares, data: d.csv}]}", 5),
        ("{objective: [{type: l1, coordinates: [5, 0], point: [1, 2]}]}", 6),
        ("{pose: [0, 0, 0]}", 2),
        ("{objective: [{type: distance, point: target}]}", 2),
    ],
)
@pytest.mark.parametrize("only", [None, ["a"], []])
def test_the_dimension_is_inferred_alike_by_every_robot(tmp_path, robot, dimension, only):
    write(tmp_path, "1,2,3,4,5,6", "d.csv")
    text = f"{RING}  a: {{objective: [{{type: l1}}]}}\n  b: {robot}"
    assert load(tmp_path, text, only=only).dimension == dimension


def test_only_reads_no_other_robots_data(tmp_path):
    text = RING + "  a: {x0: 0}\n  b: {objective: [{type: least_squares, data: absent.csv}]}"
    scenario = load(tmp_path, text, only=["a"])
    assert (list(scenario.problems), scenario.graph.names) == (["a"], ("a", "b"))
    assert faults(tmp_path, SWARM, only=["r22"]) == [
        "swarm.yaml:4: robots has no robot 'r22': did you mean r2?"
    ]


def test_here_and_target_start_where_the_file_says(tmp_path):
    terms = "[{type: distance, point: Here}, {type: distance, point: target}]"
    text = f"target: {{start: [7, 8]}}\n{RING}  a: {{pose: [1, 2, 3], objective: {terms}}}"
    points = [term.point.tolist() for term in load(tmp_path, text).start_problem("a").objective]
    assert points == [[1, 2], [7, 8]]


def test_a_proximity_graph_joins_the_robots_in_range(tmp_path):
    text = """
        graph: {type: proximity, radius: 1.5}
        robots: {r: {count: 36, pose: [$(i%6 + random(1)/3 - 3), $((i-1)//6 + random(2)/3), 0]}}
    """
    scenario = load(tmp_path, text)
    points = np.array([body.pose[:2] for body in scenario.bodies.values()])
    near = np.linalg.norm(points[:, None] - points, axis=-1) <= 1.5
    assert scenario.graph.edges.tolist() == np.argwhere(np.triu(near, 1)).tolist()
    assert scenario.proximity == 1.5
    assert "raise graph.radius" in faults(tmp_path, text, "graph.radius=0.5")[0]


def test_a_python_file_is_found_beside_the_scenario_and_each_robot_gets_its_own_object(tmp_path):
    write(
        tmp_path, "class Set:\n def __init__(s, **k): s.k = k\n def project(s, x): return x", "o.py"
    )
    item = "{type: python, factory: o.py:Set, arguments: {Gain: 1e-3, on: no, n: '2', b: [true]}}"
    scenario = load(tmp_path, f"{RING}  r: {{count: 2, x0: 0, constraints: [{item}]}}")
    first, second = (problem.constraints[0].source for problem in scenario.problems.values())
    assert first is not second
    assert first.k == {"Gain": 0.001, "on": "no", "n": "2", "b": [True]}


def test_a_scenario_built_in_python_checks_itself():
    problems = {name: LocalProblem(name=name, x0=[0] * n) for name, n in [("a", 1), ("z", 2)]}
    with pytest.raises(ScenarioError) as caught:
        Scenario(graph=Graph.path("abc"), problems=problems, method=MethodSettings(depth=2))
    keys = [fault.key for fault in caught.value.faults]
    assert keys == ["robots.z", "method.depth", "robots.z.x0"]
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)


def test_a_scenario_holds_its_problems_in_the_order_of_the_graph():
    problems = {name: LocalProblem(name=name, x0=[0]) for name in "ba"}
    assert list(Scenario(graph=Graph.path("ab"), problems=problems).problems) == ["a", "b"]


def test_scenarios_are_found_by_path_then_by_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert locate.find_scenario("paper") == locate.shipped_folder() / "paper.yaml"
    with pytest.raises(ScenarioError, match=r"papre: no such file: did you mean paper\?"):
        locate.find_scenario("papre")
    with pytest.raises(ScenarioError, match="no such file"):
        locate.find_scenario("elsewhere/paper.yaml")
    own = write(tmp_path, SWARM, "paper.yaml")
    assert locate.find_scenario("paper").samefile(own)


def test_the_shipped_folder_of_an_install_is_under_its_prefix(tmp_path, monkeypatch):
    schema = write(tmp_path, "{}", f"share/pdesm_ros/config/{locate.SCHEMA_NAME}")
    module = tmp_path / "lib/python3.12/site-packages/pdesm_ros/scenario/locate.py"
    monkeypatch.setattr(locate, "__file__", str(module))
    assert locate.shipped_folder() == schema.parent


def test_loading_imports_nothing_heavy(tmp_path):
    code = (
        "import sys; from pdesm_ros.scenario.load import load_scenario; load_scenario(sys.argv[1]);"
        "print(*{'scipy', 'networkx', 'jsonschema', 'rich', 'matplotlib'} & set(sys.modules))"
    )
    command = [sys.executable, "-c", code, write(tmp_path, SWARM)]
    assert subprocess.check_output(command, cwd=locate.shipped_folder().parent).strip() == b""


def test_a_new_cost_keeps_what_it_does_not_mention(tmp_path):
    scenario = load(tmp_path, SWARM)
    before, old = meaning(scenario), scenario.problems["r3"]
    for text in ("[{type: l1}]", "type: L1", "objective: [{type: l1}]"):
        new = parse_cost(text, old)
        assert [term.type_name for term in new.objective] == ["l1"]
        assert (new.name, new.x0.tolist(), new.constraints) == ("r3", [5, -1], old.constraints)
    new = parse_cost("constraints: []", old)
    assert (new.objective, new.constraints) == (old.objective, ())
    assert meaning(scenario) == before


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "holds no cost"),
        ("[{type: python, factory: 'CODE:f'}]", r"objective\[0\].factory is not allowed"),
        ("constraints: {TYPE: Python, Factory: 'CODE:f'}", "factory is not allowed"),
        ("[{type: least_squares, data: d.csv}]", "data is not allowed"),
        ("[{type: l1, point: [1, 2, 3]}]", r"cost:1: objective\[0\].point"),
        ("x0: [1, 2]", "x0 is an unknown key"),
        ("[{type: l1", "not valid YAML"),
        pytest.param("[" + "0," * 200_000 + "]", "limit", id="many values"),
    ],
)
def test_a_cost_from_the_network_is_checked_and_runs_nothing(tmp_path, text, cause):
    code = write(tmp_path, f"open({str(tmp_path / 'ran')!r}, 'w')", "code.py")
    with pytest.raises(ScenarioError, match=cause):
        parse_cost(text.replace("CODE", str(code)), LocalProblem(name="a", x0=[0, 0]))
    assert not (tmp_path / "ran").exists()


def test_a_newcomer_to_an_open_swarm_needs_only_its_own_edges(tmp_path):
    text = "graph: {edges: [[new, r1]]}\nrobots: {new: {x0: [1]}, r2: {}}"
    scenario = load(tmp_path, text, "network.open=true")
    assert (list(scenario.graph.names), list(scenario.problems)) == (
        ["new", "r2", "r1"],
        ["new", "r2"],
    )
    with pytest.raises(ScenarioError, match="graph is not connected"):
        scenario.check_connected()
    with pytest.raises(ScenarioError, match="'r1', which is not a robot"):
        load(tmp_path, text)
