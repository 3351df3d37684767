"""One robot's side of the protocol. Frames and the time come in, and events go out.

This file is the interface. `machine.py` has the theory of operation, and every change of state.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Collection
from typing import Any, Literal

from numpy.typing import ArrayLike

from pdesm_ros.keys import Array, SettingError
from pdesm_ros.methods.settings import MethodSettings, StopSettings
from pdesm_ros.problem.coupling import Coupling
from pdesm_ros.problem.graph import Graph
from pdesm_ros.problem.local import LocalProblem
from pdesm_ros.protocol import replicated_state as keys
from pdesm_ros.protocol.events import Event
from pdesm_ros.protocol.frames import LARGEST_WHOLE, FrameError, decode
from pdesm_ros.protocol.handshake import configuration_of
from pdesm_ros.protocol.machine import Machine
from pdesm_ros.protocol.report import Report
from pdesm_ros.protocol.settings import NetworkSettings


class Peer:
    """The robot that owns `problem`. Left out, `coupling` is one x that all robots hold.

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
        coupling: Coupling | None = None,
    ) -> None:
        if not 0 <= incarnation <= LARGEST_WHOLE:
            raise ValueError(f"incarnation must lie between 0 and 2**53, got {incarnation}")
        coupling = coupling or Coupling.of([problem], graph.names)
        # Whether a message may be for one neighbour only. A newcomer may bring variables.
        self.addressed = network.open or not coupling.plain
        self._network = network
        self._machine = Machine(
            problem=problem,
            graph=graph,
            coupling=coupling,
            method=method,
            stop=stop,
            network=network,
            configuration=configuration_of(graph, coupling, method, stop, network, proximity),
            incarnation=incarnation,
            proximity=proximity,
            now=now,
        )

    @property
    def deadline(self) -> float:
        """When `poll` is next due."""
        return self._machine.deadline

    @property
    def listens_to(self) -> tuple[str, ...]:
        """The robots whose frames `receive` wants. It is the same object until they change."""
        return self._machine.neighbours.names

    @property
    def iterating(self) -> bool:
        """Whether the robot has a use for ticks at the full rate."""
        machine = self._machine
        return not (machine.epochs.outcome or machine.pacing.paused or machine.reporter.hold)

    @property
    def x(self) -> Array:
        return self._machine.epochs.x

    @property
    def v(self) -> Array:
        return self._machine.epochs.v

    @property
    def variables(self) -> dict[str, Array]:
        """The named variables that the robot holds, by full name."""
        return self._machine.epochs.variables

    @property
    def prices(self) -> dict[str, Array]:
        return self._machine.epochs.prices

    @property
    def residual(self) -> float | None:
        return self._machine.epochs.residual

    @property
    def resets(self) -> int:
        """How often the swarm has been reset."""
        return self._machine.epochs.resets

    @property
    def tolerance(self) -> float:
        return self._machine.epochs.stop.tolerance

    @property
    def rate(self) -> float | Literal["max"]:
        return self._machine.pacing.rate

    def receive(self, sender: str, data: bytes, now: float) -> list[Event]:
        """Take whatever came on one of `sender`'s topics, as little-endian doubles."""
        machine = self._machine.woken(now)
        if (link := machine.neighbours.links.get(sender)) is not None:
            try:
                machine.receiver.accept(link, decode(data), now)
            except FrameError as error:
                machine.log.drop(sender, str(error), now)
        return machine.proceed(now, review=machine.receiver.changed)

    def receive_join(self, data: bytes, now: float) -> list[Event]:
        """Take whatever came on this robot's join topic."""
        machine = self._machine.woken(now)
        try:
            name, difference = machine.receiver.applicant(decode(data))
        except FrameError as error:
            machine.log.drop(machine.team.robot, str(error), now)
        else:
            if difference:
                machine.log.warn("join", f"did not let {name} join: {difference}", now)
            # Newcomers could make a second majority out of a minority.
            elif self._network.open and (
                name in machine.team.absent or not machine.quorum.is_minority
            ):
                machine.neighbours.admit(name, now)
        return machine.proceed(now, review=False)

    def tick(self, now: float) -> list[Event]:
        """Permit one iteration. Ticks that go unused do not add up."""
        machine = self._machine.woken(now)
        lacked_clock = machine.pacing.lacks_clock(now)
        machine.pacing.tick(now)
        return machine.proceed(now, review=lacked_clock)

    def poll(self, now: float) -> list[Event]:
        """Do what is due: resends, heartbeats and timeouts."""
        return self._machine.woken(now).proceed(now, review=False)

    def start(self, now: float) -> list[Event]:
        """Let the swarm iterate."""
        return self._set(keys.PAUSED, False, now, was=self._machine.pacing.paused)

    def pause(self, now: float) -> list[Event]:
        """Hold the swarm before its next iteration. The iterates do not change."""
        return self._set(keys.PAUSED, True, now, was=self._machine.pacing.paused)

    def reset(self, now: float) -> list[Event]:
        """Send the swarm back to its start. A paused swarm stays paused."""
        machine = self._machine.woken(now)
        machine.replica.write(keys.COUNTS, (0, 0))
        machine.epochs.request_epoch()
        return machine.proceed(now, review=True)

    def set_problem(self, problem: LocalProblem, now: float) -> list[Event]:
        """Replace this robot's cost and sets, or raise `SettingError`. Inputs keep their values.

        If only numbers differ, the next iteration takes them. Otherwise a new epoch opens, warm.
        """
        machine = self._machine.woken(now)
        if machine.inputs.replace(problem, now):
            machine.epochs.update(machine.inputs.problem)
        else:
            machine.epochs.problem = machine.inputs.problem
            machine.epochs.request_epoch()
        return machine.proceed(now, review=True)

    def set_input(self, name: str, value: ArrayLike, now: float) -> list[Event]:
        """Give an input a value for the next iteration. One that is not valid is refused."""
        machine = self._machine.woken(now)
        try:
            if machine.inputs.set(name, value, now):
                machine.epochs.update(machine.inputs.problem)
        except SettingError as error:
            return self.refuse(name, str(error), now)
        return machine.proceed(now, review=machine.note_inputs(now) or machine.epochs.is_outdated)

    def refuse(self, what: str, reason: str, now: float) -> list[Event]:
        """Count and show a message that could not be used: for an input, or for `set_cost`."""
        machine = self._machine.woken(now)
        machine.log.warn("refusal", machine.inputs.refuse(what, reason, now), now)
        return machine.proceed(now, review=False)

    def set_tolerance(self, value: float, now: float) -> list[Event]:
        """Change the swarm's tolerance. It solves again, warm."""
        epochs = self._machine.epochs
        tolerance = dataclasses.replace(epochs.stop, tolerance=value).tolerance
        if tolerance != self.tolerance:
            epochs.request_epoch()
        return self._set(keys.TOLERANCE, tolerance, now, was=self.tolerance)

    def set_rate(self, value: float | Literal["max"], now: float) -> list[Event]:
        """Change the swarm's rate. Each robot's caller reads `rate`, and ticks at it."""
        rate = dataclasses.replace(self._network, rate=value).rate
        new, old = (0.0 if word == "max" else word for word in (rate, self.rate))
        return self._set(keys.RATE, new, now, was=old)

    def set_nearby(self, names: Collection[str], now: float) -> list[Event]:
        """On a proximity graph, say who is in range. A link needs both ends to say so."""
        machine = self._machine.woken(now)
        machine.neighbours.set_nearby(names, now)
        return machine.proceed(now, review=True)

    def leave(self, now: float, *, finished: bool = False) -> list[Event]:
        """Stop computing, and tell the neighbours if they must know. Poll until `has_left`.

        An open team solves again without this robot. If it leaves because the run has `finished`,
        the result stands instead, until something else changes.
        """
        machine = self._machine.woken(now)
        machine.leave(now, finished=finished)
        return machine.proceed(now, review=True)

    def has_left(self, now: float) -> bool:
        """Whether the neighbours have confirmed `leave`, or have had time enough to."""
        return self._machine.has_left(now)

    def settled(self, now: float) -> bool:
        """Whether the whole swarm has finished, and no neighbour needs this robot any more."""
        return self._machine.settled(now)

    def task(self, now: float) -> str | None:
        """The robot's task, but only while no other robot can have been given it."""
        return self._machine.reporter.task(now)

    def report(self, now: float) -> Report:
        """The robot's state, for people. It changes nothing."""
        return self._machine.reporter.report(now)

    def answer(self, now: float) -> dict[str, Any]:
        """The whole estimate, its status and the age of its data, ready for JSON."""
        return self._machine.reporter.answer(now)

    def _set(self, key: str, value: object, now: float, *, was: object) -> list[Event]:
        machine = self._machine.woken(now)
        if value != was:
            machine.replica.write(key, (value,))
        return machine.proceed(now, review=True)
