"""Creates the method anew, warm, at the start of each epoch."""

from __future__ import annotations

import dataclasses

import numpy as np

from pdesm_ros.keys import Array
from pdesm_ros.methods.create import create_method
from pdesm_ros.methods.method import Method
from pdesm_ros.methods.outcome import Outcome, Status
from pdesm_ros.methods.settings import MethodSettings, StopSettings
from pdesm_ros.problem.local import LocalProblem
from pdesm_ros.problem.stack import OracleError
from pdesm_ros.protocol import replicated_state as keys
from pdesm_ros.protocol.events import Event, Finished, Updated
from pdesm_ros.protocol.frames import is_plausible
from pdesm_ros.protocol.lockstep import Lockstep
from pdesm_ros.protocol.membership import Membership
from pdesm_ros.protocol.replicated_state import ReplicatedState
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
        return None, None

    @property
    def has_failed(self) -> bool:
        return self.outcome is not None and self.outcome.status is Status.FAILED

    @property
    def counts(self) -> tuple[int, int]:
        """Iterations and exchanges since the last reset.

        They go on from the replica's counts, so a robot that restarted ends on the same ones.
        """
        iterations, exchanges = self._base
        return (
            max(self._counted[0], iterations + self._iterations),
            max(self._counted[1], exchanges + self.lockstep.exchange),
        )

    def request_epoch(self) -> None:
        """Ask the whole swarm for a new epoch."""
        self._replica.merge({keys.COUNTS: (self.resets, self.counts)})
        self._replica.write(keys.EPOCH, ())

    def update(self, problem: LocalProblem) -> None:
        """Take a problem that differs only in its numbers."""
        self.problem = problem
        self.request_epoch()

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
            self.lockstep.halt()
            self._end(Outcome(Status(status), message, (robot,)))
        return opens

    def advance(self) -> list[str]:
        """Finish an exchange. Return the neighbours whose next message proved invalid."""
        lockstep, method = self.lockstep, self.method
        assert method is not None
        try:
            invalid = lockstep.advance()
        except OracleError as error:
            self._fail(Status.FAILED, str(error))
            lockstep.halt()
            return []
        if method.iteration != self._iterations:
            self._iterations = method.iteration
            self.updates += 1
            self._announce()
        if method.outcome is not None:
            self._end(self._without_absent(method.outcome))
        else:
            self._check_message(lockstep)
        return invalid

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
        method = None
        try:
            self.method = method = create_method(
                settings=self.settings,
                stop=self.stop,
                graph=self.part,
                coupling=self._team.coupling,
                problems=[self.problem],
                warm=None if self.method is None else self.method.warm(),
            )
        except OracleError as error:
            self._fail(Status.FAILED, str(error))
        self.lockstep: Lockstep = Lockstep(replica.epoch_id, method, self.part.neighbours(robot))
        self._check_message(self.lockstep)
        if cold:
            self._announce()

    def _announce(self) -> None:
        self._k = max(self._k, self._base[0] + self._iterations) + 1
        task = None if self.method is None else self.method.task(0)
        self._events.append(Updated(self._k, self.x, self.v, self.variables, self.prices, task))

    def _check_message(self, lockstep: Lockstep) -> None:
        if lockstep.current and not all(map(is_plausible, lockstep.current.messages.values())):
            lockstep.halt()
            cause = f"the numbers of {self.problem.name} are too large to send"
            self._fail(Status.DIVERGED, f"{cause}: scale its cost down")

    def _fail(self, status: Status, message: str) -> None:
        printable = message.encode(errors="replace").decode()[: keys.LONGEST_TEXT]
        self._failure = (self._replica.epoch_id, status.value, self.problem.name, printable)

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
