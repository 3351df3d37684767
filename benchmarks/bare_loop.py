"""One process of the baseline: it only trades arrays with its ring neighbours, in lockstep.

Usage: bare_loop.py INDEX PROCESSES SIZE ROUNDS. It prints its exchanges a second.
"""

import array
import collections
import os
import sys
import time

import rclpy
from rclpy.experimental import EventsExecutor
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.task import Future
from std_msgs.msg import Float64MultiArray

from pdesm_ros.ros.executor import spin_until

WARM_UP = 200  # rounds, which also cover discovery


def main(index, processes, size, rounds):
    rclpy.init()
    node = rclpy.create_node(f"bare{index}", namespace=f"/bare{os.getppid()}_{size}")
    profile = QoSProfile(depth=4, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    publisher = node.create_publisher(Float64MultiArray, f"state{index}", profile)
    message = Float64MultiArray(data=array.array("d", [0.0] * size))
    heard = collections.Counter()
    current, started = 0, 0.0

    def receive(other):
        nonlocal current, started
        heard[int(other.data[0])] += 1
        while heard[current] == 2:
            del heard[current]
            current += 1
            message.data[0] = current
            publisher.publish(message)
            if current == WARM_UP:
                started = time.perf_counter()
            elif current == WARM_UP + rounds:
                print(rounds / (time.perf_counter() - started), flush=True)

    for neighbour in ((index - 1) % processes, (index + 1) % processes):
        node.create_subscription(Float64MultiArray, f"state{neighbour}", receive, profile)
    publisher.publish(message)
    executor = EventsExecutor()
    executor.add_node(node)
    spin_until(executor, Future())


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
