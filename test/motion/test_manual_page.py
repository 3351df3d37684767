"""The scenarios and the presets of docs/robots.md are as the page says."""

import pytest
from support.fleet import Fleet
from support.scenario_files import write
from test_manual import blocks, text

from pdesm_ros.motion.settings import PRESETS
from pdesm_ros.scenario.load import load_scenario

PAGE = "docs/robots.md"


@pytest.mark.parametrize("example", blocks(PAGE, "yaml"), ids=lambda example: example.split()[1])
def test_an_example_loads_and_its_robots_arrive(example, tmp_path):
    scenario = load_scenario(write(tmp_path, example))
    assert scenario.warnings == []
    fleet = Fleet(scenario.bodies, scenario.arena, x=0.5j)
    fleet.run_until_arrived()
    assert max(map(fleet.miss, fleet.names)) < 0.05


@pytest.mark.parametrize("model", PRESETS)
def test_the_page_gives_each_presets_figures(model):
    (row,) = (line for line in text(PAGE).splitlines() if line.startswith(f"| `{model}`"))
    assert tuple(map(float, row.split("|")[2:-1])) == PRESETS[model]
