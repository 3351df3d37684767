"""Programs and files written for release 0.1.0 still work.

That release wrote everything in `data/release_0.1.0` but the scenarios. Never write them anew. Its
list of the Python API leaves out the members through which terms and sets serve the inner solvers.
"""

import csv
import json
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from support import interface
from support.command import ROOT

from pdesm_ros import Scenario, load_scenario, solve
from pdesm_ros.results.trace_reader import read_trace
from pdesm_ros.supervision import launch_arguments
from pdesm_ros.ui import cli

RELEASE = Path(__file__).with_name("data") / "release_0.1.0"
SCENARIOS = ["every_key", "driving", "published_steps"]


def released(name):
    return (RELEASE / f"{name}.txt").read_text(encoding="utf-8").splitlines()


def released_result(name):
    return json.loads((RELEASE / "results" / f"{name}.json").read_text())


def test_a_lost_argument_and_a_new_required_one_would_be_noticed():
    before = ["f exists", "f takes a", "f requires a", "f takes b"]
    now = ["f exists", "f takes a", "f takes c", "f requires c", "g exists", "g requires a"]
    assert interface.broken(before, now) == ["f takes b", "f requires c"]


def test_the_python_api():
    assert interface.broken(released("api"), interface.api_facts()) == []


def test_flags_and_launch_arguments():
    facts = [*interface.command_facts(), *interface.launch_facts(launch_arguments)]
    assert interface.broken(released("commands"), facts) == []
    assert all((ROOT / "launch" / f"{n}.launch.py").is_file() for n in interface.LAUNCH_FILES)


def test_the_rqt_plugin_and_the_reference_writer_are_where_they_were():
    (plugin,) = ElementTree.parse(ROOT / "plugin.xml").iter("class")
    assert plugin.get("type") == "pdesm_ros.ui.dashboard.rqt_plugin.DashboardPlugin"
    package = ROOT / "pdesm_ros"
    assert "class DashboardPlugin(" in (package / "ui/dashboard/rqt_plugin.py").read_text("utf-8")
    assert '__name__ == "__main__"' in (package / "scenario/reference.py").read_text("utf-8")


@pytest.mark.parametrize("name", SCENARIOS)
def test_a_scenario_gives_its_answer_under_the_same_keys(name):
    scenario = load_scenario(RELEASE / "scenarios" / f"{name}.yaml")
    then, now = released_result(name), solve(scenario).to_json()
    assert interface.broken([*interface.json_facts("", then)], interface.json_facts("", now)) == []
    assert (now["status"], scenario.warnings) == (then["status"], [])
    assert now["x"] == pytest.approx(then["x"], abs=5e-3)
    assert now["objective"] == pytest.approx(then["objective"], rel=1e-2, abs=1e-3)


@pytest.mark.parametrize("name", SCENARIOS)
def test_split_files_together_are_the_whole_scenario(name):
    whole = load_scenario(RELEASE / "scenarios" / f"{name}.yaml")
    parts = {n: load_scenario(RELEASE / "split" / name / f"{n}.yaml") for n in whole.graph.names}
    for robot, part in parts.items():
        assert (list(part.problems), part.warnings) == ([robot], [])
        for block in ("graph", "network", "bodies", "arena", "sim", "target", "proximity"):
            assert repr(getattr(part, block)) == repr(getattr(whole, block))
    joined = Scenario(
        problems={robot: part.problems[robot] for robot, part in parts.items()},
        **{key: getattr(part, key) for key in ("graph", "method", "stop", "bodies", "target")},
    )
    assert solve(joined).to_json()["robots"] == solve(whole).to_json()["robots"]


@pytest.mark.parametrize("name", ["published_steps", "driving"])
def test_a_trace_opens_whole(name):
    path = RELEASE / "traces" / f"{name}.csv"
    trace = read_trace(path)
    rows = list(csv.DictReader(path.read_text().splitlines()))
    for row in rows:
        at = list(trace.k).index(float(row["k"])), trace.robots.index(row["robot"])
        for letter, values in (("x", trace.x[at]), ("v", trace.v[at])):
            assert [float(row[key]) for key in row if key[:2] == f"{letter}_"] == list(values)
    described = json.loads(Path(f"{path}.json").read_text())
    assert trace.status == described["result"]["status"]
    scene = json.loads(json.dumps(trace.scene.to_json()))
    assert {key: scene[key] for key in described["scene"]} == described["scene"]
    poses = Path(f"{path}.poses")
    count = len(poses.read_text().splitlines()) - 1 if poses.exists() else 0
    assert sum(map(len, trace.poses.values())) == count


def test_given_steps_still_write_the_same_trace(tmp_path):
    scenario, path = RELEASE / "scenarios/published_steps.yaml", tmp_path / "run.csv"
    assert cli.main(["solve", str(scenario), "--trace", str(path)]) == 0
    then = RELEASE / "traces/published_steps.csv"
    assert path.read_text().startswith(then.read_text().partition("\n")[0])
    for name in "kxv":
        now, before = (getattr(read_trace(each), name) for each in (path, then))
        np.testing.assert_allclose(now, before, rtol=0, atol=1e-12)


@pytest.mark.ros
def test_the_paths_for_hosting_a_node():
    facts = interface.python_facts(interface.ROS_PATHS)
    assert interface.broken(released("ros_api"), facts) == []


@pytest.mark.ros
def test_topics_services_parameters_and_json_keys(pdesm, observer, namespace):
    scenario = RELEASE / "scenarios/driving.yaml"
    run = pdesm(
        "run", scenario, "--keep-alive", "--json", "--processes=1", "--namespace", namespace
    )
    pdesm.host("monitor", "--ros-args", "-r", f"__ns:={namespace}")
    lacking = {fact for fact in released("nodes") if not fact.startswith("run.")}

    def all_found():
        lacking.difference_update(interface.node_facts(observer, namespace, ["r1"]))
        return not lacking

    observer.report("r1", lambda report: report.outcome)
    try:
        observer.until(all_found, "the released nodes")
    finally:
        print(*sorted(lacking), sep="\n")
    run.press_ctrl_c()
    run.wait()
    keys = [fact for fact in released("nodes") if fact.startswith("run.")]
    assert interface.broken(keys, interface.json_facts("run", json.loads(run.stdout))) == []
