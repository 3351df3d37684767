"""Four real nodes on separate hosts: their pace under packet loss, and what silence costs them."""

import statistics
import sys
import tempfile
import time
from pathlib import Path

from rings import exactly, write_ring

from pdesm_ros.scenario.split import split_scenario

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "test"))
from support.command import Commands
from support.testbed import Lab, why_no_testbed
from support.waiting import wait_until

ROBOTS = [f"r{index}" for index in range(4)]
RUNS = {  # for each n: loss, iterations, and the least share of the lossless rate
    2: [(0.0, 3000, None), (0.1, 1500, 0.25), (0.3, 500, 0.05)],
    1000: [(0.0, 1000, None), (0.1, 300, 0.25), (0.3, 100, None)],
}
REPEATS = 3
SILENCE = ((0, 1), (1, 5), (5, 15))  # s from its start; peer_timeout is 5

# Prints the time at which each of r0's frames arrives.
LISTENER = """
import time, rclpy
from std_msgs.msg import Float64MultiArray
from pdesm_ros.ros.transport import qos
rclpy.init()
node = rclpy.create_node("listener")
note = lambda _: print(time.monotonic(), flush=True)
node.create_subscription(Float64MultiArray, "r0/pdesm/state", note, qos.FRAMES, raw=True)
rclpy.spin(node)
"""


def start_agents(lab, folder, n, iterations):
    path = write_ring(folder, len(ROBOTS), n, stop=exactly(iterations), network={"rate": "max"})
    split_scenario(path, folder / "robots")
    return [lab.agent(folder / "robots", robot, "--once") for robot in ROBOTS]


def exchange_rate(lab, folder, n, loss, iterations):
    lab.impair(loss=loss)
    results = [agent.result() for agent in start_agents(lab, folder, n, iterations)]
    return min(result["exchanges"] / result["seconds"] for result in results)


def frames_into_silence(lab, folder):
    """r0's frames a second, in each span after its neighbour r1 is cut off."""
    listener = lab.start("r0", sys.executable, "-c", LISTENER)
    start_agents(lab, folder, 2, 10**9)
    wait_until(lambda: listener.stdout.count("\n") > 2000, "the swarm to get going")
    lab.impair(apart=["r1"])
    began = time.monotonic()
    time.sleep(SILENCE[-1][1])
    times = [float(word) - began for word in listener.stdout.split()]
    return [sum(start <= t < end for t in times) / (end - start) for start, end in SILENCE]


def in_a_new_lab(measure, *arguments):
    with (
        tempfile.TemporaryDirectory() as folder,
        Commands(Path(folder)) as commands,
        Lab(ROBOTS, commands) as lab,
    ):
        return measure(lab, Path(folder), *arguments)


def main():
    if reason := why_no_testbed():
        print(f"Packet loss: skipped, as it {reason}")
        return
    print("npdesm on a ring of 4 hosts, over UDP, at rate max")
    print(f"Medians of {REPEATS} alternating runs")
    print(f"{'n':>5} {'loss':>5} {'exchanges/s':>12} {'share':>6} {'target':>7}")
    for n, runs in RUNS.items():
        rounds = [
            [in_a_new_lab(exchange_rate, n, *run[:2]) for run in runs] for _ in range(REPEATS)
        ]
        rates = list(map(statistics.median, zip(*rounds, strict=True)))
        for (loss, _, target), rate in zip(runs, rates, strict=True):
            share = f"{rate / rates[0]:>6.2f} {target or '':>7}"
            print(f"{n:>5} {loss:>5.0%} {rate:>12.0f} {share}", flush=True)
    print("Frames a second from a robot whose neighbour has fallen silent (target: at most 10)")
    for (start, end), rate in zip(SILENCE, in_a_new_lab(frames_into_silence), strict=True):
        print(f"{start:>3} to {end:>2} s {rate:>5.1f}")


if __name__ == "__main__":
    main()
