"""An ordinary file means the same as a clean one."""

import json
import re
import unicodedata

import pytest
from ruamel.yaml import YAML
from support.scenario_files import SWARM, load, meaning, write

from pdesm_ros.scenario.reading import yaml_parser as parse

COMMENTED = "# Zoë’s swarm… 20 °C\n" + SWARM
DATA = YAML(typ="safe").load(SWARM)

FORMS = {
    **{
        encoding: COMMENTED.encode(encoding)
        for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    "cp1251": ("# рой\n" + SWARM).encode("cp1251"),
    "cp932": ("# 群れ、ロボット\n" + SWARM).encode("cp932"),
    "crlf": SWARM.replace("\n", "\r\n").encode(),
    "cr": SWARM.replace("\n", "\r").encode(),
    "json": json.dumps(DATA, separators=(",", ":")),
    "json with tabs": json.dumps({"$schema": "🤖", **DATA}, indent="\t"),
    "upper case": re.sub(r"\b(?!r\d|trio)[a-z]\w*", lambda word: word[0].upper(), SWARM),
    "lower case": SWARM.lower(),
    "markers": f"%YAML 1.2\n---\n{SWARM}...\n---\n",
    "tabs that do not indent": SWARM.replace(": ", ":\t").replace("\n", "\t# note\n\t\n"),
    "no-break spaces": SWARM.replace(" ", "\xa0"),
    "typeset minus": SWARM.replace("-1]", "−1]"),
    "quoted numbers": SWARM.replace("1e-4", "'1e-4'").replace("[5, 6]", '["5", "6"]'),
    "other spellings": SWARM.replace("1e-4", "1.E-4")
    .replace("0.5", "+.5")
    .replace("-.inf", "-inf"),
    "standard tags": SWARM.replace("radius: 3", "radius: !!float 3"),
    "nulls": SWARM + "method:\narena: ~\n",
    "anchors": "shapes: {zero: &zero [0, 0], ball: &ball {TYPE: ball, Radius: 9}}\n"
    + SWARM.replace("type: ball", "<<: *ball").replace("[0, 0]", "*zero"),
    "merge order": "x-a: &a {tolerance: 1e-4}\nx-b: &b {tolerance: 1}\n"
    + SWARM.replace("{tolerance: 1e-4}", "{<<: [*a, *b]}"),
}


@pytest.fixture(params=["fastest parser", "python parser"])
def parser(request, monkeypatch):
    if request.param == "python parser":
        monkeypatch.setattr(parse, "YAML", lambda typ, pure: YAML(typ=typ, pure=True))


@pytest.mark.parametrize("form", FORMS)
def test_the_same_meaning(tmp_path, form, parser):
    assert meaning(load(tmp_path, FORMS[form])) == meaning(load(tmp_path, SWARM))


def test_names_that_look_like_other_things_stay_names(tmp_path, parser):
    names = ["no", "on", "y", "null", "True", "inf", "NO", "type"]
    edges = ", ".join(f"[{names[0]}, {name}]" for name in names[1:])
    robots = "".join(f"  {name}: {{x0: 010}}\n" for name in names)
    scenario = load(tmp_path, f"name: 007\ngraph: {{edges: [{edges}]}}\nrobots:\n{robots}")
    assert (scenario.name, list(scenario.graph.names)) == ("007", names)
    assert scenario.problems["y"].x0.tolist() == [10]


@pytest.mark.parametrize(
    ("on_disk", "typed", "encoding"),
    [
        ("mes données/été 1.csv", "mes données/été 1.csv", "utf-8"),
        ("mes données/été 1.csv", "mes données\\été 1.csv", "cp1252"),
        ("měření.csv", "měření.csv", "cp1250"),
        (unicodedata.normalize("NFD", "été.csv"), "été.csv", "utf-8"),
    ],
)
def test_paths_with_spaces_and_accents(tmp_path, on_disk, typed, encoding):
    write(tmp_path, "1,2,5\n3,4,6\n", on_disk)
    text = SWARM.replace("A: [[1, 2], [3, 4]], b: [5, 6]", f"data: {typed}")
    assert meaning(load(tmp_path, text.encode(encoding))) == meaning(load(tmp_path, SWARM))


def test_a_guessed_encoding_is_mentioned_only_where_it_matters(tmp_path):
    assert load(tmp_path, FORMS["cp1252"]).warnings == []
    named = SWARM.replace("trio", "équipe légère")
    for raw in (named.encode("cp1252"), named.encode().replace("è".encode(), b"\xe8")):
        scenario = load(tmp_path, raw)
        assert scenario.name == "équipe légère"
        assert "swarm.yaml:1: this line is not UTF-8" in scenario.warnings[0]
