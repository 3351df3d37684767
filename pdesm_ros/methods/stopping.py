"""The stopping criterion. Every robot reads the same all-reduce, so all decide alike.

With tolerance τ, a length L and a gradient G, the swarm has converged when

    primal residual ≤ θ τ L,    dual residual ≤ θ τ G,    ‖x − x_earlier‖ ≤ τ L,

and both residuals have fallen since that earlier point in the run. A residual that is
small but steady is the mark of a narrow valley or a sharp wedge, with a long way still to go.

A transient that dies away can pass for such a fall. Two of the `Margins` guard against that:
`recent` asks that the fall go on, and `transient` tightens the primal limit while it is steep.
"""

from __future__ import annotations

import math
from collections import deque
from typing import NamedTuple

from pdesm_ros.methods.job import Job
from pdesm_ros.methods.outcome import Outcome, Status
from pdesm_ros.methods.windows import Window


class Margins(NamedTuple):
    theta: float
    look_back: float  # "earlier" is this far into the run
    recent: float  # the dual residual must also have fallen since each window up to this one
    transient: float  # a dual residual that falls to this part of itself is in a transient
    negligible: float  # a residual below this part of its limit need not fall


FALL = 0.7  # a residual must be at most this part of what it was earlier
# Residuals that are averaged over the oscillation at a kink fall slowly, so less is asked of them.
# But as that oscillation dies away it can pass for a fall, and hide a steady slope.
_AVERAGED = Margins(theta=0.2, look_back=2 / 3, recent=5 / 6, transient=0.2, negligible=1e-2)
_EXACT = Margins(theta=0.01, look_back=0.8, recent=0.8, transient=0.0, negligible=1e-3)


class StoppingCriterion:
    """Judges each window in turn."""

    def __init__(self, job: Job) -> None:
        self.first_gradient = 0.0  # the size of the subgradients at the start, once it is known
        self.flatness = 1.0  # the least curvature over the greatest, in the metric
        self.primal_residual = self.dual_residual = math.inf  # relative to L and to G
        self._job = job
        self._tolerance = job.stop.tolerance
        self.margins = _EXACT if job.settings.name == "admm" else _AVERAGED
        self._seen: deque[Window] = deque()
        self._biased = False

    def length(self, window: Window) -> float:
        """L: the distance from the start, or less if an error of τL would cost over 5τ|f|."""
        for_cost = 5 * abs(window.cost) / window.gradient if window.gradient else math.inf
        return min(window.scale, max(for_cost, self._tolerance * window.scale))

    def allowance(self, window: Window) -> float:
        """τL, or as low as rounding lets an error go."""
        return max(self._tolerance * self.length(window), 8 * window.rounding)

    def is_met(self, window: Window, bias: float, epsilon: float) -> bool:
        """`bias` is how far an `epsilon` that the user gave moves the subgradients."""
        seen, (theta, look_back, recent, transient, _) = self._seen, self.margins
        seen.append(window)
        while len(seen) > 1 and seen[1].age <= look_back * window.age:
            seen.popleft()
        self.first_gradient = self.first_gradient or window.gradient
        steepest = max(self.first_gradient, window.gradient)
        # Gradients may all vanish at the optimum, but more often they were just steeper at first.
        gradient = min(max(window.gradient, 1e-3 * steepest), self.flatness * steepest)
        self.primal_residual = window.primal / max(self.length(window), window.rounding)
        self.dual_residual = window.dual / gradient if gradient else 0.0

        earlier, allowed, level = seen[0], self.allowance(window), self._tolerance * steepest
        self._biased = bias > level and epsilon > level * self._tolerance * window.scale
        if earlier.age > look_back * window.age or window.moved > allowed or self._biased:
            return False
        # A dying transient lowers both residuals, and can hide a steady gap. It soon passes.
        limit = theta * allowed * (0.1 if window.dual < transient * earlier.dual else 1.0)
        primal = self._settled(window.primal, earlier.primal, limit, 8 * window.rounding)
        if not gradient:  # no robot has a cost
            return primal
        limit = theta * self._tolerance * gradient
        least = min(each.dual for each in seen if each.age <= recent * window.age)
        dual = self._settled(window.dual, least, limit, window.dual_rounding)
        # A step so small that rounding could hide the slope tells nothing.
        return primal and dual and window.dual_rounding <= self.flatness * level

    @property
    def stalled(self) -> bool:
        """Whether the dual residual has stopped falling."""
        return self._seen[-1].dual > FALL * self._seen[0].dual

    def forget(self) -> None:
        """The problem has changed."""
        self._seen.clear()

    def out_of_iterations(self) -> Outcome:
        count = self._job.stop.max_iterations
        if not self._tolerance:
            message = f"Ran all {count} iterations. To stop on convergence, set stop.tolerance."
            return Outcome(Status.MAX_ITERATIONS, message)
        message = f"Convergence was not confirmed within {count} iterations"
        if len(self._seen) > 1 and not self._biased:
            message += (
                f": the primal residual is {self.primal_residual:.1g} "
                f"and the dual residual {self.dual_residual:.1g}"
            )
        return Outcome(Status.MAX_ITERATIONS, f"{message}. {self._against_slowness()}")

    def blown_up(self) -> Outcome:
        settings, advice = self._job.settings, "Check that every cost is convex and has a minimum."
        if settings.steps_given:
            advice = "Make method.step smaller, or leave it out so that the swarm chooses it."
        elif settings.name == "pdesm" or settings.pipelined:
            advice = "Use npdesm without method.pipelined, whose steps are bounded, or admm."
        return Outcome(Status.DIVERGED, f"The iterates blew up. {advice}")

    def _settled(self, residual: float, earlier: float, limit: float, rounding: float) -> bool:
        falling = min(limit, FALL * earlier)
        return residual <= max(falling, self.margins.negligible * limit, rounding)

    def _against_slowness(self) -> str:
        settings = self._job.settings
        if self._biased:
            return "The subgradients are too inexact: make method.epsilon smaller, or leave it out."
        if settings.steps_given:
            return (
                "Leave method.step out so that the swarm chooses it, or raise stop.max_iterations."
            )
        faster = "" if settings.name == "admm" else "use the faster method.name admm, "
        metric = "" if settings.metric else "turn method.metric on, "
        return f"Raise stop.max_iterations, {faster}{metric}or loosen stop.tolerance."
