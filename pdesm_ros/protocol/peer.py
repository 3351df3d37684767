"""One robot's side of the protocol. Frames and the time come in, and events go out.

Theory of operation:

- Within an *epoch* the graph, the costs and the tolerance are fixed, and robots run the method in
  lockstep (`lockstep.py`). A lost message is sent again (`transmitter.py`), so the iterates do
  not depend on the network.
- What the swarm shares lies in a *ledger* (`ledger.py`), which neighbours merge until all hold the
  same. The epoch is a digest of it. To change anything, a robot writes to its copy: every robot
  that learns of this starts the method again, warm (`epochs.py`). Nobody leads, and as a ledger
  only grows, no robot is ever in the same epoch twice. A clean start writes nothing.
- A robot believes only a neighbour that has echoed its own stamps (`link.py`). That tells a
  restart from a recording or a twin, and a working link from one that works one way.
- A *holdup* passes from each blocked robot to those that wait on it. They are one exchange
  further on, so it cannot go round in circles, and it ends when its cause does.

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
from pdesm_ros.protocol.handshake import terms_of
from pdesm_ros.protocol.heartbeat import Bulletin, Holdup, Stage
from pdesm_ros.protocol.lockstep import UNFIT
from pdesm_ros.protocol.neighbourhood import Neighbourhood
from pdesm_ros.protocol.receiver import Receiver
from pdesm_ros.protocol.replicated_state import Ledger
from pdesm_ros.protocol.report import Report, State
from pdesm_ros.protocol.settings import NetworkSettings
from pdesm_ros.protocol.status_log import SLOW_TICK, Commentary, standing
from pdesm_ros.protocol.termination import needs_us, stage_of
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
        terms = terms_of(graph, problem.dimension, method, stop, proximity)
        self._robot, self._method_name, self._network = problem.name, method.name, network
        self._events: list[Event] = []
        self._ledger = Ledger(graph, paused=not network.autostart)
        self._epochs = Epochs(
            problem=problem,
            graph=graph,
            settings=method,
            stop=stop,
            ledger=self._ledger,
            events=self._events,
        )
        self._around = Neighbourhood(problem.name, graph, network, proximity=proximity, now=now)
        self._transmitter = Transmitter(
            incarnation=incarnation,
            terms=terms,
            timeout=network.peer_timeout,
            links=self._around.links,
            events=self._events,
            now=now,
        )
        self._receiver = Receiver(
            terms=terms, ledger=self._ledger, epochs=self._epochs, transmitter=self._transmitter
        )
        self._commentary = Commentary(self._events, now)
        self._paused, self._refusal, self._stage = not network.autostart, "", Stage.WORKING
        self._period = 0.0  # seconds between ticks; 0 needs none
        self._ticked, self._ticked_at = False, now
        self._resume_at = math.inf  # when a burst was cut short

    @property
    def deadline(self) -> float:
        """When `poll` is next due."""
        return min(self._transmitter.bulletin_due, self._transmitter.ask_due, self._resume_at)

    @property
    def listens_to(self) -> tuple[str, ...]:
        """The robots whose frames `receive` wants."""
        return self._around.names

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
        if (link := self._around.links.get(sender)) is not None:
            try:
                self._receiver.accept(link, decode(data), now)
            except FrameError as error:
                self._commentary.drop(sender, str(error), now)
        return self._proceed(now, review=self._receiver.has_news)

    def tick(self, now: float) -> list[Event]:
        """Permit one iteration. Ticks that go unused do not add up."""
        self._wake(now)
        was_clockless = self._is_clockless(now)
        self._ticked, self._ticked_at = True, now
        return self._proceed(now, review=was_clockless)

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
        self._ledger.write(keys.PROGRESS, (0, 0))
        return self._change(now)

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
        return self._change(now)

    def set_tolerance(self, value: float, now: float) -> list[Event]:
        """Change the swarm's tolerance. It solves again, warm."""
        tolerance = dataclasses.replace(self._epochs.stop, tolerance=value).tolerance
        if tolerance != self.tolerance:
            self._epochs.begin_another()
        return self._set(keys.TOLERANCE, tolerance, now, was=self.tolerance)

    def set_rate(self, value: float | Literal["max"], now: float) -> list[Event]:
        """Change the swarm's rate. Each robot's caller reads `rate`, and ticks at it."""
        rate = dataclasses.replace(self._network, rate=value).rate
        new, old = (0.0 if word == "max" else word for word in (rate, self.rate))
        return self._set(keys.RATE, new, now, was=old)

    def set_nearby(self, names: Collection[str], now: float) -> list[Event]:
        """On a proximity graph, say who is in range. A link needs both ends to say so."""
        self._wake(now)
        self._around.set_nearby(names, now)
        return self._proceed(now, review=True)

    def settled(self, now: float) -> bool:
        """Whether the whole swarm has finished, and no neighbour needs this robot any more."""
        lockstep, links = self._epochs.lockstep, self._around.links
        return (
            self._stage is self._transmitter.sent.stage is Stage.ALL_DONE
            and not self._refusal
            and not any(needs_us(links[name], lockstep, now) for name in lockstep.neighbours)
        )

    def report(self, now: float) -> Report:
        """The robot's state, for people. It changes nothing."""
        epochs, holdup = self._epochs, self._holdup(now)
        state, message = self._standing(holdup)
        iteration, exchanges = epochs.progress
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
            epoch=self._ledger.version(keys.EPOCH),
            iteration=iteration,
            exchanges=exchanges,
            rate=self._commentary.pace(epochs.updates, now) if state is State.RUNNING else 0.0,
            residual=self.residual,
            objective=objective,
            position=tuple(self.x[:2].tolist()),
            missing=(*holdup.silent, *epochs.absent),
            dropped=self._commentary.dropped,
            links=self._around.reports(now),
            chosen={} if epochs.method is None else epochs.method.chosen,
        )

    def _set(self, key: str, value: object, now: float, *, was: object) -> list[Event]:
        self._wake(now)
        if value != was:
            self._ledger.write(key, (value,))
        return self._proceed(now, review=True)

    def _change(self, now: float) -> list[Event]:
        self._wake(now)
        self._epochs.begin_another()
        return self._proceed(now, review=True)

    def _wake(self, now: float) -> None:
        """If this call is late, the process was held up, and its neighbours are not to blame."""
        if (late := now - self._transmitter.bulletin_due) > 0:
            self._ticked_at = min(now, self._ticked_at + late)
            self._commentary.excuse(late, now)
            for link in self._around.links.values():
                link.excuse(late, now)

    def _proceed(self, now: float, *, review: bool) -> list[Event]:
        if review or now >= self._transmitter.bulletin_due:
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
                self._commentary.drop(sender, UNFIT, now)
            if lockstep.current is None:
                self._review(now)
            elif lockstep.neighbours:
                self._transmitter.open_exchange(lockstep, slack, now)
        self._resume_at = now

    def _review(self, now: float) -> None:
        """Write what we know into the ledger, follow the ledger, and tell the neighbours."""
        ledger, epochs, around = self._ledger, self._epochs, self._around
        self._receiver.has_news = False
        # A finished robot lets its neighbours leave: only a new epoch makes it miss them.
        finished = epochs.outcome is not None and epochs.lockstep.epoch_id == ledger.epoch_id
        if around.survey(ledger, now, keep_lost=finished):
            epochs.begin_another()
        if epochs.follow_ledger():
            self._transmitter.open_epoch(now)
            self._stage, self._resume_at = Stage.WORKING, math.inf
        self._follow_controls(now)
        if epochs.outcome is not None and self._stage is not Stage.ALL_DONE:
            failed = epochs.outcome.status is Status.FAILED
            waits = self._network.on_peer_loss == "wait" and not failed
            self._stage = stage_of(
                self._robot, epochs.part, epochs.lockstep, around.links, waits=waits
            )

        holdup = self._holdup(now)
        bulletin = Bulletin(ledger.digest, self._stage, holdup)
        self._transmitter.announce(bulletin, ledger.entries, epochs.lockstep, now)
        self._commentary.follow(epochs, *self._standing(holdup), now)

    def _follow_controls(self, now: float) -> None:
        ledger = self._ledger
        (self._paused,) = ledger.value(keys.PAUSED)
        for rate in ledger.value(keys.RATE):
            if (rate or "max") != self.rate:
                self._network = dataclasses.replace(self._network, rate=rate or "max")
                self._ticked_at = now
        self._period = 0.0 if self.rate == "max" else 1 / self.rate
        complaints = ledger.by_robot(keys.REFUSAL)
        standing_by = complaints.keys() - self._epochs.absent if complaints else ()
        self._refusal = min((complaints[robot][0] for robot in standing_by), default="")

    def _holdup(self, now: float) -> Holdup:
        own = (self._robot,) if self._is_clockless(now) else ()
        return self._around.holdup(self._epochs.lockstep, clockless=own)

    def _is_clockless(self, now: float) -> bool:
        overdue = now - self._ticked_at > SLOW_TICK + 2 * self._period
        return overdue and self._period > 0 and not self._ticked and self._epochs.outcome is None

    def _standing(self, holdup: Holdup) -> tuple[State, str]:
        return standing(
            self._epochs,
            refusal=self._refusal,
            paused=self._paused,
            holdup=holdup,
            period=self._period,
        )
