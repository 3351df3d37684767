"""Who holds which variables and budgets on a given graph, and so what crosses each link."""

from __future__ import annotations

import functools
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from pdesm_ros.problem.coupling import Coupling
from pdesm_ros.problem.graph import Graph
from pdesm_ros.problem.spanning_tree import SpanningTree


@dataclass(frozen=True, eq=False)
class Block:
    """All the variables that have the same holders, or else one budget.

    The holders of a variable each keep a copy. Those of a budget keep a flow on each link between
    them: how much of the budget one end passes to the other.
    """

    names: tuple[str, ...]
    size: int  # coordinates
    tree: SpanningTree  # over the holders
    is_budget: bool = False


class Sharing:
    """The blocks of a coupling. `graph` may be a part of the swarm, without some of its robots.

    Where the robots that name something are not linked among themselves, those between them hold
    it too, as relays. A variable that only one robot of the graph names is in no block.
    """

    def __init__(self, coupling: Coupling, graph: Graph) -> None:
        self._graph, self._present = graph, set(graph.names)
        self._trees: dict[tuple[int, ...], SpanningTree] = {}
        self.tree = self._tree(tuple(range(len(graph.names))))  # over everyone
        together: defaultdict[tuple[int, ...], list[str]] = defaultdict(list)
        for name, robots in coupling.named_by.items():
            holders = self._connect(robots)
            if len(holders) > 1 or name == "x":
                together[holders].append(name)
        self.blocks = [
            Block(tuple(names), sum(coupling.sizes[name] for name in names), self._tree(holders))
            for holders, names in together.items()
        ]
        # How many robots of this graph use each budget. They share all of its limit.
        self.users = {name: len(self._present & set(by)) for name, by in coupling.used_by.items()}
        for name, budget in coupling.budgets.items():
            if holders := self._connect(coupling.used_by[name]):
                self.blocks.append(Block((name,), len(budget.limit), self._tree(holders), True))
        trees = [block.tree for block in self.blocks]
        self.height = max(tree.height for tree in (self.tree, *trees))
        self.mixing_time = max((tree.mixing_time for tree in trees), default=1.0)
        self.has_budgets = any(block.is_budget for block in self.blocks)
        self._blocks_of: list[list[Block]] = [[] for _ in graph.names]
        for block in self.blocks:
            for index in block.tree.members:
                self._blocks_of[index].append(block)

    @functools.cached_property
    def holders(self) -> dict[str, tuple[str, ...]]:
        """The robots that keep a copy of each shared variable, relays included."""
        return {
            name: tuple(self._graph.names[index] for index in block.tree.members)
            for block in self.blocks
            if not block.is_budget
            for name in block.names
        }

    def blocks_of(self, *robots: str) -> list[Block]:
        """The blocks that all these robots hold, in the order of `blocks`."""
        first, *others = map(self._graph.index, robots)
        return [b for b in self._blocks_of[first] if all(at in b.tree.position for at in others)]

    def held(self, robot: str) -> tuple[str, ...]:
        """The shared variables of which a robot keeps a copy."""
        return _names(self.blocks_of(robot), budgets=False)

    def shared(self, a: str, b: str) -> tuple[str, ...]:
        """The variables that two neighbours send each other."""
        return _names(self.blocks_of(a, b), budgets=False)

    def budgets_on(self, a: str, b: str) -> tuple[str, ...]:
        """The budgets that flow between two neighbours."""
        return _names(self.blocks_of(a, b), budgets=True)

    def numbers(self, a: str, b: str) -> int:
        """How many coordinates two neighbours both hold."""
        return sum(block.size for block in self.blocks_of(a, b))

    def _tree(self, members: tuple[int, ...]) -> SpanningTree:
        if members not in self._trees:
            self._trees[members] = SpanningTree(self._graph, members)
        return self._trees[members]

    def _connect(self, robots: Iterable[str]) -> tuple[int, ...]:
        """Those robots that are in the graph, and the robots on shortest paths between them."""
        adjacent = self._graph.adjacent
        wanted = {self._graph.index(name) for name in robots if name in self._present}
        joined: set[int] = set()
        path = sorted(wanted)[:1]
        while path:
            joined.update(path)
            for robot in path:  # take in all that need no relay
                reached = [at for at in adjacent[robot] if at in wanted and at not in joined]
                joined.update(reached)
                path += reached
            path = [] if wanted <= joined else _nearest(adjacent, joined, wanted)
        return tuple(sorted(joined))


@functools.lru_cache(maxsize=4)
def sharing_of(coupling: Coupling, graph: Graph) -> Sharing:
    """The same `Sharing` for all the robots that live in one process."""
    return Sharing(coupling, graph)


def _nearest(adjacent: list[list[int]], joined: set[int], wanted: set[int]) -> list[int]:
    """A shortest path from a wanted robot outside `joined` up to, but not into, `joined`."""
    queue = sorted(joined)
    came_from = dict.fromkeys(queue, -1)
    for robot in queue:
        if robot in wanted and robot not in joined:
            path = [robot]
            while came_from[path[-1]] not in joined:
                path.append(came_from[path[-1]])
            return path
        for other in adjacent[robot]:
            if other not in came_from:
                came_from[other] = robot
                queue.append(other)
    raise ValueError("the graph is not connected: solve each component by itself")


def _names(blocks: Iterable[Block], *, budgets: bool) -> tuple[str, ...]:
    return tuple(name for block in blocks if block.is_budget == budgets for name in block.names)
