"""Exchanges a second of npdesm on four real nodes, over those of a bare rclpy loop."""

import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

from rings import exactly, pdesm, write_ring

from pdesm_ros.supervision.environment import node_environment

ROBOTS = 4
EXCHANGES = 4500
REPEATS = 5


def bare(dimension, policy):
    script = Path(__file__).with_name("bare_loop.py")
    size = 2 * dimension + 1  # x, v and the round
    processes = [
        subprocess.Popen(
            [sys.executable, script, *map(str, (index, ROBOTS, size, EXCHANGES))],
            env=node_environment(os.environ, localhost=True),
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            preexec_fn=lambda: os.sched_setscheduler(0, policy, os.sched_param(0)),
        )
        for index in range(ROBOTS)
    ]
    try:
        return statistics.mean(float(each.stdout.readline()) for each in processes)
    finally:
        for each in processes:
            each.terminate()
        for each in processes:
            try:
                each.communicate(timeout=5)
            except subprocess.TimeoutExpired:  # the events executor can miss the shutdown
                each.kill()
                each.communicate()


def ours(folder, dimension):
    path = write_ring(
        folder, ROBOTS, dimension, stop=exactly(EXCHANGES // 3), network={"rate": "max"}
    )
    result = pdesm("run", path)
    return result["exchanges"] / result["seconds"]


def main():
    print(f"Exchanges a second, 4 processes in a ring; medians of {REPEATS} alternating runs")
    print("The target is 0.7 of the bare loop. `batch` is that loop under SCHED_BATCH too.")
    print(f"{'n':>6} {'npdesm':>8} {'bare':>8} {'ratio':>6} {'batch':>8} {'ratio':>6}")
    with tempfile.TemporaryDirectory() as folder:
        for n in (2, 1000):
            runs = [
                (ours(folder, n), bare(n, os.SCHED_OTHER), bare(n, os.SCHED_BATCH))
                for _ in range(REPEATS)
            ]
            rate, *bases = map(statistics.median, zip(*runs, strict=True))
            ratios = " ".join(f"{base:>8.0f} {rate / base:>6.2f}" for base in bases)
            print(f"{n:>6} {rate:>8.0f} {ratios}", flush=True)


if __name__ == "__main__":
    main()
