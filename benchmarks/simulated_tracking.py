"""Six robots follow a moving target through the protocol, in simulated time and with no ROS."""

import resource
import sys
from pathlib import Path

import numpy as np

from pdesm_ros.offline.network import Impairments, Network
from pdesm_ros.protocol.peer import Peer
from pdesm_ros.protocol.report import State

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "test"))
from support.swarms import bias_of, names, target_at, watching
from support.tracking import Sensors

CASES = [  # the method, r6's iterations a second, and the loss
    ("admm", 100, 0.0),
    ("admm", 5, 0.0),
    ("admm", 100, 0.3),
    ("admm", 5, 0.3),
    ("npdesm", 100, 0.0),
    ("npdesm", 5, 0.0),
    ("npdesm", 100, 0.3),
]
SECONDS = 20
INPUTS = 10**6


def track(method, rate, loss):
    """The median and the largest error, and the seconds from the last change to convergence."""
    network = Network(watching(method=method), Impairments(loss=loss), record=False)
    network.start(*names(5)).start("r6", scenario=watching(method=method, rate=rate))
    sensors = Sensors(network.finish())
    errors = sensors.errors(SECONDS, names(6 if rate == 100 else 5))
    sensors.resting = network.now
    network.until(lambda: network.all_are(State.DONE))
    return np.median(errors), max(errors), network.now - sensors.resting


def memory():
    """Yield the inputs so far and the peak resident memory, MB. Each robot gets 1,000 a second."""
    network = Network(watching(), record=False).start()
    for count in range(1, INPUTS + 1):
        robot = f"r{count % 6 + 1}"
        network.run(1 / 6000).call(
            robot, Peer.set_input, "seen", target_at(network.now) + bias_of(robot)
        )
        if count % (INPUTS // 5) == 0:
            yield count, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def main():
    print("method  r6's rate  loss  median, cm  worst, cm  to converge, s")
    for method, rate, loss in CASES:
        median, worst, seconds = track(method, rate, loss)
        figures = f"{100 * median:>11.1f} {100 * worst:>10.1f} {seconds:>15.1f}"
        print(f"{method:<7} {rate:>9} {loss:>5.0%} {figures}", flush=True)
    for count, megabytes in memory():
        print(f"{count:>9,} inputs {megabytes:>6.1f} MB", flush=True)


if __name__ == "__main__":
    main()
