"""A swarm of `Peer`s on a simulated network, in simulated time. Computing takes no time."""

from __future__ import annotations

import heapq
import itertools
import math
import random
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pdesm_ros.methods.outcome import Outcome
from pdesm_ros.protocol.events import Event, Finished, Join, Notice, Send, Updated
from pdesm_ros.protocol.peer import Peer
from pdesm_ros.protocol.report import Report, State
from pdesm_ros.scenario.model import Scenario

PACKET = 1400  # about the most bytes of a frame that one IP packet carries


@dataclass
class Impairments:
    """What each link does to the frames that cross it, in each direction by itself."""

    loss: float = 0.0  # the share of packets; a long frame takes several, and needs them all
    delay: tuple[float, float] = (0.001, 0.001)  # least and most, s
    duplicates: float = 0.0  # the share of frames
    reorders: bool = True  # whether unequal delays let one frame overtake another
    burst: float = 1.0  # the mean number of packets lost in a row, if more than chance gives

    def __post_init__(self) -> None:
        if not 0 <= self.loss < 1:
            raise ValueError(f"loss must be at least 0 and less than 1, got {self.loss}")
        if not 0 <= self.delay[0] <= self.delay[1] < math.inf:
            raise ValueError(f"delay must be the least and the most seconds, got {self.delay}")
        if not 1 <= self.burst < math.inf:
            raise ValueError(f"burst must be at least 1 packet, got {self.burst}")

    def chance_of_loss(self, after_a_loss: bool) -> float:
        """Gilbert's model: a chain of two states, which loses every packet in one of them."""
        recovery = min(1 / self.burst, 1 - self.loss)
        return 1 - recovery if after_a_loss else recovery * self.loss / (1 - self.loss)


@dataclass(eq=False)
class Host:
    """One process. Two hosts may run robots of the same name."""

    name: str
    peer: Peer
    clock: float  # its clock's lead over the simulation's
    alive: bool = True
    ticking: bool = True
    once: bool = False  # it exits when settled
    leaving: bool = False
    listens_to: tuple[str, ...] = ()
    frozen_until: float = 0.0
    alarm: float = math.inf
    tick_due: float = math.inf
    frames: int = 0
    bytes: int = 0
    sent: list[Any] = field(default_factory=list)  # each frame
    updates: list[Updated] = field(default_factory=list)
    outcomes: list[Outcome] = field(default_factory=list)
    notices: list[Notice] = field(default_factory=list)


class Network:
    """Runs `scenario` through the protocol that nodes use. The same seed gives the same run.

    With `record` off, hosts keep no frames and no updates. `on_update(robot, update, seconds)`
    sees each robot's iterates as they are made.
    """

    def __init__(
        self,
        scenario: Scenario,
        impairments: Impairments | None = None,
        *,
        seed: int = 0,
        record: bool = True,
        on_update: Callable[[str, Updated, float], object] | None = None,
    ) -> None:
        self.scenario = scenario
        self.impairments = impairments or Impairments()
        self.now = 0.0
        self.bytes = 0  # published by all robots, without the headers of DDS and UDP
        self.hosts: dict[str, Host] = {}  # by name, the one started last
        self.cuts: set[tuple[str, str]] = set()  # (sender, listener)
        self.filter: Callable[[str, str, bytes], bool] | None = None  # false for a copy to lose
        self._random = random.Random(seed)
        self._record = record
        self._on_update = on_update
        self._listeners: dict[str, list[Host]] = {}
        self._last_arrival: dict[tuple[str, str], float] = {}
        self._last_lost: dict[tuple[str, str], bool] = {}
        self._queue: list[tuple[float, int, Callable[..., object], tuple[Any, ...]]] = []
        self._order = itertools.count()

    def start(self, *names: str, scenario: Scenario | None = None, once: bool = False) -> Network:
        """Start these robots, or all, each with no memory and a clock of its own."""
        scenario = scenario or self.scenario
        for name in names or scenario.graph.names:
            clock = self._random.uniform(-3600, 3600)
            peer = Peer(
                problem=scenario.start_problem(name),
                graph=scenario.graph,
                coupling=scenario.coupling,
                method=scenario.method,
                stop=scenario.stop,
                network=scenario.network,
                incarnation=self._random.getrandbits(48),
                now=self.now + clock,
                proximity=scenario.proximity is not None,
            )
            self.hosts[name] = Host(name, peer, clock, once=once)
            self.call(name, Peer.poll)
        return self

    def kill(self, name: str) -> None:
        self.hosts[name].alive = False

    def leave(self, name: str) -> None:
        """End a robot as Ctrl-C does: it tells its neighbours first."""
        self.hosts[name].leaving = True
        self.call(name, Peer.leave)

    def freeze(self, name: str, seconds: float) -> None:
        """Stop a process for a while. What is sent to it meanwhile is lost."""
        self.hosts[name].frozen_until = self.now + seconds

    def cut(self, first: str, second: str) -> None:
        self.cuts |= {(first, second), (second, first)}

    def isolate(self, *names: str) -> None:
        """Cut every link between these robots and the rest."""
        others = {*self.scenario.graph.names, *self.hosts} - set(names)
        for name, other in itertools.product(names, others):
            self.cut(name, other)

    def heal(self) -> None:
        self.cuts.clear()

    def call(self, name: str, method: Callable[..., list[Event]], *arguments: object) -> None:
        """Call a method of a robot's `Peer`, such as `Peer.pause` or `Peer.set_input`."""
        self.give(self.hosts[name], method, *arguments)

    def inject(self, sender: str, data: bytes | Sequence[float]) -> None:
        """Publish a frame, or any numbers, on a robot's topic. It arrives at once."""
        frame = data if isinstance(data, bytes) else np.asarray(data, float).tobytes()
        for host in list(self._listeners.get(sender, ())):
            self._deliver(host, Peer.receive, sender, frame)

    def at(self, time: float, action: Callable[..., object], *arguments: object) -> None:
        heapq.heappush(self._queue, (time, next(self._order), action, arguments))

    def run(self, seconds: float) -> Network:
        end, queue = self.now + seconds, self._queue
        while queue and queue[0][0] <= end:
            self.now, _, action, arguments = heapq.heappop(queue)
            action(*arguments)
        self.now = end
        return self

    def until(
        self, condition: Callable[[], object], *, within: float = 300.0, step: float = 0.05
    ) -> Network:
        """Run until the condition holds, or raise `TimeoutError` after `within` seconds."""
        end = self.now + within
        while not condition():
            if self.now >= end:
                states = (f"{r.robot} is {r.state}. {r.message}" for r in self.reports().values())
                raise TimeoutError("\n".join([f"after {within:g} simulated seconds:", *states]))
            self.run(step)
        return self

    def finish(self, *, within: float = 300.0) -> Network:
        """Run until every live robot could leave."""
        return self.until(lambda: all(map(self.is_settled, self.live())), within=within)

    def is_settled(self, host: Host) -> bool:
        return host.peer.settled(self.now + host.clock)

    def live(self) -> list[Host]:
        return [host for host in self.hosts.values() if host.alive]

    def report(self, name: str) -> Report:
        return self.hosts[name].peer.report(self.now + self.hosts[name].clock)

    def reports(self) -> dict[str, Report]:
        return {host.name: self.report(host.name) for host in self.live()}

    def all_are(self, state: State) -> bool:
        return all(report.state is state for report in self.reports().values())

    def give(self, host: Host, method: Callable[..., list[Event]], *arguments: object) -> None:
        """Every call to a robot passes through here."""
        peer, now = host.peer, self.now
        for event in method(peer, *arguments, now + host.clock):
            self._carry_out(host, event)
        if peer.listens_to is not host.listens_to:
            self._subscribe(host)
        # A microsecond late, so that rounding between the two clocks cannot make it early.
        if (due := max(peer.deadline - host.clock, now) + 1e-6) < host.alarm:
            host.alarm = due
            self.at(due, self._ring, host, due)
        if host.tick_due == math.inf and peer.rate != "max":
            host.tick_due = now + self._random.random() / peer.rate
            self.at(host.tick_due, self._tick, host)
        if host.leaving:
            host.alive &= not peer.has_left(now + host.clock)
        elif host.once and self.is_settled(host):
            host.leaving = True
            self.give(host, lambda peer, now: peer.leave(now, finished=True))

    def _carry_out(self, host: Host, event: Event) -> None:
        if isinstance(event, Send):
            listeners = self._listeners.get(host.name, [])
            if event.to is not None:
                listeners = [other for other in listeners if other.name == event.to]
            self._publish(host, event.data, listeners, Peer.receive, host.name)
        elif isinstance(event, Updated):
            if self._record:
                host.updates.append(event)
            if self._on_update is not None:
                self._on_update(host.name, event, self.now)
        elif isinstance(event, Join):
            called = [self.hosts[event.to]] if event.to in self.hosts else []
            self._publish(host, event.data, called, Peer.receive_join)
        elif isinstance(event, Finished):
            host.outcomes.append(event.outcome)
        else:
            host.notices.append(event)

    def _subscribe(self, host: Host) -> None:
        host.listens_to = host.peer.listens_to
        for sender in host.listens_to:
            listeners = self._listeners.setdefault(sender, [])
            if host not in listeners:
                listeners[:] = [*(other for other in listeners if other.alive), host]

    def _publish(self, host: Host, frame: bytes, listeners: list[Host], *handler: object) -> None:
        host.frames += 1
        host.bytes += len(frame)
        self.bytes += len(frame)
        if self._record:
            host.sent.append(frame)
        impairments, draw = self.impairments, self._random.random
        least, most = impairments.delay
        for other in listeners:
            link = (host.name, other.name)
            if link in self.cuts or (self.filter is not None and not self.filter(*link, frame)):
                continue
            for _ in range(2 if draw() < impairments.duplicates else 1):
                if not impairments.loss or self._survives(link, math.ceil(len(frame) / PACKET)):
                    arrival = self.now + least + (most - least) * draw()
                    if not impairments.reorders:
                        arrival = max(arrival, self._last_arrival.get(link, 0))
                        self._last_arrival[link] = arrival
                    self.at(arrival, self._deliver, other, *handler, frame)

    def _survives(self, link: tuple[str, str], packets: int) -> bool:
        lost, whole = self._last_lost.get(link, False), True
        for _ in range(packets):
            lost = self._random.random() < self.impairments.chance_of_loss(lost)
            whole &= not lost
        self._last_lost[link] = lost
        return whole

    def _deliver(self, host: Host, method: Callable[..., list[Event]], *arguments: object) -> None:
        if host.alive and self.now >= host.frozen_until:
            self.give(host, method, *arguments)

    def _ring(self, host: Host, due: float) -> None:
        if host.alive and due == host.alarm:
            if self.now < host.frozen_until:
                self.at(host.frozen_until, self._ring, host, due)
            else:
                host.alarm = math.inf
                self.give(host, Peer.poll)

    def _tick(self, host: Host) -> None:
        if not host.alive or host.peer.rate == "max":
            host.tick_due = math.inf
            return
        host.tick_due = self.now + 1 / host.peer.rate
        self.at(host.tick_due, self._tick, host)
        if host.ticking and self.now >= host.frozen_until:
            self.give(host, Peer.tick)
