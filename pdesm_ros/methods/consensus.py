"""What `pdesm`, `npdesm` and `admm` share: the set-up, and an all-reduce after each window."""

from __future__ import annotations

import abc
import functools
import math

import numpy as np

from pdesm_ros.keys import Array
from pdesm_ros.methods.assignment import Assignment
from pdesm_ros.methods.certificates import Infeasibility, Unboundedness
from pdesm_ros.methods.exchanges import Entries, Script, Totals
from pdesm_ros.methods.job import Job, Warm
from pdesm_ros.methods.method import Method
from pdesm_ros.methods.metric import Metric, factor_width
from pdesm_ros.methods.oracles import Oracles, local_problem
from pdesm_ros.methods.outcome import Outcome, Status
from pdesm_ros.methods.pooling import Pooling
from pdesm_ros.methods.probes import Scales, probe
from pdesm_ros.methods.stopping import StoppingCriterion
from pdesm_ros.methods.windows import Residuals, Window, Windows
from pdesm_ros.problem.local import LocalProblem
from pdesm_ros.rowwise import TINY

BLOW_UP = 1e40  # a state this large has diverged, and its square is still far from overflow
WINDOWS_IN_A_RUN = 32  # a window is at least this fraction of the iterations so far
OVERSHOOT = 1e3  # a metric that promises this many times the descent has left the sets out
_ALL_REDUCE_WIDTH = 40  # at most


class ConsensusMethod(Method):
    """A method that iterates on the flat vector `_x` and its dual `_v`, both in the metric."""

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        at, network, warm = self._at, self._network, job.warm
        self._problems = [local_problem(job, at, *each) for each in enumerate(job.problems)]
        self._metric = Metric(at)
        self._oracles = Oracles(at, self._problems, None)
        self._x = self._previous_x = at.start if warm is None else at.joined(warm.x, at.start)
        self._v = at.joined(() if warm is None else warm.v)
        self._gaps = np.zeros(at.size)  # Σ_j a_ij (x_i − x_j) at the last update
        self._degree = np.where(network.degree > 0, network.degree, 1.0)
        self._warm_step = 0.0 if warm is None else warm.step
        self._stopping = StoppingCriterion(job)
        self._windows = Windows(at, network.mixing_time, self._x, self._stopping.margins.look_back)
        self._window: Window | None = None  # the last that was read
        self._infeasibility = Infeasibility(job, at, network)
        self._unboundedness = Unboundedness(job, at, network)
        self._assignment = Assignment(job, at, network)
        self._blown, self._changed = np.zeros(at.rows), np.zeros(at.rows)
        self._in_user_coordinates: dict[str, tuple[Array, Array]] = {}
        sizes = [copies.block.size for copies in at.copies]
        self.max_width = max(
            sum(3 * size + 2 * factor_width(size) + 2 for size in sizes) + _ALL_REDUCE_WIDTH,
            self._assignment.max_width,
        )

    @property
    def x(self) -> Array:
        return self._user("x").take(self._at.x_columns)

    @property
    def v(self) -> Array:
        return self._user("v").take(self._at.x_columns)

    @property
    def residual(self) -> Array:
        at = self._at
        if self.iteration == 0:
            return np.ones(at.rows)
        moved = at.squares(self._x - self._previous_x) + at.squares(self._gaps / self._degree)
        reach = 0.0 if self._window is None else self._window.reach
        scale = reach**2 or np.maximum(at.squares(self._x - self._windows.origin), moved)
        return np.asarray(np.sqrt(moved / np.maximum(scale, TINY)))

    def variables(self, row: int) -> dict[str, Array]:
        parts, sizes = self._at.split(self._user("x"), row), self._job.coupling.sizes
        return {name: part for name, part in parts.items() if name in sizes and name != "x"}

    def prices(self, row: int) -> dict[str, Array]:
        at, prices = self._at, {}
        for name, (outflow, norm) in at.outflows[row].items():
            price = -self._user("prices")[at.local_starts[row] :][outflow] / norm
            equality = self._job.coupling.budgets[name].equality
            prices[name] = price + 0.0 if equality else np.maximum(price, 0.0)
        return prices

    def task(self, row: int) -> str | None:
        return self._assignment.tasks[row]

    def objective(self) -> Array:
        return self._oracles.value(self._x) + self._assignment.costs

    def update(self, row: int, problem: LocalProblem) -> None:
        """Take new numbers for a problem of the same form. They count from the next iteration."""
        self._problems[row] = local_problem(self._job, self._at, row, problem)
        self._oracles.stack.update(row, self._problems[row])
        vars(self).pop("_spare", None)
        self._changed[row] = self.iteration + 1

    def resume(self) -> None:
        """Go on after `converged` or `max_iterations`, with no set-up. All robots must do so."""
        ended, self.outcome = self.outcome, None
        self._note_change(self.iteration + 1)
        if ended is not None and ended.status is not Status.MAX_ITERATIONS:
            self._begin(self._loop())

    def warm(self) -> Warm:
        at, status = self._at, None if self.outcome is None else self.outcome.status
        x, v = ([at.split(self._user(name), row) for row in range(at.rows)] for name in "xv")
        if status is Status.DIVERGED or self._blown.any():
            return Warm(x=(), v=(), step=0.0)
        if status is Status.INFEASIBLE:
            return Warm(x=x, v=(), step=0.0)
        return Warm(x=x, v=v, step=self._tuned_step() or self._warm_step)

    def _run(self) -> Script[Outcome]:
        if self._job.coupling.tasks:
            yield from self._assignment.run()
        if not self._job.coupling.sizes:
            self.iteration, self.primal_residual, self.dual_residual = 1, 0.0, 0.0
            return Outcome(Status.CONVERGED)
        if self._job.settings.steps_given:
            self._pooling = Pooling(self._job, self._at, self._network, self._problems)
        else:
            self._start((yield from self._set_up()))
        return (yield from self._loop())

    def _loop(self) -> Script[Outcome]:
        delay = self._network.delay
        shortest = max(delay, self._shortest_window())
        closes = self.iteration + shortest
        while True:
            while self.iteration < closes:
                yield from self._iterate()
            self._start_all_reduce()
            for _ in range(delay):
                yield from self._iterate()
            if outcome := (yield from self._verdict(self._network.totals())):
                return outcome
            closes += max(shortest, (closes - self.changed_at) // WINDOWS_IN_A_RUN)

    def _set_up(self) -> Script[Scales]:
        """Agree on the metric, and on the problem's scales in it."""
        at, network = self._at, self._network
        (gaps,) = yield from network.differences(self._x)
        towards = gaps / (2 * self._degree)
        sums, maxima = probe(at, self._oracles, self._x, towards, self._warm_step)
        set_weight = 0.0
        while True:
            spans = np.sqrt(sums["length²"])
            self._pooling = Pooling(self._job, at, network, self._problems, spans, set_weight)
            totals = yield from self._all_reduce({**sums, **self._pooling.entries()}, maxima)
            scales = plain = Scales.read(totals)
            if (metric := self._pooling.metric(totals)) is None:
                break
            oracles = Oracles(at, self._problems, metric.bases())
            x, gaps = metric.forward(self._x), metric.forward(towards)
            found = probe(at, oracles, x, gaps, self._warm_step)
            scales = Scales.read((yield from self._all_reduce(*found)))
            if set_weight or not 0 < OVERSHOOT * plain.descent < scales.descent:
                self._change_metric(metric, oracles)
                break
            # The cost slopes where it hardly curves, so it is the sets that will hold it there.
            set_weight = 1 / plain.step
        self._mean_curvature = self._pooling.curvature(totals, metric)
        self._stopping.first_gradient = scales.gradient
        return scales

    def _all_reduce(self, sums: Entries, maxima: Entries) -> Script[Totals]:
        """In exchanges of its own."""
        self._network.start_all_reduce(sums, maxima)
        yield from self._network.idle(self._network.delay)
        return self._network.totals()

    def _start_all_reduce(self) -> None:
        x, last, windows = self._x, self._window, self._windows
        residuals = self._residuals(windows.close(self._age))
        sums = {
            **windows.entries(x, x - self._previous_x, residuals, self._metric),
            "gradient²": self._at.squares(self._gradient()),
            "cost": self._oracles.value(x),
        }
        inexact = self._oracles.stack.inexact.astype(np.float64)
        maxima = {"blown": self._blown, "changed": self._changed, "inexact": inexact}
        if last is None:
            self._pooling.add_flatness(sums, maxima)
        elif self._job.stop.tolerance:
            sums |= self._infeasibility.evidence(lambda: self._spare, x, self._force(), last)
            sums |= self._unboundedness.evidence(lambda: self._spare, windows, x, last)
        own_sums, own_maxima = self._measure()
        self._network.start_all_reduce({**sums, **own_sums}, {**maxima, **own_maxima})

    def _verdict(self, totals: Totals) -> Script[Outcome | None]:
        stopping = self._stopping
        self._window = window = self._windows.read(totals)
        if totals["blown"]:
            return stopping.blown_up()
        if "flatness" in totals:
            stopping.flatness = abs(totals["flatness"])
        met = stopping.is_met(window, math.sqrt(totals.get("bias²", 0)), totals.get("epsilon", 0))
        self.primal_residual, self.dual_residual = stopping.primal_residual, stopping.dual_residual
        self._retune(window, totals)
        if totals["changed"] > self.changed_at:
            self._note_change(int(totals["changed"]))
        elif self._job.stop.tolerance:
            if self._unboundedness.proved(window, totals):
                return self._unboundedness.OUTCOME
            if self._infeasibility.proved(window, totals):
                return (yield from self._infeasibility.outcome())
            if met and not totals["inexact"]:
                return Outcome(Status.CONVERGED)
        return None

    def _note_change(self, iteration: int) -> None:
        self.changed_at = iteration
        self._windows.forget()
        self._stopping.forget()
        self._retune_afresh()

    @property
    def _age(self) -> int:
        """The iterations since the problem last changed."""
        return max(1, self.iteration - self.changed_at)

    def _out_of_iterations(self) -> Outcome:
        return self._stopping.out_of_iterations()

    def _change_metric(self, change: Metric, oracles: Oracles | None = None) -> None:
        """Go on in the coordinates `change` · y."""
        self._metric = change.after(self._metric)
        self._oracles = oracles or Oracles(self._at, self._problems, self._metric.bases())
        vars(self).pop("_spare", None)
        self._x, self._previous_x = change.forward(self._x), change.forward(self._previous_x)
        self._v, self._gaps = change.gradient_forward(self._v), change.forward(self._gaps)
        self._windows.transform(change)
        self._infeasibility.transform(change)

    @functools.cached_property
    def _spare(self) -> Oracles:
        """For questions far from the iterates, which must not disturb their warm starts."""
        return Oracles(self._at, self._problems, self._metric.bases())

    def _user(self, name: str) -> Array:
        """x, v or the prices in the user's coordinates, worked out once for each iterate."""
        state = self._x if name == "x" else self._v
        known = self._in_user_coordinates.get(name)
        if known is None or known[0] is not state:
            if name == "x":
                value = self._metric.back(state)
            elif name == "v":
                value = self._metric.gradient_back(self._gain() * state)
            else:
                value = self._oracles.local(self._metric.gradient_back(self._force()))
            known = self._in_user_coordinates[name] = state, value
        return known[1]

    def _move(self, x: Array, gaps: Array, step: float) -> None:
        """Record one update."""
        self._windows.add(self._x, gaps, step)
        self._previous_x, self._x, self._gaps = self._x, x, gaps
        self.iteration += 1

    def _bounded(self, new: Array, old: Array) -> Array:
        """`new`, but a row that has blown up holds still until an all-reduce tells the rest."""
        # BLAS has the cheaper call, but would start threads for a whole swarm.
        total = np.vdot(new, new) if self._at.rows == 1 else np.einsum("i,i->", new, new)
        if total < BLOW_UP**2 / 2:
            return new
        blown = self._at.totals(np.where(np.abs(new) < BLOW_UP, 0.0, 1.0)) > 0
        self._blown = np.maximum(self._blown, blown)
        return np.where(blown[self._at.owner], old, new)

    def _gain(self) -> float:
        """What `_v` is multiplied by where users see it."""
        return 1.0

    def _residuals(self, averaged: Residuals) -> Residuals:
        """What the stopping criterion judges."""
        return averaged

    @abc.abstractmethod
    def _shortest_window(self) -> int: ...

    @abc.abstractmethod
    def _start(self, scales: Scales) -> None:
        """Choose the first settings."""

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
    def _retune(self, window: Window, totals: Totals) -> None:
        """Revise the chosen settings."""

    @abc.abstractmethod
    def _retune_afresh(self) -> None:
        """The problem has changed, so settings that suit the end of a run no longer do."""

    @abc.abstractmethod
    def _tuned_step(self) -> float:
        """The step that tuning has arrived at, or 0."""
