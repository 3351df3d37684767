"""The commented scenario that `pdesm init` writes."""

from __future__ import annotations

import os
from pathlib import Path

from pdesm_ros.scenario.errors import refusal
from pdesm_ros.scenario.locate import SCHEMA_NAME, shipped_folder

_STARTER = """\
# Three robots agree on a meeting point x. Each knows only its own cost and its own set.
#   pdesm check FILE    validates and describes this file
#   pdesm solve FILE    solves it in one process, with no ROS
#   pdesm run FILE      solves it with a ROS 2 node for each robot
version: 1

# Who talks to whom: ring, path, star or complete, in file order.
# Or list the edges: {edges: [[r1, r2], [r2, r3]]}
graph: {type: ring}

# These are the defaults. Steps are chosen for you.
method: {name: npdesm}          # or pdesm, or admm: the default with variables, budgets or tasks
stop: {tolerance: 1e-3, max_iterations: 50000}
network: {rate: 100, peer_timeout: 5, on_peer_loss: wait}

# Every robot has these keys unless it gives its own.
defaults:
  constraints:                  # intersected: box, ball, halfspace, polytope, affine, simplex
    - {type: box, lower: [-5, -5], upper: [5, 5]}

robots:
  r1:
    x0: [0, 0]                  # its first estimate of x
    objective:                  # summed: squared_distance, distance, l1, huber, ...
      - {type: squared_distance, point: [0, 0]}
    # pose: [0, 0, 0]           # with a start (m, m, rad), it also drives to the answer
  r2:
    x0: [4, 0]
    objective:
      - {type: squared_distance, point: [4, 0], weight: 2}
  r3:
    x0: [0, 4]
    objective:
      - {type: squared_distance, point: [0, 4]}
    constraints:
      - defaults                # keeps the shared box
      - {type: ball, center: [0, 4], radius: 3}

  # Many alike: scout1 to scout20, each with a point of its own.
  # scout:
  #   count: 20
  #   objective:
  #     - {type: distance, point: [$(3*cos(2*pi*i/n)), $(3*sin(2*pi*i/n))]}
"""


def write_starter(path: str | os.PathLike[str]) -> Path:
    """Write the starter to a new file, linked to the JSON Schema for editors."""
    file = Path(path)
    schema = (shipped_folder() / SCHEMA_NAME).as_uri()
    try:
        if not file.parent.exists():
            file.parent.mkdir(parents=True)
        with file.open("x", encoding="utf-8") as stream:
            stream.write(f"# yaml-language-server: $schema={schema}\n{_STARTER}")
    except FileExistsError:
        raise refusal(file, "exists already: name a new file, or delete this one") from None
    except OSError as error:
        raise refusal(file, f"cannot be written ({error.strerror}): choose another path") from None
    return file
