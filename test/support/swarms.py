"""Small scenarios for the protocol's tests and benchmarks, with optima known in closed form."""

import numpy as np

from pdesm_ros.methods.settings import MethodSettings, StopSettings
from pdesm_ros.problem.graph import Graph
from pdesm_ros.problem.local import LocalProblem
from pdesm_ros.problem.point_terms import SquaredDistance
from pdesm_ros.protocol.settings import NetworkSettings
from pdesm_ros.scenario.model import Scenario

ENDLESS = StopSettings(tolerance=0, max_iterations=10**9)


def names(count):
    return [f"r{number}" for number in range(1, count + 1)]


def pulled_to(name, point, dimension=2):
    """A robot that starts at 0 and wants every coordinate to be `point`."""
    cost = SquaredDistance(point=np.full(dimension, float(point)))
    return LocalProblem(name=name, x0=np.zeros(dimension), objective=(cost,))


def swarm(graph=None, *, method="admm", stop=None, dimension=2, **network):
    """Robot ri is pulled to i², so the optimum of any part is the mean of its robots' points."""
    graph = graph or Graph.ring(names(4))
    return Scenario(
        graph=graph,
        problems={name: pulled_to(name, point_of(name), dimension) for name in graph.names},
        method=MethodSettings(name=method) if isinstance(method, str) else method,
        stop=stop or StopSettings(),
        network=NetworkSettings(**network),
    )


def point_of(name):
    return int(name[1:]) ** 2


def optimum(robots):
    return float(np.mean([point_of(name) for name in robots]))
