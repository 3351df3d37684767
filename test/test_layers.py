"""Imports point one way, and only `ros/` knows ROS."""

import ast
import re
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

ROOT = Path(__file__).resolve().parents[1]
LAYERS = [
    "problem",
    "methods",
    "protocol",
    "motion",
    "simulation",
    "scenario",
    "drawing",
    "results",
    "offline",
    "supervision",
    "monitoring",
    "ros",
    "ui",
]
ROS = re.compile(r"rclpy|launch|launch_ros|\w+_(msgs|srvs|interfaces)")
MODULES = sorted((ROOT / "pdesm_ros").glob("*/**/*.py"))


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


def layer_of(path):
    return path.relative_to(ROOT).parts[1]


def test_every_folder_is_a_known_layer():
    assert {layer_of(path) for path in MODULES} == set(LAYERS)


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_to_earlier_layers(layer):
    later = LAYERS[LAYERS.index(layer) + 1 :]
    wrong = [
        f"{path.name} imports {'.'.join(name)}"
        for path in MODULES
        if layer_of(path) == layer
        for name in imports(path)
        if (name[0] == "pdesm_ros" and set(name[1:2]) & set(later))
        or (layer != "ros" and ROS.fullmatch(name[0]))
    ]
    assert wrong == []


def test_the_protocol_has_no_clock_and_no_io():
    used = {name[0] for path in MODULES if layer_of(path) == "protocol" for name in imports(path)}
    assert not used & {"time", "datetime", "socket", "threading", "os", "pickle"}


def test_the_manifest_lists_every_import():
    manifest = ElementTree.parse(ROOT / "package.xml").getroot()
    listed = {
        entry.text.removeprefix("python3-").split(".")[0].lower()
        for entry in manifest.iter("exec_depend")
    }
    used = {name[0].lower() for path in MODULES for name in imports(path)}
    standard = {name.lower() for name in sys.stdlib_module_names}
    optional = {"mujoco", "cvxpy", "clarabel"}  # docs/install.md says why package.xml omits them
    listed = {"tf2_ros" if name == "tf2_ros_py" else name for name in listed}  # its module's name
    assert used - standard - listed == {"pdesm_ros", *optional}
