"""Seeded random faults for the simulated network."""

import dataclasses
import os

import numpy as np

from pdesm_ros.methods.settings import StopSettings
from pdesm_ros.offline.network import Impairments
from pdesm_ros.problem.graph import Graph
from pdesm_ros.protocol.peer import Peer
from support.swarms import names

SCHEDULES = int(os.environ.get("SCHEDULES", "1000"))
TIMEOUT = 1.0
GRAPHS = [
    Graph.path(names(2)),
    Graph.path(names(3)),
    Graph.ring(names(3)),
    Graph.ring(names(4)),
    Graph.star(names(4)),
    Graph(names(5), [("r1", "r2"), ("r2", "r3"), ("r3", "r1"), ("r3", "r4"), ("r4", "r5")]),
]


def impairments(draw):
    return Impairments(
        loss=draw.choice([0, 0.05, 0.2]),
        delay=(0.001, draw.choice([0.002, 0.04])),
        duplicates=draw.choice([0, 0.2]),
    )


class Schedule:
    """Strikes a network with random faults, and keeps track of what should come of them."""

    def __init__(self, network, draw):
        self.network, self.draw = network, draw
        self.robots = network.scenario.graph.names
        self.values = dict.fromkeys(self.robots, 1)  # what a robot was last told; a restart forgets

    def strike(self, faults):
        for _ in range(self.draw.randint(1, 3)):
            self.network.run(self.draw.choice([0.003, 0.03, 0.3, 1.5]) * self.draw.random())
            robot = self.draw.choice(self.robots)
            fault = self.draw.choice(faults) if self.network.hosts[robot].alive else "restart"
            getattr(self, fault)(robot)

    def kill(self, robot):
        self.network.kill(robot)

    def restart(self, robot):
        self.network.kill(robot)
        self.network.start(robot)
        self.values[robot] = 1

    def cut(self, robot):
        self.network.cut(robot, self._neighbour(robot))

    def split(self, _):
        count = self.draw.randint(1, len(self.robots) - 1)
        self.network.isolate(*self.draw.sample(self.robots, count))

    def deafen(self, robot):
        self.network.cuts.add((self._neighbour(robot), robot))

    def heal(self, _):
        self.network.heal()

    def freeze(self, robot):
        self.network.freeze(robot, 2 * TIMEOUT * self.draw.random())

    def hold(self, robot):
        self.network.call(robot, Peer.pause)
        self.network.run(0.2 * self.draw.random())
        self.network.call(robot, Peer.start)

    def reset(self, robot):
        self.network.call(robot, Peer.reset)

    def retune(self, robot):
        self.network.call(robot, Peer.set_tolerance, self.draw.uniform(1e-4, 1e-3))

    def garble(self, robot):
        frame = np.frombuffer(self.draw.choice(self.network.hosts[robot].sent)).copy()
        if self.draw.random() < 0.7:  # or else a replay
            frame[self.draw.randrange(len(frame))] = self.draw.choice([np.nan, 1e300, 2**40, 0.5])
        self.network.inject(robot, frame)

    def twin(self, robot):
        """A second robot of that name comes, and then one of the two goes."""
        first = self.network.hosts[robot]
        self.network.start(robot).run(TIMEOUT * self.draw.random())
        if self.draw.random() < 0.5:
            first.alive, self.values[robot] = False, 1
        else:
            self.network.kill(robot)
            self.network.hosts[robot] = first

    def misconfigure(self, robot):
        wrong = dataclasses.replace(self.network.scenario, stop=StopSettings(max_iterations=7))
        self.network.kill(robot)
        self.network.start(robot, scenario=wrong).run(TIMEOUT * self.draw.random())
        self.restart(robot)

    def mend(self):
        self.network.heal()
        for robot in self.robots:
            if not self.network.hosts[robot].alive:
                self.restart(robot)

    def parts(self):
        """The live robots, grouped by the links that work both ways."""
        graph, cuts = self.network.scenario.graph, self.network.cuts
        live = [host.name for host in self.network.live()]
        pairs = [(a, b) for a in live for b in graph.neighbours(a) if a < b and b in live]
        working = [(a, b) for a, b in pairs if not {(a, b), (b, a)} & cuts]
        return Graph(live, working).components() if live else []

    def _neighbour(self, robot):
        return self.draw.choice(self.network.scenario.graph.neighbours(robot))


FAULTS = ["kill", "restart", "cut", "deafen", "heal", "freeze", "reset", "retune", "garble"]
