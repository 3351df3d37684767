"""Write scenarios for tests, and compare what they load as."""

import dataclasses
import textwrap
from collections.abc import Mapping

import numpy as np
import pytest

from pdesm_ros.keys import Keyed, keys_of
from pdesm_ros.problem.coupling import Budget, Coupling
from pdesm_ros.scenario.building.file_keys import SETTINGS
from pdesm_ros.scenario.errors import ScenarioError
from pdesm_ros.scenario.load import load_scenario

SWARM = """\
name: trio
graph: {type: path}
stop: {tolerance: 1e-4}
robots:
  r1:
    x0: [1, 0]
    objective:
      - {type: squared_distance, point: [2, 0.5]}
      - {type: least_squares, A: [[1, 2], [3, 4]], b: [5, 6]}
  r2:
    x0: [0, 0]
    constraints:
      - type: ball
        center: [0, 0]
        radius: 3
  r3:
    x0: [5, -1]
    objective: [{type: linear, c: [1, -1], weight: 0.1}]
    constraints: [{type: box, lower: [-8, -.inf], upper: [5, 5]}]
"""


def write(folder, content, name="swarm.yaml"):
    path = folder / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content if isinstance(content, bytes) else textwrap.dedent(content).encode())
    return path


def load(folder, content, *overrides, **options):
    return load_scenario(write(folder, content), overrides, **options)


def faults(folder, content, *overrides, **options):
    """The lines of the error that loading gives, without the folder's path."""
    with pytest.raises(ScenarioError) as caught:
        load(folder, content, *overrides, **options)
    return str(caught.value).replace(f"{folder}/", "").splitlines()


def exact(value):
    """A form of `value` that is equal only where every bit is."""
    if isinstance(value, Keyed):
        keys = [key.name for key in keys_of(type(value)) if key.name != "factory"]
        return type(value).__name__, {name: exact(getattr(value, name)) for name in keys}
    if isinstance(value, (Coupling, Budget)):
        return [exact(getattr(value, field.name)) for field in dataclasses.fields(value)]
    if hasattr(value, "tocoo"):
        return "sparse", exact(value.toarray())
    if isinstance(value, Mapping):
        return [(key, exact(item)) for key, item in value.items()]
    if isinstance(value, (list, tuple)):
        return [exact(item) for item in value]
    if isinstance(value, np.ndarray):
        return value.shape, value.tobytes()
    return repr(value)


def private_part(scenario, name):
    problem = scenario.problems[name]
    keys = ("x0", "objective", "constraints", "slices", "uses", "task_costs", "inputs")
    bound = [item.inputs for item in (*problem.objective, *problem.constraints)]
    return exact([*(getattr(problem, key) for key in keys), bound])


def shared_part(scenario):
    graph = scenario.graph
    rest = [
        getattr(scenario, key) for key in ("name", "dimension", "bodies", "proximity", *SETTINGS)
    ]
    return exact([graph.names, graph.edges, graph.weights, scenario.coupling, *rest])


def meaning(scenario):
    return shared_part(scenario), [private_part(scenario, name) for name in scenario.problems]
