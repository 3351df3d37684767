"""Load a scenario file, or a new cost for a running robot."""

from __future__ import annotations

import gc
import os
from collections.abc import Collection, Sequence

from pdesm_ros.problem.local import LocalProblem
from pdesm_ros.scenario import limits
from pdesm_ros.scenario.building.keyed import Builder
from pdesm_ros.scenario.building.local_problem import CATALOGUES, ProblemReader
from pdesm_ros.scenario.building.scenario import ScenarioReader
from pdesm_ros.scenario.errors import refusal
from pdesm_ros.scenario.locate import find_scenario
from pdesm_ros.scenario.model import Scenario
from pdesm_ros.scenario.reading.yaml_parser import parse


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


def parse_cost(text: str, problem: LocalProblem) -> LocalProblem:
    """`problem` with a new cost: a list of terms, or a mapping of objective and/or constraints.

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
        advice = "send a list of terms ([] for none), or objective and/or constraints"
        raise refusal("cost", f"holds no cost: {advice}")
    builder.fields(root, "", CATALOGUES)
    kept = {"objective": problem.objective, "constraints": problem.constraints}
    changed = ProblemReader(builder, None).problem(problem.name, problem.x0, root, "", **kept)
    if changed is None or builder.reported:
        raise builder.error()
    return changed
