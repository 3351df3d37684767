"""Exact task assignment, by column generation over the spanning tree.

The root keeps the offers made so far, each a robot, a task and its cost. It solves that smaller
assignment problem, and sends down the answer with its dual, a price for each task. A robot then
offers the tasks that, at those prices, it would rather have. When nobody has one, the prices prove
the assignment optimal. It is whole and has one source, so no tie can give two robots one task.
"""

from __future__ import annotations

import functools

import numpy as np

from pdesm_ros.keys import Array
from pdesm_ros.methods.coordinates import Coordinates
from pdesm_ros.methods.exchanges import Exchanges, Reduction, Script
from pdesm_ros.methods.job import Job


class Assignment:
    """`tasks` and `costs` are the rows' own, and are set only once the assignment is certain."""

    def __init__(self, job: Job, at: Coordinates, network: Exchanges) -> None:
        self.tasks: list[str | None] = [None] * at.rows
        self.costs = np.zeros(at.rows)
        self._names, self._at, self._network = list(job.coupling.tasks), at, network
        self._own = np.array(
            [[each.task_costs.get(name, np.inf) for name in self._names] for each in job.problems]
        )
        self._robots = len(job.graph.names)
        self._offers: dict[tuple[int, int], float] = {}  # only the root has any
        self.max_width = (2 * self._robots + 1) * (len(self._names) + 1) if self._names else 0

    def run(self) -> Script[None]:
        own, network, count = self._own, self._network, len(self._names)
        rows = np.arange(len(own))
        largest = np.where(np.isfinite(own), np.abs(own), 0.0).max(axis=1)
        network.start_all_reduce({}, {"largest": largest})
        yield from network.idle(network.delay or 1)
        # Staying idle costs more than any whole assignment, so as many pairs are made as can be.
        idle = (2 * min(self._robots, count) + 1) * (network.totals()["largest"] or 1.0)
        held, prices, paid = np.full(len(own), -1), np.zeros(count), np.full(len(own), idle)
        unoffered, turn = own.copy(), 0
        while True:
            turn += 1
            most = min(count, 1 + turn * turn // 8)  # more at a time bounds the number of rounds
            gains = paid[:, None] - (unoffered + prices)
            best = np.argsort(-gains, axis=1, kind="stable")[:, :most]
            wanted = np.take_along_axis(gains, best, axis=1) > 0
            offers = np.where(wanted, [best + 1, np.take_along_axis(own, best, axis=1)], 0.0)
            unoffered[np.nonzero(wanted)[0], best[wanted]] = np.inf
            answer = Reduction(
                network.tree,
                functools.partial(self._table, offers),
                np.add,
                functools.partial(self._solved, idle),
                1 + self._robots + count,
            )
            network.start(answer)
            yield from network.idle(network.delay)
            if not answer.result[0]:
                break
            held, prices = answer.result[1:][self._at.robots].astype(int), answer.result[-count:]
            paid = np.where(held < 0, idle, own[rows, held] + prices[held])
        self.tasks = [None if task < 0 else self._names[task] for task in held]
        self.costs = np.where(held < 0, 0.0, own[rows, held])

    def _table(self, offers: Array, row: int) -> Array:
        """A row's offers at its place in a table of everyone's. Task 0 is no offer."""
        table = np.zeros((2, self._robots, offers.shape[2]))
        table[:, self._at.robots[row]] = offers[:, row]
        return table.ravel()

    def _solved(self, idle: float, table: Array) -> Array:
        """At the root: whether any offer was new, each robot's task or −1, and the prices."""
        from scipy.optimize import linear_sum_assignment  # slow to import

        tasks, costs = table.reshape(2, self._robots, -1)
        for robot, slot in np.argwhere(tasks).tolist():
            self._offers[robot, int(tasks[robot, slot]) - 1] = costs[robot, slot]
        known = np.full((self._robots, len(self._names)), idle)
        for pair, cost in self._offers.items():
            known[pair] = cost
        robots, chosen = linear_sum_assignment(known)
        real = known[robots, chosen] < idle
        robots, chosen = robots[real], chosen[real]
        # The least prices at which no robot would rather have another task that it has offered.
        prices, paid = np.zeros(len(self._names)), np.full(self._robots, idle)
        for _ in range(len(robots) + 1):
            paid[robots] = known[robots, chosen] + prices[chosen]
            raised = (paid[:, None] - np.where(known < idle, known, np.inf)).max(axis=0)
            if (raised <= prices).all():
                break
            prices = np.maximum(prices, raised)
        held = np.full(self._robots, -1.0)
        held[robots] = chosen
        return np.concatenate([[tasks.any()], held, prices])
