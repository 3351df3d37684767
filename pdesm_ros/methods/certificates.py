"""Evidence that a problem has no solution. Robots gather it only when an all-reduce gives cause."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from pdesm_ros.keys import Array, Indices
from pdesm_ros.methods.coordinates import Coordinates
from pdesm_ros.methods.exchanges import Entries, Exchanges, Script, Totals
from pdesm_ros.methods.job import Job
from pdesm_ros.methods.metric import Metric
from pdesm_ros.methods.oracles import Oracles
from pdesm_ros.methods.outcome import Outcome, Status
from pdesm_ros.methods.windows import Window, Windows
from pdesm_ros.problem.stack import OracleError

MOST_NAMED = 8
Spare = Callable[[], Oracles]  # made only when a certificate needs them


class Infeasibility:
    """Proves that the sets have no common point anywhere near.

    Robots that cannot agree come to rest, while their duals keep growing by some d_i, with
    Σ d_i = 0. Each projects x_i − d_i, far out, to p_i. Then (x_i − d_i − p_i)·(z − p_i) ≤ 0 for
    every z in its set. For a common point z these add up to ‖z − p‖ ≥ Σ d_i·p_i / ‖x − p‖, which
    grows with d without bound if the sets do not meet.
    """

    def __init__(self, job: Job, at: Coordinates, network: Exchanges) -> None:
        self._job, self._at, self._network = job, at, network
        self._normal = self._dual = np.zeros(at.size)
        self._growth = 0.0  # of the duals over the last window, as a root mean square

    def transform(self, change: Metric) -> None:
        """Follow a change of the metric."""
        self._dual = change.gradient_forward(self._dual)

    def evidence(self, oracles: Spare, x: Array, dual: Array, last: Window) -> Entries:
        at, growth, self._dual = self._at, dual - self._dual, dual
        sums = {"growth²": at.squares(growth)}
        at_rest = last.primal > 10 * (last.drift + last.oscillation + last.rounding)
        if not (at_rest and self._growth):
            return sums
        d = growth * (1e6 * last.reach / self._growth)
        nearest = oracles().project(x - d)
        self._normal = x - d - nearest
        return {**sums, "separation": at.dots(d, nearest), "slide²": at.squares(x - nearest)}

    def proved(self, window: Window, totals: Totals) -> bool:
        self._growth = math.sqrt(totals.get("growth²", 0.0))
        if "separation" not in totals:
            return False
        # The duals sum to zero only up to rounding, which builds up as they grow.
        separation = totals["separation"] - 1e6 * window.reach * window.rounding * window.age
        radius = separation / max(math.sqrt(totals["slide²"]), window.rounding)
        # Sets that meet at a very sharp angle do so far away: give the swarm time to get there.
        return radius > window.reach * max(100.0, 1e6 / window.age)

    def outcome(self) -> Script[Outcome]:
        """Name the budgets, or else the robots, that the certificate rests on."""
        at, graph = self._at, self._job.graph
        weight = np.sqrt(at.squares(self._normal))
        most = yield from self._network.maximum(weight, graph.diameter)
        robots = yield from self._largest(weight[:, None] / most, np.array(at.robots)[:, None])
        names = tuple(graph.names[index] for index in robots)
        budgets = list(self._job.coupling.budgets)
        shares = np.zeros((at.rows, len(budgets)))
        for copies in at.copies:
            if copies.block.is_budget:
                own = np.zeros(at.size)
                own[copies.columns] = self._normal[copies.columns]
                shares[:, budgets.index(copies.block.names[0])] = np.sqrt(at.squares(own)) / most
        unmet = (yield from self._largest(shares, np.arange(len(budgets)))) if budgets else []
        if unmet:
            message = (
                f"The budget{'s' * (len(unmet) > 1)} {_listed([budgets[k] for k in unmet])} cannot "
                "be met within the robots' own sets. Change the limit, or widen a robot's sets."
            )
        else:
            message = (
                f"The sets of {_listed(list(names))} have no common point. Widen or move one of "
                "them, or turn it into a cost."
            )
        return Outcome(Status.INFEASIBLE, message, names)

    def _largest(self, shares: Array, indices: Indices) -> Script[list[int]]:
        """The indices with the largest shares above a tenth, by a few rounds of max-consensus."""
        count = max(len(self._job.graph.names), shares.shape[1])
        found: list[int] = []
        # One number carries both the rank and the index, so a message stays one entry wide.
        tickets = np.where(shares >= 0.1, np.floor(100 * shares) * count + indices, 0.0)
        while len(found) < MOST_NAMED:
            best = yield from self._network.maximum(tickets.max(axis=1), self._job.graph.diameter)
            if best <= 0:
                break
            found.append(int(best) % count)
            tickets = np.where(indices == found[-1], 0.0, tickets)
        return sorted(found)


class Unboundedness:
    """Shows that the cost falls without limit.

    Once the swarm has run straight for long without slowing, each robot looks a billion times
    farther along. If those points still agree and are within the sets, and the total cost is far
    lower there, then by convexity the cost falls all the way.
    """

    OUTCOME = Outcome(
        Status.DIVERGED,
        "The problem is unbounded: the total cost keeps falling along a direction that every set "
        "allows. Check the signs of linear terms, or give one robot a box.",
    )

    def __init__(self, job: Job, at: Coordinates, network: Exchanges) -> None:
        self._job, self._at, self._network = job, at, network
        self._set_off = 0.0  # how far the swarm had come when its straight run began
        self._distance = 0.0

    def evidence(self, oracles: Spare, windows: Windows, x: Array, last: Window) -> Entries:
        if not (last.directed and last.ahead > 10 * last.drift > 0):
            self._set_off = 0.0
            return {}
        self._set_off = self._set_off or last.travel
        if last.travel < 4 * self._set_off:
            return {}
        # Steps that a user gave may be far too short to have shown the size of the problem.
        self._distance = 1e9 * max(last.travel, float(self._job.settings.steps_given))
        at, times = self._at, self._distance / last.drift
        far = x + times * windows.heading
        try:
            with np.errstate(all="ignore"):
                outside = at.squares(far - oracles().project(far))
                fall = oracles().value(x) - oracles().value(far)
        except OracleError:  # a user's code need not work that far out
            outside, fall = np.full(at.rows, math.inf), np.zeros(at.rows)
        return {
            "fall": np.where(np.isfinite(fall), fall, 0.0),
            "outside²": np.where(np.isfinite(fall), outside, math.inf),
            "apart²": times**2
            * at.dots(self._network.mixing_time * windows.heading, windows.gap_heading),
        }

    def proved(self, window: Window, totals: Totals) -> bool:
        if "fall" not in totals:
            return False
        miss = math.sqrt(totals["outside²"] + abs(totals["apart²"]))
        enough = 1e-3 * window.dual * self._distance + 10 * window.gradient * miss
        return miss <= 1e-4 * self._distance and totals["fall"] > enough


def _listed(names: list[str]) -> str:
    return " and ".join(filter(None, (", ".join(names[:-1]), *names[-1:])))
