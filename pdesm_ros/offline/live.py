"""New values for the inputs of a swarm that runs in one process, given by hand or from a table."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from pdesm_ros.keys import Array, SettingError
from pdesm_ros.methods.method import Method
from pdesm_ros.methods.outcome import RESUMABLE
from pdesm_ros.problem.local import LocalProblem
from pdesm_ros.scenario.errors import refusal, remedy
from pdesm_ros.scenario.model import Scenario
from pdesm_ros.scenario.reading.input_table import read_input_table


class LiveProblems:
    """The robots' problems with their latest values, which it passes on to a method."""

    def __init__(self, scenario: Scenario) -> None:
        self.problems = {name: scenario.start_problem(name) for name in scenario.problems}
        self._graph = scenario.graph
        self._values: defaultdict[str, dict[str, Array]] = defaultdict(dict)
        self._unsent: dict[str, LocalProblem] = {}
        self._changed_at = 0  # the first iteration that had the latest values

    @property
    def have_changed(self) -> bool:
        """Whether some value has not been passed on yet."""
        return bool(self._unsent)

    def is_ahead_of(self, method: Method) -> bool:
        """Whether some value is newer than those that the method's last verdict was about."""
        return self.have_changed or self._changed_at > method.changed_at

    def start_afresh(self) -> None:
        """A new method is being made from `problems`."""
        self._unsent.clear()
        self._changed_at = 0

    def set(self, robot: str, values: Mapping[str, ArrayLike]) -> None:
        """Raise `SettingError`, and change nothing, if a scenario could not have held them."""
        if robot not in self.problems:
            raise SettingError(robot, f"is not one of the robots: {remedy(robot, self.problems)}")
        problem, last = self.problems[robot].with_inputs(values), self._values[robot]
        for name, value in values.items():
            if not np.array_equal(value, last.get(name, problem.inputs[name].start)):
                last[name] = np.array(value, dtype=np.float64)
                self.problems[robot] = self._unsent[robot] = problem

    def pass_on(self, method: Method, *, keep_going: bool = False) -> None:
        """Update the method, and resume it if it has ended on old values, or is to `keep_going`."""
        for robot, problem in self._unsent.items():
            method.update(self._graph.index(robot), problem)
            self._changed_at = method.iteration + 1
        self._unsent.clear()
        is_outdated = keep_going or self.is_ahead_of(method)
        if is_outdated and method.outcome is not None and method.outcome.status in RESUMABLE:
            method.resume()


class Replay:
    """Gives a method each row of a table at its iteration, counted from the first row's time."""

    def __init__(self, scenario: Scenario, path: Path) -> None:
        self._live = LiveProblems(scenario)
        self._table = table = read_input_table(path, self._live.problems)
        rate = scenario.network.rate if table.in_seconds else 1.0
        if rate == "max":
            advice = "set network.rate to a number, or give iterations in place of times"
            raise refusal(path, f"has times, but the rate is max: {advice}")
        self._due = np.round((table.times - table.times[0] * table.in_seconds) * rate).tolist()
        self._next = 0

    def feed(self, method: Method) -> None:
        """Call it before each exchange. The method does not end before the table has."""
        first = self._next
        while self._next < len(self._due) and self._due[self._next] <= method.iteration:
            self._next += 1
        if self._next > first:
            latest: defaultdict[str, dict[str, Array]] = defaultdict(dict)
            for (robot, name), rows in self._table.values.items():
                latest[robot][name] = rows[self._next - 1]
            for robot, values in latest.items():
                self._live.set(robot, values)
        self._live.pass_on(method, keep_going=self._next < len(self._due))
