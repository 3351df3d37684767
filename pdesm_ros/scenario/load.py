"""Load a scenario file, or a new cost for a running robot."""

from __future__ import annotations

import gc
import os
from collections.abc import Collection, Sequence
from functools import partial

import numpy as np

from pdesm_ros.problem.coupling import Budget, Coupling
from pdesm_ros.problem.local import LocalProblem
from pdesm_ros.scenario import limits
from pdesm_ros.scenario.building.keyed import Builder
from pdesm_ros.scenario.building.local_problem import RobotReader, refuse
from pdesm_ros.scenario.building.scenario import ScenarioReader
from pdesm_ros.scenario.errors import listed, refusal
from pdesm_ros.scenario.layout import Layout
from pdesm_ros.scenario.locate import find_scenario
from pdesm_ros.scenario.model import Scenario
from pdesm_ros.scenario.reading.yaml_parser import parse

COST_KEYS = ("objective", "constraints", "uses", "task_costs")


def load_scenario(
    source: str | os.PathLike[str],
    overrides: Sequence[str] = (),
    *,
    only: Collection[str] | None = None,
) -> Scenario:
    """Load the file at `source`, or the shipped scenario of that name.

    Each override is `a.b=VALUE`, as for `--set`. With `only`, the costs, sets and data of other
    robots are neither built nor checked. Raises `ScenarioError` with every fault that it finds.
    """
    # A lone string is a sequence of strings too, but nobody means its letters.
    overrides = [overrides] if isinstance(overrides, str) else overrides
    only = [only] if isinstance(only, str) else only
    # The tree has no cycles, and searching a large one for them takes longer than building it.
    collecting = gc.isenabled()
    gc.disable()
    try:
        return ScenarioReader(find_scenario(source), overrides).read(only)
    finally:
        if collecting:
            gc.enable()


def parse_cost(text: str, problem: LocalProblem, coupling: Coupling | None = None) -> LocalProblem:
    """`problem` with a new cost: a list of terms, or a mapping of some of `COST_KEYS`.

    Without the swarm's `coupling`, only the tasks that the robot can do already are known.
    The text comes off the network, so it can neither read a file nor run code.
    """
    if len(text) > limits.COST_CHARACTERS:
        limit = f"{limits.COST_CHARACTERS:,} characters"
        raise refusal("cost", f"is longer than the limit of {limit}: put it in the scenario")
    document = parse(text, "cost", most_values=limits.COST_VALUES)
    builder, root = Builder({}), document.root
    builder.add(document.faults)
    if isinstance(root.value, list) or root.get("type"):
        root = root.holding({"objective": root})
    if not root.entries:
        advice = f"send a list of terms ([] for none), or some of {listed(COST_KEYS)}"
        raise refusal("cost", f"holds no cost: {advice}")
    builder.fields(root, "", COST_KEYS)
    if coupling is None:
        budgets = {name: Budget(np.zeros(len(matrix))) for name, matrix in problem.uses.items()}
        tasks = dict.fromkeys(problem.task_costs, (0, 0))
        coupling = Coupling.of([problem], budgets=budgets, tasks=tasks)
    robot = RobotReader(builder, None).robot(root, "", problem.inputs)
    layout = Layout(problem.name, problem.slices, coupling, partial(refuse, builder, root, ""))
    changed = layout.changed(problem, robot, filter(root.spelling, COST_KEYS))
    if changed is None or builder.reported:
        raise builder.error()
    return changed
