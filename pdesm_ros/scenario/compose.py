"""Build a scenario with variables, budgets or tasks in Python."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any

from numpy.typing import ArrayLike

from pdesm_ros.keys import SettingError
from pdesm_ros.motion.settings import Body
from pdesm_ros.problem.coupling import Budget
from pdesm_ros.problem.graph import Graph
from pdesm_ros.scenario.building.file_keys import FileBlock, declared
from pdesm_ros.scenario.errors import Fault, ScenarioError, remedy
from pdesm_ros.scenario.layout import Layout
from pdesm_ros.scenario.model import Scenario
from pdesm_ros.scenario.robot import EMPTY, Robot, checked
from pdesm_ros.scenario.structure import couple, needs_x


def build_scenario(
    *,
    graph: Graph,
    robots: Mapping[str, Robot],
    variables: Mapping[str, int] = EMPTY,
    budgets: Mapping[str, Budget] = EMPTY,
    tasks: Mapping[str, ArrayLike] = EMPTY,
    dimension: int | None = None,
    bodies: Mapping[str, Body] = EMPTY,
    **settings: Any,
) -> Scenario:
    """The scenario that a file with these keys would give. `settings` go on to `Scenario`.

    x has the length `dimension`, or else that of an x0. Raises `ScenarioError` with every fault.
    """
    faults: list[Fault] = []

    def report(error: SettingError, under: str = "") -> None:
        faults.append(Fault("", 0, under + error.key, error.problem))

    def stop_at_faults() -> None:
        if faults:
            raise ScenarioError(*faults)

    for name in (name for name in graph.names if not isinstance(robots.get(name), Robot)):
        report(SettingError(f"robots.{name}", "is in the graph, so it must be a Robot"))
    for name in robots.keys() - graph.names:
        report(SettingError(f"robots.{name}", f"is not in the graph: {remedy(name, graph.names)}"))
    for name in (name for name in budgets if not isinstance(budgets[name], Budget)):
        report(SettingError(f"budgets.{name}", "must be a Budget, such as Budget([30, 30])"))
    try:
        sizes = checked(declared(FileBlock, "variables"), variables)
        places = checked(declared(FileBlock, "tasks"), tasks)
        dimension = checked(declared(FileBlock, "dimension"), dimension)
    except SettingError as error:
        report(error)
    stop_at_faults()
    plans = {name: robot.plan for name, robot in robots.items() if robot.plan and name in bodies}
    bodies = {**bodies, **{name: plan.driven_by(bodies[name]) for name, plan in plans.items()}}
    outlines = {name: robots[name].outline(bodies.get(name)) for name in graph.names}
    if dimension or needs_x(outlines, sizes, bool(places)):
        starts = (robot.start.get("x", robot.x0) for robot in robots.values())
        length = next((len(start) for start in starts if start is not None), None)
        sizes["x"] = dimension or sizes.get("x", length)
        if sizes["x"] is None:
            advice = "give it, give a robot an x0, or give every term and set an `of`"
            raise ScenarioError(Fault("", 0, "dimension", f"is unknown, and x needs it: {advice}"))
    coupling = couple(outlines, sizes, budgets, places, report)
    stop_at_faults()
    problems = {}
    for name in graph.names:
        layout = Layout(
            name, coupling.slices(name), coupling, partial(report, under=f"robots.{name}.")
        )
        if problem := layout.problem(robots[name], bodies.get(name)):
            problems[name] = problem
    stop_at_faults()
    return Scenario(graph=graph, problems=problems, coupling=coupling, bodies=bodies, **settings)
