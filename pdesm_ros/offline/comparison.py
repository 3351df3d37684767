"""Run methods through the real protocol on a simulated network, and measure what each costs."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from pdesm_ros.keys import Array
from pdesm_ros.methods.outcome import Outcome, Status
from pdesm_ros.methods.settings import MethodSettings, StopSettings
from pdesm_ros.offline.network import Host, Impairments, Network
from pdesm_ros.offline.solver import solve
from pdesm_ros.protocol.events import Event, Updated
from pdesm_ros.scenario.model import Scenario

REFERENCE_TOLERANCE = 1e-6
_SPARSER = 1.02  # each sample comes this many times later in the run than the one before
_PATIENCE = 20  # times `network.peer_timeout` with no exchange, until a run counts as stuck
_SLICE = 0.05  # simulated seconds between looks at the swarm

Optimum = Mapping[str, Array]  # by each variable's full name


@dataclass(frozen=True, kw_only=True, eq=False)
class Measurement:
    """One simulated run, until the last robot knew its outcome."""

    outcome: Outcome
    iterations: int
    exchanges: int
    bytes: int  # that all robots published, resends and heartbeats included
    seconds: float  # simulated
    curve: Array  # rows of exchanges, bytes, seconds and e(k); NaN with no optimum

    @property
    def error(self) -> float:
        """e(k) at the end."""
        return float(self.curve[-1, 3]) if len(self.curve) else math.nan


def reference_optimum(scenario: Scenario) -> Optimum | None:
    """The answer of `admm` at a tight tolerance, or None if it finds none."""
    stop = StopSettings(tolerance=REFERENCE_TOLERANCE, max_iterations=20_000)
    exact = dataclasses.replace(scenario, method=MethodSettings(name="admm"), stop=stop)
    result = solve(exact, history="none")
    if result.status is not Status.CONVERGED:
        return None
    return {"x": result.x, **result.variables}


def measure(
    scenario: Scenario,
    impairments: Impairments,
    *,
    seed: int = 0,
    optimum: Optimum | None = None,
    on_progress: Callable[[int], object] = lambda _: None,
) -> Measurement:
    """Run to the end, or to Ctrl-C. `on_progress` is told the iterations so far."""
    # Nobody is there to press start, and nobody moves.
    settings = dataclasses.replace(scenario.network, autostart=True)
    still = dataclasses.replace(scenario, network=settings, proximity=None)
    run = _Run(still, impairments, seed, optimum)
    try:
        outcome = run.outcome(on_progress)
    except KeyboardInterrupt:
        outcome = Outcome(Status.STOPPED, "Interrupted.")
    return run.measurement(outcome)


class _Run(Network):
    """A network that samples the error, and notes its totals when the last robot has ended."""

    def __init__(
        self, scenario: Scenario, impairments: Impairments, seed: int, optimum: Optimum | None
    ) -> None:
        super().__init__(scenario, impairments, seed=seed, record=False, on_update=self._sample)
        self._optimum, self._names = optimum, scenario.graph.names
        self._squares: dict[int, list[float]] = {}  # by k, which robots reach at different times
        self._due = dict.fromkeys(self._names, 1)  # the next k to sample, alike for all robots
        self._rows: list[tuple[float, ...]] = []
        self._running = set(self._names)
        self._totals: tuple[int, float] | None = None  # bytes and seconds

    def give(self, host: Host, method: Callable[..., list[Event]], *arguments: object) -> None:
        super().give(host, method, *arguments)
        if host.outcomes and self._totals is None:
            self._running.discard(host.name)
            self._totals = None if self._running else (self.bytes, self.now)

    def outcome(self, on_progress: Callable[[int], object]) -> Outcome:
        settings = self.start().scenario.network
        tick = 0.0 if settings.rate == "max" else 1 / settings.rate
        patience, exchanges, since = _PATIENCE * max(settings.peer_timeout, tick), 0, 0.0
        while self._running:
            report = self.run(_SLICE).report(self._names[0])
            on_progress(report.iteration)
            if report.exchanges != exchanges:
                exchanges, since = report.exchanges, self.now
            elif self.now - since > patience:
                message = f"No exchange in {patience:g} s. {report.message}"
                return Outcome(Status.FAILED, message.strip())
        outcomes = [host.outcomes[-1] for host in self.hosts.values()]
        return next((each for each in outcomes if each.status is not Status.CONVERGED), outcomes[0])

    def measurement(self, outcome: Outcome) -> Measurement:
        reports, (sent, seconds) = self.reports().values(), self._totals or (self.bytes, self.now)
        exchanges = max((report.exchanges for report in reports), default=0)
        peers = [host.peer for host in self.hosts.values()]
        squares = [self._squared_error(peer.x, peer.variables) for peer in peers]
        curve = np.array([*self._rows, (exchanges, sent, seconds, math.fsum(squares))])
        curve[:, 3] = np.sqrt(curve[:, 3] / (curve[0, 3] or 1.0))
        return Measurement(
            outcome=outcome,
            iterations=max((report.iteration for report in reports), default=0),
            exchanges=exchanges,
            bytes=sent,
            seconds=seconds,
            curve=curve,
        )

    def _sample(self, robot: str, update: Updated, seconds: float) -> None:
        if update.k < self._due[robot]:
            return
        self._due[robot] = math.floor(_SPARSER * update.k) + 1
        squares = self._squares.setdefault(update.k, [])
        squares.append(self._squared_error(update.x, update.variables))
        if len(squares) == len(self._names):
            total = math.fsum(self._squares.pop(update.k))
            self._rows.append((self.report(robot).exchanges, self.bytes, seconds, total))

    def _squared_error(self, x: Array, variables: Mapping[str, Array]) -> float:
        if self._optimum is None:
            return math.nan
        held = {"x": x, **variables}
        pairs = (
            (value, self._optimum[name]) for name, value in held.items() if name in self._optimum
        )
        return math.fsum(float(np.sum((value - best) ** 2)) for value, best in pairs)
