"""A robot's CPU time and bytes for one exchange, in convoys of 10 to 1,000 robots.

Each robot plans its own path, and is tied only to the one ahead. All run through the protocol on
a simulated network, in this process.
"""

import sys
import time

import numpy as np

from pdesm_ros import (
    Affine,
    Box,
    Graph,
    LeastSquares,
    Polytope,
    Robot,
    SquaredDistance,
    StopSettings,
    build_scenario,
)
from pdesm_ros.offline.network import Network
from pdesm_ros.protocol.settings import NetworkSettings

HORIZON, STEP = 15, 0.2  # points of a path, and seconds between them
SPACING, LEAST_GAP = 1.0, 0.8  # m
FIRST, LAST = 5, 45  # the iterations that are measured


def convoy(count):
    """Paths are x, y, x, y, … from each robot's start, and speeds are at most 1 m/s."""
    size, names = 2 * HORIZON, [f"r{i}" for i in range(count)]
    eye, along = np.eye(size), np.tile([1.0, 0.0], HORIZON)
    dynamics = np.hstack([eye - np.eye(size, k=-2), -STEP * eye])
    apart, slack = np.hstack([eye, -eye]), np.random.default_rng(0).uniform(-0.1, 0.1, (count, 2))
    robots = {}
    for i, name in enumerate(names):
        start = slack[i] - [SPACING * i, 0]
        objective = [SquaredDistance(of="speed", weight=0.2)]
        constraints = [
            Affine(of=["path", "speed"], A=dynamics, b=np.append(start, np.zeros(size - 2))),
            Box(of="speed", lower=-np.ones(size), upper=np.ones(size)),
        ]
        if i == 0:
            objective.append(SquaredDistance(of="path", point=np.tile([2.0, 1.0], HORIZON)))
        else:
            both = [f"{names[i - 1]}.path", "path"]
            objective.append(LeastSquares(of=both, A=apart, b=SPACING * along))
            constraints.append(Polytope(of=both, A=-apart[::2], b=np.full(HORIZON, -LEAST_GAP)))
        robots[name] = Robot(
            variables={"path": size, "speed": size}, objective=objective, constraints=constraints
        )
    return build_scenario(
        graph=Graph.path(names),
        robots=robots,
        stop=StopSettings(tolerance=0, max_iterations=LAST + count),
        network=NetworkSettings(rate="max"),
    )


def measure(count):
    """Seconds and bytes for one robot and exchange; and the exchanges that the set-up took."""
    marks, updates = [], 0

    def on_update(_robot, update, _seconds):
        nonlocal updates
        updates += update.k > 1
        if updates in (FIRST * count, LAST * count):
            marks.append((time.process_time(), network.bytes))

    network = Network(convoy(count), record=False, on_update=on_update)
    network.start().until(lambda: len(marks) >= 2, step=0.002)
    report = network.report("r0")
    return *(
        np.diff(marks[:2], axis=0)[0] / (LAST - FIRST) / count
    ), report.exchanges - report.iteration


def main(sizes):
    print("robots   ms  bytes  set-up exchanges")
    for count in sizes:
        seconds, sent, set_up = measure(count)
        print(f"{count:6} {1e3 * seconds:4.2f} {sent:6.0f} {set_up:17}", flush=True)


if __name__ == "__main__":
    main([int(word) for word in sys.argv[1:]] or [10, 100, 1000])
