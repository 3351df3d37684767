"""All of one robot's links: which it keeps, whom it refuses, and whom it waits for."""

from __future__ import annotations

from collections.abc import Collection

from pdesm_ros.protocol import replicated_state as keys
from pdesm_ros.protocol.heartbeat import MOST_NAMES, Blockers
from pdesm_ros.protocol.link import Link
from pdesm_ros.protocol.lockstep import Lockstep
from pdesm_ros.protocol.membership import Membership
from pdesm_ros.protocol.replicated_state import ReplicatedState, Value
from pdesm_ros.protocol.report import LinkReport
from pdesm_ros.protocol.settings import NetworkSettings

_MOST_CALLERS = 16  # that have asked to join, and have yet to complete the handshake


class Neighbourhood:
    """`links` has one entry for each robot listened to. `names` is replaced when they change."""

    def __init__(
        self, team: Membership, network: NetworkSettings, *, proximity: bool, now: float
    ) -> None:
        self.may_split = proximity or network.on_peer_loss == "continue"
        self._team = team
        self._robot = team.robot
        self._network = network
        self._proximity = proximity
        self._born = now
        self.names = team.own_graph.neighbours(team.robot)
        self.links = {name: self._link(name, now) for name in self.names}
        self._nearby = set(self.names)  # by our own file, or by who is in range
        self._wanted = set(self.names)  # those that we listen to even if they are silent
        self._kept = set(self.names)  # those that we offer to compute with
        self._up: set[str] = set()

    def set_nearby(self, names: Collection[str], now: float) -> None:
        if not self._proximity:
            raise ValueError("only a proximity graph follows who is nearby")
        nearby = set(names) - {self._robot}
        for name in sorted(nearby - {*self._team.own_graph.names, *self._team.planned.names}):
            raise ValueError(f"{name!r} is not one of the robots")
        self._listen_to(self.links.keys() - self._nearby | nearby, now)
        self._nearby = nearby

    def admit(self, name: str, now: float) -> None:
        """Listen to a robot that asks to join, until it has been silent for the timeout."""
        callers = self.links.keys() - self._wanted - self._up
        by_range = self._proximity and name in self._team.own_graph.names
        if len(callers) < _MOST_CALLERS and name != self._robot and not by_range:
            self._listen_to({*self.links, name}, now)

    def update(self, replica: ReplicatedState, now: float, *, keep_lost: bool) -> bool:
        """Apply timeouts, and update our replicated entries. Return whether our links changed."""
        for link in self.links.values():
            link.check(now)
        if replica.is_open:
            self._follow_team(replica, now)
        for link in self.links.values():
            matters = link.name in self._wanted or not replica.is_open
            link.refusal = link.refusal_reason(self._robot, now) if matters else ""
        up = {name for name, link in self.links.items() if link.up}
        if self._up - up:
            # The robot that refused may be out of reach now. If not, it will refuse again.
            for robot in replica.by_robot(keys.REFUSAL).keys() - {self._robot}:
                replica.write(keys.REFUSAL + robot, ())
        self._up = up
        kept = {name for name, link in self.links.items() if self._keeps(link, now)}
        if not (keep_lost and kept <= self._kept <= self.links.keys()):
            self._kept = kept
        replica.ensure(keys.REFUSAL + self._robot, self._refusal())
        lost = set(self._team.planned.neighbours(self._robot)) - self._kept
        if gained := self._kept - self._team.first_neighbours:
            gained.intersection_update(self._team.planned.names)
        changes = (tuple(sorted(lost)), tuple(sorted(gained))) if lost or gained else ()
        return replica.ensure(keys.LINKS + self._robot, changes)

    @property
    def around(self) -> tuple[str, ...]:
        """The neighbours that may need a link to each other once this robot has left."""
        return tuple(sorted({*self._kept, *self._team.planned.neighbours(self._robot)}))

    def arriving(self) -> list[str]:
        """Absent robots that we are in touch with, whose link to us is about to stand."""
        links = map(self.links.get, self._team.absent)
        return [link.name for link in links if link and link.up and link.name in self._kept]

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
            if link.name not in self._team.left
        )

    def _follow_team(self, replica: ReplicatedState, now: float) -> None:
        team, links = self._team, replica.by_robot(keys.LINKS)
        wanted = {name for name, (_, gained) in links.items() if self._robot in gained}
        wanted.update(team.planned.neighbours(self._robot))
        if self._proximity:
            wanted.difference_update(team.own_graph.names)
        wanted = (wanted | self._nearby).difference(team.left)
        self._kept.difference_update(team.left)
        if not self._proximity:
            self._kept |= wanted - self._wanted
        self._wanted = wanted
        self._listen_to(wanted | {name for name, link in self.links.items() if not link.lost}, now)

    def _listen_to(self, names: set[str], now: float) -> None:
        if names != self.links.keys():
            for name in self.links.keys() - names:
                del self.links[name]
            order = {name: at for at, name in enumerate(self._team.own_graph.names)}
            self.names = tuple(sorted(names, key=lambda name: (order.get(name, len(order)), name)))
            self.links.update({n: self._link(n, now) for n in self.names if n not in self.links})

    def _refusal(self) -> Value:
        if self._team.conflict:
            return self._team.conflict[: keys.LONGEST_TEXT], self._robot
        refusals = [(link.refusal, name) for name, link in self.links.items() if link.refusal]
        for text, name in sorted(refusals):
            return text[: keys.LONGEST_TEXT], name
        return ()

    def _keeps(self, link: Link, now: float) -> bool:
        if link.name not in self._kept:
            return link.up and link.mutual and link.name not in self._team.left
        if not link.lost:
            return True
        # A robot that speaks but has stopped listening takes us to be out of range.
        turned_away = self._proximity and link.is_audible(now)
        return self._network.on_peer_loss == "wait" and not turned_away

    def _link(self, name: str, now: float) -> Link:
        return Link(name, timeout=self._network.peer_timeout, born=self._born, now=now)
