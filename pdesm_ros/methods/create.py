"""From a scenario's settings to a running method, or to a description of it."""

from __future__ import annotations

from collections.abc import Sequence

from pdesm_ros.methods import admm, steps
from pdesm_ros.methods.asynchronous import AsynchronousAdmm
from pdesm_ros.methods.job import Job, Warm
from pdesm_ros.methods.method import Method
from pdesm_ros.methods.own.method import OwnMethod
from pdesm_ros.methods.primal_dual import PrimalDual, depth_of
from pdesm_ros.methods.settings import MethodSettings, Schedule, StopSettings
from pdesm_ros.problem.coupling import Coupling
from pdesm_ros.problem.graph import Graph
from pdesm_ros.problem.local import LocalProblem


def create_method(
    *,
    settings: MethodSettings,
    stop: StopSettings,
    graph: Graph,
    problems: Sequence[LocalProblem],
    coupling: Coupling | None = None,
    warm: Warm | None = None,
) -> Method:
    """The method for one robot of a connected graph, or for all of them in the graph's order.

    `warm` comes from the same rows' previous method. Other robots may be cold. With no
    `coupling`, that of `problems` is used, which for one robot can only be a plain x.
    """
    coupling = coupling or Coupling.of(problems, graph.names)
    job = Job(
        settings=settings, stop=stop, graph=graph, coupling=coupling, problems=problems, warm=warm
    )
    if settings.is_own:
        return OwnMethod(job)
    return AsynchronousAdmm(job) if settings.name == "admm" else PrimalDual(job)


def describe_method(settings: MethodSettings, graph: Graph) -> list[str]:
    """Lines for people: what will run, and which settings the swarm will choose."""
    if settings.is_own:
        label = f" ({settings.rule.label})" if settings.rule else ""
        return [
            f"{settings.name}{label}: 1 exchange an iteration; admm checks where it comes to rest",
            f"step: {_spell(settings.step, 'chosen by the swarm')}",
        ]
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
        depth = depth_of(settings, graph)
        lines = [f"npdesm: the paper's equation (20), D = {depth} exchanges an iteration"]
    tuned = not settings.steps_given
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


def _spell(value: Schedule | float | None, otherwise: str) -> str:
    if isinstance(value, Schedule):
        return f"{value.scale:g} / (k + {value.offset:g})^{value.power:g}"
    return otherwise if value is None else f"{value:g}"
