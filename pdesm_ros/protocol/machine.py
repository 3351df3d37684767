"""The state machine behind a `Peer`.

Theory of operation:

- Within an *epoch* the graph, the costs and the tolerance are fixed, and robots run the method in
  lockstep (`lockstep.py`). A lost message is sent again (`transmitter.py`), so the iterates do
  not depend on the network.
- Robots share a little *replicated state* (`replicated_state.py`), and the epoch is a hash of it.
  To change anything, a robot writes to its replica. Every robot that learns of this starts the
  method again, warm (`epochs.py`). Nobody leads, and as versions only grow, no robot is ever in
  the same epoch twice. A clean start writes nothing.
- New numbers in a cost open no epoch. The method takes them at its next iteration, and goes on if
  it had ended. While they move, `admm` leaves lockstep for a `stream.py` that waits for nobody.
- A robot accepts only a neighbour that has echoed its own stamps (`link.py`). That tells a
  restart from a recording or a duplicate name, and a working link from one that works one way.
- A blocked robot names its *blockers* to those that wait on it. They are one exchange further on,
  so the names cannot circulate, and they are dropped when their cause ends.

Every change of state is made in `Machine._review`. An ordinary exchange does not need it.
"""

from __future__ import annotations

import math

from pdesm_ros.methods.settings import MethodSettings, StopSettings
from pdesm_ros.problem.coupling import Coupling
from pdesm_ros.problem.graph import Graph
from pdesm_ros.problem.local import LocalProblem
from pdesm_ros.protocol import replicated_state as keys
from pdesm_ros.protocol.epochs import Epochs
from pdesm_ros.protocol.events import Event
from pdesm_ros.protocol.handshake import Configuration
from pdesm_ros.protocol.heartbeat import Completion, Heartbeat
from pdesm_ros.protocol.inputs import REST, Inputs
from pdesm_ros.protocol.lockstep import MISMATCHED
from pdesm_ros.protocol.membership import Membership
from pdesm_ros.protocol.neighbourhood import Neighbourhood
from pdesm_ros.protocol.pacing import Pacing
from pdesm_ros.protocol.quorum import Quorum
from pdesm_ros.protocol.receiver import Receiver
from pdesm_ros.protocol.replicated_state import ReplicatedState
from pdesm_ros.protocol.settings import NetworkSettings
from pdesm_ros.protocol.status import Reporter
from pdesm_ros.protocol.status_log import StatusLog
from pdesm_ros.protocol.stream import Stream
from pdesm_ros.protocol.termination import completion_of, needs_us
from pdesm_ros.protocol.transmitter import Transmitter

_BURST = 16  # exchanges that a lone robot makes before it hands control back
_FAREWELL = 1.0  # seconds for which a robot that leaves tries to tell its neighbours


class Machine:
    """A call to a `Peer` runs `woken`, changes one of these parts, and ends with `proceed`."""

    def __init__(
        self,
        *,
        problem: LocalProblem,
        graph: Graph,
        coupling: Coupling,
        method: MethodSettings,
        stop: StopSettings,
        network: NetworkSettings,
        configuration: Configuration,
        incarnation: int,
        proximity: bool,
        now: float,
    ) -> None:
        robot, timeout = problem.name, network.peer_timeout
        self._events: list[Event] = []
        self._waits = network.on_peer_loss == "wait"
        self.replica = ReplicatedState(graph, paused=not network.autostart, is_open=network.open)
        self.team = Membership(robot, graph, coupling, self.replica)
        self.epochs = Epochs(problem, self.team, method, stop, self.replica, self._events)
        self.neighbours = Neighbourhood(self.team, network, proximity=proximity, now=now)
        self.quorum = Quorum(self.team, self.replica, timeout)
        self.pacing = Pacing(network, now)
        self.inputs = Inputs(problem)
        self.log = StatusLog(self._events, now)
        self._transmitter = Transmitter(
            robot, incarnation, configuration, timeout, self.neighbours.links, self._events, now
        )
        self.receiver = Receiver(self.team, self.replica, self.epochs, self._transmitter)
        self.reporter = Reporter(
            self.team,
            self.replica,
            self.epochs,
            self.neighbours,
            self.quorum,
            self.pacing,
            self.inputs,
            self.log,
        )
        self._completion = Completion.WORKING
        self._resume_at = math.inf  # when a burst was cut short
        self._inputs_due = math.inf  # when data comes to rest, or goes stale
        self._gone_at: float | None = None  # once it is leaving

    @property
    def deadline(self) -> float:
        out = self._transmitter
        return min(out.heartbeat_due, out.ask_due, self._resume_at, self._inputs_due)

    def woken(self, now: float) -> Machine:
        """If this call is late, the process was suspended: do not count that time as silence."""
        if (late := now - self._transmitter.heartbeat_due) > 0:
            self.pacing.discount(late, now)
            self.log.discount(late, now)
            # But a majority may have taken over our share meanwhile.
            if not (self.epochs.updates and self.reporter.watches_links):
                for link in self.neighbours.links.values():
                    link.discount(late, now)
        return self

    def proceed(self, now: float, *, review: bool) -> list[Event]:
        """Do all that has become possible or due, and return the events."""
        out = self._transmitter
        if self._gone_at is not None:
            heartbeat = Heartbeat(self.replica.digest, self._completion)
            out.announce(heartbeat, self.replica.entries, self.epochs.lockstep, now)
        else:
            if review or now >= out.heartbeat_due or now >= self._inputs_due:
                self._review(now)
            if not self.epochs.lockstep.awaited:
                self._advance(now)
            if now >= out.ask_due:
                out.ask(self.epochs.lockstep, now)
        events = self._events.copy()
        self._events.clear()
        return events

    def note_inputs(self, now: float) -> bool:
        """Write the state of our inputs into the replica. Return whether it has changed."""
        self._inputs_due = self.inputs.next_change(now)
        return self.replica.ensure(keys.INPUTS + self.team.robot, self.inputs.entry(now))

    def leave(self, now: float, *, finished: bool) -> None:
        if self._gone_at is not None:
            return
        replica, robot, around = self.replica, self.team.robot, self.neighbours.around
        digest = replica.digest
        if finished and self.reporter.is_done:
            if replica.is_open or self.reporter.watches_links:
                replica.write(keys.FINISHED + robot, (replica.epoch_id, around))
        elif replica.is_open:
            replica.write(keys.LEFT + robot, (around,))
            self.epochs.request_epoch()
        self._gone_at = now if replica.digest == digest else now + _FAREWELL
        self._resume_at = self._inputs_due = self._transmitter.ask_due = math.inf

    def has_left(self, now: float) -> bool:
        links, digest = self.neighbours.links.values(), self.replica.digest
        return self._gone_at is not None and (
            now >= self._gone_at
            or all(link.heartbeat.digest == digest for link in links if link.up)
        )

    def settled(self, now: float) -> bool:
        lockstep, links = self.epochs.lockstep, self.neighbours.links
        return (
            self._completion is self._transmitter.sent.stage is Completion.ALL_DONE
            and self.reporter.hold is None
            and not any(needs_us(links[name], lockstep, now) for name in lockstep.neighbours)
        )

    def _advance(self, now: float) -> None:
        epochs, pacing = self.epochs, self.pacing
        self._resume_at = math.inf
        for _ in range(_BURST):
            lockstep = epochs.lockstep
            if epochs.stream is not None and not self.reporter.hold:
                self._step(epochs.stream, now)
                return
            if lockstep.awaited or lockstep.current is None or self.reporter.hold:
                return
            slack = 0.0
            if lockstep.current.phase == 0:
                # A slow robot must not hold up the few iterations that lead to the hand-over.
                if not pacing.take_turn(hurry=self.reporter.moving and epochs.can_hand_over):
                    return
                slack = pacing.period
            for sender in epochs.advance(now):
                self.log.drop(sender, MISMATCHED, now)
            if lockstep.current is None:
                self._review(now)
            elif lockstep.neighbours:
                self._transmitter.open_exchange(lockstep, slack, now)
        self._resume_at = now

    def _step(self, stream: Stream, now: float) -> None:
        epochs, pacing = self.epochs, self.pacing
        if (pacing.period or now >= stream.due(epochs.stop.tolerance)) and pacing.take_turn():
            if (ours := epochs.step(now)) is None:
                self._review(now)
                return
            self._transmitter.stream(epochs.lockstep.epoch_id, ours, now)
        if not (pacing.period or pacing.paused):
            self._resume_at = stream.due(epochs.stop.tolerance)

    def _follow_data(self, now: float) -> None:
        """Go on if the data has changed, and go back to lockstep for a verdict once it rests."""
        epochs, links = self.epochs, self.neighbours.links
        if epochs.resume(now) and epochs.lockstep.neighbours:
            self._transmitter.open_exchange(epochs.lockstep, self.pacing.period, now)
        if epochs.stream is not None and epochs.lockstep.epoch_id == self.replica.epoch_id:
            self.reporter.review()
            rests = not self.reporter.moving and now >= epochs.stream.began + REST
            # Lockstep is also what makes the swarm wait for a lost robot, and name it.
            if rests or any(links[name].lost for name in epochs.lockstep.neighbours):
                epochs.request_epoch(keys.RESTS)

    def _review(self, now: float) -> None:
        """Write what we know into the replica, follow the replica, and tell the neighbours."""
        replica, epochs, reporter = self.replica, self.epochs, self.reporter
        self.receiver.changed = False
        self.note_inputs(now)
        if self.team.take_part():
            epochs.request_epoch()
        # A finished robot lets its neighbours leave: only a new epoch makes it miss them.
        finished = reporter.is_done and epochs.lockstep.epoch_id == replica.epoch_id
        keep_lost = finished and not reporter.watches_links
        while self.neighbours.update(replica, now, keep_lost=keep_lost):
            epochs.request_epoch()
            self.team.take_part()
            keep_lost = False
        self._follow_data(now)
        if epochs.follow_replica():
            self._transmitter.open_epoch(now)
            self._completion, self._resume_at = Completion.WORKING, math.inf
        self.pacing.follow(replica, now)
        self.quorum.review(now)
        reporter.review()
        if not reporter.is_done:
            self._completion = Completion.WORKING
        elif self._completion is not Completion.ALL_DONE:
            waits = self._waits and not epochs.has_failed
            self._completion = completion_of(
                self.team.robot, epochs.part, epochs.lockstep, self.neighbours.links, waits=waits
            )

        blockers = reporter.blockers(now)
        heartbeat = Heartbeat(replica.digest, self._completion, *blockers)
        self._transmitter.announce(heartbeat, replica.entries, epochs.lockstep, now)
        self.log.follow(epochs, *reporter.condition(blockers, now)[:2], now)
