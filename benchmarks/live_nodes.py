"""Six real nodes follow a moving target: the error of their answers, their delay, and memory.

Each robot is a host of its own, with an agent and a sensor. Hosts need root, as in the tests.
"""

import argparse
import json
import random
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

from pdesm_ros.scenario.split import split_scenario

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "test"))
from support.command import Commands
from support.testbed import Lab, why_no_testbed
from support.waiting import wait_until

ROBOTS = [f"r{number}" for number in range(1, 7)]
SPEED, RADIUS = 0.5, 2.0  # m/s on a circle, m
SENSOR_PERIOD = 0.05  # s
WARM_UP = 5.0  # s
JUMP, JUMP_PERIOD = 1.0, 1.5  # m by which the optimum jumps up or down, s
RUNS = (  # the method, the loss, and r6's rate
    ("admm", 0.0, None),
    ("npdesm", 0.0, None),
    ("admm", 0.0, 5),
    ("admm", 0.3, None),
    ("admm", 0.3, 5),
)


def target(now):
    """All hosts share the steady clock, so each knows where the target truly is."""
    return RADIUS * np.exp(1j * SPEED / RADIUS * np.asarray(now))


def write_scenario(folder, method, robots):
    seen = {
        "inputs": {"seen": {"start": [0, 0]}},
        "objective": [{"type": "squared_distance", "point": {"input": "seen"}}],
    }
    scenario = {"graph": {"type": "ring"}, "method": {"name": method}}
    path = folder / "live.yaml"
    path.write_text(json.dumps({**scenario, "robots": dict.fromkeys(robots, seen)}))
    return path


def sense(robot, jumps):
    """One robot's sensor. It prints each answer, and each jump that it adds to the target."""
    import rclpy
    from std_msgs.msg import Float64MultiArray, String

    from pdesm_ros.ros.executor import create_executor
    from pdesm_ros.ros.transport import qos

    rclpy.init()
    node = rclpy.create_node("sensor", namespace=robot)
    publisher = node.create_publisher(Float64MultiArray, "pdesm/inputs/seen", qos.SENSOR)
    raised = False

    def publish():
        nonlocal raised
        now = time.monotonic()
        if jumps and raised != (now // JUMP_PERIOD % 2 == 1):
            raised = not raised
            print(json.dumps({"time": now, "raised": raised}), flush=True)
        seen = target(now) + raised * JUMP * len(ROBOTS)
        publisher.publish(Float64MultiArray(data=[seen.real, seen.imag]))

    def note(message):
        print(json.dumps({"time": time.monotonic(), **json.loads(message.data)}), flush=True)

    node.create_subscription(String, "pdesm/answer", note, qos.RELIABLE)
    node.create_timer(SENSOR_PERIOD * random.uniform(0.98, 1.02), publish)  # unsynchronised
    executor = create_executor()
    executor.add_node(node)
    executor.spin_until_future_complete(rclpy.task.Future(), timeout_sec=3600.0)


def record(method, loss, slow_rate, seconds, *, jumps=False):
    """Each robot's lines, and the time at which the measurement began."""
    with (
        tempfile.TemporaryDirectory() as name,
        Commands(folder := Path(name)) as commands,
        Lab(ROBOTS, commands) as lab,
    ):
        split_scenario(write_scenario(folder, method, ROBOTS), folder / "robots")
        sensors = {}
        for robot in ROBOTS:
            slow = [f"--set=network.rate={slow_rate}"] if slow_rate and robot == "r6" else []
            lab.agent(folder / "robots", robot, *slow)
            words = ["--sense", robot, *(["--jumps"] if jumps and robot == "r1" else [])]
            sensors[robot] = lab.start(robot, sys.executable, Path(__file__).resolve(), *words)

        def tracks(sensor):
            return '"tracking"' in sensor.stdout and '"iteration": 0' not in sensor.stdout[-500:]

        wait_until(lambda: all(map(tracks, sensors.values())), "the swarm to track")
        lab.impair(loss=loss)
        began = time.monotonic() + WARM_UP
        time.sleep(WARM_UP + seconds)
        lines = {robot: sensor.stdout.split("\n")[:-1] for robot, sensor in sensors.items()}
    return {robot: list(map(json.loads, each)) for robot, each in lines.items()}, began


def answers(lines):
    """When each answer came, and its x."""
    given = [line for line in lines if "x" in line]
    return np.array([a["time"] for a in given]), np.array([complex(*a["x"]) for a in given])


def errors(seconds):
    print("The worst robot's error in its last answer, in cm, over time")
    print("With a slow r6 it is the worst of the other five.")
    print(f"{'method':>7} {'loss':>5} {'r6 rate':>8} {'median':>7} {'95%':>6} {'answers/s':>10}")
    for method, loss, slow_rate in RUNS:
        lines, began = record(method, loss, slow_rate, seconds)
        times, worst, rates = began + np.arange(0, seconds, 0.007), 0.0, []
        for robot in ROBOTS[: -1 if slow_rate else None]:
            came, x = answers(lines[robot])
            worst = np.maximum(worst, abs(x[came.searchsorted(times) - 1] - target(times)))
            rates.append(np.sum((came >= times[0]) & (came < times[-1])) / seconds)
        median, high = 100 * np.percentile(worst, [50, 95])
        row = f"{method:>7} {loss:>5.0%} {slow_rate or 100:>8} {median:>7.1f} {high:>6.1f}"
        print(f"{row} {np.mean(rates):>10.0f}", flush=True)


def delays(seconds):
    print("\nFrom a jump in r1's input to the first answer that has made a tenth of it, in ms")
    print(f"{'method':>7} {'robot':>6} {'median':>7} {'most':>6}")
    for method in ("admm", "npdesm"):
        lines, began = record(method, 0.0, None, seconds, jumps=True)
        jumps = [line for line in lines["r1"] if "raised" in line and line["time"] > began][:-1]
        for robot in ("r1", "r4"):  # r4 is across the ring
            came, x = answers(lines[robot])
            lift, waits = (x - target(came)).real, []
            for jump in jumps:
                at = came.searchsorted(jump["time"])
                made = (lift[at:] - lift[at - 1]) * (1 if jump["raised"] else -1) > 0.1 * JUMP
                waits.append(1000 * (came[at:][made][0] - jump["time"]))
            print(f"{method:>7} {robot:>6} {np.median(waits):>7.0f} {max(waits):>6.0f}", flush=True)


def memory(inputs):
    """Three nodes in this process. Each input is sent when the last has been taken."""
    import rclpy
    from std_msgs.msg import Float64MultiArray, String

    from pdesm_ros.ros.executor import create_executor
    from pdesm_ros.ros.nodes.base import Seat
    from pdesm_ros.ros.nodes.solver import SolverNode
    from pdesm_ros.ros.transport import qos

    sizes, done = [], rclpy.task.Future()

    class Counting(SolverNode):
        taken = 0

        def _on_input(self, name, value):
            super()._on_input(name, value)
            self.taken += 1
            if self.taken % (inputs // 10) == 0:
                sizes.append(psutil.Process().memory_info().rss / 1e6)
                print(f"{self.taken:>9} {sizes[-1]:>6.1f}", flush=True)
            if self.taken < inputs:
                publish()
            else:
                done.set_result(None)

    def publish():
        seen = target(time.monotonic())
        publisher.publish(Float64MultiArray(data=[seen.real, seen.imag]))

    rclpy.init(args=["--ros-args", "--log-level", "warn"])
    with tempfile.TemporaryDirectory() as folder:
        scenario = write_scenario(Path(folder), "admm", ROBOTS[:3])
        parameters = {"scenario": str(scenario), "rate": 10.0}  # leaves the processor to inputs
        nodes = [Counting(Seat(robot=robot, parameters=parameters)) for robot in ROBOTS[:3]]
    publisher = nodes[0].create_publisher(Float64MultiArray, "pdesm/inputs/seen", qos.SENSOR)
    nodes[0].create_subscription(String, "pdesm/answer", lambda _: None, qos.RELIABLE)
    executor = create_executor()
    for node in nodes:
        executor.add_node(node)
    print("\nInputs taken over a real topic, and the process's resident MB")
    publish()
    executor.spin_until_future_complete(done, timeout_sec=3600.0)
    print(f"The last over the first: {sizes[-1] / sizes[0]:.3f}")
    print(f"r1 made {nodes[0].report().iteration} iterations, in epoch {nodes[0].report().epoch}")


def main():
    parts = ("errors", "delays", "memory")
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts)
    parser.add_argument("--seconds", type=float, default=20.0, help="of each measurement")
    parser.add_argument("--inputs", type=int, default=10**6, help="for the memory")
    parser.add_argument("--sense", help=argparse.SUPPRESS)
    parser.add_argument("--jumps", action="store_true", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.sense:
        sense(arguments.sense, arguments.jumps)
        return
    chosen = [arguments.only] if arguments.only else parts
    for name, measure in (("errors", errors), ("delays", delays)):
        if name in chosen and (reason := why_no_testbed()):
            print(f"The {name} are skipped, as that {reason}")
        elif name in chosen:
            measure(arguments.seconds)
    if "memory" in chosen:
        memory(arguments.inputs)


if __name__ == "__main__":
    main()
