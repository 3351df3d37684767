"""Start-up time and memory of 250 real nodes, and the processor time of a robot at rest."""

import contextlib
import itertools
import json
import os
import subprocess
import tempfile
import time
from pathlib import Path

import psutil
from rings import exactly, pdesm, pdesm_command, write_ring

from pdesm_ros.supervision.environment import node_environment

ROBOTS = 250
REST = 5.0  # s over which an idle robot is measured


@contextlib.contextmanager
def started(*words):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    environment = node_environment(os.environ, localhost=True)  # `agent` would look further
    with psutil.Popen(pdesm_command(*words), env=environment, **pipes) as run:
        try:
            yield run
        finally:
            if run.poll() is None:
                run.terminate()
                run.communicate()


def resident(run):
    """MB in the runner and its nodes. Shared pages count once for each process."""
    total = 0
    with contextlib.suppress(psutil.NoSuchProcess):
        for process in (run, *run.children()):
            total += process.memory_info().rss
    return total / 1e6


def large_swarm(folder):
    blocks = {"method": {"name": "admm"}, "stop": exactly(50), "network": {"rate": "max"}}
    path, trace = write_ring(folder, ROBOTS, 2, **blocks), Path(folder) / "trace.csv"
    began, up, peak = time.monotonic(), None, 0.0
    with started("run", path, "--trace", trace) as run:
        while run.poll() is None and time.monotonic() - began < 300:
            peak = max(peak, resident(run))
            # An iteration is written once every robot has told it. k = 2 is the first update.
            if up is None and trace.exists() and "\n2," in trace.read_text():
                up = time.monotonic() - began
            time.sleep(0.1)
        result = json.loads(run.stdout.read())
    assert result["robots"] == pdesm("solve", path)["robots"]
    print(f"{ROBOTS} nodes in a ring, with the very iterates of `solve`")
    print(f"  every robot had made an update after {up:.1f} s (target: up within 20 s)")
    print(f"  peak memory {peak:.0f} MB (target: at most 600)")
    print(f"  {(result['iterations'] - 1) / result['seconds']:.1f} exchanges a second")


def at_rest(label, settling, *words):
    """Measure from `settling` seconds after the log says `label`."""
    with started(*words, "--log-level", "info") as run:
        next(line for line in run.stderr if label in line.lower())
        time.sleep(settling)
        nodes = run.children()
        for process in (run, *nodes):
            process.cpu_percent()
        time.sleep(REST)
        shares = {}
        for process in nodes:
            kind, *robots = itertools.takewhile("--ros-args".__ne__, process.cmdline()[3:])
            if robots:
                shares[kind] = max(shares.get(kind, 0), process.cpu_percent() / len(robots))
        shares[f"`pdesm {words[0]}`"] = run.cpu_percent()
        figures = ", ".join(f"{kind} {share:.1f}%" for kind, share in shares.items())
        print(f"  {words[1]}, {label}: {figures}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        large_swarm(scratch)
    print("Share of a core that a robot's nodes take at rest (target: under 2%)")
    at_rest("waiting", 2, "agent", "paper", "--robot", "r1", "--namespace", "bench")
    at_rest("converged", 2, "run", "paper", "--keep-alive")
    at_rest("never sent a pose", 2, "agent", "rendezvous", "--robot", "r1", "--namespace", "bench")
    # In real time, the last robot arrives within half a minute.
    at_rest("converged", 30, "run", "rendezvous", "--keep-alive", "--set", "sim.speed=1")
