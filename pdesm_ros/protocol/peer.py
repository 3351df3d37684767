"""One robot's side of the protocol. Frames and the time come in, and events go out.

Theory of operation:

- Within an *epoch* the graph, the costs and the tolerance are fixed, and robots run the method in
  lockstep (`lockstep.py`). A lost message is sent again (`transmitter.py`), so the iterates do
  not depend on the network.
- Robots share a little *replicated state* (`replicated_state.py`), and the epoch is a hash of it.
  To change anything, a robot writes to its replica. Every robot that learns of this starts the
  method again, warm (`epochs.py`). Nobody leads, and as versions only grow, no robot is ever in
  the same epoch twice. A clean start writes nothing.
- A robot accepts only a neighbour that has echoed its own stamps (`link.py`). That tells a
  restart from a recording or a duplicate name, and a working link from one that works one way.
- A blocked robot names its *blockers* to those that wait on it. They are one exchange further on,
  so the names cannot circulate, and they are dropped when their cause ends.

Every change of state is made in `Peer._review`. An ordinary exchange does not need it.
"""

from __future__ import annotations

import contextlib
import dataclasses
import math
from collections.abc import Collection
from typing import Literal

from pdesm_ros.keys import Array, SettingError
from pdesm_ros.methods.outcome import Status
from pdesm_ros.methods.settings import MethodSettings, StopSettings
from pdesm_ros.problem.graph import Graph
from pdesm_ros.problem.local import LocalProblem
from pdesm_ros.problem.stack import OracleError
from pdesm_ros.protocol import replicated_state as keys
from pdesm_ros.protocol.epochs import Epochs
from pdesm_ros.protocol.events import Event
from pdesm_ros.protocol.frames import LARGEST_WHOLE, FrameError, decode
from pdesm_ros.protocol.handshake import configuration_of
from pdesm_ros.protocol.heartbeat import Blockers, Completion, Heartbeat
from pdesm_ros.protocol.lockstep import MISMATCHED
from pdesm_ros.protocol.neighbourhood import Neighbourhood
from pdesm_ros.protocol.receiver import Receiver
from pdesm_ros.protocol.replicated_state import ReplicatedState
from pdesm_ros.protocol.report import Report, State
from pdesm_ros.protocol.settings import NetworkSettings
from pdesm_ros.protocol.status_log import SLOW_TICK, StatusLog, describe_state
from pdesm_ros.protocol.termination import completion_of, needs_us
from pdesm_ros.protocol.transmitter import Transmitter

_BURST = 16  # exchanges that a lone robot makes before it hands control back


class Peer:
    """The state machine of the robot that owns `problem`.

    `now` is in seconds on a steady clock, with any origin. `incarnation` is a random number up to
    2⁵³, drawn anew at each start. Call `poll` by `deadline`, and carry out the events in order.
    """

    def __init__(
        self,
        *,
        problem: LocalProblem,
        graph: Graph,
        method: MethodSettings,
        stop: StopSettings,
        network: NetworkSettings,
        incarnation: int,
        now: float,
        proximity: bool = False,
    ) -> None:
        if not 0 <= incarnation <= LARGEST_WHOLE:
            raise ValueError(f"incarnation must lie between 0 and 2**53, got {incarnation}")
        configuration = configuration_of(graph, problem.dimension, method, stop, proximity)
        self._robot, self._method_name, self._network = problem.name, method.name, network
        self._events: list[Event] = []
        self._replica = ReplicatedState(graph, paused=not network.autostart)
        self._epochs = Epochs(problem, graph, method, stop, self._replica, self._events)
        self._neighbours = Neighbourhood(problem.name, graph, network, proximity=proximity, now=now)
        self._transmitter = Transmitter(
            incarnation,
            configuration,
            network.peer_timeout,
            self._neighbours.links,
            self._events,
            now,
        )
        self._receiver = Receiver(configuration, self._replica, self._epochs, self._transmitter)
        self._log = StatusLog(self._events, now)
        self._paused, self._refusal, self._completion = (
            not network.autostart,
            "",
            Completion.WORKING,
        )
        self._period = 0.0  # seconds between ticks; 0 needs none
        self._ticked, self._ticked_at = False, now
        self._resume_at = math.inf  # when a burst was cut short

    @property
    def deadline(self) -> float:
        """When `poll` is next due."""
        return min(self._transmitter.heartbeat_due, self._transmitter.ask_due, self._resume_at)

    @property
    def listens_to(self) -> tuple[str, ...]:
        """The robots whose frames `receive` wants."""
        return self._neighbours.names

    @property
    def x(self) -> Array:
        return self._epochs.x

    @property
    def v(self) -> Array:
        return self._epochs.v

    @property
    def residual(self) -> float | None:
        method = self._epochs.method
        return None if method is None else float(method.residual[0])

    @property
    def resets(self) -> int:
        """How often the swarm has been reset."""
        return self._epochs.resets

    @property
    def tolerance(self) -> float:
        return self._epochs.stop.tolerance

    @property
    def rate(self) -> float | Literal["max"]:
        return self._network.rate

    def receive(self, sender: str, data: bytes, now: float) -> list[Event]:
        """Take whatever came on `sender`'s topic, as little-endian doubles."""
        self._wake(now)
        if (link := self._neighbours.links.get(sender)) is not None:
            try:
                self._receiver.accept(link, decode(data), now)
            except FrameError as error:
                self._log.drop(sender, str(error), now)
        return self._proceed(now, review=self._receiver.changed)

    def tick(self, now: float) -> list[Event]:
        """Permit one iteration. Ticks that go unused do not add up."""
        self._wake(now)
        lacked_clock = self._lacks_clock(now)
        self._ticked, self._ticked_at = True, now
        return self._proceed(now, review=lacked_clock)

    def poll(self, now: float) -> list[Event]:
        """Do what is due: resends, heartbeats and timeouts."""
        self._wake(now)
        return self._proceed(now, review=False)

    def start(self, now: float) -> list[Event]:
        """Let the swarm iterate."""
        return self._set(keys.PAUSED, False, now, was=self._paused)

    def pause(self, now: float) -> list[Event]:
        """Hold the swarm before its next iteration. The iterates do not change."""
        return self._set(keys.PAUSED, True, now, was=self._paused)

    def reset(self, now: float) -> list[Event]:
        """Send the swarm back to its start. A paused swarm stays paused."""
        self._replica.write(keys.COUNTS, (0, 0))
        return self._new_epoch(now)

    def set_problem(self, problem: LocalProblem, now: float) -> list[Event]:
        """Replace this robot's cost and set. The swarm solves again, warm."""
        old = self._epochs.problem
        if problem.name != old.name:
            raise SettingError("name", f"must stay {old.name}, got {problem.name}")
        if problem.dimension != old.dimension:
            raise SettingError("x0", f"must have {old.dimension} entries, got {problem.dimension}")
        if problem.live:
            raise SettingError(min(problem.live), "has no position yet: pass problem.resolved(…)")
        self._epochs.problem = problem
        return self._new_epoch(now)

    def set_tolerance(self, value: float, now: float) -> list[Event]:
        """Change the swarm's tolerance. It solves again, warm."""
        tolerance = dataclasses.replace(self._epochs.stop, tolerance=value).tolerance
        if tolerance != self.tolerance:
            self._epochs.request_epoch()
        return self._set(keys.TOLERANCE, tolerance, now, was=self.tolerance)

    def set_rate(self, value: float | Literal["max"], now: float) -> list[Event]:
        """Change the swarm's rate. Each robot's caller reads `rate`, and ticks at it."""
        rate = dataclasses.replace(self._network, rate=value).rate
        new, old = (0.0 if word == "max" else word for word in (rate, self.rate))
        return self._set(keys.RATE, new, now, was=old)

    def set_nearby(self, names: Collection[str], now: float) -> list[Event]:
        """On a proximity graph, say who is in range. A link needs both ends to say so."""
        self._wake(now)
        self._neighbours.set_nearby(names, now)
        return self._proceed(now, review=True)

    def settled(self, now: float) -> bool:
        """Whether the whole swarm has finished, and no neighbour needs this robot any more."""
        lockstep, links = self._epochs.lockstep, self._neighbours.links
        return (
            self._completion is self._transmitter.sent.stage is Completion.ALL_DONE
            and not self._refusal
            and not any(needs_us(links[name], lockstep, now) for name in lockstep.neighbours)
        )

    def report(self, now: float) -> Report:
        """The robot's state, for people. It changes nothing."""
        epochs, blockers = self._epochs, self._blockers(now)
        state, message = self._state(blockers)
        iteration, exchanges = epochs.counts
        objective = None
        if epochs.method is not None:
            with contextlib.suppress(OracleError):  # the method meets it too, and fails the run
                objective = float(epochs.method.objective()[0])
        return Report(
            robot=self._robot,
            state=state,
            message=message,
            outcome=epochs.outcome if state is State.DONE else None,
            method=self._method_name,
            epoch=self._replica.version(keys.EPOCH),
            iteration=iteration,
            exchanges=exchanges,
            rate=self._log.rate(epochs.updates, now) if state is State.RUNNING else 0.0,
            residual=self.residual,
            objective=objective,
            position=tuple(self.x[:2].tolist()),
            missing=(*blockers.silent, *epochs.absent),
            dropped=self._log.dropped,
            links=self._neighbours.reports(now),
            chosen={} if epochs.method is None else epochs.method.chosen,
        )

    def _set(self, key: str, value: object, now: float, *, was: object) -> list[Event]:
        self._wake(now)
        if value != was:
            self._replica.write(key, (value,))
        return self._proceed(now, review=True)

    def _new_epoch(self, now: float) -> list[Event]:
        self._wake(now)
        self._epochs.request_epoch()
        return self._proceed(now, review=True)

    def _wake(self, now: float) -> None:
        """If this call is late, the process was suspended: do not count that time as silence."""
        if (late := now - self._transmitter.heartbeat_due) > 0:
            self._ticked_at = min(now, self._ticked_at + late)
            self._log.discount(late, now)
            for link in self._neighbours.links.values():
                link.discount(late, now)

    def _proceed(self, now: float, *, review: bool) -> list[Event]:
        if review or now >= self._transmitter.heartbeat_due:
            self._review(now)
        if not self._epochs.lockstep.awaited:
            self._advance(now)
        if now >= self._transmitter.ask_due:
            self._transmitter.ask(self._epochs.lockstep, now)
        events = self._events.copy()
        self._events.clear()
        return events

    def _advance(self, now: float) -> None:
        lockstep = self._epochs.lockstep
        self._resume_at = math.inf
        for _ in range(_BURST):
            if lockstep.awaited or lockstep.current is None or self._refusal:
                return
            slack = 0.0
            if lockstep.current.phase == 0:
                if self._paused or (self._period and not self._ticked):
                    return
                self._ticked, slack = False, self._period
            for sender in self._epochs.advance():
                self._log.drop(sender, MISMATCHED, now)
            if lockstep.current is None:
                self._review(now)
            elif lockstep.neighbours:
                self._transmitter.open_exchange(lockstep, slack, now)
        self._resume_at = now

    def _review(self, now: float) -> None:
        """Write what we know into the replica, follow the replica, and tell the neighbours."""
        replica, epochs, around = self._replica, self._epochs, self._neighbours
        self._receiver.changed = False
        # A finished robot lets its neighbours leave: only a new epoch makes it miss them.
        finished = epochs.outcome is not None and epochs.lockstep.epoch_id == replica.epoch_id
        if around.update(replica, now, keep_lost=finished):
            epochs.request_epoch()
        if epochs.follow_replica():
            self._transmitter.open_epoch(now)
            self._completion, self._resume_at = Completion.WORKING, math.inf
        self._follow_controls(now)
        if epochs.outcome is not None and self._completion is not Completion.ALL_DONE:
            failed = epochs.outcome.status is Status.FAILED
            waits = self._network.on_peer_loss == "wait" and not failed
            self._completion = completion_of(
                self._robot, epochs.part, epochs.lockstep, around.links, waits=waits
            )

        blockers = self._blockers(now)
        heartbeat = Heartbeat(replica.digest, self._completion, *blockers)
        self._transmitter.announce(heartbeat, replica.entries, epochs.lockstep, now)
        self._log.follow(epochs, *self._state(blockers), now)

    def _follow_controls(self, now: float) -> None:
        replica = self._replica
        (self._paused,) = replica.value(keys.PAUSED)
        for rate in replica.value(keys.RATE):
            if (rate or "max") != self.rate:
                self._network = dataclasses.replace(self._network, rate=rate or "max")
                self._ticked_at = now
        self._period = 0.0 if self.rate == "max" else 1 / self.rate
        refusals = replica.by_robot(keys.REFUSAL)
        reachable = refusals.keys() - self._epochs.absent if refusals else ()
        self._refusal = min((refusals[robot][0] for robot in reachable), default="")

    def _blockers(self, now: float) -> Blockers:
        own = (self._robot,) if self._lacks_clock(now) else ()
        return self._neighbours.blockers(self._epochs.lockstep, without_clock=own)

    def _lacks_clock(self, now: float) -> bool:
        overdue = now - self._ticked_at > SLOW_TICK + 2 * self._period
        return overdue and self._period > 0 and not self._ticked and self._epochs.outcome is None

    def _state(self, blockers: Blockers) -> tuple[State, str]:
        return describe_state(self._epochs, self._refusal, self._paused, blockers, self._period)
