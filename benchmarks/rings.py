"""The problem that the speed benchmarks share: a ring with quadratic costs and boxes."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np

BOUND = 10.0


def ring_points(robots, dimension):
    return np.random.default_rng(0).uniform(-BOUND, BOUND, (robots, dimension))


def write_ring(folder, robots, dimension, **blocks):
    """Robot i starts at p_i and has the cost ½‖x − p_i‖². JSON is YAML."""
    box = {"type": "box", "lower": [-BOUND] * dimension, "upper": [BOUND] * dimension}
    entries = {
        f"r{index}": {
            "x0": point,
            "objective": [{"type": "squared_distance", "point": point}],
            "constraints": [box],
        }
        for index, point in enumerate(ring_points(robots, dimension).tolist())
    }
    path = Path(folder) / f"ring_{robots}_{dimension}.yaml"
    path.write_text(json.dumps({"graph": {"type": "ring"}, **blocks, "robots": entries}))
    return path


def exactly(iterations):
    """The `stop` block of a run of fixed length."""
    return {"tolerance": 0, "max_iterations": iterations}


def pdesm_command(*words):
    return [sys.executable, "-m", "pdesm_ros", *map(str, words), "--json"]


def pdesm(*words):
    """Run a command to its end, and return its result."""
    done = subprocess.run(pdesm_command(*words), capture_output=True, text=True, timeout=300)
    if done.returncode:
        sys.exit(done.stdout + done.stderr)
    return json.loads(done.stdout)
