"""Evidence that a problem has no solution. Robots gather it only when an all-reduce gives cause."""

from __future__ import annotations

import math

import numpy as np

from pdesm_ros.keys import Array
from pdesm_ros.methods.exchanges import Entries, Exchanges, Script
from pdesm_ros.methods.progress import Progress, dots, length, squares
from pdesm_ros.methods.task import Task
from pdesm_ros.problem.stack import OracleError

MOST_NAMED = 8


class Conflict:
    """Proves that the sets have no common point anywhere near.

    Robots that cannot agree come to rest, while the duals pull ever harder. Each projects a point
    far along that growing pull, which gives a halfspace n_i·(z − p_i) ≤ 0 that holds its whole set.
    A common point z satisfies their sum, so ‖z − c‖ ≥ Σ n_i·(c − p_i) / ‖Σ n_i‖ for any c. The
    pulls cancel, so that radius grows without bound if the sets do not meet.
    """

    def __init__(self, task: Task, network: Exchanges) -> None:
        self._task = task
        self._network = network
        self._strain = np.zeros(len(task.problems))
        self._force = np.zeros(task.shape)
        self._growth = 0.0  # of the force over the last window, as a root mean square

    def evidence(self, x: Array, force: Array, last: Progress) -> Entries:
        growth, self._force = force - self._force, force
        sums = {"growth²": squares(growth)}
        at_rest = last.disagreement > 10 * (last.stir + last.wobble + last.rounding)
        if not (at_rest and self._growth):
            return sums
        far = x - growth * (1e6 * last.reach / self._growth)
        nearest = self._task.spare_stack.project(far)
        normal = far - nearest
        self._strain = np.sqrt(squares(normal))
        return {**sums, "normal": normal, "separation": dots(normal, last.centre - nearest)}

    def proved(self, progress: Progress, totals: Entries) -> bool:
        self._growth = math.sqrt(totals["growth²"].item()) if "growth²" in totals else 0.0
        if "normal" not in totals:
            return False
        separation = totals["separation"].item()
        radius = separation / max(length(totals["normal"]), progress.rounding)
        # Sets that meet at a very sharp angle do so far away: give the swarm time to get there.
        return radius > progress.reach * max(100.0, 1e6 / progress.iteration)

    def culprits(self) -> Script[tuple[str, ...]]:
        """The robots whose sets bear the strain, found by a few rounds of max-consensus."""
        names, rounds = self._task.graph.names, self._task.graph.diameter
        most = yield from self._network.maximum(self._strain, rounds)
        percent = np.floor(100 * self._strain / most)
        # One number carries both the rank and the name, so a message stays one entry wide.
        tickets = np.where(percent >= 10, percent * len(names) + self._network.indices, 0.0)
        found: list[int] = []
        while len(found) < MOST_NAMED:
            best = yield from self._network.maximum(tickets, rounds)
            if best <= 0:
                break
            found.append(int(best) % len(names))
            tickets = np.where(tickets == best, 0.0, tickets)
        return tuple(names[index] for index in sorted(found))


class Runaway:
    """Shows that the cost falls without limit.

    Once the swarm has run straight for long without slowing, each robot looks a billion times
    farther along. If that point is still within the sets and the total cost is far lower there,
    then by convexity the cost falls all the way.
    """

    def __init__(self, task: Task) -> None:
        self._task = task
        self._set_off = 0.0  # how far the swarm had come when its straight run began
        self._distance = 0.0

    def evidence(self, x: Array, last: Progress) -> tuple[Entries, Entries]:
        if not (last.directed and last.ahead > 10 * last.drift > 0):
            self._set_off = 0.0
            return {}, {}
        self._set_off = self._set_off or last.travel
        if last.travel < 4 * self._set_off:
            return {}, {}
        # Steps that a user gave may be far too short to have shown the size of the problem.
        self._distance = 1e9 * max(last.travel, float(self._task.settings.steps_given))
        point = last.centre + last.heading * (self._distance / length(last.heading))
        far, stack = np.tile(point, (len(x), 1)), self._task.spare_stack
        try:
            with np.errstate(all="ignore"):
                outside = np.sqrt(squares(far - stack.project(far)))
                fall = stack.value(x) - stack.value(far)
        except OracleError:  # a user's code need not work that far out
            outside, fall = np.full(len(x), math.inf), np.zeros(len(x))
        sound = np.isfinite(fall)
        return {"fall": np.where(sound, fall, 0.0)}, {"outside": np.where(sound, outside, math.inf)}

    def proved(self, progress: Progress, totals: Entries) -> bool:
        if "fall" not in totals:
            return False
        outside = totals["outside"].item()
        enough = 1e-3 * progress.slope * self._distance + 10 * progress.gradient * outside
        return outside <= 1e-4 * self._distance and totals["fall"].item() > enough
