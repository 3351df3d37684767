"""Each fault names its file, line, key and remedy, and all come at once."""

import os
import tracemalloc

import pytest
from support.scenario_files import SWARM, faults, load, write

from pdesm_ros.scenario import limits
from pdesm_ros.scenario.errors import ScenarioError
from pdesm_ros.scenario.load import load_scenario

BOX = "{type: box, lower: [-8, -.inf], upper: [5, 5]}"
LINEAR = "{type: linear, c: [1, -1], weight: 0.1}"

# The text to replace, its replacement, and how the one message starts and goes on.
EDITS = [
    ("radius: 3", "radius: -1", "15: robots.r2.constraints[0].radius must be positive", "got -1"),
    ("radius: 3", "raduis: 3", "15: robots.r2.constraints[0].raduis is an unknown", "mean radius?"),
    ("radius: 3", "radius: 3,5", "15: robots.r2.constraints[0].radius must", "decimal point"),
    ("radius: 3", "radius: .nan", "15: robots.r2.constraints[0].radius must", "finite"),
    ("radius: 3", "radius: true", "15: robots.r2.constraints[0].radius must", "a number"),
    ("radius: 3", "radius:", "15: robots.r2.constraints[0].radius has no value", "give it one"),
    ("radius: 3", "", "13: robots.r2.constraints[0].radius is missing", "add it"),
    ("center: [0, 0]", "center:", "14: robots.r2.constraints[0].center has no value", "delete"),
    ("x0: [1, 0]", "pose:", "6: robots.r1.pose has no value", "give it one"),
    ("x0: [1, 0]", "cost: []", "6: robots.r1.cost is an unknown key", "mean objective?"),
    ("type: ball", "typ: ball", "13: robots.r2.constraints[0].type is missing", "is typ meant"),
    (", A: [[1, 2], [3, 4]], b: [5, 6]", "", "9: robots.r1.objective[1] has no samples", "data:"),
    ("type: ball", "type: bal", "13: robots.r2.constraints[0].type 'bal'", "mean ball?"),
    ("type: ball", "type: l1", "13: robots.r2.constraints[0].type 'l1'", "under objective"),
    ("center: [0, 0]", "center: 0", "14: robots.r2.constraints[0].center must", "(2), got 1"),
    ("center: [0, 0]", "center: here", "10: robots.r2.pose is missing", "here"),
    ("x0: [1, 0]", "x0: [1, 0, 0]", "6: robots.r1.x0 has dimension 3", "x has dimension 2"),
    ("x0: [1, 0]", "x0: [1, true]", "6: robots.r1.x0[1] must be a number", "'true'"),
    ("x0: [1, 0]", "x0: [1, 0 m]", "6: robots.r1.x0[1] must be a number", "units"),
    ("x0: [1, 0]", "pose: [1, 0]", "6: robots.r1.pose must have 3 entries", "got 2"),
    ("x0: [1, 0]", "offset: [1, 0]", "6: robots.r1.offset is for a robot that moves", "pose"),
    ("[3, 4]]", "[3]]", "9: robots.r1.objective[1].A[1] must be a list", "first row (2)"),
    ("b: [5, 6]", "b: [5, 6], data: d.csv", "9: robots.r1.objective[1].data replaces", "not both"),
    ("A: [[1, 2], [3, 4]], b: [5, 6]", "data: no.csv", "9: robots.r1.objective[1].data", "no such"),
    ("weight: 0.1", "weight: 0,1", "18: robots.r3.objective[0].1 is an unknown", "decimal"),
    ("weight: 0.1", "weight:0.1", "18: robots.r3.objective[0].weight:0.1 is", "and a space"),
    ("weight: 0.1", "weight: 1, Weight: 2", "18: robots.r3.objective[0].Weight is a dup", "case"),
    (LINEAR, "{c: [1, -1]}", "18: robots.r3.objective[0].type is missing", "linear"),
    (LINEAR, "l1", "18: robots.r3.objective[0] must be a mapping", "{type:"),
    (LINEAR, "{type: python, factory: no.py:f}", "18: robots.r3.objective[0].factory", "no such"),
    ("upper: [5, 5]", "upper: [-9, 5]", "19: robots.r3.constraints[0].lower", "empty"),
    ("upper: [5, 5]", "upper: [5, null]", "19: robots.r3.constraints[0].upper[1]", ".inf"),
    (BOX, BOX + ", {type: ball, center: [9, 9], radius: 1}", "19: robots.r3.constraints", "empty"),
    ("type: path", "edges: [[r1, r2]]", "2: graph is not connected", "from r3 to r1"),
    ("type: path", "edges: [[r1, r2], [r2, r33]]", "2: graph.edges[1] names 'r33'", "mean r3?"),
    ("type: path", "edges: [[r1, r2], [r2, r3, 0]]", "2: graph.edges[1][2] must", "positive"),
    ("type: path", "edges: [[r1, r2], [r2, r1, 2]]", "2: graph.edges[1] is a dup", "weight"),
    ("type: path", "edges: [[r1, r1]]", "2: graph.edges[0] joins r1 to itself", "delete"),
    ("type: path", "edges: [r1-r2]", "2: graph.edges[0] must be two names", "[r1, r2]"),
    ("type: path", "type: path, edges: [[r1, r2]]", "2: graph needs either", "not both"),
    ("type: path", "type: rign", "2: graph.type must be", "mean ring?"),
    ("type: path", "type: proximity", "2: graph.radius is missing", "add"),
    ("type: path", "type: proximity, radius: 1", "2: graph.type is proximity", "r1, r2, r3"),
    ("graph: {type: path}", "graph: path", "2: graph must be a mapping", "type"),
    ("graph: {type: path}", "", "1: graph is missing", "add it"),
    ("name: trio", "method: {depth: 2}", "1: method.depth must be", "diameter + 1 = 3"),
    ("name: trio", "method: {step: {power: 1}}", "1: method.step.scale is missing", "add it"),
    ("name: trio", "tolerance: 1", "1: tolerance is an unknown key", "under stop"),
    ("name: trio", "stpo: &unused {}", "1: stpo is an unknown key", "mean stop?"),
    ("name: trio", "version: 2\nnovelty: 1", "1: version is 2", "upgrade"),
    ("name: trio", "name: !!python/name:os.getcwd a", "1: name has the tag", "delete"),
    ("name: trio", "name: *trio", "1: the alias *trio", "anchor"),
    ("name: trio", "name: &a [*a]", "1: the alias *a", "anchor"),
    ("name: trio", "name: \x1b[2J", "1: holds the control character U+001B", "delete"),
    ("name: trio", '"a\\nb\\e": 1', "1: a\\nb\\x1b is an unknown key", "use one of"),
    ("name: trio", "name: trio\n---", "2: a second YAML document", "keep one"),
    ("  r3:", "  r2:", "16: robots.r2 is a duplicate, first on line 10", "rename"),
    ("  r3:", "  tb-1:", "16: robots.tb-1 is not a name that ROS", "call it tb_1"),
    ("  r3:", "  01:", "16: robots.01 is not a name that ROS", "call it r01"),
    ("  r3:", "  2:", "16: robots.2 is not a name that ROS", "call it r2_2"),
    ("  r3:", "  Zoë 3:", "16: robots.Zoë 3 is not a name that ROS", "call it Zoe_3"),
    ("    x0: [0, 0]", "\tx0: [0, 0]", "11: this line is indented with a tab", "spaces"),
    ("    x0: [0, 0]", "    x0: [0, 0", "11: this is not valid YAML", "close the bracket"),
    ("    x0: [0, 0]", "     x0: [0, 0]", "12: this is not valid YAML", "indent"),
]


@pytest.mark.parametrize(("old", "new", "start", "more"), EDITS)
def test_one_mistake_gives_one_message(tmp_path, old, new, start, more):
    (message,) = faults(tmp_path, SWARM.replace(old, new))
    assert message.startswith(f"swarm.yaml:{start}")
    assert more in message


def test_all_faults_come_at_once_in_line_order(tmp_path):
    text = """\
        graph: {edges: [[a, b]]}
        stop: {tolerance: -1, max_iterations: 0.5, patience: 1}
        robots:
          a:
            x0: [0]
            x0: [0]
            objective:
              - {type: l1, point: [1, 2]}
              - {type: nothing}
              - {type: linear, c: [1, 2]}
          b:
          \tconstraints: [{type: ball, radius: 0}]
          c-1: {}
    """
    lines = [int(message.split(":")[1]) for message in faults(tmp_path, text)]
    assert lines == [1, 2, 2, 2, 6, 8, 9, 10, 12, 12, 13]


def test_a_fault_that_robots_share_is_reported_once(tmp_path):
    text = """\
        graph: {type: ring}
        defaults: {x0: 0, constraints: [{type: ball, radius: -1}]}
        robots: {r: {count: 2000}}
    """
    assert faults(tmp_path, text) == [
        "swarm.yaml:2: robots.r1.constraints[0].radius must be positive, got -1"
    ]


def test_a_flood_of_faults_is_cut_short(tmp_path):
    messages = faults(tmp_path, SWARM + "".join(f"key{i}: 0\n" for i in range(3000)))
    assert messages[50:] == [f"and {limits.FAULTS - 50} more"]


@pytest.mark.parametrize(
    ("robots", "cause"),
    [
        ("[r1, r2]", "robots must map each robot's name"),
        ("{}", "got none"),
        ("{a: {}, b: {}}", "dimension cannot be inferred"),
        ("{a: {x0: 0, pose: [0, 0, 0]}}", "robots.a.pose needs a point to drive to"),
        ("{a: {pose: [0, 0, 0]}, b: {pose: [0.1, 0, 0]}}", "robots.b.pose makes b overlap a"),
        (
            "{a: {pose: [9, 9, 0], constraints: [{type: ball, center: here, radius: 1},"
            " {type: box, upper: [0, 0]}]}}",
            "robots.a.constraints have no point in common",
        ),
    ],
)
def test_invalid_swarms(tmp_path, robots, cause):
    (message,) = faults(tmp_path, f"graph: {{type: ring}}\nrobots: {robots}")
    assert message.startswith("swarm.yaml:2: ")
    assert cause in message


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "an empty file"),
        (b"# nothing\n", "an empty file"),
        (b"- 1", "got a list"),
        (b"PK\x03\x04", "not a text file"),
        (SWARM.encode("utf-16")[:-1], "damaged UTF-16"),
    ],
    ids=range(5),
)
def test_files_that_are_no_scenario(tmp_path, content, cause):
    (message,) = faults(tmp_path, content)
    assert cause in message


def test_a_pipe_is_refused_and_not_waited_on(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(ScenarioError, match="not a regular file"):
        load_scenario(tmp_path / "pipe")


LAUGHS = "x-0: &0 [1]\n" + "".join(f"x-{i + 1}: &{i + 1} [{f'*{i}, ' * 9}]\n" for i in range(12))
CHAIN = "x-0: &0 [1]\n" + "".join(f"x-{i + 1}: &{i + 1} [*{i}]\n" for i in range(2000))
RING = "graph: {type: ring}\n"
PAST_LIMITS = {
    "aliases": LAUGHS + SWARM,
    "nesting": "a: " + "[" * 100_000,
    "nesting by aliases": CHAIN + SWARM,
    "robots": RING + "robots: {r: {count: 1e12, x0: 0}}",
    "values": RING + f"robots: {{r: {{count: 99999, x0: [{'$(i), ' * 100}]}}}}",
    "one list": RING + f"robots: {{a: {{x0: [{'0,' * 10**6}]}}}}",
    "dimension": RING + "dimension: 1e9\nrobots: {a: {}}",
    "coordinates": RING + "robots: {a: {objective: [{type: l1, coordinates: [1e10]}]}}",
    "estimates": RING + "dimension: 99999\nrobots: {r: {count: 1000}}",
    "edges": "graph: {type: complete}\nrobots: {r: {count: 2001, x0: 0}}",
}


@pytest.mark.parametrize("name", PAST_LIMITS)
def test_past_a_limit_little_memory_is_taken(tmp_path, name):
    tracemalloc.start()
    try:
        (message,) = faults(tmp_path, PAST_LIMITS[name])
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert "limit" in message
    assert peak < 20e6


def test_a_file_past_the_size_limit_is_not_read(tmp_path):
    os.truncate(write(tmp_path, "", "big.csv"), limits.FILE_BYTES + 1)
    text = SWARM.replace("A: [[1, 2], [3, 4]], b: [5, 6]", "data: big.csv")
    with pytest.raises(ScenarioError, match=r"big\.csv: is larger than the limit of 64 MB"):
        load(tmp_path, text)


def test_a_table_that_many_share_counts_for_each(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "SAMPLES", 100)
    write(tmp_path, "1,2\n" * 10, "d.csv")
    text = RING + "robots: {r: {count: 20, objective: {type: least_squares, data: d.csv}}}"
    (message,) = faults(tmp_path, text)
    assert "robots.r11.objective[0] takes all robots' data past the limit" in message
