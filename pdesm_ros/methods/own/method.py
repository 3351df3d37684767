"""Runs an update rule on each robot, and decides when it has converged.

Nothing is known of a rule but its iterates, and those may well come to rest at a wrong point. So
when they have settled and agree, the robots solve the problem with `admm` from there. The rule has
converged once its iterates are within the tolerance of that answer, and never before.
"""

from __future__ import annotations

import dataclasses
import functools
import math
from collections import deque
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from pdesm_ros.keys import Array
from pdesm_ros.methods.admm import Admm
from pdesm_ros.methods.consensus import BLOW_UP
from pdesm_ros.methods.exchanges import Entries, Reduction, Script, Totals
from pdesm_ros.methods.job import Job, Warm
from pdesm_ros.methods.method import Method
from pdesm_ros.methods.oracles import Oracles
from pdesm_ros.methods.outcome import Outcome, Status
from pdesm_ros.methods.own import baselines
from pdesm_ros.methods.own.guard import GuardedRule
from pdesm_ros.methods.own.interface import RobotContext, mixing_weights
from pdesm_ros.methods.probes import Scales, probe
from pdesm_ros.methods.settings import MethodSettings, StopSettings
from pdesm_ros.methods.stopping import StoppingCriterion
from pdesm_ros.problem.local import LocalProblem
from pdesm_ros.problem.stack import OracleError
from pdesm_ros.rowwise import TINY

STEP_SHARE = 0.1  # of 1 / the largest curvature; gradient tracking on a ring is stable up to 0.22
CHECK_ITERATIONS = 5000  # at most, for `admm`
_WINDOW = 0.1  # of the iterations so far
_LOOK_BACK = 4  # windows, which make about the last third of the run
_RECHECK = 3  # times later; where optima are many, `admm` may have found another one
_ALL_REDUCE_WIDTH = 16  # at most


class _Check(Admm):
    """`admm`, started at a rule's estimates."""

    def __init__(self, job: Job, warm: Warm | None) -> None:
        settings = MethodSettings(name="admm", metric=job.settings.metric)
        stop = StopSettings(tolerance=job.stop.tolerance, max_iterations=CHECK_ITERATIONS)
        super().__init__(dataclasses.replace(job, settings=settings, stop=stop, warm=warm))

    def errors(self, x: Array) -> Array:
        """Each row's squared distance from the answer, in tolerances as `admm` measures them."""
        assert self._window is not None
        distances = self._at.squares(self._metric.forward(x.ravel()) - self._x)
        return np.asarray(distances / max(self._stopping.allowance(self._window) ** 2, TINY))


class OwnMethod(Method):
    """`python`, `subgradient` and `gradient_tracking`, in the user's coordinates."""

    _check: _Check | None  # the last run of `admm` that converged
    _check_due: float  # the age at which to run it again

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        at, weights = self._at, mixing_weights(job.graph)
        self._origin = at.start.reshape(at.rows, -1)
        warm = at.joined(() if job.warm is None else job.warm.x, at.start).reshape(at.rows, -1)
        self._oracles = Oracles(at, job.problems, None)
        self._robots = [
            RobotContext(
                problem=problem, x0=x0, graph=job.graph, weights=weights[i], settings=job.settings
            )
            for problem, x0, i in zip(job.problems, warm, at.robots, strict=True)
        ]
        make, arguments = _rule_of(job.settings)
        self._rules = [GuardedRule(make, robot, arguments) for robot in self._robots]
        self._x = self._previous_x = np.array([rule.x for rule in self._rules])
        self._v = np.array([rule.v for rule in self._rules])
        self._blown, self._changed = np.zeros(at.rows), np.zeros(at.rows)
        self._chosen: dict[str, float] = {}
        self._reach = 0.0  # the farthest that the estimates have been from their start
        self._forget()
        widest = max(rule.message.size for rule in self._rules) + 2 * self._x.shape[1]
        self.max_width = max(widest + 2 * _ALL_REDUCE_WIDTH, _Check(job, None).max_width)
        self._begin()

    @property
    def x(self) -> Array:
        return self._x

    @property
    def v(self) -> Array:
        return self._v

    @property
    def chosen(self) -> dict[str, float]:
        read = self._robots[0]._step_was_read
        return {name: value for name, value in self._chosen.items() if read or name != "step"}

    @property
    def residual(self) -> Array:
        if self.iteration == 0:
            return np.ones(len(self._x))
        moved = _squares(self._x - self._previous_x)
        scale = self._reach**2 or np.maximum(_squares(self._x - self._origin), moved)
        return np.asarray(np.sqrt(moved / np.maximum(scale, TINY)))

    def objective(self) -> Array:
        return self._oracles.value(self._x.ravel())

    def update(self, row: int, problem: LocalProblem) -> None:
        """Take new numbers for a problem of the same form. They count from the next iteration."""
        problems = [*self._job.problems]
        problems[row] = problem
        self._job = dataclasses.replace(self._job, problems=problems)
        self._oracles.stack.update(row, problem)
        self._robots[row]._stack.update(0, problem)
        self._changed[row] = 1.0

    def resume(self) -> None:
        """Go on after `converged` or `max_iterations`. All robots must do so."""
        ended, self.outcome, self.changed_at = self.outcome, None, self.iteration + 1
        self._changed[:] = 1.0
        if ended is not None and ended.status is not Status.MAX_ITERATIONS:
            self._begin(self._loop())

    def warm(self) -> Warm:
        spoilt = self._blown.any() or (self.outcome and self.outcome.status is Status.DIVERGED)
        return Warm(x=() if spoilt else [{"x": row} for row in self._x], v=(), step=0.0)

    def _run(self) -> Script[Outcome]:
        yield from self._set_up()
        return (yield from self._loop())

    def _set_up(self) -> Script[None]:
        """Agree on the messages' size and, if none is given, on a step."""
        network, sizes = self._network, np.array([rule.message.size for rule in self._rules], float)
        sums, maxima = {"size": sizes}, {"largest": sizes, "-least": -sizes}
        if choosing := self._job.settings.step is None:
            (gaps,) = yield from network.differences(self._x.ravel())
            more_sums, more_maxima = self._probe(gaps / (2 * np.maximum(network.degree, TINY)))
            sums, maxima = {**sums, **more_sums}, {**maxima, **more_maxima}
        network.start_all_reduce(sums, maxima)
        yield from network.idle(network.delay)
        totals = network.totals()
        least, largest = -totals["-least"], totals["largest"]
        usual = least if totals["size"] <= (least + largest) / 2 else largest
        for rule in self._rules:
            if rule.message.size != usual:
                rule.refuse_size(int(usual))
        if choosing and not totals["unprobed"]:
            scales = Scales.read(totals)
            step = self._chosen["step"] = STEP_SHARE / max(scales.curvature, 1 / scales.step)
            for robot in self._robots:
                robot._step = step

    def _probe(self, towards: Array) -> tuple[Entries, Entries]:
        """A rule that only takes proximal steps must not fail for want of subgradients."""
        at, x, none = self._at, self._x.ravel(), np.zeros(self._at.rows)
        try:
            sums, maxima = probe(at, self._oracles, x, towards, 0.0)
        except OracleError:
            empty = [LocalProblem(name=each.name, x0=each.x0) for each in self._job.problems]
            sums, maxima = probe(at, Oracles(at, empty, None), x, towards, 0.0)
            return sums, {**maxima, "unprobed": none + 1}
        return sums, {**maxima, "unprobed": none}

    def _loop(self) -> Script[Outcome]:
        network = self._network
        while True:
            length = max(4, network.delay, int(_WINDOW * (self.iteration - self.changed_at)))
            mean = self._start_all_reduce()
            for _ in range(network.delay):
                yield from self._iterate()
            self._mean = mean.result
            if outcome := (yield from self._verdict(network.totals())):
                return outcome
            for _ in range(length - network.delay):
                yield from self._iterate()

    def _iterate(self) -> Script[None]:
        self.phase = 0
        sent = np.array([rule.message for rule in self._rules])
        heard = yield from self._network.messages(sent)
        self.iteration += 1
        for row, (robot, rule) in enumerate(zip(self._robots, self._rules, strict=True)):
            # A robot that has blown up holds still until an all-reduce tells the rest.
            state = np.concatenate([rule.x, rule.message, heard[row].ravel()])
            self._blown[row] = self._blown[row] or np.abs(state).max() > BLOW_UP
            if not self._blown[row]:
                robot.k = self.iteration
                rule.update(heard[row])
        self._previous_x, self._x = self._x, np.array([rule.x for rule in self._rules])
        self._v = np.array([rule.v for rule in self._rules])

    def _start_all_reduce(self) -> Reduction:
        """Also start the mean estimate, from which the next one measures the disagreement."""
        x, earlier, network = np.clip(self._x, -BLOW_UP, BLOW_UP), self._earlier, self._network
        sums = {"reach²": _squares(x - self._origin)}
        if earlier:
            sums["spread²"] = _squares(earlier[-1] - self._mean)
        if len(earlier) == _LOOK_BACK:
            sums["moved²"] = np.max([_squares(x - each) for each in earlier], axis=0)
        if self._check is not None:
            sums["error²"] = self._check.errors(x)
        network.start_all_reduce(sums, {"blown": self._blown, "changed": self._changed})
        self._changed = np.zeros(len(x))
        earlier.append(x)
        share = functools.partial(np.multiply, 1 / network.tree.size)
        network.start(mean := Reduction(network.tree, x.__getitem__, np.add, share, x.shape[1]))
        return mean

    def _verdict(self, totals: Totals) -> Script[Outcome | None]:
        if totals["blown"]:
            return Outcome(Status.DIVERGED, "The iterates blew up. Give a smaller method.step.")
        if totals["changed"]:
            self.changed_at = self.iteration + 1 - self._network.delay
            self._forget()
            return None
        self._reach = max(self._reach, math.sqrt(totals["reach²"]))
        spread, moved, error = (
            math.sqrt(totals.get(f"{name}²", math.inf)) for name in ("spread", "moved", "error")
        )
        if math.isfinite(spread):
            self.primal_residual = spread / max(self._reach, spread, TINY)
        tolerance, age = self._job.stop.tolerance, self.iteration - self.changed_at
        self._error = error
        if tolerance and max(spread, moved) <= tolerance * self._reach and age >= self._check_due:
            self._check_due = _RECHECK * age
            if error > 1 and (outcome := (yield from self._run_check())):
                return outcome
        elif error > 1:
            return None
        return (yield from self._confirm())

    def _confirm(self) -> Script[Outcome | None]:
        """Measure the error while the rule rests, so that it is that of the final estimates."""
        if self._check is None:
            return None
        network = self._network
        network.start_all_reduce(
            {"error²": self._check.errors(self._x)}, {"changed": self._changed}
        )
        yield from network.idle(network.delay)
        totals = network.totals()
        self._error = math.sqrt(totals["error²"])
        return Outcome(Status.CONVERGED) if self._error <= 1 and not totals["changed"] else None

    def _run_check(self) -> Script[Outcome | None]:
        """In exchanges of its own, while the rule rests."""
        network, last = self._network, None if self._check is None else self._check.warm()
        warm = Warm(x=self.warm().x, v=last.v if last else (), step=last.step if last else 0.0)
        check, played = _Check(self._job, warm), 0
        while check.outcome is None:
            network.expected, played = check.expected(), played + 1
            check.advance((yield check.message()))
        network.skipped += check.exchanges - played
        self._chosen["check_exchanges"] = self._chosen.get("check_exchanges", 0) + check.exchanges
        if check.outcome.status is Status.MAX_ITERATIONS:
            self._check, self._check_due = None, math.inf
            return None
        if check.outcome.status is not Status.CONVERGED:
            return check.outcome
        self._check = check
        return None

    def _forget(self) -> None:
        """Drop all that was learnt about the costs."""
        self._earlier: deque[Array] = deque(maxlen=_LOOK_BACK)
        self._check = None
        self._check_due, self._error = 0.0, math.inf

    def _out_of_iterations(self) -> Outcome:
        stop = self._job.stop
        if not stop.tolerance:
            return StoppingCriterion(self._job).out_of_iterations()
        if math.isfinite(self._error):
            cause = (
                f"the estimates are {self._error:.2g} tolerances from the optimum that admm found"
            )
        elif math.isinf(self._check_due):
            cause = "the estimates settled, but admm found no optimum to check them against"
        else:
            cause = "the estimates have not settled on one point"
        return Outcome(
            Status.MAX_ITERATIONS,
            f"Convergence was not confirmed within {stop.max_iterations} iterations: {cause}. "
            "Try another method.step, and see that the method suits these costs and sets.",
        )


def _rule_of(settings: MethodSettings) -> tuple[Callable[..., Any], Mapping[str, Any]]:
    if settings.name == "gradient_tracking":
        return baselines.GradientTracking, {}
    if settings.name == "subgradient":
        return baselines.ProjectedSubgradient, {"decay": None if settings.step else baselines.DECAY}
    return settings.rule.make, settings.arguments or {}


def _squares(rows: Array) -> Array:
    return np.asarray(np.sum(rows * rows, axis=1))
