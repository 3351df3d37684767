"""A swarm of `Peer`s on a simulated network, in simulated time. Tests and benchmarks share it."""

import heapq
import itertools
import math
import random
from dataclasses import dataclass, field

import numpy as np

from pdesm_ros.protocol.events import Finished, Notice, Send, Updated
from pdesm_ros.protocol.peer import Peer
from pdesm_ros.protocol.report import State

PACKET = 1400  # about the most bytes of a frame that one IP packet carries


@dataclass
class Weather:
    """What happens to each copy of a frame."""

    loss: float = 0.0  # of each packet; a long frame takes several
    delay: tuple[float, float] = (0.001, 0.001)  # least and most, s
    duplicates: float = 0.0
    reorders: bool = True  # whether unequal delays let one frame overtake another


@dataclass
class Host:
    """One process. Two hosts may run robots of the same name."""

    name: str
    peer: Peer
    clock: float  # its clock's lead over the simulation's
    alive: bool = True
    ticking: bool = True
    once: bool = False  # it exits when settled
    frozen_until: float = 0.0
    alarm: float = math.inf
    tick_due: float = math.inf
    frames: int = 0
    bytes: int = 0
    sent: list = field(default_factory=list)
    updates: list = field(default_factory=list)
    outcomes: list = field(default_factory=list)
    notices: list = field(default_factory=list)


class Network:
    """Runs `scenario`. With `record` off, hosts keep no frames and no updates."""

    def __init__(self, scenario, weather=None, *, seed=0, record=True):
        self.scenario = scenario
        self.weather = weather or Weather()
        self.random = random.Random(seed)
        self.now = 0.0
        self.hosts = {}  # by name, the one started last
        self.cuts = set()  # (sender, listener)
        self.filter = None  # filter(sender, listener, frame) is false for a copy to lose
        self._record = record
        self._listeners = {}
        self._last_arrival = {}
        self._queue = []
        self._order = itertools.count()

    def start(self, *names, scenario=None, once=False):
        """Start these robots, or all, each with no memory and a clock of its own."""
        scenario = scenario or self.scenario
        for name in names or scenario.graph.names:
            clock = self.random.uniform(-3600, 3600)
            peer = Peer(
                problem=scenario.problems[name],
                graph=scenario.graph,
                method=scenario.method,
                stop=scenario.stop,
                network=scenario.network,
                incarnation=self.random.getrandbits(48),
                now=self.now + clock,
                proximity=scenario.proximity is not None,
            )
            host = self.hosts[name] = Host(name, peer, clock, once=once)
            self._subscribe(host)
            self.give(host, Peer.poll)
        return self

    def kill(self, name):
        self.hosts[name].alive = False

    def freeze(self, name, seconds):
        """Stop a process for a while. What is sent to it meanwhile is lost."""
        self.hosts[name].frozen_until = self.now + seconds

    def cut(self, first, second):
        self.cuts |= {(first, second), (second, first)}

    def isolate(self, *names):
        """Cut every link between these robots and the rest."""
        for name, other in itertools.product(names, set(self.scenario.graph.names) - set(names)):
            self.cut(name, other)

    def heal(self):
        self.cuts.clear()

    def call(self, name, method, *arguments):
        """Give a robot an input, such as `Peer.pause`."""
        self.give(self.hosts[name], method, *arguments)
        self._subscribe(self.hosts[name])

    def inject(self, sender, data):
        """Publish a frame, or any numbers, on a robot's topic. It arrives at once."""
        data = data if isinstance(data, bytes) else np.asarray(data, float).tobytes()
        for host in list(self._listeners.get(sender, ())):
            self._deliver(host, sender, data)

    def at(self, time, action, *arguments):
        heapq.heappush(self._queue, (time, next(self._order), action, arguments))

    def run(self, seconds):
        end, queue = self.now + seconds, self._queue
        while queue and queue[0][0] <= end:
            self.now, _, action, arguments = heapq.heappop(queue)
            action(*arguments)
        self.now = end
        return self

    def until(self, condition, *, within=300.0, step=0.05):
        end = self.now + within
        while not condition():
            assert self.now < end, "\n".join(["timed out:", *map(str, self.reports().values())])
            self.run(step)
        return self

    def finish(self, *, within=300.0):
        """Run until every live robot could leave."""
        return self.until(lambda: all(map(self.is_settled, self.live())), within=within)

    def is_settled(self, host):
        return host.peer.settled(self.now + host.clock)

    def live(self):
        return [host for host in self.hosts.values() if host.alive]

    def report(self, name):
        return self.hosts[name].peer.report(self.now + self.hosts[name].clock)

    def reports(self):
        return {host.name: self.report(host.name) for host in self.live()}

    def all_are(self, state: State):
        return all(report.state is state for report in self.reports().values())

    def _subscribe(self, host):
        for sender in host.peer.listens_to:
            listeners = self._listeners.setdefault(sender, [])
            if not any(host is other for other in listeners):
                listeners[:] = [*(other for other in listeners if other.alive), host]

    def give(self, host, method, *arguments):
        """Every input to a robot passes through here."""
        peer, now = host.peer, self.now
        for event in method(peer, *arguments, now + host.clock):
            if type(event) is Send:
                self._broadcast(host, event.data)
            elif type(event) is Updated and self._record:
                host.updates.append(event)
            elif type(event) is Finished:
                host.outcomes.append(event.outcome)
            elif type(event) is Notice:
                host.notices.append(event)
        # A microsecond late, so that rounding between the two clocks cannot make it early.
        if (due := max(peer.deadline - host.clock, now) + 1e-6) < host.alarm:
            host.alarm = due
            self.at(due, self._ring, host, due)
        if host.tick_due == math.inf and peer.rate != "max":
            host.tick_due = now + self.random.random() / peer.rate
            self.at(host.tick_due, self._tick, host)
        if host.once and self.is_settled(host):
            host.alive = False

    def _broadcast(self, host, frame):
        host.frames += 1
        host.bytes += len(frame)
        if self._record:
            host.sent.append(frame)
        weather, draw, sender = self.weather, self.random.random, host.name
        least, most = weather.delay
        survival = (1 - weather.loss) ** math.ceil(len(frame) / PACKET)
        for other in self._listeners.get(sender, ()):
            if (sender, other.name) in self.cuts:
                continue
            if self.filter is not None and not self.filter(sender, other.name, frame):
                continue
            for _ in range(2 if draw() < weather.duplicates else 1):
                if draw() >= 1 - survival:
                    arrival = self.now + least + (most - least) * draw()
                    if not weather.reorders:
                        arrival = max(arrival, self._last_arrival.get((sender, other.name), 0))
                        self._last_arrival[sender, other.name] = arrival
                    self.at(arrival, self._deliver, other, sender, frame)

    def _deliver(self, host, sender, frame):
        if host.alive and self.now >= host.frozen_until:
            self.give(host, Peer.receive, sender, frame)

    def _ring(self, host, due):
        if host.alive and due == host.alarm:
            if self.now < host.frozen_until:
                self.at(host.frozen_until, self._ring, host, due)
            else:
                host.alarm = math.inf
                self.give(host, Peer.poll)

    def _tick(self, host):
        if not host.alive or host.peer.rate == "max":
            host.tick_due = math.inf
            return
        host.tick_due = self.now + 1 / host.peer.rate
        self.at(host.tick_due, self._tick, host)
        if host.ticking and self.now >= host.frozen_until:
            self.give(host, Peer.tick)
