"""Robots that each see a moving target, on the simulated network."""

import random

import numpy as np

from pdesm_ros.protocol.peer import Peer
from support.swarms import bias_of, target_at

PERIOD = 0.05  # seconds between two sightings by one robot


class Sensors:
    """Gives each live robot its input `seen`, at a phase of its own, until `resting` is set."""

    def __init__(self, network, seed=0):
        self.network, self.began = network, network.now
        self.blind = set()
        self.resting = None  # the time at which the target stopped
        draw = random.Random(seed)
        for robot in network.scenario.graph.names:
            network.at(network.now + PERIOD * draw.random(), self._see, robot)

    @property
    def target(self):
        return target_at((self.resting or self.network.now) - self.began)

    def errors(self, seconds, robots=None):
        """Run on. Return, for every 20 ms, the worst robot's distance from the target."""
        hosts, errors = self.network.hosts, []
        for _ in range(round(seconds / 0.02)):
            self.network.run(0.02)
            errors.append(
                max(np.linalg.norm(hosts[r].peer.x - self.target) for r in robots or hosts)
            )
        return errors

    def _see(self, robot):
        network, host = self.network, self.network.hosts.get(robot)
        if host and host.alive and robot not in self.blind and network.now >= host.frozen_until:
            network.call(robot, Peer.set_input, "seen", self.target + bias_of(robot))
        network.at(network.now + PERIOD, self._see, robot)
