import re
import shutil

import numpy as np
import pytest
from support.scenario_files import SWARM, private_part, shared_part, write

from pdesm_ros.scenario.errors import ScenarioError
from pdesm_ros.scenario.load import load_scenario
from pdesm_ros.scenario.locate import shipped_folder
from pdesm_ros.scenario.split import split_scenario

CODE = """
class Cost:  # {secret}
    def __init__(self, **arguments): pass
    def value(self, x): return 0
    def subgradient(self, x, epsilon): return 0 * x
"""
# The digits 111, 222 and 333 each belong to one robot.
SECRETS = """
    name: "Zoë's: $(swarm)"
    graph: {edges: [[no, "null", 0.1], [y, "null"]]}
    method: {step: {scale: 0.30000000000000004}, epsilon: 0}
    arena: {lower: [-.inf, -9], obstacles: [{center: [7, 7], radius: 1}]}
    x-spare: &far {type: ball, radius: 2221}
    defaults: {x0: [1111, -0.0], pose: [$(i/7), $(i), 0], base: {model: create3}}
    robots:
      no:   # likes 1112
        objective:
          - {type: huber, delta: 1e-7, data: small.csv}
          - {type: python, factory: a/own.py:Cost, arguments: {Text: $$(i), n: '1e3', k: [1113]}}
          - {type: python, factory: b/own.py:Cost}
      "null":
        x0: [2222, 1e300]
        objective: [{type: least_squares, data: large.csv}, {type: distance, point: here}]
        constraints: [*far]
      y: {x0: [3331, 5e-324], offset: [1, 0]}
"""


def assert_faithful(source, files, overrides=()):
    whole = load_scenario(source, overrides)
    assert [file.stem for file in files] == list(whole.graph.names)
    for file in files[:3]:
        part = load_scenario(file)
        assert list(part.problems) == [file.stem]
        assert shared_part(part) == shared_part(whole)
        assert private_part(part, file.stem) == private_part(whole, file.stem)


@pytest.fixture
def source(tmp_path):
    folder = tmp_path / "source"
    write(folder, "1114;0,1;2", "small.csv")
    write(folder, "".join(f"2223,{i % 7},{i % 9 / 8}\n" for i in range(10_001)), "large.csv")
    write(folder, CODE.format(secret=1115), "a/own.py")
    write(folder, CODE.format(secret=1116), "b/own.py")
    return write(folder, SECRETS)


def test_a_robots_files_run_alone_and_hold_only_its_own_secrets(tmp_path, source):
    files = split_scenario(source, tmp_path / "out")
    assert_faithful(source, files)
    shutil.rmtree(source.parent)
    secrets = {"no": "1111 1113 1114 1115 1116", "null": "2221 2222 2223", "y": "3331"}
    for name, own in secrets.items():
        machine = tmp_path / f"machine {name}"
        machine.mkdir()
        for path in list((tmp_path / "out").glob(f"{name}.*")):
            path.rename(machine / path.name)
        assert list(load_scenario(machine / f"{name}.yaml", only=[name]).problems) == [name]
        text = "".join(path.read_text("utf-8") for path in machine.rglob("*.*") if path.is_file())
        assert set(re.findall(r"\b(?:111|222|333)\d\b", text)) == set(own.split())
        assert str(tmp_path) not in text


def test_the_reference_cases_split_to_the_bit(cases, tmp_path):
    for name in ("lasso", "polytopes", "rendezvous_utm"):
        source = cases / name / "scenario.yaml"
        assert_faithful(source, split_scenario(source, tmp_path / name))


@pytest.mark.parametrize("source", sorted(shipped_folder().glob("*.yaml")), ids=lambda p: p.stem)
def test_the_shipped_scenarios_split_to_the_bit(source, tmp_path):
    assert_faithful(source, split_scenario(source, tmp_path))


def test_overrides_are_written_in_and_an_earlier_split_is_replaced(tmp_path):
    source = write(tmp_path, SWARM)
    split_scenario(source, tmp_path)
    overrides = ["graph.type=star", "robots.r2.x0[0]=0.1"]
    assert_faithful(source, split_scenario(source, tmp_path, overrides), overrides)
    assert np.array_equal(load_scenario(tmp_path / "r2.yaml").problems["r2"].x0, [0.1, 0])


def test_a_split_file_serves_its_own_robot_alone(tmp_path):
    file = split_scenario(write(tmp_path, SWARM), tmp_path)[0]
    with pytest.raises(ScenarioError, match=r"cannot run r2: use r2\.yaml"):
        load_scenario(file, only=["r2"])
    with pytest.raises(ScenarioError, match=r"robots\.r2\.x0 does not belong"):
        load_scenario(file, ["robots.r2.x0=[1, 1]"])


@pytest.mark.parametrize("victim", ["source", "link", "split source", "stranger"])
def test_nothing_is_overwritten_or_half_written(tmp_path, victim):
    source = write(tmp_path, SWARM, "r2.yaml" if victim == "source" else "swarm.yaml")
    if victim == "link":
        (tmp_path / "r2.yaml").symlink_to(source)
    elif victim == "split source":
        source = split_scenario(source, tmp_path)[1]
    elif victim == "stranger":
        write(tmp_path, "my notes", "r2.yaml")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(ScenarioError, match=r"r2\.yaml: .*choose another folder"):
        split_scenario(source, tmp_path)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_folder_that_cannot_be_made(tmp_path):
    source = write(tmp_path, SWARM)
    with pytest.raises(ScenarioError, match="cannot be written"):
        split_scenario(source, source)
