"""The schema, the manual's page and the starter agree with the loader."""

import json
import re
from pathlib import Path

import pytest
from ruamel.yaml import YAML
from support.scenario_files import SWARM, load, write

from pdesm_ros.offline.solver import solve
from pdesm_ros.scenario.errors import ScenarioError
from pdesm_ros.scenario.load import load_scenario
from pdesm_ros.scenario.reference import generated_files
from pdesm_ros.scenario.schema import scenario_schema
from pdesm_ros.scenario.split import split_scenario
from pdesm_ros.scenario.starter import write_starter

ROOT = Path(__file__).resolve().parents[2]
PAGE = (ROOT / "docs" / "scenario.md").read_text(encoding="utf-8")
EXAMPLES = re.findall(r"```yaml\n(.*?)```", PAGE, re.DOTALL)


@pytest.fixture(scope="module")
def complaints():
    validator = pytest.importorskip("jsonschema").Draft7Validator
    schema = json.loads(json.dumps(scenario_schema()))
    validator.check_schema(schema)
    return lambda text: list(validator(schema).iter_errors(YAML(typ="safe", pure=True).load(text)))


def test_the_generated_files_are_current():
    stale = [p.name for p, text in generated_files(ROOT).items() if p.read_text("utf-8") != text]
    assert not stale, "run python -m pdesm_ros.scenario.reference"


def test_the_pages_examples_load(tmp_path):
    assert [len(load(tmp_path, example).problems) for example in EXAMPLES] == [2, 50]


def test_the_modelling_pages_examples_give_what_it_says(tmp_path, capsys, complaints):
    page = (ROOT / "docs" / "modelling.md").read_text(encoding="utf-8")
    examples = re.findall(r"```yaml\n(.*?)```", page, re.DOTALL)
    assert not any(map(complaints, examples))
    chain, errands, pair = (solve(load(tmp_path, example)) for example in examples)
    assert [each.status for each in (chain, errands, pair)] == ["converged"] * 3
    assert f"`{json.dumps(dict(errands.assignment))}`" in page
    (program,) = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    exec(program, {})
    assert program.endswith(f"# {capsys.readouterr().out}")


def test_the_schema_takes_what_we_ship_and_write(tmp_path, complaints):
    written = [
        write_starter(tmp_path / "s.yaml"),
        *split_scenario(write(tmp_path, SWARM), tmp_path),
    ]
    texts = [path.read_text("utf-8") for path in (*written, *(ROOT / "config").glob("*.yaml"))]
    for text in (*texts, *EXAMPLES):
        assert not complaints(text), text


def test_the_schema_takes_the_reference_cases(cases, complaints):
    for name in ("paper_ring", "lasso", "polytopes", "rendezvous_utm"):
        assert not complaints((cases / name / "scenario.yaml").read_text("utf-8"))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("radius: 3", "radius: -1"),
        ("radius: 3", "raduis: 3"),
        ("type: ball", "type: l1"),
        ("type: path", "type: tree"),
        ("b: [5, 6]", "b: [5, 6], data: d.csv"),
        (", b: [5, 6]", ""),
        ("x0: [1, 0]", "pose: [1, 0]"),
        ("r3:", "tb-1:"),
        ("name: trio", "version: 2"),
        ("graph: {type: path}", ""),
    ],
)
def test_the_schema_and_the_loader_refuse_alike(tmp_path, complaints, old, new):
    assert complaints(SWARM.replace(old, new))
    with pytest.raises(ScenarioError):
        load(tmp_path, SWARM.replace(old, new))


def test_the_starter_loads_with_and_without_its_commented_lines(tmp_path):
    path = write_starter(tmp_path / "new" / "first.yaml")
    scenario, text = load_scenario(path), path.read_text("utf-8")
    assert (scenario.name, len(scenario.problems), scenario.warnings) == ("first", 3, [])
    full = load(tmp_path, re.sub(r"(?m)^( +)# (?!Many)", r"\1", text))
    assert (len(full.problems), list(full.bodies)) == (23, ["r1"])
    with pytest.raises(ScenarioError, match="exists already"):
        write_starter(path)
