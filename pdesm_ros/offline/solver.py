"""Run the whole swarm in this process, through the very iterates that nodes would take."""

from __future__ import annotations

import dataclasses
import time
from collections.abc import Callable
from pathlib import Path
from typing import Literal

from pdesm_ros.keys import Array
from pdesm_ros.methods.create import create_method
from pdesm_ros.methods.exchanges import NOTHING
from pdesm_ros.methods.method import Method
from pdesm_ros.methods.outcome import Outcome, Status
from pdesm_ros.offline.live import Replay
from pdesm_ros.problem.stack import OracleError
from pdesm_ros.results.agreement import mean_by_name
from pdesm_ros.results.history import Recorder
from pdesm_ros.results.result import Result, RobotResult
from pdesm_ros.results.trace import TraceWriter
from pdesm_ros.scenario.model import Scenario

Observer = Callable[[int, Array, Array, Array], object]


def solve(
    scenario: Scenario,
    *,
    history: Literal["sampled", "full", "none"] = "sampled",
    on_iterate: Observer | None = None,
    trace: TraceWriter | None = None,
    inputs: str | Path | None = None,
) -> Result:
    """Solve a scenario with no ROS. However the run ends, the result's status tells it.

    A `sampled` history holds every iterate of a short run, and evenly spaced ones of a long run.
    `on_iterate(k, x, v, residual)` sees every iterate, one row to a robot; k = 1 is the start.
    A `trace` is given every iterate, and the result. `inputs` names a CSV table to replay.
    """
    if history not in ("sampled", "full", "none"):
        raise ValueError(f"history must be 'sampled', 'full' or 'none', got {history!r}")
    check_whole(scenario)
    names = scenario.graph.names
    replay = None if inputs is None else Replay(scenario, Path(inputs))
    try:
        method = create_method(
            settings=scenario.method,
            stop=scenario.stop,
            graph=scenario.graph,
            coupling=scenario.coupling,
            problems=[scenario.start_problem(name) for name in names],
        )
    except OracleError as error:  # a user's own method that cannot even start
        starts = {name: RobotResult(p.x0, 0 * p.x0) for name, p in scenario.problems.items()}
        result = Result(
            status=Status.FAILED, message=str(error), involved=(error.robot,), robots=starts
        )
        if trace is not None:
            trace.finish(result)
        return result
    recorder = None if history == "none" else Recorder(method, thin=history == "sampled")
    outcome, seconds = _run(method, recorder, on_iterate, trace, replay)
    result = result_of(scenario, method, outcome, seconds)
    if recorder is not None:
        result = dataclasses.replace(result, history=recorder.history())
    if trace is not None:
        trace.finish(result)
    return result


def check_whole(scenario: Scenario) -> None:
    """Raise unless one process can run all of it."""
    scenario.check_connected()
    names = scenario.graph.names
    absent = [name for name in names if name not in scenario.problems]
    if absent:
        raise ValueError(
            f"the scenario lacks the cost of {absent[0]}, as a split file does: solve the whole one"
        )


def robot_results(scenario: Scenario, method: Method) -> dict[str, RobotResult]:
    rows, x, v = enumerate(scenario.graph.names), method.x, method.v  # each read makes a copy
    return {name: RobotResult(x[i], v[i], method.variables(i)) for i, name in rows}


def result_of(
    scenario: Scenario,
    method: Method,
    outcome: Outcome,
    seconds: float,
    earlier: tuple[int, int] = (0, 0),
) -> Result:
    """`earlier` counts the iterations and exchanges before this method's."""
    names = scenario.graph.names
    try:
        objective = float(method.objective().sum())
    except OracleError as error:
        objective = None
        if outcome.status in (Status.CONVERGED, Status.MAX_ITERATIONS):
            outcome = _failure(error)
    rows = range(len(names))
    return Result(
        status=outcome.status,
        message=outcome.message,
        involved=outcome.robots,
        iterations=earlier[0] + method.iteration,
        exchanges=earlier[1] + method.exchanges,
        seconds=seconds,
        robots=robot_results(scenario, method),
        objective=objective,
        prices=mean_by_name(map(method.prices, rows)),
        primal_residual=method.primal_residual,
        dual_residual=method.dual_residual,
        assignment={names[i]: method.task(i) for i in rows if scenario.coupling.tasks},
        chosen=method.chosen,
    )


def _run(
    method: Method,
    recorder: Recorder | None,
    on_iterate: Observer | None,
    trace: TraceWriter | None,
    replay: Replay | None,
) -> tuple[Outcome, float]:
    first = last = 0.0
    seen = -1
    try:
        while True:
            if method.iteration > seen:
                seen, last = method.iteration, time.perf_counter()
                first = last if seen <= 1 else first
                if recorder is not None and seen:
                    recorder.record()
                if trace is not None:
                    trace.record(method)
                if on_iterate is not None:
                    on_iterate(seen + 1, method.x, method.v, method.residual)
            if replay is not None:
                replay.feed(method)
            if method.outcome is not None:
                return method.outcome, last - first
            # A lone robot hears nobody, and a whole swarm has no need to listen.
            method.advance(NOTHING)
    except OracleError as error:
        return _failure(error), last - first
    except KeyboardInterrupt:
        message = "Interrupted before the swarm had converged. Run it again and let it finish."
        return Outcome(Status.STOPPED, message), last - first


def _failure(error: OracleError) -> Outcome:
    return Outcome(Status.FAILED, str(error), (error.robot,))
