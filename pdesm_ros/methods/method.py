"""What the protocol and the offline solver see of a method: exchanges in, iterates out."""

from __future__ import annotations

import abc

from pdesm_ros.keys import Array
from pdesm_ros.methods.coordinates import Coordinates
from pdesm_ros.methods.exchanges import Exchanges, Message, Script
from pdesm_ros.methods.job import Job, Warm
from pdesm_ros.methods.node_exchanges import NodeExchanges
from pdesm_ros.methods.outcome import Outcome
from pdesm_ros.methods.swarm_exchanges import SwarmExchanges
from pdesm_ros.problem.local import LocalProblem


class Method(abc.ABC):
    """The rows of a swarm held in one process: a single robot on a node, or all of them offline.

    Send `message()` to the neighbours and give their messages to `advance`, until `outcome` is
    set. The same exchange sets it on every robot, to the same status. Arrays are never changed
    in place, so callers may keep them. Offline, messages are empty and `advance` may account for
    several exchanges at once. All that is public is in the user's coordinates.

    A subclass writes its rule as the generator `_run`, and ends its constructor with `_begin()`.
    """

    max_width: int  # the most numbers that a message to or from this robot can have

    def __init__(self, job: Job) -> None:
        self.iteration = 0
        self.changed_at = 0  # the first iteration with the newest data that all have heard of
        self.phase = 1  # 0 when the next exchange opens an iteration
        self.outcome: Outcome | None = None
        # Both are relative, like `stop.tolerance`, and None until they have been measured.
        self.primal_residual: float | None = None
        self.dual_residual: float | None = None
        names = tuple(problem.name for problem in job.problems)
        if len(names) > 1 and names != job.graph.names:
            raise ValueError("give the problem of one robot, or those of all in the graph's order")
        self._job = job
        self._at = at = Coordinates(job)
        self._network: Exchanges = (NodeExchanges if at.rows == 1 else SwarmExchanges)(job, at)
        self._played = 0

    def message(self) -> Message:
        """What to say in the current exchange: to all neighbours, or a list with one for each."""
        return self._message

    def expected(self) -> list[int]:
        """How many numbers each neighbour sends in the current exchange."""
        return self._network.expected

    def advance(self, heard: Array) -> None:
        """Take the neighbours' messages, end to end in the graph's order."""
        if self.outcome is not None:
            raise RuntimeError("the method has ended: create another from warm()")
        self._played += 1
        self.phase += 1
        try:
            self._message = self._script.send(heard)
        except StopIteration as end:
            self.outcome = end.value
        else:
            spent = self.iteration + 1 - max(1, self.changed_at)
            if self.phase == 0 and spent >= self._job.stop.max_iterations:
                self.outcome = self._out_of_iterations()

    @property
    def exchanges(self) -> int:
        return self._played + self._network.skipped

    @property
    @abc.abstractmethod
    def x(self) -> Array:
        """The estimates of x, as (rows, n). Where there is no x, n is 0."""

    @property
    @abc.abstractmethod
    def v(self) -> Array:
        """The dual variables of x, as (rows, n)."""

    @property
    def chosen(self) -> dict[str, float]:
        """The settings that the method has picked by itself, as they stand."""
        return {}

    @property
    @abc.abstractmethod
    def residual(self) -> Array:
        """Each robot's last move and its gap to its neighbours, over the distance travelled.

        It is for people to watch. The stopping criterion trusts nothing so local.
        """

    def variables(self, row: int) -> dict[str, Array]:
        """The named variables that a robot holds, by full name, x left out."""
        return {}

    def prices(self, row: int) -> dict[str, Array]:
        """A robot's estimate of each budget's price."""
        return {}

    def task(self, row: int) -> str | None:
        """A robot's task, once the assignment is certain."""
        return None

    @abc.abstractmethod
    def objective(self) -> Array:
        """Each robot's own cost at its estimate."""

    @abc.abstractmethod
    def update(self, row: int, problem: LocalProblem) -> None:
        """Take new numbers for a problem of the same form. They count from the next iteration."""

    @abc.abstractmethod
    def resume(self) -> None:
        """Go on after `converged` or `max_iterations`, with no set-up. All robots must do so."""

    @abc.abstractmethod
    def warm(self) -> Warm:
        """The state to start the next epoch from, without what a failure has spoilt."""

    def _begin(self, script: Script[Outcome] | None = None) -> None:
        self._script = script or self._run()
        self._message = next(self._script)

    @abc.abstractmethod
    def _run(self) -> Script[Outcome]:
        """Set `phase` to 0 before each iteration's first exchange, and count `iteration`."""

    @abc.abstractmethod
    def _out_of_iterations(self) -> Outcome: ...
