"""Small scenarios for the protocol's tests and benchmarks, with optima known in closed form."""

import dataclasses

import numpy as np

from pdesm_ros import Budget, Input, Robot, Use, build_scenario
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


def coupled(graph=None, *, method="admm", limit=10, meet=2, **network):
    """Robot ri wants i² of a budget that is too small for that. Odd ones also share `meet`."""
    graph = graph or Graph.ring(names(4))

    def robot(name):
        costs = [SquaredDistance(of="kw", point=Input(name="want", start=[point_of(name)]))]
        if point_of(name) % 2:
            costs.append(SquaredDistance(of="meet", point=np.full(meet, point_of(name))))
        return Robot(variables={"kw": 1}, objective=costs, uses={"grid": Use(of="kw")})

    return build_scenario(
        graph=graph,
        robots={name: robot(name) for name in graph.names},
        variables={"meet": meet},
        budgets={"grid": Budget([limit])},
        method=MethodSettings(name=method),
        network=NetworkSettings(**network),
    )


def with_tasks(graph=None, **network):
    """Three tasks, which go to the first three robots of any part, in order."""
    graph = graph or Graph.ring(names(4))
    numbers = {f"t{number}": number for number in (1, 2, 3)}
    return build_scenario(
        graph=graph,
        robots={
            name: Robot(task_costs={t: (4 - n) * point_of(name) for t, n in numbers.items()})
            for name in graph.names
        },
        tasks={task: [number, 0] for task, number in numbers.items()},
        network=NetworkSettings(**network),
    )


def watching(graph=None, *, method="admm", timeout=None, stop=None, **network):
    """Each robot is pulled to its input `seen`, which starts at `bias_of` it."""
    graph = graph or Graph.ring(names(6))

    def problem(name):
        seen = Input(name="seen", start=bias_of(name), timeout=timeout)
        return LocalProblem(name=name, x0=[0, 0], objective=[SquaredDistance(point=seen)])

    problems = {name: problem(name) for name in graph.names}
    return dataclasses.replace(swarm(graph, method=method, stop=stop, **network), problems=problems)


def bias_of(name):
    """How far a robot's sensor is off, m. It cancels over r1 to r6."""
    angle = np.pi / 3 * int(name[1:])
    return 0.5 * np.array([np.cos(angle), np.sin(angle)])


def target_at(seconds):
    """It goes round a circle of 2 m at 0.5 m/s, from the origin."""
    return 2 * np.array([np.sin(seconds / 4), 1 - np.cos(seconds / 4)])


def point_of(name):
    return int(name[1:]) ** 2


def optimum(robots):
    return float(np.mean([point_of(name) for name in robots]))
