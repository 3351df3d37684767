"""A solve that its caller advances, for use inside another simulation."""

from __future__ import annotations

import time

from numpy.typing import ArrayLike

from pdesm_ros.keys import Array
from pdesm_ros.methods.create import create_method
from pdesm_ros.methods.exchanges import NOTHING
from pdesm_ros.methods.job import Warm
from pdesm_ros.methods.method import Method
from pdesm_ros.methods.outcome import RESUMABLE, Outcome, Status
from pdesm_ros.offline.live import LiveProblems
from pdesm_ros.offline.solver import check_whole, result_of, robot_results
from pdesm_ros.problem.stack import OracleError
from pdesm_ros.results.agreement import mean_by_name
from pdesm_ros.results.result import Result, RobotResult
from pdesm_ros.scenario.model import Scenario


class Stepper:
    """The whole swarm in this process, in lockstep. With no new inputs it does as `solve` does."""

    def __init__(self, scenario: Scenario) -> None:
        check_whole(scenario)
        self._scenario = scenario
        self._live = LiveProblems(scenario)
        self._failure: Outcome | None = None
        self._earlier = (0, 0)  # the iterations and exchanges of methods that could not go on
        self._seconds = 0.0
        self._method = self._create(None)

    def set_input(self, robot: str, name: str, value: ArrayLike) -> None:
        """Give an input its value for the next step. Or raise `SettingError`, and keep the last."""
        self._live.set(robot, {name: value})

    def step(self, iterations: int = 1) -> Status | None:
        """Make that many iterations, or fewer if the solve ends, and return `status`."""
        if iterations < 1:
            raise ValueError(f"iterations must be at least 1, got {iterations}")
        began, goal = time.perf_counter(), self.iteration + iterations
        try:
            self._take_inputs()
            while self._outcome is None and self.iteration < goal:
                self._method.advance(NOTHING)
                self._take_inputs()
        except OracleError as error:
            self._failure = Outcome(Status.FAILED, str(error), (error.robot,))
        self._seconds += time.perf_counter() - began
        return self.status

    def finish(self) -> Result:
        """Step until the solve ends on the present inputs. New ones may follow."""
        while self.step(self._scenario.stop.max_iterations) is None:
            pass
        assert self._outcome is not None
        return result_of(self._scenario, self._method, self._outcome, self._seconds, self._earlier)

    @property
    def status(self) -> Status | None:
        """How the solve has ended on the present inputs, or None while it goes on."""
        outcome = self._outcome
        return None if outcome is None or self._live.have_changed else outcome.status

    @property
    def iteration(self) -> int:
        return self._earlier[0] + self._method.iteration

    @property
    def robots(self) -> dict[str, RobotResult]:
        """What each robot holds now."""
        return robot_results(self._scenario, self._method)

    @property
    def x(self) -> Array:
        """The mean of the robots' estimates."""
        mean: Array = self._method.x.mean(axis=0)
        return mean

    @property
    def variables(self) -> dict[str, Array]:
        """Each named variable's mean over the robots that hold it."""
        return mean_by_name(map(self._method.variables, range(len(self._live.problems))))

    @property
    def prices(self) -> dict[str, Array]:
        return mean_by_name(map(self._method.prices, range(len(self._live.problems))))

    @property
    def _outcome(self) -> Outcome | None:
        return self._failure or self._method.outcome

    def _take_inputs(self) -> None:
        method, outcome = self._method, self._outcome
        if outcome is None or outcome.status in RESUMABLE:
            self._live.pass_on(method)
        elif self._live.is_ahead_of(method):
            self._live.start_afresh()
            self._method, self._failure = self._create(method.warm()), None
            iterations, exchanges = self._earlier
            self._earlier = (iterations + method.iteration, exchanges + method.exchanges)

    def _create(self, warm: Warm | None) -> Method:
        scenario = self._scenario
        return create_method(
            settings=scenario.method,
            stop=scenario.stop,
            graph=scenario.graph,
            coupling=scenario.coupling,
            problems=[self._live.problems[name] for name in scenario.graph.names],
            warm=warm,
        )
