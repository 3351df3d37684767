"""The real protocol at up to 1,000 robots, in simulated time, on 5 to 50 ms links with loss.

Every figure but the work for a frame is simulated and seeded, and the same on any machine.
"""

import dataclasses
import sys
import time
from pathlib import Path

import numpy as np

from pdesm_ros.offline.solver import solve
from pdesm_ros.problem.graph import Graph
from pdesm_ros.problem.local import LocalProblem
from pdesm_ros.problem.point_terms import SquaredDistance
from pdesm_ros.protocol.peer import Peer

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "test"))
from support.swarms import names, swarm

from pdesm_ros.offline.network import Impairments, Network

RUNS = [(10, 0.1), (100, 0.0), (100, 0.1), (100, 0.3), (1000, 0.0), (1000, 0.1)]  # robots, loss
DELAY = (0.005, 0.05)  # s, one way


def rendezvous(count):
    """Robots at random points, on a ring with one random chord each: three neighbours."""
    draw, robots = np.random.default_rng(0), names(count)
    ring = {frozenset((robots[i - 1], robots[i])) for i in range(count)}
    chords = set(map(frozenset, draw.permutation(robots).reshape(-1, 2).tolist()))
    graph = Graph(robots, map(tuple, ring | chords))
    problems = {
        name: LocalProblem(name=name, x0=point, objective=[SquaredDistance(point=point)])
        for name, point in zip(robots, draw.uniform(-10, 10, (count, 2)), strict=True)
    }
    return dataclasses.replace(swarm(graph, method="admm", rate="max"), problems=problems)


class Tapped(Network):
    """Keeps all that the first robot is given, to play it again without the others."""

    def __init__(self, scenario, impairments):
        super().__init__(scenario, impairments, record=False)
        self.inputs = []

    def give(self, host, method, *arguments):
        if host.name == "r1":
            self.inputs.append((method, (*arguments, self.now + host.clock)))
        super().give(host, method, *arguments)

    def work(self):
        """Its CPU seconds for each frame that it receives, the method's steps included."""
        peer = Network(self.scenario).start("r1").hosts["r1"].peer  # the same seed, so its double
        began = time.process_time()
        for method, arguments in self.inputs[1:]:
            method(peer, *arguments)
        seconds = time.process_time() - began
        assert np.array_equal(peer.x, self.hosts["r1"].peer.x)
        return seconds / sum(method is Peer.receive for method, _ in self.inputs)


def study(count, loss):
    scenario = rendezvous(count)
    network = Tapped(scenario, Impairments(loss, DELAY, reorders=False)).start()
    hosts = network.live()
    network.until(lambda: all(host.outcomes for host in hosts), step=0.1)
    result = solve(scenario, history="none")
    assert all(np.array_equal(host.peer.x, result.robots[host.name].x) for host in hosts)
    work = min(network.work() for _ in range(5))
    frames, sent = np.mean([(host.frames, host.bytes) for host in hosts], axis=0)
    return (
        f"{count:>6} {scenario.graph.diameter:>8} {loss:>5.0%} {result.exchanges:>9} "
        f"{network.now:>9.1f} {sent / 1e3:>8.1f} {frames / result.exchanges:>16.2f} "
        f"{sent / result.exchanges:>15.0f} {1e6 * work:>9.0f}  {result.status}"
    )


def main():
    print("admm, n = 2, three neighbours each. Traffic is what one robot publishes, on average.")
    print(
        "robots diameter  loss exchanges answer, s       kB  frames/exchange  bytes/exchange"
        "  µs/frame"
    )
    for count, loss in RUNS:
        print(study(count, loss), flush=True)


if __name__ == "__main__":
    main()
