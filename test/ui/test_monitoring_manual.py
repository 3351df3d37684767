"""The examples of docs/monitoring.md run, and the files for stock tools fit the code."""

import ast
import json
import re
import shlex
from pathlib import Path
from xml.etree import ElementTree

import pytest
from ruamel.yaml import YAML
from support.reports import report

from pdesm_ros import topics
from pdesm_ros.ui.cli import main
from pdesm_ros.ui.plots import paper

ROOT = Path(__file__).resolve().parents[2]
FILES = ROOT / "config" / "monitoring"
PAGE = (ROOT / "docs" / "monitoring.md").read_text(encoding="utf-8")


def test_the_page_s_commands_draw_their_figures(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(paper, "_ITERATIONS", 50)
    for line in "".join(re.findall(r"^```bash\n(.*?)^```", PAGE, re.S | re.M)).splitlines():
        assert main(shlex.split(line, comments=True)[1:]) == 0, line
    shown = re.findall(r"\(images/((?:paper|comparison)\S*)\)", PAGE)
    assert len(shown) == 4 and all(Path(name).stat().st_size for name in shown)


def test_the_perspective_opens_the_plugin_that_we_declare():
    declared = ElementTree.parse(ROOT / "plugin.xml").find("class")
    module, _, name = declared.get("type").rpartition(".")
    assert f"class {name}(Plugin)" in (ROOT / f"{module.replace('.', '/')}.py").read_text()

    groups = json.loads((FILES / "swarm.perspective").read_text())["groups"]
    running = ast.literal_eval(groups["pluginmanager"]["keys"]["running-plugins"]["repr"])
    assert f"pdesm_ros/{declared.get('name')}" in running
    layout = bytes.fromhex(groups["mainwindow"]["keys"]["state"]["repr(QByteArray.hex)"][20:-2])
    assert all(plugin.replace("/", "__").encode("utf-16-be") in layout for plugin in running)


@pytest.mark.ros
def test_rviz_and_the_aggregator_look_for_what_we_publish():
    from pdesm_ros.ros.transport.diagnostics import solver_diagnostics
    from pdesm_ros.ros.transport.motion_messages import SHARED_FRAME

    rviz = YAML().load(FILES / "swarm.rviz")["Visualization Manager"]
    assert rviz["Global Options"]["Fixed Frame"] == SHARED_FRAME
    assert [d["Topic"]["Value"] for d in rviz["Displays"] if "Topic" in d] == [topics.MARKERS]

    analyser = YAML().load(FILES / "aggregator.yaml")["/**"]["ros__parameters"]["swarm"]
    (prefix,) = analyser["find_and_remove_prefix"]
    assert solver_diagnostics(report("r1"), "/lab").status[0].name == f"{prefix}: lab.r1"
