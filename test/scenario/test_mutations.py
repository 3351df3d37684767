"""Seeded damage to scenarios and tables: each loads, or gives a clean error."""

import random
import re

import numpy as np
import pytest
from support.scenario_files import SWARM, load, write

from pdesm_ros.scenario.errors import ScenarioError
from pdesm_ros.scenario.reading.table import read_table

pytestmark = pytest.mark.filterwarnings("error")

RICH = """\
version: 1
x-shared: &term {type: huber, delta: 0.1, data: d.csv}
graph: {edges: [[a, r1, 0.5], [r1, r2]]}
method: {name: npdesm, step: {scale: 3, offset: 1}, epsilon: 0.1, depth: 4}
network: {rate: max, autostart: true}
arena: {lower: [-9, -9], obstacles: [{center: [5, 5], radius: 1}]}
target: {waypoints: [[0, 1], [1, 1]]}
defaults:
  pose: [$(i), 0, 0]
  base: {model: create3}
  objective: [*term]
robots:
  a:
    offset: [1, 1]
    objective: [defaults, {<<: *term, weight: 2}, {type: distance, point: target}]
    constraints:
      - {type: halfspace, normal: [1, 1], offset: 4}
      - {type: ball, center: here, radius: 2}
  r:
    count: 2
    constraints: {type: polytope, A: [[1], [-1]], b: [$(n), 1], coordinates: [0]}
"""
COUPLED = """\
graph: {type: path}
variables: {meet: 2}
budgets: {grid: {at_most: [3, 3]}}
tasks: {t1: [1, 2]}
robots:
  r1:
    variables: {kw: 2}
    start: {kw: [1, 1]}
    inputs: {seen: {start: [1, 0], type: point, timeout: 1}}
    objective: [{type: distance, of: meet, point: {input: seen}}]
    uses: {grid: {of: kw, A: [[1, 0], [1, 1]]}}
    task_costs: {t1: 2}
  r2:
    pose: [0, 0, 0]
    drives_to: meet
    holds: [r1.kw]
    constraints: [{type: polytope, of: meet, data: d.csv, columns: [x], target: b, intercept: on}]
"""
PLANNED = """\
graph: {type: path}
defaults: {plan: {horizon: 2, step: 0.5, max_control: 1, penalty: 9}}
robots:
  r1:
    inputs: {state: {start: [0, 1]}, aim: {start: [1, 1]}}
    plan: {goal: {input: aim}, dynamics: {A: [[1, 0], [0, 1]], B: [[1], [0]]}, max_speed: 2}
  r2:
    pose: [0, 0, 0]
    plan: {spacing: [{to: r1, offset: [0, -1], weight: 2, at_least: 0.5, at_most: 2}]}
"""
NEAR = "graph: {type: proximity, radius: 2}\nrobots: {r: {count: 3, pose: [$(i), 0, 0]}}\n"
TABLE = "Run 1\nx,y,b\n1.5,-2,3\n# note\n4,5e-3,6.25\n7,8,9\n"
VALUES = [
    *("null", "[]", "{}", "[[]]", "[[[1]]]", "{a: 1}", "[a]", "''", "true", "here", "defaults"),
    *("0", "-1", "0.5", "1e308", "-1e308", "1e-320", "1e999", ".inf", ".nan", "9" * 30, "9" * 5000),
    *("$(i)", "$(1/0)", "$(", "*term", "²", "٣", "'\\0'", '"\\0"', '"\\ud800"', "~/x", "/", "."),
]
MARKS = [*"[]{}:,-#&*!|>'\"%@?;.\\ \t\n\r\0é", "<<: ", "---\n", "%YAML 9.9\n", "\\U99999999"]
TOKEN = re.compile(r"\[[^\[\]]*\]|\{[^{}]*\}|[\w.$()-]+")
WORD = re.compile(r"[\w.$()-]+")


def mutate(text, rng):
    lines = text.splitlines(keepends=True)
    line, at = rng.randrange(len(lines)), rng.randrange(len(text))
    token = rng.choice(list(rng.choice([TOKEN, WORD]).finditer(text)))
    match rng.randrange(8):
        case 0:
            return text[:at] + rng.choice(MARKS) + text[at:]
        case 1:
            return text[:at] + text[at + rng.randint(1, 5) :]
        case 2:
            lines[line] = rng.choice(["", lines[line] * 2, " " + lines[line], rng.choice(lines)])
            return "".join(lines)
        case 3:
            replacement = rng.choice(TOKEN.findall(text))
        case _:
            replacement = rng.choice(VALUES)
    return text[: token.start()] + replacement + text[token.end() :]


def override(text, rng):
    steps = [rng.choice([*WORD.findall(text), "0", "1"]) for _ in range(rng.randint(0, 2))]
    start = rng.choice(["robots.r1", "robots.r1.objective.0", "robots", "graph", "defaults", "0"])
    return f"{'.'.join([start, *steps])}={rng.choice(VALUES)}"


def assert_clean(error, folder):
    assert error.faults
    for fault in error.faults:
        assert fault.source.startswith((str(folder), "--set"))
        assert str(fault).isprintable()
        assert len(str(fault)) < 700


def try_scenario(folder, seed):
    """Whether the scenario of this seed loads."""
    rng = random.Random(seed)
    text, overrides = rng.choice([SWARM, RICH, RICH, NEAR, COUPLED, COUPLED, PLANNED]), []
    for _ in range(rng.randint(1, 2)):
        if rng.random() < 0.2:
            overrides.append(override(text, rng))
        else:
            text = mutate(text, rng)
    try:
        scenario = load(folder, text.encode(rng.choice(["utf-8", "utf-16"])), *overrides)
    except ScenarioError as error:
        assert_clean(error, folder)
        return False
    for name in scenario.graph.names:
        held = sum(scenario.coupling.sizes[each] for each in scenario.coupling.slices(name))
        assert scenario.start_problem(name).x0.shape == (held,)
    return True


def test_damaged_scenarios(tmp_path):
    write(tmp_path, TABLE, "d.csv")
    loaded = [try_scenario(tmp_path, seed) for seed in range(800)]
    assert 20 < sum(loaded) < 400


def test_damaged_tables(tmp_path):
    loaded = 0
    for seed in range(1500):
        rng = random.Random(seed)
        text = mutate(mutate(TABLE.replace(",", rng.choice(",; \t")), rng), rng)
        try:
            table = read_table(write(tmp_path, text.encode(), "d.csv")).numbers
        except ScenarioError as error:
            assert_clean(error, tmp_path)
        else:
            loaded += 1
            assert np.isfinite(table).all()
            assert table.shape >= (1, 2)
    assert 100 < loaded < 1400


def test_a_spoilt_cell_is_always_found(tmp_path):
    for seed in range(500):
        rng = random.Random(seed)
        delimiter, mark = rng.choice([",.", ";,", ";.", "\t.", "\t,", " ."])
        shape = rng.randint(2, 4), rng.randint(2, 4)
        numbers = np.random.default_rng(seed).normal(size=shape).round(rng.choice([0, 2, 9]))
        cells = [[f"{x:.10g}".replace(".", mark) for x in row] for row in numbers]
        above = rng.choice(
            [[], [list("wxyz"[: shape[1]])], [["Sightings"], list("wxyz"[: shape[1]])]]
        )

        def table(rows, delimiter=delimiter):
            return read_table(
                write(tmp_path, "\n".join(map(delimiter.join, rows)).encode(), "d.csv")
            ).numbers

        assert table(above + cells).tolist() == numbers.tolist()
        row, column = rng.randrange(shape[0]), rng.randrange(shape[1])
        cells[row][column] = rng.choice(["abc", "NaN", "1O", "-", *([""] * (delimiter != " "))])
        with pytest.raises(
            ScenarioError, match=f"row {len(above) + row + 1}, column {column + 1} "
        ):
            table(above + cells)
