"""Which values of a launch's `params_file` reach which node."""

import pytest

from pdesm_ros.keys import SettingError
from pdesm_ros.supervision import launch_arguments

FILE = """
/lab/r2/pdesm: {ros__parameters: {rate: 5}}
pdesm: {ros__parameters: {method: pdesm, overrides: [stop.max_iterations=9]}}
/**: {ros__parameters: {rate: 1, use_sim_time: true, scenario: paper}}
lab:
  r3:
    pdesm: {ros__parameters: {tolerance: 1e-5}}
/r4/pdesm: {ros__parameters: {rate: 7}}
amcl: {ros__parameters: {max_particles: 2000}}
"""


@pytest.fixture
def given(tmp_path):
    def values(text, **arguments):
        (tmp_path / "params.yaml").write_text(text)
        defaults = {each.name: each.default for each in launch_arguments.SWARM_ARGUMENTS}
        arguments.setdefault("params_file", str(tmp_path / "params.yaml"))
        _, plan = launch_arguments.swarm_plan({**defaults, "namespace": "lab", **arguments})
        return {name: each for process in plan for name, each in process.node_parameters.items()}

    return values


def test_a_plain_name_holds_in_any_namespace_and_the_closest_name_wins(given):
    values = given(FILE, processes="1")
    common = {"method": "pdesm", "use_sim_time": True, "overrides": ["stop.max_iterations=9"]}
    assert values == {
        "/lab/r1/pdesm": {**common, "rate": 1},
        "/lab/r2/pdesm": {**common, "rate": 5},
        "/lab/r3/pdesm": {**common, "rate": 1, "tolerance": 1e-5},
        "/lab/r4/pdesm": {**common, "rate": 1},
    }


def test_a_launch_argument_wins_over_the_file(given):
    values = given(FILE, method="admm")["/lab/r1/pdesm"]
    assert "method" not in values
    assert values["overrides"] == ["stop.max_iterations=9", "method.name=admm"]


@pytest.mark.parametrize(
    ("text", "arguments", "words"),
    [
        ("", {}, "has no parameters under any node"),
        ("method: admm", {}, "has no parameters under method"),
        ("pdesm: {ros_parameters: {rate: 1}}", {}, "under pdesm/ros_parameters/rate"),
        ("pdesm: [", {}, "cannot be read"),
        (FILE, {"params_file": "absent.yaml"}, "absent.yaml"),
        (FILE, {"scenario": "lasso"}, "add scenario:="),
    ],
)
def test_a_file_that_cannot_be_applied_is_refused(given, text, arguments, words):
    with pytest.raises(SettingError, match=words):
        given(text, **arguments)
