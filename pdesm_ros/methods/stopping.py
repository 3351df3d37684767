"""When a run ends, and how. Every robot reads the same census, so all decide alike."""

from __future__ import annotations

from collections.abc import Sequence

from pdesm_ros.methods.links import Entries, Links, Script
from pdesm_ros.methods.outcome import Outcome, Status
from pdesm_ros.methods.probes import Scales
from pdesm_ros.methods.progress import Progress, length
from pdesm_ros.methods.settings import StopSettings
from pdesm_ros.problem.keys import Array
from pdesm_ros.problem.stack import Stack


class Judge:
    """Turns each census into an outcome, or into none yet."""

    def __init__(
        self, *, stop: StopSettings, links: Links, names: Sequence[str], stack: Stack
    ) -> None:
        self.scales: Scales | None = None
        self._stop = stop
        self._calm: Progress | None = None
        self._gradient = 0.0

    def evidence(
        self, x: Array, force: Array, blown: Array, last: Progress | None
    ) -> tuple[Entries, Entries]:
        return {}, {"blown": blown}

    def verdict(self, progress: Progress, census: Entries) -> Script[Outcome | None]:
        yield from ()
        if census["blown"].item():
            return Outcome(Status.DIVERGED, "The iterates blew up. Leave method.step out.")
        self._gradient = self._gradient or (
            self.scales.gradient if self.scales else progress.gradient
        )
        allowed = self._stop.tolerance * max(progress.travel, 1e-4 * progress.reach)
        gradient = max(self._gradient, progress.gradient)
        calm = (
            self._stop.tolerance > 0
            and progress.error <= max(allowed / 2, 4 * progress.rounding)
            and (gradient == 0 or progress.slope <= self._stop.tolerance * gradient)
        )
        if not calm:
            self._calm = None
        elif self._calm is None or length(progress.centre - self._calm.centre) > allowed / 2:
            self._calm = progress
        elif progress.iteration >= 1.1 * self._calm.iteration:
            return Outcome(Status.CONVERGED)
        return None

    def out_of_iterations(self, last: Progress | None) -> Outcome:
        return Outcome(Status.MAX_ITERATIONS, "Raise stop.max_iterations.")
