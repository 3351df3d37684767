"""The manual's examples run, its links lead somewhere, and the shipped scenarios load."""

import dataclasses
import re
import shlex
import sys
from pathlib import Path

import pytest

from pdesm_ros import topics
from pdesm_ros.motion.status import MotionStatus
from pdesm_ros.offline.solver import solve
from pdesm_ros.protocol.report import LinkReport, Report
from pdesm_ros.scenario.load import load_scenario
from pdesm_ros.supervision.launch_arguments import ROBOT_ARGUMENTS, SWARM_ARGUMENTS

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def text(page):
    return (ROOT / page).read_text(encoding="utf-8")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", text(page), flags=re.DOTALL | re.MULTILINE)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", text(page), flags=re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", text(page)):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


def test_the_readme_lists_every_page():
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in text("README.md")] == []


def test_the_readmes_scenario_converges(tmp_path):
    (example,) = blocks("README.md", "yaml")
    (tmp_path / "s.yaml").write_text(example, encoding="utf-8")
    assert solve(load_scenario(tmp_path / "s.yaml")).status == "converged"


def test_every_launch_argument_is_documented():
    names = {each.name for each in (*SWARM_ARGUMENTS, *ROBOT_ARGUMENTS)}
    assert [name for name in names if f"`{name}`" not in text("docs/ros.md")] == []


def test_every_topic_and_every_key_of_a_status_is_documented():
    pages = text("docs/ros.md") + text("docs/monitoring.md")
    names = [name for name in vars(topics).values() if str(name).startswith("pdesm/")]
    assert [name for name in names if f"`{name}" not in pages] == []
    for heading, kinds in (("status", (Report, LinkReport)), ("motion", (MotionStatus,))):
        section = text("docs/ros.md").split(f"### `pdesm/{heading}`")[1].split("\n#")[0]
        keys = [field.name for kind in kinds for field in dataclasses.fields(kind)]
        assert [key for key in keys if f"`{key}`" not in section] == []


@pytest.mark.parametrize("path", sorted((ROOT / "config").glob("*.yaml")), ids=lambda p: p.stem)
def test_a_shipped_scenario_loads_by_name_with_no_warning(path):
    scenario = load_scenario(path.stem)
    assert (scenario.name, scenario.warnings) == (path.stem, [])


@pytest.mark.ros
def test_the_first_swarm_goes_as_written(pdesm, tmp_path):
    page = "docs/first-swarm.md"
    for scenario in blocks(page, "yaml"):
        (tmp_path / f"{scenario.split()[1]}.yaml").write_text(scenario, encoding="utf-8")
    for line in "".join(blocks(page, "bash")).splitlines():
        command = pdesm(*shlex.split(line)[1:])
        assert command.wait() == 0, line + command.stdout + command.stderr
    assert (tmp_path / "meet.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.ros
def test_the_hosting_example_prints_what_it_says(pdesm):
    (example,) = blocks("docs/ros.md", "python")
    program = pdesm.start(sys.executable, "-c", example, PYTHONPATH=pdesm.search_path)
    assert program.wait() == 0, program.stderr
    assert float(program.stdout.strip("(,)\n")) == pytest.approx(0.925, abs=0.02)
