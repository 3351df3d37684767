"""Where each robot's variables and flows lie in the one flat vector that a method iterates on.

A *row* is a robot held in this process: one on a node, and all of them offline. The flat vector
has the rows end to end. A row has the variables that it names, then those that it only relays,
then a flow for each budget on each of its links.
"""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from pdesm_ros.keys import Array, Indices
from pdesm_ros.methods.job import Job, Parts
from pdesm_ros.problem.sharing import Block, sharing_of
from pdesm_ros.problem.spanning_tree import SpanningTree
from pdesm_ros.rowwise import summed_at


@dataclass(frozen=True, eq=False)
class Copies:
    """The copies of one block that the rows keep. Robots are named by position in its tree."""

    block: Block
    rows: list[int]
    members: list[int]  # the position of each of `rows`
    local: list[Indices]  # for each of `rows`, the block's coordinates in its local problem
    columns: Indices  # (copies, size), in the flat vector
    line: dict[tuple[int, int], int]  # the copy that a robot keeps for a neighbour, of a budget

    def at(self, links: Indices) -> Indices:
        """For each pair (i, j), the columns that robot i compares with robot j's."""
        if self.block.is_budget:
            return self.columns[[self.line[i, j] for i, j in links.tolist()]]
        return self.columns[np.searchsorted(self.members, links[:, 0])]

    def held_by(self, k: int) -> Indices:
        """The columns of all the copies that the k-th of `rows` keeps."""
        member = self.members[k]
        others = _flow_signs(self.block.tree, member) if self.block.is_budget else [member]
        return self.at(np.array([(member, other) for other in others]))


class Coordinates:
    """The flat vector of a job.

    A row's *local problem* has its variables as they are here, and then one net outflow for each
    budget in place of the flows. Coordinate k adds `sign[k]` times itself to `target[k]` of them.
    """

    def __init__(self, job: Job) -> None:
        graph, sizes = job.graph, job.coupling.sizes
        self.sharing = sharing_of(job.coupling, graph)
        self.plain = job.coupling.plain
        self.robots = [graph.index(problem.name) for problem in job.problems]
        self.parts: list[dict[str, slice]] = []  # each row's variables and flows, within the row
        self.outflows: list[dict[str, tuple[slice, float]]] = []  # in the local problem, with norm
        self.local_sizes: list[int] = []
        holders: defaultdict[Block, list[tuple[int, Indices]]] = defaultdict(list)
        lengths = []
        for row, (robot, problem) in enumerate(zip(self.robots, job.problems, strict=True)):
            blocks = self.sharing.blocks_of(problem.name)
            shared = self.sharing.held(problem.name)
            parts, end = dict(problem.slices), problem.dimension
            if private := tuple(name for name in parts if name not in shared):
                size = sum(parts[name].stop - parts[name].start for name in private)
                blocks.append(Block(private, size, SpanningTree(graph, (robot,))))
            for name in shared:
                if name not in parts:
                    parts[name] = slice(end, end := end + sizes[name])
            outflows, local_end = {}, end
            for block in blocks:
                if block.is_budget:
                    local = [slice(local_end, local_end := local_end + block.size)]
                    signs = _flow_signs(block.tree, block.tree.position[robot])
                    outflows[block.names[0]] = local[0], math.hypot(*signs.values())
                    for other in signs:
                        name = _flow_name(block, graph.names[block.tree.members[other]])
                        parts[name] = slice(end, end := end + block.size)
                else:
                    local = [parts[name] for name in block.names]
                holders[block].append((row, np.concatenate([_range(at) for at in local])))
            self.parts.append(parts)
            self.outflows.append(outflows)
            self.local_sizes.append(local_end)
            lengths.append(end)
        self.rows = len(lengths)
        self.starts = np.cumsum([0, *lengths])
        self.size = int(self.starts[-1])
        self.owner = np.repeat(np.arange(self.rows), lengths)  # the row of each coordinate
        self.local_starts = np.cumsum([0, *self.local_sizes])
        self.target: Indices = np.arange(self.size) + (self.local_starts - self.starts)[self.owner]
        self.sign = np.ones(self.size)
        self.is_flow = np.zeros(self.size, dtype=bool)
        order = {block: at for at, block in enumerate(self.sharing.blocks)}
        self.copies = [
            self._place(block, holders[block], graph.names)
            for block in sorted(holders, key=lambda block: order.get(block, len(order)))
        ]
        self.x_columns: Indices = self.starts[:-1, None] + np.arange(sizes.get("x", 0))
        self.start = self.joined(
            [{name: each.x0[at] for name, at in each.slices.items()} for each in job.problems]
        )

    def dots(self, a: Array, b: Array) -> Array:
        """The inner product of two flat vectors, row by row."""
        return self.totals(a * b)

    def squares(self, a: Array) -> Array:
        """The squared length of each row."""
        return self.totals(a * a)

    def totals(self, a: Array) -> Array:
        """The sum of each row, added in order, so that it does not depend on the other rows."""
        return summed_at(self.owner, a, self.rows)

    def unit(self, a: Array) -> Array:
        """Each row scaled to length 1, unless it is 0."""
        lengths = np.sqrt(self.squares(a))
        return np.asarray(a / np.where(lengths > 0, lengths, 1.0)[self.owner])

    def split(self, flat: Array, row: int) -> dict[str, Array]:
        """One row's variables and flows, by name."""
        own = flat[self.starts[row] : self.starts[row + 1]]
        return {name: own[at] for name, at in self.parts[row].items()}

    def joined(self, parts: Parts, otherwise: Array | None = None) -> Array:
        """The flat vector with these variables and flows, and `otherwise` or 0 for the rest."""
        flat = np.zeros(self.size) if otherwise is None else otherwise.copy()
        for row, given in enumerate(parts):
            for name, place in self.split(flat, row).items():
                if name in given:
                    place[:] = given[name]
        return flat

    def _place(
        self, block: Block, holders: list[tuple[int, Indices]], names: tuple[str, ...]
    ) -> Copies:
        rows, local = [row for row, _ in holders], [at for _, at in holders]
        members = [block.tree.position[self.robots[row]] for row in rows]
        if not block.is_budget:
            return Copies(block, rows, members, local, self.starts[rows, None] + local, {})
        columns: list[Indices] = []
        line = {}
        for row, member, outflow in zip(rows, members, local, strict=True):
            _, norm = self.outflows[row][block.names[0]]
            for other, sign in _flow_signs(block.tree, member).items():
                name = _flow_name(block, names[block.tree.members[other]])
                line[member, other] = len(columns)
                columns.append(at := self.starts[row] + _range(self.parts[row][name]))
                self.target[at], self.sign[at] = self.local_starts[row] + outflow, sign / norm
                self.is_flow[at] = True
        lines = np.array(columns, dtype=np.intp).reshape(-1, block.size)
        return Copies(block, rows, members, local, lines, line)


def _flow_signs(tree: SpanningTree, member: int) -> dict[int, float]:
    """What a unit of flow on each link adds to a robot's outflow: ±√a_ij, opposite at each end."""
    degree = len(tree.adjacent[member])
    return {
        other: math.copysign((degree + len(tree.adjacent[other])) ** -0.5, other - member)
        for other in tree.adjacent[member]
    } or {member: 1.0}  # a lone holder keeps one flow, whose dual is the price


def _flow_name(block: Block, neighbour: str) -> str:
    return f"{block.names[0]} → {neighbour}"


def _range(at: slice) -> Indices:
    return np.arange(at.start, at.stop)
