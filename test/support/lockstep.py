"""Methods wired together in memory, and the error measure of the paper."""

import numpy as np

from pdesm_ros import MethodSettings, Scenario, StopSettings, solve
from pdesm_ros.methods.create import create_method


def scenario_of(graph, problems, *, tolerance=1e-3, max_iterations=50_000, **method):
    return Scenario(
        graph=graph,
        problems={problem.name: problem for problem in problems},
        method=MethodSettings(**method),
        stop=StopSettings(tolerance=tolerance, max_iterations=max_iterations),
    )


def solve_with(graph, problems, **settings):
    return solve(scenario_of(graph, problems, **settings), history="full")


def final_error(result, optimum):
    return result.history.error(optimum)[-1]


def settled_at(history, optimum, bound):
    """The sample from which e(k) stays at or under `bound`, or None if it ends above."""
    above = np.flatnonzero(history.error(optimum) > bound)
    return None if above[-1] + 1 == len(history) else above[-1] + 1


def whole_swarm(scenario, warm=None):
    return _method(scenario, list(scenario.problems.values()), warm)


def finish(method):
    """Run a method that holds the whole swarm."""
    while method.outcome is None:
        method.advance(np.empty(0))
    return method


class Lockstep:
    """One method for each robot, as on nodes. `warm` maps some robots to their warm starts."""

    def __init__(self, scenario, warm=None):
        self.graph = scenario.graph
        self.nodes = {
            name: _method(scenario, [problem], (warm or {}).get(name))
            for name, problem in scenario.problems.items()
        }
        self.widths = []

    def exchange(self):
        self.sent = sent = {}  # by sender and receiver
        for name, node in self.nodes.items():
            message = node.message()
            for k, other in enumerate(self.graph.neighbours(name)):
                sent[name, other] = (message[k] if isinstance(message, list) else message).copy()
                assert len(sent[name, other]) <= node.max_width
                assert np.isfinite(sent[name, other]).all()
        self.widths.append(max(map(len, sent.values()), default=0))
        for name, node in self.nodes.items():
            heard = [sent[other, name] for other in self.graph.neighbours(name)]
            assert list(map(len, heard)) == node.expected()
            node.advance(np.concatenate([[], *heard]))

    def finish(self):
        while self.agreed("outcome") is None:
            self.exchange()
        return self

    def agreed(self, attribute):
        first, *others = (getattr(node, attribute) for node in self.nodes.values())
        assert all(other == first for other in others), attribute
        return first

    def stacked(self, attribute):
        return np.vstack([getattr(node, attribute) for node in self.nodes.values()])

    def warm(self):
        return {name: node.warm() for name, node in self.nodes.items()}


def _method(scenario, problems, warm):
    return create_method(
        settings=scenario.method,
        stop=scenario.stop,
        graph=scenario.graph,
        problems=problems,
        coupling=scenario.coupling,
        warm=warm,
    )
