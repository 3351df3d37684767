"""Runs the method: anew and warm in each epoch, and on within it when only the data changes."""

from __future__ import annotations

import dataclasses

import numpy as np

from pdesm_ros.keys import Array, SettingError
from pdesm_ros.methods.asynchronous import AsynchronousAdmm
from pdesm_ros.methods.create import create_method
from pdesm_ros.methods.method import Method
from pdesm_ros.methods.outcome import RESUMABLE, Outcome, Status
from pdesm_ros.methods.settings import MethodSettings, StopSettings
from pdesm_ros.problem.local import LocalProblem
from pdesm_ros.problem.stack import OracleError
from pdesm_ros.protocol import replicated_state as keys
from pdesm_ros.protocol.events import Event, Finished, Updated
from pdesm_ros.protocol.frames import Frame, is_plausible
from pdesm_ros.protocol.lockstep import Lockstep, Outgoing
from pdesm_ros.protocol.membership import Membership
from pdesm_ros.protocol.replicated_state import ReplicatedState
from pdesm_ros.protocol.stream import Stream
from pdesm_ros.protocol.wording import list_names


class Epochs:
    """Follows the replicated state: each new `epoch_id` starts the method again."""

    def __init__(
        self,
        problem: LocalProblem,
        team: Membership,
        settings: MethodSettings,
        stop: StopSettings,
        replica: ReplicatedState,
        events: list[Event],
    ) -> None:
        self.problem = problem  # takes effect with the next epoch
        self.stop = stop
        self.settings = settings
        self.part, self.absent = team.part, team.absent  # as they were when the epoch opened
        self.method: Method | None = None  # None only if it has never managed to start
        self.stream: Stream | None = None  # it takes over from the lockstep while data moves
        self.outcome: Outcome | None = None
        self.resets = 0
        self.updates = 0  # made by this incarnation
        self._k = 0
        self._team = team
        self._replica = replica
        self._events = events
        self._iterations = 0  # in this epoch
        self._base: keys.Value = (0, 0)  # the replica's counts before it
        self._counted = (0, 0)  # our own, which may be a little further
        self._failure: keys.Value = ()  # our own, in this epoch
        self._open()

    @property
    def x(self) -> Array:
        if self.method is None:
            return self.problem.x0[self.problem.slices.get("x", slice(0))]
        x: Array = self.method.x[0]
        return x

    @property
    def v(self) -> Array:
        v: Array = np.zeros_like(self.x) if self.method is None else self.method.v[0]
        return v

    @property
    def variables(self) -> dict[str, Array]:
        return {} if self.method is None else self.method.variables(0)

    @property
    def prices(self) -> dict[str, Array]:
        return {} if self.method is None else self.method.prices(0)

    @property
    def residual(self) -> float | None:
        return None if self.method is None else float(self.method.residual[0])

    @property
    def residuals(self) -> tuple[float | None, float | None]:
        """The primal and the dual one."""
        method = self.method
        return (None, None) if method is None else (method.primal_residual, method.dual_residual)

    @property
    def has_failed(self) -> bool:
        return self.outcome is not None and self.outcome.status is Status.FAILED

    @property
    def can_hand_over(self) -> bool:
        """Whether the method is in lockstep, and leaves it once all have heard of new data."""
        return self.stream is None and isinstance(self.method, AsynchronousAdmm)

    @property
    def must_resume(self) -> bool:
        """Whether the method has ended on data that has changed since, here or at another robot."""
        method = self.method
        if method is None or self.outcome is None:
            return False
        return self._changed_at > method.changed_at or self._called or self.lockstep.is_called

    @property
    def is_outdated(self) -> bool:
        """Whether the robot must open an epoch or resume."""
        return self.lockstep.epoch_id != self._replica.epoch_id or self.must_resume

    @property
    def counts(self) -> tuple[int, int]:
        """Iterations and exchanges since the last reset.

        They go on from the replica's counts, so a robot that restarted ends on the same ones.
        """
        iterations, exchanges = self._base
        return (
            max(self._counted[0], iterations + self._iterations),
            max(self._counted[1], exchanges + self.lockstep.exchange + self._streamed),
        )

    def request_epoch(self, key: str = keys.EPOCH) -> None:
        """Ask the whole swarm to start the method again, warm. `key` counts such requests."""
        self._replica.merge({keys.COUNTS: (self.resets, self.counts)})
        self._replica.write(key, ())

    def update(self, problem: LocalProblem) -> None:
        """Take a problem that differs only in its numbers, from the next iteration on."""
        old, self.problem, method = self.problem, problem, self.method
        if method is None or problem.task_costs != old.task_costs:
            self.request_epoch()
            return
        try:
            method.update(0, problem)
        except SettingError:  # it cannot meet its share of a budget, which a new solve reports
            self.request_epoch()
        self._changed_at = method.iteration + 1

    def resume(self, now: float) -> bool:
        """Go on if `must_resume`. Return whether there is a new message to send in lockstep."""
        method, lockstep = self.method, self.lockstep
        if not self.must_resume or lockstep.epoch_id != self._replica.epoch_id:
            return False
        assert method is not None and self.outcome is not None
        if self.outcome.status not in RESUMABLE:
            self.request_epoch()
            return False
        self.outcome, self._called, lockstep.resumed_after = None, False, lockstep.exchange
        if isinstance(method, AsynchronousAdmm):
            self._hand_over(method, now)
            return False
        method.resume()
        lockstep.open_exchange()
        return True

    def take(self, sender: str, frame: Frame) -> bool:
        """Keep a neighbour's message. Return whether it is new, or raise `FrameError`."""
        if not frame.streamed:
            return self.lockstep.take(sender, frame)
        if self.stream is not None:
            return self.stream.take(sender, frame)
        self._called |= self.can_hand_over and frame.exchange == self.lockstep.exchange
        return False

    def follow_replica(self) -> bool:
        """Open the replica's epoch, or end on its failure. Return whether an epoch opened."""
        opens = self._replica.epoch_id != self.lockstep.epoch_id
        if opens:
            self._counted = self.counts
            self._open()
        self._base = self._replica.value(keys.COUNTS)
        epoch = (self.lockstep.epoch_id,)
        if self._failure and self._replica.value(keys.FAILURE)[:1] != epoch:
            self._replica.write(keys.FAILURE, self._failure)
        if (failure := self._replica.value(keys.FAILURE))[:1] == epoch:
            _, status, robot, message = failure
            self._halt()
            self._end(Outcome(Status(status), message, (robot,)))
        return opens

    def advance(self, now: float) -> list[str]:
        """Finish an exchange. Return the neighbours whose next message proved invalid."""
        lockstep, method = self.lockstep, self.method
        assert method is not None
        try:
            invalid = lockstep.advance()
        except OracleError as error:
            self._fail(Status.FAILED, str(error))
            return []
        self._count(method)
        if method.outcome is not None:
            self._end(self._without_absent(method.outcome))
        elif method.changed_at and isinstance(method, AsynchronousAdmm):
            self._hand_over(method, now)
        elif lockstep.current is not None:
            self._is_sendable(lockstep.current)
        return invalid

    def step(self, now: float) -> Outgoing | None:
        """Make an asynchronous iteration, and return its message unless it has failed."""
        assert self.stream is not None and self.method is not None
        try:
            ours = self.stream.step(now)
        except OracleError as error:
            self._fail(Status.FAILED, str(error))
            return None
        self._streamed += 1
        self._count(self.method)
        return ours if self._is_sendable(ours) else None

    def _hand_over(self, method: AsynchronousAdmm, now: float) -> None:
        self.lockstep.halt()
        self.stream = Stream(method, self.lockstep, now)

    def _count(self, method: Method) -> None:
        if method.iteration != self._iterations:
            self._iterations = method.iteration
            self.updates += 1
            self._announce()

    def _open(self) -> None:
        replica, robot = self._replica, self.problem.name
        self._team.follow()
        self.part, self.absent = self._team.part, self._team.absent
        for tolerance in replica.value(keys.TOLERANCE):
            self.stop = dataclasses.replace(self.stop, tolerance=tolerance)
        cold = self._k == 0 or self.resets != replica.version(keys.COUNTS)
        if cold:
            self.resets, self.method, self._counted = replica.version(keys.COUNTS), None, (0, 0)
        self.outcome, self._failure, self._iterations = None, (), 0
        self._base = replica.value(keys.COUNTS)
        self.stream, self._streamed = None, 0  # and its iterations
        self._changed_at = 0  # the first iteration after our own problem last changed
        self._called = False  # a neighbour streams, and we do not yet
        method, failure = None, ""
        try:
            self.method = method = create_method(
                settings=self.settings,
                stop=self.stop,
                graph=self.part,
                problems=[self.problem],
                coupling=self._team.coupling,
                warm=None if self.method is None else self.method.warm(),
            )
        except (OracleError, SettingError) as error:
            failure = str(error)
        self.lockstep: Lockstep = Lockstep(replica.epoch_id, method, self.part.neighbours(robot))
        if self.lockstep.current is None:
            self._fail(Status.FAILED, failure)
        else:
            self._is_sendable(self.lockstep.current)
        if cold:
            self._announce()

    def _announce(self) -> None:
        self._k = max(self._k, self._base[0] + self._iterations) + 1
        if self.method is None or self._team.coupling.plain:
            self._events.append(Updated(self._k, self.x, self.v))
        else:
            named = (self.variables, self.prices, self.method.task(0))
            self._events.append(Updated(self._k, self.x, self.v, *named))

    def _is_sendable(self, ours: Outgoing) -> bool:
        """Fail the run if it is not."""
        if not (sound := all(map(is_plausible, ours.messages.values()))):
            cause = f"the numbers of {self.problem.name} are too large to send"
            self._fail(Status.DIVERGED, f"{cause}: scale its cost down")
        return sound

    def _fail(self, status: Status, message: str) -> None:
        printable = message.encode(errors="replace").decode()[: keys.LONGEST_TEXT]
        self._failure = (self.lockstep.epoch_id, status.value, self.problem.name, printable)
        self._halt()

    def _halt(self) -> None:
        self.lockstep.halt()
        self.stream = None

    def _end(self, outcome: Outcome) -> None:
        if outcome != self.outcome:
            self.outcome = outcome
            self._events.append(Finished(outcome))

    def _without_absent(self, outcome: Outcome) -> Outcome:
        if not self.absent:
            return outcome
        without = f"without {list_names(self.absent)}"
        if outcome.status is Status.CONVERGED:
            advice = "the swarm solves again when they are back in touch"
            return Outcome(Status.PARTIAL, f"converged {without}: {advice}", self.absent)
        return dataclasses.replace(outcome, message=f"{outcome.message} (it ran {without})")
