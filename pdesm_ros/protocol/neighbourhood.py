"""All of one robot's links: which it keeps, whom it refuses, and whom it waits for."""

from __future__ import annotations

from collections.abc import Collection

from pdesm_ros.problem.graph import Graph
from pdesm_ros.protocol.heartbeat import MOST_NAMES, Blockers
from pdesm_ros.protocol.link import Link
from pdesm_ros.protocol.lockstep import Lockstep
from pdesm_ros.protocol.replicated_state import LINKS, LONGEST_TEXT, REFUSAL, ReplicatedState
from pdesm_ros.protocol.report import LinkReport
from pdesm_ros.protocol.settings import NetworkSettings


class Neighbourhood:
    """`links` has one entry for each robot listened to, in the graph's order in `names`."""

    def __init__(
        self, robot: str, graph: Graph, network: NetworkSettings, *, proximity: bool, now: float
    ) -> None:
        self._robot = robot
        self._graph = graph
        self._network = network
        self._proximity = proximity
        self._born = now
        self.names = graph.neighbours(robot)
        self.links = {name: self._link(name, now) for name in self.names}
        self._at_start = frozenset(self.names)
        self._kept = set(self.names)  # those that we offer to compute with
        self._up: set[str] = set()

    def set_nearby(self, names: Collection[str], now: float) -> None:
        if not self._proximity:
            raise ValueError("only a proximity graph follows who is nearby")
        nearby = set(names) - {self._robot}
        try:
            self.names = tuple(sorted(nearby, key=self._graph.index))
        except KeyError as error:
            raise ValueError(f"{error} is not one of the robots") from None
        for name in self.links.keys() - nearby:
            del self.links[name]
        self.links.update({n: self._link(n, now) for n in self.names if n not in self.links})

    def update(self, replica: ReplicatedState, now: float, *, keep_lost: bool) -> bool:
        """Apply timeouts, and update our replicated entries. Return whether our links changed."""
        for link in self.links.values():
            link.check(now)
            link.refusal = link.refusal_reason(self._robot, now)
        up = {name for name, link in self.links.items() if link.up}
        if self._up - up:
            # The robot that refused may be out of reach now. If not, it will refuse again.
            for robot in replica.by_robot(REFUSAL).keys() - {self._robot}:
                replica.write(REFUSAL + robot, ())
        self._up = up
        kept = {name for name, link in self.links.items() if self._keeps(link, now)}
        if not (keep_lost and kept <= self._kept <= self.links.keys()):
            self._kept = kept
        refusals = sorted(link.refusal for link in self.links.values() if link.refusal)
        replica.ensure(REFUSAL + self._robot, tuple(text[:LONGEST_TEXT] for text in refusals[:1]))
        return replica.ensure(LINKS + self._robot, tuple(sorted(self._kept ^ self._at_start)))

    def blockers(self, lockstep: Lockstep, *, without_clock: tuple[str, ...]) -> Blockers:
        """Our own silent neighbours first, then the blockers of those that we wait for."""
        silent = [name for name in lockstep.neighbours if not self.links[name].up]
        stopped = list(without_clock)
        for name in sorted(lockstep.awaited):
            link = self.links[name]
            if link.up and link.heartbeat_exchange == (lockstep.epoch_id, lockstep.exchange - 1):
                silent += (other for other in link.heartbeat.silent if other != self._robot)
                stopped += link.heartbeat.clockless
        return Blockers(*(tuple(dict.fromkeys(names))[:MOST_NAMES] for names in (silent, stopped)))

    def reports(self, now: float) -> tuple[LinkReport, ...]:
        return tuple(
            LinkReport(link.name, link.age(now), link.round_trip, link.resends, not link.up)
            for link in map(self.links.__getitem__, self.names)
        )

    def _keeps(self, link: Link, now: float) -> bool:
        if link.name not in self._kept:
            return link.up and link.mutual
        if not link.lost:
            return True
        # A robot that speaks but has stopped listening takes us to be out of range.
        turned_away = self._proximity and link.is_audible(now)
        return self._network.on_peer_loss == "wait" and not turned_away

    def _link(self, name: str, now: float) -> Link:
        return Link(name, timeout=self._network.peer_timeout, born=self._born, now=now)
