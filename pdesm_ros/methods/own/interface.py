"""The public interface for a method that is written from one robot's side."""

from __future__ import annotations

from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from pdesm_ros.keys import Array
from pdesm_ros.methods.settings import MethodSettings, Schedule
from pdesm_ros.problem.graph import Graph
from pdesm_ros.problem.local import LocalProblem
from pdesm_ros.problem.stack import Stack

_PROX_ACCURACY = 1e-9  # relative to the size of the centre


class UpdateRule(Protocol):
    """What `factory(robot, **arguments)` returns. It may have a dual `v` too, as long as x."""

    x: ArrayLike  # the robot's estimate

    def message(self) -> ArrayLike:
        """The numbers to send to all neighbours, in the same shape every time."""

    def update(self, heard: Array, /) -> object:
        """Make one iteration. `heard[j]` is the message of the robot's j-th neighbour."""


class RobotContext:
    """What an update rule knows: one robot's cost and set, and its place in the graph."""

    def __init__(
        self,
        *,
        problem: LocalProblem,
        x0: Array,
        graph: Graph,
        weights: Array,
        settings: MethodSettings,
    ) -> None:
        self.name = problem.name
        self.x0 = x0.copy()  # after a change of members or costs, the estimate so far
        self.neighbours = graph.neighbours(problem.name)
        self.weights = weights  # w_ij, one for each neighbour
        self.swarm_size = len(graph.names)
        self.k = 1  # the number of the update under way
        self._stack, self._size = Stack([problem]), len(x0)
        self._step, self._epsilon = settings.step, settings.epsilon or 0.0
        self._step_was_read = False

    @property
    def step(self) -> float:
        """α_k from `method.step`. If that is left out, a constant that the swarm has chosen."""
        if self._step is None:
            raise RuntimeError("robot.step is not chosen until update(): or give method.step")
        self._step_was_read = True
        return _at(self._step, self.k)

    def value(self, x: ArrayLike) -> float:
        """f_i(x)."""
        return float(self._stack.value(self._point(x))[0])

    def subgradient(self, x: ArrayLike) -> Array:
        """A subgradient of f_i at x: the gradient, where f_i is smooth."""
        return self._stack.subgradient(self._point(x), _at(self._epsilon, self.k)).ravel()

    def project(self, x: ArrayLike) -> Array:
        """The point of the robot's set that is nearest to x."""
        return self._stack.project(self._point(x)).ravel()

    def prox(self, centre: ArrayLike, penalty: float) -> Array:
        """The x in the robot's set that minimises f_i(x) + ½ penalty ‖x − centre‖²."""
        if not 0 < penalty < np.inf:
            raise ValueError(f"the penalty must be positive, got {penalty}")
        point = self._point(centre)
        accuracy = _PROX_ACCURACY * (float(np.abs(point).max()) or 1.0)
        return self._stack.prox(point, np.full(point.shape, float(penalty)), accuracy).ravel()

    def average(self, own: ArrayLike, heard: ArrayLike) -> Array:
        """w_ii · own + Σ_j w_ij · heard[j], where w_ii = 1 − Σ_j w_ij."""
        own = np.asarray(own, dtype=np.float64)
        total = own.copy()
        for weight, other in zip(self.weights, np.asarray(heard), strict=True):
            total += weight * (other - own)
        return total

    def _point(self, x: ArrayLike) -> Array:
        point = np.array(x, dtype=np.float64)
        if point.size != self._size:
            raise ValueError(f"x has {self._size} numbers, got shape {point.shape}")
        if not np.isfinite(point).all():
            raise ValueError("x holds NaN or infinity")
        return point.reshape(1, -1)


def mixing_weights(graph: Graph) -> list[Array]:
    """For each robot, w_ij for each neighbour. The matrix is symmetric and doubly stochastic.

    They are the edges' own weights if those add up to less than 1 at every robot. Otherwise they
    are Metropolis's, 1 / (1 + the larger degree).
    """
    count, weights = len(graph.names), graph.weights
    if np.bincount(graph.edges.ravel(), np.repeat(weights, 2), count).max() >= 1:
        degrees = np.bincount(graph.edges.ravel(), minlength=count)
        weights = 1 / (1 + degrees[graph.edges].max(axis=1))
    of = dict(zip(map(tuple, graph.edges.tolist()), weights.tolist(), strict=True))
    return [
        np.array([of[min(i, j), max(i, j)] for j in others], dtype=np.float64)
        for i, others in enumerate(graph.adjacent)
    ]


def _at(value: Schedule | float, k: int) -> float:
    return value.at(k) if isinstance(value, Schedule) else value
