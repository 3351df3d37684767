"""The exchanges of one robot, as real messages."""

from __future__ import annotations

import functools
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from pdesm_ros.keys import Array, Indices
from pdesm_ros.methods.coordinates import Coordinates
from pdesm_ros.methods.exchanges import (
    LARGEST_ENTRY,
    NOTHING,
    Exchanges,
    Message,
    Reduction,
    Script,
)
from pdesm_ros.methods.job import Job
from pdesm_ros.rowwise import summed_at


@dataclass
class _Turn:
    """What rides on one exchange. Neighbours are counted by their place among this robot's."""

    sent: list[tuple[Reduction, Sequence[int]]] = field(default_factory=list)
    due: list[tuple[int, int, Callable[[Array], None] | None]] = field(default_factory=list)


class _Order(NamedTuple):
    """Where some vectors lie in one exchange. Each term pairs an own number with a heard one."""

    widths: list[int]  # of each neighbour's message
    own: Indices
    heard: Indices
    weights: Array
    flooded: Indices  # each neighbour's flooded value


class NodeExchanges(Exchanges):
    """One robot, which hears its neighbours in the order of their indices.

    Where all hold x and nothing else, one message serves every neighbour.
    """

    def __init__(self, job: Job, at: Coordinates) -> None:
        super().__init__(job, at)
        (self._robot,) = at.robots
        self._place = {robot: k for k, robot in enumerate(job.graph.adjacent[self._robot])}
        self._broadcast = job.coupling.plain
        ends: list[list[Indices]] = [[np.empty(0, np.intp)] for _ in self._place]
        weights: list[list[Array]] = [[] for _ in self._place]
        for copies in at.copies:
            tree, (own,) = copies.block.tree, copies.members
            links = np.array([(own, other) for other in tree.adjacent[own]], np.intp).reshape(-1, 2)
            each = self._weights_of(copies, links).reshape(-1, copies.block.size)
            for other, columns, weight in zip(links[:, 1], copies.at(links), each, strict=True):
                ends[self._place[tree.members[other]]].append(columns)
                weights[self._place[tree.members[other]]].append(weight)
        self.shared = [np.concatenate(each) for each in ends]  # with each neighbour
        self._ends = np.concatenate([np.empty(0, np.intp), *self.shared])
        self.weights = np.concatenate([NOTHING, *(part for each in weights for part in each)])
        self.degree += summed_at(self._ends, self.weights, at.size)
        self._orders: dict[tuple[int, int], _Order] = {}
        self._turns: defaultdict[int, _Turn] = defaultdict(_Turn)
        self._clock = 0
        self._flooding = False

    def messages(self, rows: Array) -> Script[list[Array]]:
        count, width = len(self._place), rows.shape[1]
        message = rows[0] if self._broadcast else [rows[0]] * count
        heard = yield from self._exchange(message, [width] * count)
        return [heard.reshape(count, width)]

    def maximum(self, values: Array, exchanges: int) -> Script[float]:
        largest = min(LARGEST_ENTRY, values.item())
        self.expected = [1] * len(self._place)
        for _ in range(exchanges):
            message = np.array([largest])
            heard = yield message if self._broadcast else [message] * len(self._place)
            for value in heard.tolist():
                if value > largest:
                    largest = value
        return largest

    def flood(self, values: Array) -> None:
        self._flooding, self.flooded = True, min(LARGEST_ENTRY, values.item())

    def start(self, reduction: Reduction) -> None:
        tree, now = reduction.tree, self._clock + 1
        own, height = tree.position[self._robot], tree.height
        reduction.result = reduction.value(0)
        depth, width, children = int(tree.depth[own]), len(reduction.result), tree.children[own]

        def gather(child: int, value: Array) -> None:
            reduction.result = reduction.combine(reduction.result, value)
            if depth == 0 and child == children[-1]:
                reduction.result = reduction.finish(reduction.result)

        def adopt(value: Array) -> None:
            reduction.result = value.copy()

        def places(members: Sequence[int]) -> list[int]:
            return [self._place[tree.members[at]] for at in members]

        if height == 0:
            reduction.result = reduction.finish(reduction.result)
        if depth:
            self._turns[now + height - depth].sent.append((reduction, places([tree.parent[own]])))
        if children:
            self._turns[now + height + depth].sent.append((reduction, places(children)))
        for other, k in zip(tree.adjacent[own], places(tree.adjacent[own]), strict=True):
            level = int(tree.depth[other])
            up, down = self._turns[now + height - level], self._turns[now + height + level]
            # A broadcast also brings what a neighbour sends to others.
            if tree.parent[other] == own:
                up.due.append((k, width, functools.partial(gather, other)))
            elif self._broadcast and level:
                up.due.append((k, width, None))
            if other == tree.parent[own]:
                down.due.append((k, reduction.width, adopt))
            elif self._broadcast and tree.children[other]:
                down.due.append((k, reduction.width, None))

    def _differences(self, *vectors: Array) -> Script[list[Array]]:
        order, size = self._order(len(vectors), self._flooding), self._at.size
        tail = np.array([self.flooded]) if self._flooding else NOTHING
        message: Message
        own = message = np.concatenate([*vectors, tail])
        if not self._broadcast:
            message = [np.concatenate([*(z[at] for z in vectors), tail]) for at in self.shared]
        heard = yield from self._exchange(message, order.widths)
        if self._flooding:
            self.flooded = max([self.flooded, *heard[order.flooded].tolist()])
        terms = order.weights * (own.take(order.own) - heard.take(order.heard))
        return list(summed_at(order.own, terms, len(vectors) * size).reshape(len(vectors), size))

    def _exchange(self, message: Message, widths: list[int]) -> Script[Array]:
        """Send the message with the reductions that ride on it. Return what was heard, without."""
        self._clock += 1
        self.expected = widths
        if (turn := self._turns.pop(self._clock, None)) is None:
            return (yield message)
        self.expected = widths.copy()
        for k, width, _ in turn.due:
            self.expected[k] += width
        if isinstance(message, list):
            heard = yield [
                np.concatenate([each, *(rider.result for rider, to in turn.sent if k in to)])
                for k, each in enumerate(message)
            ]
        else:
            heard = yield np.concatenate([message, *(rider.result for rider, _ in turn.sent)])
        starts = np.cumsum([0, *self.expected]).tolist()
        ends = [start + width for start, width in zip(starts, widths, strict=False)]
        rest = np.concatenate([NOTHING, *map(heard.__getitem__, map(slice, starts, ends))])
        for k, width, use in turn.due:
            ends[k] += width
            if use is not None:
                use(heard[ends[k] - width : ends[k]])
        return rest

    def _order(self, count: int, flooding: bool) -> _Order:
        if (count, flooding) not in self._orders:
            sizes = np.array([len(shared) for shared in self.shared], dtype=np.intp)
            widths = count * sizes + flooding
            ends = np.cumsum(widths)
            skipped = ends - widths - (np.cumsum(sizes) - sizes)
            first = np.arange(sizes.sum()) + np.repeat(skipped, sizes)
            vector = np.arange(count)[:, None]
            self._orders[count, flooding] = _Order(
                widths=widths.tolist(),
                own=(self._ends + vector * self._at.size).ravel(),
                heard=(first + vector * np.repeat(sizes, sizes)).ravel(),
                weights=np.tile(self.weights, count),
                flooded=ends - 1,
            )
        return self._orders[count, flooding]
