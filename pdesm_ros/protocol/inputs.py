"""One robot's problem with the latest values of its inputs, their ages, and what was refused."""

from __future__ import annotations

import contextlib
import math

import numpy as np
from numpy.typing import ArrayLike

from pdesm_ros.keys import Array, SettingError
from pdesm_ros.problem.local import LocalProblem
from pdesm_ros.protocol.replicated_state import Value

REST = 0.5  # seconds without a change, after which a robot's data is at rest
SET_COST = "set_cost"
_SHOWN = 5.0  # seconds for which a refusal stays in the status, though good values follow it
_MOST_REFUSALS = 4  # in the status at once
_LONGEST_REASON = 500  # characters


class Inputs:
    """An input has its `start` until a value comes. Only from then on has it an age."""

    def __init__(self, problem: LocalProblem) -> None:
        self.problem = problem
        self.refused = 0
        self._values: dict[str, Array] = {}
        self._came: dict[str, float] = {}
        self._changed = -math.inf
        self._refusals: dict[str, tuple[str, float, bool]] = {}  # why, when, and if mended since

    def set(self, name: str, value: ArrayLike, now: float) -> bool:
        """Take a value, and return whether it differs from the last. Or raise `SettingError`."""
        given = self.problem.inputs.get(name)
        last = None if given is None else self._values.get(name, given.start)
        differs = last is None or not _equal(value, last)
        if differs:
            self.problem = self.problem.with_inputs({name: value})
            self._values[name], self._changed = np.array(value, dtype=np.float64), now
        self._came[name] = now
        self._mend(name)
        return differs

    def replace(self, problem: LocalProblem, now: float) -> bool:
        """Take a new cost and sets, with the latest values. Return whether only numbers differ."""
        old = self.problem
        if problem.name != old.name:
            raise SettingError("name", f"must stay {old.name}, got {problem.name}")
        if problem.dimension != old.dimension:
            raise SettingError("x0", f"must have {old.dimension} entries, got {problem.dimension}")
        if problem.slices != old.slices or problem.uses.keys() != old.uses.keys():
            raise SettingError("variables", "and budgets must stay those that the robot named")
        if problem.live:
            raise SettingError(min(problem.live), "has no position yet: pass problem.resolved(…)")
        values = {name: value for name, value in self._values.items() if name in problem.inputs}
        self.problem = problem.with_inputs(values) if values else problem
        self._mend(SET_COST)
        same_form = old.same_form(problem) and np.array_equal(old.x0, problem.x0)
        if same_form:
            self._changed = now
        return same_form

    def refuse(self, what: str, reason: str, now: float) -> str:
        """Count a value or a cost that cannot be used, and return that in words."""
        self.refused += 1
        subject = "a new cost" if what == SET_COST else f"a value of its input {what}"
        text = f"{self.problem.name} refused {subject}, and keeps the last: {reason}"
        text = text.encode(errors="replace").decode()[:_LONGEST_REASON]
        self._refusals.pop(what, None)
        self._refusals[what] = (text, now, False)
        if len(self._refusals) > _MOST_REFUSALS:
            del self._refusals[next(iter(self._refusals))]
        return text

    def age(self, now: float) -> float | None:
        """Seconds since the oldest input came."""
        return now - min(self._came.values()) if self._came else None

    def entry(self, now: float) -> Value:
        """For the replicated state: whether the data moves, and which inputs are stale."""
        stale = tuple(name for name, expiry in self._expiries() if now >= expiry)
        moves = bool(now < self._changed + REST)
        return (moves, stale) if moves or stale else ()

    def next_change(self, now: float) -> float:
        """When `entry` will change, if nothing comes."""
        times = (self._changed + REST, *(expiry for _, expiry in self._expiries()))
        return min((time for time in times if time > now), default=math.inf)

    def notes(self, now: float) -> list[str]:
        """What the status must say of this robot's inputs."""
        refusals = self._refusals.values()
        return [text for text, when, mended in refusals if not mended or now - when < _SHOWN] + [
            f"{self.problem.name} uses the start of its input {name}, as no message has come"
            for name, given in self.problem.inputs.items()
            if given.timeout is not None and name not in self._came
        ]

    def _expiries(self) -> list[tuple[str, float]]:
        return [
            (name, self._came[name] + given.timeout)
            for name, given in self.problem.inputs.items()
            if given.timeout is not None and name in self._came
        ]

    def _mend(self, what: str) -> None:
        if what in self._refusals:
            self._refusals[what] = (*self._refusals[what][:2], True)


def _equal(value: ArrayLike, last: Array) -> bool:
    with contextlib.suppress(TypeError, ValueError):
        return np.array_equal(np.asarray(value, dtype=np.float64), last)
    return False
