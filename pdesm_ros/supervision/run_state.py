"""What the nodes of a run have told their runner, and whether that is the end."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pdesm_ros.keys import Array
from pdesm_ros.methods.outcome import Outcome, Status
from pdesm_ros.protocol.report import Report, State
from pdesm_ros.results.agreement import mean_by_name
from pdesm_ros.results.result import Result, RobotResult
from pdesm_ros.scenario.model import Scenario
from pdesm_ros.supervision.channel import unpack, unpack_named
from pdesm_ros.supervision.plan import Process

REFUSAL_TIMEOUT = 3.0  # s for a refusal to reach the other robots before this one leaves
DISCOVERY_TIMEOUT = 120.0  # s for nodes on one machine to find each other


@dataclass(frozen=True)
class SolverState:
    """A solver's latest message."""

    report: Report
    x: Array  # empty until its cost is known
    v: Array
    variables: dict[str, Array]
    prices: dict[str, Array]
    updates: list[float]  # steady times of its first and last update; NaN before the first
    settled: bool


class RunState:
    """Collects the nodes' messages. It has no clock and does no I/O."""

    def __init__(self, scenario: Scenario, plan: Sequence[Process], now: float) -> None:
        self.scenario = scenario
        self.robots, self.moving = (
            tuple(robot for process in plan if process.kind == kind for robot in process.robots)
            for kind in ("solver", "driver")
        )
        self.solvers: dict[str, SolverState] = {}
        self.drivers: dict[str, Mapping[str, Any]] = {}
        self.simulator: Mapping[str, Any] = {}
        self._started = now
        self._refused_since = math.inf
        self._concluded = False

    def take(self, kind: str, message: Mapping[str, Any]) -> None:
        robot = message["robot"]
        if kind == "solver" and not self._concluded:
            self.solvers[robot] = SolverState(
                report=Report.from_json(message["report"]),
                x=unpack(message["x"]),
                v=unpack(message["v"]),
                variables=unpack_named(message, "variables"),
                prices=unpack_named(message, "prices"),
                updates=message["updates"],
                settled=message["settled"],
            )
        elif kind == "driver":
            self.drivers[robot] = {**self.drivers.get(robot, {}), **message}
        elif kind == "simulator":
            self.simulator = message

    def ending(self, now: float) -> Outcome | None:
        """How the run ends, once it has."""
        if fault := self._fault(now):
            return fault
        outcome = self.solved()
        if outcome is None:
            return None
        # A robot on its own computer stays until its neighbours have its last message.
        if not self.whole_swarm and not all(each.settled for each in self.solvers.values()):
            return None
        if self.scenario.stop.succeeded(outcome.status) or outcome.status is Status.PARTIAL:
            return outcome if self._arrived else None
        return outcome

    def interrupted(self) -> Outcome:
        """How the run ends if it is stopped now."""
        if collision := self.collision():
            return collision
        outcome = self.solved()
        if outcome is not None and (
            self._arrived or not self.scenario.stop.succeeded(outcome.status)
        ):
            return outcome
        left = "every robot had arrived" if outcome else "the swarm had finished"
        messages = (each.report.message for each in self.solvers.values())
        detail = "" if outcome else next(filter(None, messages), "")
        return Outcome(Status.STOPPED, f"Stopped before {left}. {detail}".strip())

    def conclude(self, outcome: Outcome) -> None:
        """Keep the solvers' result. While nodes close, an open team may begin to solve again."""
        self._concluded = outcome is self.solved()

    def collision(self) -> Outcome | None:
        """A failure if robots have touched at any time, or were believed to overlap."""
        if self.simulator.get("contacts"):
            return Outcome(Status.FAILED, "Robots touched: plot a --trace to see where.")
        gaps = {name: driver.get("separation") or 0 for name, driver in self.drivers.items()}
        if names := tuple(name for name in self.moving if gaps.get(name, 0) < 0):
            message = (
                f"By the poses of {', '.join(names)}, robots overlapped by "
                f"{-min(gaps.values()):.3f} m: they have touched, or a pose was wrong."
            )
            return Outcome(Status.FAILED, message, names)
        return None

    def solved(self) -> Outcome | None:
        """The solvers' outcome, if all are done. If they differ, the worst status counts."""
        outcomes = [each.report.outcome for each in self.solvers.values() if each.report.outcome]
        if len(outcomes) < len(self.robots):
            return None
        return max(outcomes, key=lambda outcome: list(Status).index(outcome.status))

    def result(self, outcome: Outcome) -> Result:
        solvers = {name: self.solvers[name] for name in self.robots if name in self.solvers}
        reports = [each.report for each in solvers.values()]
        times = [time for each in solvers.values() for time in each.updates if not math.isnan(time)]
        costs = [report.objective for report in reports if report.objective is not None]
        assignment = dict.fromkeys(self.robots) | {report.robot: report.task for report in reports}
        return Result(
            status=outcome.status,
            message=outcome.message,
            involved=outcome.robots,
            iterations=max((report.iteration for report in reports), default=0),
            exchanges=max((report.exchanges for report in reports), default=0),
            seconds=max(times) - min(times) if times else 0.0,
            robots={name: self._estimate(name) for name in self.robots},
            objective=sum(costs) if len(costs) == len(self.robots) else None,
            primal_residual=_largest(report.primal_residual for report in reports),
            dual_residual=_largest(report.dual_residual for report in reports),
            prices=mean_by_name(each.prices for each in solvers.values()),
            assignment=assignment if self.scenario.coupling.tasks else {},
            chosen=reports[0].chosen if reports else {},
        )

    @property
    def poses(self) -> dict[str, list[float]]:
        told = ((name, self.drivers.get(name, {}).get("pose")) for name in self.moving)
        return {name: pose for name, pose in told if pose is not None}

    @property
    def separation(self) -> float | None:
        """The least gap between two robots so far, in m. A simulator knows it best."""
        sources = [self.simulator] if self.simulator else self.drivers.values()
        gaps = [source.get("separation") for source in sources]
        return min((gap for gap in gaps if gap is not None), default=None)

    @property
    def whole_swarm(self) -> bool:
        """Whether all robots run here. An agent that is alone in an open team may get company."""
        count = len(self.robots)
        return count == len(self.scenario.graph.names) and (
            count > 1 or not self.scenario.network.open
        )

    @property
    def _arrived(self) -> bool:
        drivers = [self.drivers.get(name, {}) for name in self.moving]
        return all(driver.get("arrived") and not driver.get("fault") for driver in drivers)

    def _estimate(self, name: str) -> RobotResult:
        solver = self.solvers.get(name)
        if solver is not None and (solver.x.size or solver.variables):
            return RobotResult(solver.x, solver.v, solver.variables)
        problem = self.scenario.problems[name]
        start = {variable: problem.x0[part] for variable, part in problem.slices.items()}
        x = start.pop("x", np.empty(0))
        return RobotResult(x, np.zeros_like(x), start)

    def _fault(self, now: float) -> Outcome | None:
        for name, driver in self.drivers.items():
            if driver.get("fault"):
                return Outcome(Status.FAILED, driver["fault"], (name,))
        if collision := self.collision():
            return collision
        reports = [each.report for each in self.solvers.values()]
        refusal = next((report for report in reports if report.state is State.REFUSED), None)
        self._refused_since = min(self._refused_since, now) if refusal else math.inf
        if refusal and now - self._refused_since >= REFUSAL_TIMEOUT:
            return Outcome(Status.FAILED, refusal.message, refusal.involved)
        unheard = sorted({link.name for r in reports for link in r.links if link.age is None})
        fixed = self.whole_swarm and self.scenario.proximity is None
        if unheard and fixed and now - self._started >= DISCOVERY_TIMEOUT:
            return Outcome(
                Status.FAILED,
                f"DDS discovery did not find {', '.join(unheard)}. On localhost it finds about 32 "
                "processes: stop other ROS programs, or try --processes 2.",
                tuple(unheard),
            )
        return None


def _largest(figures: Iterable[float | None]) -> float | None:
    return max((figure for figure in figures if figure is not None), default=None)
