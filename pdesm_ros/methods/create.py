"""From a scenario's settings to a running method, or to a description of it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pdesm_ros.methods import admm, steps
from pdesm_ros.methods.links import Links, NodeLinks, SwarmLinks
from pdesm_ros.methods.method import Method, Warm
from pdesm_ros.methods.primal_dual import PrimalDual
from pdesm_ros.methods.settings import MethodSettings, Schedule, StopSettings
from pdesm_ros.methods.topology import topology_of
from pdesm_ros.problem.graph import Graph
from pdesm_ros.problem.local import LocalProblem


def create_method(
    *,
    settings: MethodSettings,
    stop: StopSettings,
    graph: Graph,
    problems: Sequence[LocalProblem],
    warm: Warm | None = None,
) -> Method:
    """The method for one robot of a connected graph, or for all of them in the graph's order.

    `warm` comes from the same rows' previous method. Other robots may be cold.
    """
    topology = topology_of(graph)
    as_written = settings.name != "admm" and settings.step is not None
    weights = np.asarray(graph.weights) if as_written else topology.balanced_weights
    links: Links
    if len(problems) == 1:
        links = NodeLinks(topology, weights, graph.index(problems[0].name))
    elif tuple(problem.name for problem in problems) == tuple(graph.names):
        links = SwarmLinks(topology, weights, problems[0].dimension)
    else:
        raise ValueError("give the problem of one robot, or those of all in the graph's order")
    if settings.name == "admm":
        return admm.Admm(stop=stop, links=links, names=graph.names, problems=problems, warm=warm)
    return PrimalDual(
        settings=settings,
        depth=_depth(settings, graph),
        stop=stop,
        links=links,
        names=graph.names,
        problems=problems,
        warm=warm,
    )


def describe_method(settings: MethodSettings, graph: Graph) -> list[str]:
    """Lines for people: what will run, and which settings the swarm will choose."""
    if settings.name == "admm":
        return [
            f"admm: relaxed by {admm.RELAXATION}, 1 exchange an iteration",
            f"penalty: chosen by the swarm, and revised at most {admm.RETUNINGS} times",
        ]
    if settings.name == "pdesm":
        lines = ["pdesm: the paper's equation (6), 1 exchange an iteration"]
    elif settings.pipelined:
        lines = ["npdesm: the paper's equation (20) with a delayed δ, 1 exchange an iteration"]
    else:
        depth = _depth(settings, graph)
        lines = [f"npdesm: the paper's equation (20), D = {depth} exchanges an iteration"]
    tuned = settings.step is None
    decaying = f"chosen by the swarm, decaying with power {steps.DECAY}"
    lines.append(f"step: {_spell(settings.step, decaying)}")
    lines.append(f"epsilon: {_spell(settings.epsilon, decaying if tuned else '0')}")
    if settings.name == "npdesm":
        fallback = "chosen by the swarm" if tuned else f"{steps.PAPER_C}"
        lines.append(f"c: {_spell(settings.c, fallback)}")
    if tuned:
        lines.append(
            f"edge weights: gain / (d_i + d_j); gain and step are revised at most "
            f"{steps.RETUNINGS} times"
        )
    return lines


def _depth(settings: MethodSettings, graph: Graph) -> int:
    """D. Losing a link can lengthen the graph beyond the depth that the scenario gave."""
    return max(settings.depth or 0, graph.diameter + 1) if settings.name == "npdesm" else 1


def _spell(value: Schedule | float | None, otherwise: str) -> str:
    if isinstance(value, Schedule):
        return f"{value.scale:g} / (k + {value.offset:g})^{value.power:g}"
    return otherwise if value is None else f"{value:g}"
