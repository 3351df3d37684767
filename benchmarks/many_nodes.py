"""Start-up time and memory of 250 real nodes, and the processor time of a robot at rest."""

import contextlib
import json
import subprocess
import tempfile
import time
from pathlib import Path

import psutil
from rings import exactly, pdesm, pdesm_command, write_ring

ROBOTS = 250
REST = 5.0  # s over which an idle robot is measured


@contextlib.contextmanager
def started(*words):
    command = pdesm_command(*words)
    with psutil.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as run:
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


def at_rest(label, *words):
    with started(*words, "--log-level", "info") as run:
        next(line for line in run.stderr if label in line.lower())
        time.sleep(2)
        nodes = run.children()
        for process in (run, *nodes):
            process.cpu_percent()
        time.sleep(REST)
        busiest = max(process.cpu_percent() for process in nodes)
        print(f"  {label}: {busiest:.1f}%, and {run.cpu_percent():.1f}% in `pdesm {words[0]}`")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        large_swarm(scratch)
    print("Share of a core that a robot's node takes at rest (target: under 2%)")
    at_rest("waiting", "agent", "paper", "--robot", "r1", "--namespace", "bench")
    at_rest("converged", "run", "paper", "--keep-alive")
