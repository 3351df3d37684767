"""What all methods share: exchanges in, iterates out, and an all-reduce after each window."""

from __future__ import annotations

import abc

import numpy as np

from pdesm_ros.keys import Array
from pdesm_ros.methods.exchanges import Entries, Exchanges, NodeExchanges, Script, SwarmExchanges
from pdesm_ros.methods.outcome import Outcome, Status
from pdesm_ros.methods.probes import Scales, measure_scales
from pdesm_ros.methods.progress import Progress, WindowAverages, squares
from pdesm_ros.methods.spanning_tree import spanning_tree_of
from pdesm_ros.methods.stopping import StoppingCriterion
from pdesm_ros.methods.task import Task, Warm
from pdesm_ros.problem.stack import Stack

BLOW_UP = 1e40  # a state this large has diverged, and its square is still far from overflow
WINDOWS_IN_A_RUN = 32  # a window is at least this fraction of the iterations so far


class Method(abc.ABC):
    """The rows of a swarm held in one process: a single robot on a node, or all of them offline.

    Send `message()` to the neighbours and give their messages to `advance`, until `outcome` is
    set. The same exchange sets it on every robot, to the same status. Arrays are never changed
    in place, so callers may keep them. Offline, messages are empty and `advance` may account for
    several exchanges at once.
    """

    def __init__(self, task: Task) -> None:
        origin, warm = np.array([problem.x0 for problem in task.problems]), task.warm
        self.x: Array = origin if warm is None else warm.x
        self.iteration = 0
        self.phase = 1  # 0 when the next exchange opens an iteration
        self.outcome: Outcome | None = None
        self.max_width = (
            5 * origin.shape[1] + 16
        )  # x, v, an all-reduce's three vectors, its numbers
        self._task = task
        self._network = _exchanges_for(task)
        self._stack = Stack(task.problems)
        self._origin = origin
        self._warm_step = 0.0 if warm is None else warm.step
        self._windows = WindowAverages(origin, self.x)
        self._stopping = StoppingCriterion(task, self._network)
        self._progress: Progress | None = None
        self._previous_x = self.x
        self._gaps = np.zeros_like(origin)  # Σ_j a_ij (x_i − x_j) at the last update
        self._blown = np.zeros(len(origin))
        self._played = 0
        self._script = self._run()
        self._message = next(self._script)

    def message(self) -> Array:
        """What to tell the neighbours in the current exchange, as (rows, width)."""
        return self._message

    def expected(self) -> list[int]:
        """The numbers due from each neighbour in the current exchange."""
        return [self._message.size] * len(self._task.graph.neighbours(self._task.problems[0].name))

    def advance(self, heard: Array) -> None:
        """Take the neighbours' messages, as (degree, width) in the graph's order."""
        if self.outcome is not None:
            raise RuntimeError("the method has ended: create another from warm()")
        self._played += 1
        self.phase += 1
        try:
            width = self._message.size
            self._message = self._script.send(heard.reshape(heard.size // max(width, 1), width))
        except StopIteration as end:
            self.outcome = end.value
        else:
            if self.phase == 0 and self.iteration >= self._task.stop.max_iterations:
                self.outcome = self._stopping.out_of_iterations(self._progress)

    @property
    def exchanges(self) -> int:
        return self._played + self._network.skipped

    @property
    @abc.abstractmethod
    def v(self) -> Array:
        """The dual variables, as (rows, n)."""

    @property
    @abc.abstractmethod
    def chosen(self) -> dict[str, float]:
        """The settings that the method has picked by itself, as they stand."""

    @property
    def residual(self) -> Array:
        """Each robot's last move and its gap to its neighbours, over the distance travelled.

        It is for people to watch. The stopping rule trusts nothing so local.
        """
        if self.iteration == 0:
            return np.ones(len(self.x))
        moved = squares(self.x - self._previous_x) + squares(self._gaps / self._network.degree)
        reach = 0.0 if self._progress is None else self._progress.reach
        scale = np.maximum(squares(self.x - self._origin), moved) if reach == 0 else reach**2
        relative: Array = np.sqrt(moved / np.maximum(scale, np.finfo(np.float64).tiny))
        return relative

    def variables(self, row: int) -> dict[str, Array]:
        """The named variables that a robot holds, by full name, x left out."""
        return {}

    def prices(self, row: int) -> dict[str, Array]:
        """A robot's estimate of each budget's price."""
        return {}

    def task(self, row: int) -> str | None:
        """A robot's task, once the assignment is certain."""
        return None

    def objective(self) -> Array:
        """Each robot's own cost at its estimate."""
        return self._stack.value(self.x)

    def warm(self) -> Warm:
        """The state to start the next epoch from, without what a failure has spoilt."""
        status = None if self.outcome is None else self.outcome.status
        if status is Status.DIVERGED or self._blown.any():
            return Warm(x=self._origin, v=np.zeros_like(self.x), step=0.0)
        if status is Status.INFEASIBLE:
            return Warm(x=self.x, v=np.zeros_like(self.x), step=0.0)
        return Warm(x=self.x, v=self.v, step=self._tuned_step() or self._warm_step)

    def _run(self) -> Script[Outcome]:
        shortest = max(self._network.all_reduce_delay, (yield from self._set_up()))
        closes = shortest
        while True:
            while self.iteration < closes:
                yield from self._iterate()
            closes += max(shortest, closes // WINDOWS_IN_A_RUN)
            self._start_all_reduce()
            for _ in range(self._network.all_reduce_delay):
                yield from self._iterate()
            totals = self._network.reduced()
            self._progress = progress = self._windows.read(totals)
            outcome = yield from self._stopping.verdict(progress, totals)
            if outcome is not None:
                return outcome
            self._retune(progress, totals)

    def _start_all_reduce(self) -> None:
        last_move, gradient = self.x - self._previous_x, self._gradient()
        path = self._windows.close(self.iteration, self.x, last_move, gradient)
        sums, maxima = self._stopping.evidence(self.x, gradient, self._force(), self._progress)
        own_sums, own_maxima = self._measure()
        self._network.start_all_reduce(
            {**path, **sums, **own_sums}, {"blown": self._blown, **maxima, **own_maxima}
        )

    def _measure_scales(self, extra: Entries) -> Script[tuple[Scales, Entries]]:
        scales, totals = yield from measure_scales(
            self._network, self._stack, self.x, self._warm_step, extra
        )
        self._windows.centre = scales.centre
        self._stopping.first_gradient = scales.gradient
        return scales, totals

    def _move(self, x: Array, gaps: Array, step: float) -> None:
        """Record one update."""
        self._windows.add(self.x, step)
        self._previous_x, self.x, self._gaps = self.x, x, gaps
        self.iteration += 1

    def _bounded(self, new: Array, old: Array) -> Array:
        """`new`, but a row that has blown up holds still until an all-reduce tells the rest."""
        # BLAS has the cheaper call, but would start threads for a whole swarm.
        total = np.vdot(new, new) if len(new) == 1 else np.einsum("ij,ij->", new, new)
        if total < BLOW_UP**2 / 2:
            return new
        sound = np.abs(new).max(axis=1) < BLOW_UP
        self._blown[~sound] = 1.0
        return np.where(sound[:, None], new, old)

    @abc.abstractmethod
    def _set_up(self) -> Script[int]:
        """Agree on whatever the first iteration needs. Return the shortest useful window."""

    @abc.abstractmethod
    def _iterate(self) -> Script[None]:
        """Set `phase` to 0, and make one update."""

    @abc.abstractmethod
    def _gradient(self) -> Array:
        """Each robot's latest subgradient, or something of its size."""

    @abc.abstractmethod
    def _force(self) -> Array:
        """What the duals add to each robot's subgradient. It sums to zero over the swarm."""

    @abc.abstractmethod
    def _measure(self) -> tuple[Entries, Entries]:
        """The sums and maxima that `_retune` wants from the all-reduce."""

    @abc.abstractmethod
    def _retune(self, progress: Progress, totals: Entries) -> None:
        """Revise the chosen settings."""

    @abc.abstractmethod
    def _tuned_step(self) -> float:
        """The step that tuning has arrived at, or 0."""


def _exchanges_for(task: Task) -> Exchanges:
    graph, tree = task.graph, spanning_tree_of(task.graph)
    weights = graph.weights if task.settings.steps_given else tree.balanced_weights
    if len(task.problems) == 1:
        return NodeExchanges(tree, weights, graph.index(task.problems[0].name))
    if tuple(problem.name for problem in task.problems) != graph.names:
        raise ValueError("give the problem of one robot, or those of all in the graph's order")
    return SwarmExchanges(tree, weights, task.shape[1])
