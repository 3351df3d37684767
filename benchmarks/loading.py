"""How the time and memory of loading a scenario grow with its robots.

Each scenario is written out in full. In the ring all robots hold x, and in the convoy each has its
own path and names that of the robot ahead. Each load runs in a fresh process.
"""

from __future__ import annotations

import multiprocessing
import random
import resource
import tempfile
import time
from pathlib import Path

from pdesm_ros.scenario.load import load_scenario

RINGS = (4, 1_000, 10_000, 100_000)
CONVOYS = (10, 1_000, 10_000)


def ring(robots: int) -> str:
    rng = random.Random(0)
    lines = ["graph:", "  edges:"]
    lines += [f"  - [r{i}, r{(i + 1) % robots}]" for i in range(robots)]
    lines.append("robots:")
    for i in range(robots):
        point = [round(rng.uniform(-9, 9), 3) for _ in range(2)]
        lines += [
            f"  r{i}:",
            f"    x0: {point}",
            "    objective:",
            f"    - {{type: squared_distance, point: {point}, weight: {rng.uniform(1, 2):.3f}}}",
            "    constraints:",
            "    - {type: box, lower: [-10, -10], upper: [10, 10]}",
        ]
    return "\n".join(lines)


def convoy(robots: int) -> str:
    lines = ["graph: {type: path}", "budgets: {power: {at_most: [1, 1]}}", "robots:"]
    for i in range(robots):
        lines += [
            f"  r{i}:",
            "    variables: {path: 30, push: 2}",
            "    uses: {power: {of: push}}",
            f"    objective: [{{type: squared_distance, of: [r{max(i - 1, 0)}.path, push]}}]",
            "    constraints: [{type: ball, of: path, radius: 9}]",
        ]
    return "\n".join(lines)


def measure(path: Path, only: list[str] | None) -> tuple[float, float]:
    """CPU seconds, and the growth of the peak resident memory in MB."""
    before, start = peak_megabytes(), time.process_time()
    load_scenario(path, only=only)
    return time.process_time() - start, peak_megabytes() - before


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def main() -> None:
    print("         robots    all, s  ms/robot      MB  kB/robot    one, s")
    context = multiprocessing.get_context("forkserver")
    with tempfile.TemporaryDirectory() as folder, context.Pool(1, maxtasksperchild=1) as pool:
        for write, robots in [(ring, n) for n in RINGS] + [(convoy, n) for n in CONVOYS]:
            path = Path(folder) / "swarm.yaml"
            path.write_text(write(robots))
            seconds, megabytes = pool.apply(measure, (path, None))
            alone, _ = pool.apply(measure, (path, ["r0"]))
            print(
                f"{write.__name__:6} {robots:8,} {seconds:9.3f} {1e3 * seconds / robots:9.2f} "
                f"{megabytes:7.0f} {1024 * megabytes / robots:9.1f} {alone:9.3f}",
                flush=True,
            )
    print("all: every robot's problem, as for `pdesm solve`; one: a single robot's, as in a node")


if __name__ == "__main__":
    main()
