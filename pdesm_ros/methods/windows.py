"""What the swarm measures of its own path, once in each window of iterations.

Distances are in the metric, as root mean squares over robots. Averaging over a window takes out
the oscillation of a subgradient method. An average moves with a velocity, distance over summed
steps, that equals the projected gradient of the Lagrangian however small the steps have become.
"""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pdesm_ros.keys import Array
from pdesm_ros.methods.coordinates import Coordinates
from pdesm_ros.methods.exchanges import Entries, Totals
from pdesm_ros.methods.metric import Metric
from pdesm_ros.rowwise import ROUNDING

_VELOCITY_SINCE = 0.88  # the velocity is taken from this far into the run


class Residuals(NamedTuple):
    """A point with its two residuals, as flat vectors."""

    x: Array
    gaps: Array  # Σ_j a_ij (x_i − x_j)
    stationarity: Array  # a subgradient of the Lagrangian, with the sets' normal cones
    stiffness: float  # how much `stationarity` changes with a unit error in x


@dataclass(frozen=True, kw_only=True)
class Window:
    """The swarm at the end of one window. Every robot holds the same."""

    age: int  # iterations since the problem last changed
    primal: float  # about the distance from the estimates to their mean
    dual: float
    dual_rounding: float
    gradient: float  # the size of the robots' own subgradients
    cost: float  # the mean over robots
    travel: float  # from x0 to x
    reach: float  # the most that `travel` has been
    moved: float  # from the earlier average to x
    scale: float  # what errors are relative to
    oscillation: float  # of x about its average
    drift: float  # of the average since the window before, less rounding
    directed: bool  # whether it kept its direction over the last three windows
    ahead: float  # how far it has yet to go, judging by those; inf if it is not slowing
    rounding: float  # the least distance that can be told from none

    @property
    def noise(self) -> float:
        """From x to the swarm's average."""
        return self.primal + self.oscillation


class _Mark(NamedTuple):
    age: int
    time: float  # the steps summed up to the middle of the window
    average: Array


class Windows:
    """Averages each robot's path over a window, and reads the all-reduce of what it shows."""

    def __init__(self, at: Coordinates, mixing_time: Array, x: Array, look_back: float) -> None:
        self.average = x  # over the last closed window
        zeros = self._sum = self._gap_sum = self._gaps = np.zeros(at.size)
        self.heading = self.gap_heading = zeros  # how the average moved, and how its gaps did
        self._at, self._mixing_time, self.origin = at, mixing_time, at.start
        self._look_back = look_back  # the earlier average is this far into the run
        self._time = 0.0  # the steps of the open window, summed
        self._elapsed = 0.0  # and those of the windows before it
        self._marks: deque[_Mark] = deque()
        self._reach = self._user_reach = self._stiffness = self._interval = 0.0
        self._last_move = 0.0, 0.0  # its length, and the time that it took

    def add(self, x: Array, gaps: Array, step: float) -> None:
        """Count x, which a step of this size is about to move."""
        self._sum = self._sum + step * (x - self.average)
        self._gap_sum = self._gap_sum + step * gaps
        self._time += step

    def transform(self, change: Metric) -> None:
        """Follow a change of the metric."""
        for name in ("average", "heading", "_sum", "_gap_sum", "_gaps", "origin"):
            setattr(self, name, change.forward(getattr(self, name)))
        self._marks = deque(m._replace(average=change.forward(m.average)) for m in self._marks)

    def forget(self) -> None:
        """Drop the earlier windows, which belong to a problem that has changed."""
        self._marks = deque(mark._replace(age=0) for mark in list(self._marks)[-1:])

    def close(self, age: int) -> Residuals:
        """End the window. Return its average, with the residuals averaged likewise."""
        time, marks = self._time or 1.0, self._marks
        self._previous_heading, self.heading = self.heading, self._sum / time
        self.average, gaps = self.average + self.heading, self._gap_sum / time
        self.gap_heading, self._gaps = gaps - self._gaps, gaps
        now = _Mark(age, self._elapsed + self._time / 2, self.average)
        self._elapsed += self._time
        self._sum, self._gap_sum, self._time = np.zeros_like(gaps), np.zeros_like(gaps), 0.0
        while len(marks) > 1 and marks[1].age <= self._look_back * age:
            marks.popleft()
        since = next((m for m in reversed(marks) if m.age <= _VELOCITY_SINCE * age), now)
        self._interval = now.time - marks[-1].time if marks else 0.0
        marks.append(now)
        rate = 1 / (now.time - since.time) if now.time > since.time else 1e100
        return Residuals(self.average, gaps, rate * (since.average - self.average), rate)

    def entries(self, x: Array, last_move: Array, residuals: Residuals, metric: Metric) -> Entries:
        """This robot's sums for the all-reduce, after `close`."""
        squares, dots = self._at.squares, self._at.dots
        travel, moved = x - self.origin, x - self._marks[0].average
        self._stiffness = residuals.stiffness
        return {
            "primal²": dots(self._mixing_time * residuals.x, residuals.gaps),
            "dual²": squares(residuals.stationarity),
            "size²": squares(x),
            "travel²": squares(travel),
            "moved²": squares(moved),
            "user travel²": squares(metric.back(travel)),
            "user moved²": squares(metric.back(moved)),
            "user primal²": dots(
                self._mixing_time * metric.back(residuals.x), metric.back(residuals.gaps)
            ),
            "oscillation²": np.maximum(squares(x - self.average), squares(last_move)),
            "drift²": squares(self.heading),
            "turn": dots(self.heading, self._previous_heading),
        }

    def read(self, totals: Totals) -> Window:
        def size(name: str) -> float:
            return math.sqrt(abs(totals[f"{name}²"]))

        self._reach = max(self._reach, size("travel"))
        self._user_reach = max(self._user_reach, size("user travel"))
        rounding = 16 * ROUNDING * (size("size") + self._reach) + 1e-100
        # If x0 was itself the optimum, errors are relative to the farthest that the robots strayed.
        scale = max(size("travel"), 1e-4 * self._reach)
        in_user = max(size("user travel"), 1e-4 * self._user_reach)
        for error in ("moved", "primal"):  # each must be small in the user's coordinates too
            if size(f"user {error}") and size(error):
                scale = min(scale, in_user * size(error) / size(f"user {error}"))
        (before, early), (after, late) = self._last_move, (size("drift"), self._interval)
        self._last_move = after, late
        directed = min(before, after) > rounding and totals["turn"] > 0.5 * before * after
        ahead = before + after if early and late else math.inf
        if directed := directed and bool(early and late):
            # A secant: the velocity fell from `was` to `now` over this distance, and ends at zero.
            was, now = before / early, after / late
            ahead = now / (was - now) * ahead / 2 if now < was else math.inf
        return Window(
            age=self._marks[-1].age,
            primal=size("primal"),
            dual=size("dual"),
            dual_rounding=self._stiffness * rounding,
            gradient=size("gradient"),
            cost=totals["cost"],
            travel=size("travel"),
            reach=self._reach,
            moved=size("moved"),
            scale=scale,
            oscillation=size("oscillation"),
            drift=max(0.0, after - rounding),
            directed=directed,
            ahead=ahead,
            rounding=rounding,
        )
