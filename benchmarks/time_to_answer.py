"""Wall time to e ≤ 10⁻³ on the paper's example: admm on real nodes, and DISROPT under MPI."""

import itertools
import json
import os
import statistics
import subprocess
import sys
from pathlib import Path

import numpy as np
from rings import exactly, pdesm

from pdesm_ros import load_scenario, solve

START = np.array([1.0, 0.0, 5.0, -1.0])
ANSWER, GOAL = 4.0, 1e-3
REPEATS = 3


def error(x):
    return np.linalg.norm(np.subtract(x, ANSWER), axis=-1) / np.linalg.norm(START - ANSWER)


def updates_needed(errors):
    """After how many updates e stays at or under the goal. `errors` opens with the start."""
    return int(np.flatnonzero(np.asarray(errors) > GOAL)[-1]) + 1


def best_subgradient_step(horizon=3000):
    """Search scale / (k + offset)^power on DISROPT's formula, with the answer known."""
    powers = (0.5, 0.6, 0.75, 0.9, 1.0)
    grid = np.array([*itertools.product(np.geomspace(0.05, 20, 40), (0, 1, 3, 10), powers)])
    scale, offset, power = grid.T[:, :, None]
    i = np.arange(1, 5)
    x = np.tile(START, (len(grid), 1))
    errors = [error(x)]
    for k in range(1, horizon):
        y = (x + np.roll(x, 1, axis=1) + np.roll(x, -1, axis=1)) / 3
        y -= scale / (k + offset) ** power * (y - 2 * i + 0.1 * np.sign(y))
        x = np.clip(y, i - 11, 8 - i)
        errors.append(error(x))
    counts = [updates_needed(column) for column in np.transpose(errors)]
    return grid[np.argmin(counts)], min(counts)


def disropt_seconds(step, iterations):
    script = Path(__file__).with_name("disropt_paper.py")
    command = [Path(sys.executable).with_name("mpirun"), "--oversubscribe", "-n", "4"]
    if os.geteuid() == 0:
        command.append("--allow-run-as-root")
    command += [sys.executable, script, *map(str, (*step, iterations))]
    result = json.loads(subprocess.check_output(command, timeout=300).splitlines()[-1])
    assert error(result["x"]) <= 1.01 * GOAL  # its projection is solved numerically
    return result["seconds"]


def admm_seconds(iterations):
    changes = ("method.name=admm", "network.rate=max", f"stop={json.dumps(exactly(iterations))}")
    result = pdesm("run", "paper", *(word for change in changes for word in ("--set", change)))
    assert error([each["x"][0] for each in result["robots"].values()]) <= GOAL
    # `seconds` starts at the first update, so the exchanges before it are added at the same pace.
    return result["seconds"] * result["exchanges"] / (iterations - 1)


def main():
    errors = []
    scenario = load_scenario("paper", ["method.name=admm", f"stop={json.dumps(exactly(300))}"])
    solve(scenario, on_iterate=lambda k, x, v, residual: errors.append(error(x[:, 0])))
    needed = updates_needed(errors)
    step, count = best_subgradient_step()
    runs = [(disropt_seconds(step, count), admm_seconds(needed)) for _ in range(REPEATS)]
    theirs, ours = map(statistics.median, zip(*runs, strict=True))
    print(f"The paper's example, time to e ≤ {GOAL:g}; medians of {REPEATS} alternating runs")
    schedule = "{:.3g} / (k + {:g})^{:g}".format(*step)
    print(f"  DISROPT, step {schedule}: {count} iterations, {theirs * 1e3:.0f} ms")
    print(f"  admm: {needed} iterations, {ours * 1e3:.1f} ms")
    print(f"  {theirs / ours:.1f} times faster (target: at least 20)")


if __name__ == "__main__":
    main()
