"""Who is in the team, and the graph that a robot computes on, as the replicated state has them.

The team starts from its *founding* graph and coupling, which are those of the scenario. Where the
files of an open team differ, the replicated state holds the ones that count.
"""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Collection, Mapping

from pdesm_ros.problem.coupling import Coupling
from pdesm_ros.problem.graph import Graph
from pdesm_ros.protocol import replicated_state as keys
from pdesm_ros.protocol.replicated_state import ReplicatedState, Value

Edges = dict[frozenset[str], float]  # with their weights


class Membership:
    """One robot's view. Robots in the same epoch and the same part have the same view."""

    def __init__(
        self, robot: str, graph: Graph, coupling: Coupling, replica: ReplicatedState
    ) -> None:
        self.robot = robot
        self.own_graph = graph  # from this robot's file
        self.planned = graph  # the members, and the links that stand unless they are lost
        self.part = graph  # the members that this one can reach, and their links
        self.absent: tuple[str, ...] = ()  # the other members
        self.first_neighbours = set(graph.neighbours(robot))  # in the founding graph
        self.left: Collection[str] = ()
        self.coupling = self._own_coupling = coupling
        self.conflict = ""  # why this robot's variables do not fit the team's
        self._replica = replica
        self._founded: tuple[Value, Graph, Coupling] = ((), graph, coupling)
        self._epoch_id = replica.epoch_id
        self._entries: tuple[object, ...] = ((), {}, {}, {})

    def propose(self, newcomer: str, *, is_under_way: bool) -> None:
        """Offer our file's team to a robot whose file differs. A running team's offer wins."""
        if not self._replica.value(keys.TEAM):
            rank = 1 + (newcomer not in self.own_graph.names) + 2 * is_under_way
            self._replica.merge({keys.TEAM: (rank, _as_value(self.own_graph, self._own_coupling))})

    def take_part(self) -> bool:
        """Write that this robot is here, and follow the replica. Return whether members changed."""
        replica, robot = self._replica, self.robot
        replica.ensure(keys.FINISHED + robot, ())
        changed = replica.ensure(keys.LEFT + robot, ())
        if replica.is_open:
            for name, (epoch_id, around) in replica.by_robot(keys.FINISHED).items():
                if epoch_id != replica.epoch_id:  # the result that it left with stands no more
                    replica.write(keys.FINISHED + name, ())
                    changed |= replica.ensure(keys.LEFT + name, (around,))
        self.follow()
        if replica.value(keys.TEAM):
            _, graph, coupling = self._founded
            role = _role(self._own_coupling, robot)
            self.conflict = self._size_conflict(role)
            as_founded = robot in graph.names and role == _role(coupling, robot)
            changed |= replica.ensure(
                keys.ROLE + robot, () if as_founded or self.conflict else role
            )
            self.follow()
        return changed

    def follow(self) -> None:
        """Work the view out again, if the replica has changed it."""
        replica = self._replica
        if self._epoch_id == replica.epoch_id:
            return
        self._epoch_id, team = replica.epoch_id, replica.value(keys.TEAM)
        roles, left, links = map(replica.by_robot, (keys.ROLE, keys.LEFT, keys.LINKS))
        if (team, roles, left, links) == self._entries:
            return
        if team != self._founded[0]:
            self._founded = (team, *_from_value(team, self._own_coupling))
        _, graph, coupling = self._founded
        is_founder = self.robot in graph.names
        self.first_neighbours = set(graph.neighbours(self.robot) if is_founder else ())
        names = [n for n in dict.fromkeys([*graph.names, *sorted(roles)]) if n not in left]
        if (team, roles, left) != self._entries[:3]:
            self.coupling = _with_roles(coupling, names, roles)
        self._entries, self.left = (team, roles, left, links), left.keys()

        members = set(names)
        planned = {pair: weight for pair, weight in _edges(graph).items() if pair <= members}
        lost = {frozenset((name, other)) for name, (others, _) in links.items() for other in others}
        offers = {(name, other) for name, (_, others) in links.items() for other in others}
        gained = {frozenset(p): 1.0 for p in offers if p[::-1] in offers and members >= set(p)}
        if self.robot not in members:
            self.planned = self.part = Graph([self.robot], [])
        else:
            planned |= _bridges(names, gained | planned, left)
            self.planned = _graph(names, planned)
            standing = {pair: w for pair, w in (gained | planned).items() if pair not in lost}
            whole = _graph(names, standing)
            self.part = whole.subgraph(next(p for p in whole.components() if self.robot in p))
        present = set(self.part.names)
        self.absent = tuple(name for name in names if name not in present)

    def _size_conflict(self, role: Value) -> str:
        for name, size in role[0]:
            if (theirs := self.coupling.sizes.get(name, size)) != size:
                return (
                    f"{self.robot} cannot join, as its {name} has size {size} and the team's has "
                    f"size {theirs}: correct its file, and restart it"
                )
        return ""


def _edges(graph: Graph) -> Edges:
    pairs = (frozenset((graph.names[i], graph.names[j])) for i, j in graph.edges.tolist())
    return dict(zip(pairs, graph.weights.tolist(), strict=True))


def _graph(names: list[str], edges: Edges) -> Graph:
    return Graph(names, ((*pair, weight) for pair, weight in edges.items()))


def _bridges(names: list[str], edges: Edges, left: Mapping[str, Value]) -> Edges:
    """Links between the former neighbours of robots that left, where the team would fall apart."""
    bridges: Edges = {}
    for name in sorted(left):
        parts = _graph(names, edges | bridges).components()
        if len(parts) == 1:
            break
        reached = [name]
        for robot in reached:
            if robot in left:
                reached += (other for other in left[robot][0] if other not in reached)
        ends = [min(common) for part in parts if (common := set(reached).intersection(part))]
        bridges |= dict.fromkeys(map(frozenset, itertools.pairwise(ends)), 1.0)
    return bridges


def _role(coupling: Coupling, robot: str) -> Value:
    """The variables that a robot names, with their sizes, and the budgets that it uses."""
    named = (item for item in coupling.sizes.items() if robot in coupling.named_by[item[0]])
    used = (name for name, users in coupling.used_by.items() if robot in users)
    return tuple(sorted(named)), tuple(sorted(used))


def _with_roles(coupling: Coupling, members: list[str], roles: Mapping[str, Value]) -> Coupling:
    as_founded = set(members) - roles.keys()
    named_by, used_by = (
        {name: [robot for robot in robots if robot in as_founded] for name, robots in by.items()}
        for by in (coupling.named_by, coupling.used_by)
    )
    sizes = {name: size for name, size in coupling.sizes.items() if named_by[name] or name == "x"}
    for robot in filter(roles.__contains__, members):
        variables, budgets = roles[robot]
        for name, size in variables:
            sizes.setdefault(name, size)
            named_by.setdefault(name, []).append(robot)
        for name in used_by.keys() & budgets:
            used_by[name].append(robot)
    return dataclasses.replace(
        coupling,
        sizes=sizes,
        named_by={name: tuple(named_by[name]) for name in sizes},
        used_by={name: tuple(users) for name, users in used_by.items()},
    )


def _as_value(graph: Graph, coupling: Coupling) -> Value:
    links = zip(graph.edges.tolist(), graph.weights.tolist(), strict=True)
    return (
        graph.names,
        tuple((graph.names[i], graph.names[j], weight) for (i, j), weight in links),
        tuple((name, size, coupling.named_by[name]) for name, size in coupling.sizes.items()),
        tuple(coupling.used_by.items()),
    )


def _from_value(team: Value, own: Coupling) -> tuple[Graph, Coupling]:
    """Limits and tasks are not in the value, since the handshake has shown them to be ours."""
    names, edges, variables, users = team
    return Graph(names, edges), dataclasses.replace(
        own,
        sizes={name: size for name, size, _ in variables},
        named_by={name: robots for name, _, robots in variables},
        used_by={name: dict(users).get(name, ()) for name in sorted(own.budgets)},
    )
