"""When a run ends, and how. Every robot reads the same all-reduce, so all decide alike."""

from __future__ import annotations

import math

from pdesm_ros.keys import Array
from pdesm_ros.methods.certificates import Conflict, Runaway
from pdesm_ros.methods.exchanges import Entries, Exchanges, Script
from pdesm_ros.methods.outcome import Outcome, Status
from pdesm_ros.methods.progress import Progress
from pdesm_ros.methods.task import Task
from pdesm_ros.methods.vigil import Vigil


class StoppingCriterion:
    """Turns each all-reduce into an outcome, or into none yet."""

    def __init__(self, task: Task, network: Exchanges) -> None:
        self.first_gradient = 0.0  # the size of the subgradients at the start, once it is known
        self._task = task
        self._tolerance = task.stop.tolerance
        self._conflict = Conflict(task, network)
        self._runaway = Runaway(task)
        self._vigil = Vigil(task)
        self._biased = False

    def evidence(
        self, x: Array, gradient: Array, force: Array, last: Progress | None
    ) -> tuple[Entries, Entries]:
        """The sums and maxima to add to an all-reduce, in the light of the last one."""
        if not self._tolerance:
            return {}, {}
        load = self._vigil.evidence(gradient, force)
        if last is None:
            return load, {}
        sums, maxima = self._runaway.evidence(x, last)
        return {**load, **sums, **self._conflict.evidence(x, force, last)}, maxima

    def verdict(self, progress: Progress, totals: Entries) -> Script[Outcome | None]:
        if totals["blown"].item():
            return Outcome(Status.DIVERGED, f"The iterates blew up. {self._against_blow_up()}")
        if not self._tolerance:
            return None
        if self._runaway.proved(progress, totals):
            return Outcome(
                Status.DIVERGED,
                "The problem is unbounded: the total cost keeps falling along a direction that "
                "every set allows. Check the signs of linear terms, or give one robot a box.",
            )
        if self._conflict.proved(progress, totals):
            robots = yield from self._conflict.culprits()
            return Outcome(
                Status.INFEASIBLE,
                f"The sets of {_listed(robots)} have no common point. Widen or move one of them, "
                "or turn it into a cost.",
                robots,
            )
        return Outcome(Status.CONVERGED) if self._has_converged(progress, totals) else None

    def out_of_iterations(self, last: Progress | None) -> Outcome:
        count = self._task.stop.max_iterations
        if not self._tolerance:
            message = f"Ran all {count} iterations. To stop on convergence, set stop.tolerance."
            return Outcome(Status.MAX_ITERATIONS, message)
        message = f"Convergence was not confirmed within {count} iterations"
        if last is not None and math.isfinite(last.error) and last.scale and not self._biased:
            message += f": the relative error is about {last.error / last.scale:.1g}"
        return Outcome(Status.MAX_ITERATIONS, f"{message}. {self._against_slowness()}")

    def _has_converged(self, progress: Progress, totals: Entries) -> bool:
        """Near in distance and flat in slope. A small step can fake the first, not the second."""
        self.first_gradient = self.first_gradient or progress.gradient
        gradient = max(self.first_gradient, progress.gradient)
        flat = self._tolerance * gradient
        # An ε that moves the subgradients moves the resting point, unless ε itself is negligible.
        self._biased = (
            "bias²" in totals
            and math.sqrt(totals["bias²"].item()) > flat
            and totals["epsilon"].item() > flat * self._tolerance * progress.scale
        )
        level = progress.slope <= flat or not gradient
        # Gradients may all vanish at the optimum, but more often they were just steeper at first.
        present = max(progress.gradient, 1e-3 * gradient)
        arrived = self._vigil.has_arrived(progress, totals, present)
        return arrived and level and not self._biased

    def _against_blow_up(self) -> str:
        settings = self._task.settings
        if settings.steps_given:
            return "Make method.step smaller, or leave it out so that the swarm chooses it."
        if settings.name == "pdesm" or settings.pipelined:
            return "Use npdesm without method.pipelined, whose steps are bounded, or admm."
        return "Check that every cost is convex and that their sum has a minimum."

    def _against_slowness(self) -> str:
        settings = self._task.settings
        if self._biased:
            return "The subgradients are too inexact: make method.epsilon smaller, or leave it out."
        if settings.steps_given:
            return (
                "Leave method.step out so that the swarm chooses it, or raise stop.max_iterations."
            )
        faster = "" if settings.name == "admm" else "use the faster method.name admm, "
        return f"Raise stop.max_iterations, {faster}or loosen stop.tolerance."


def _listed(names: tuple[str, ...]) -> str:
    return " and ".join(filter(None, (", ".join(names[:-1]), *names[-1:])))
