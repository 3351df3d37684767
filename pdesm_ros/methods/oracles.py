"""The robots' costs and sets as functions of a method's flat vector, in its metric.

A budget Σ A_i x_i ≤ limit becomes a constraint of each robot that holds it: its use plus its net
outflow stays within its share of the limit. The flows cancel in the sum. With both ends of a link
agreeing on its flow, the problem has the paper's form again.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pdesm_ros.keys import Array
from pdesm_ros.methods.coordinates import Coordinates
from pdesm_ros.methods.job import Job
from pdesm_ros.problem.basis import Basis
from pdesm_ros.problem.local import LocalProblem
from pdesm_ros.problem.sets import Affine, Polytope
from pdesm_ros.problem.stack import Stack
from pdesm_ros.rowwise import summed_at


def local_problem(job: Job, at: Coordinates, row: int, problem: LocalProblem) -> LocalProblem:
    """A row's problem with its relayed variables, net outflows and shares of the budgets."""
    size = at.local_sizes[row]
    if size == problem.dimension:
        return problem
    shares = []
    for name, (outflow, norm) in at.outflows[row].items():
        budget = job.coupling.budgets[name]
        matrix, share = np.zeros((len(budget.limit), size)), np.zeros(len(budget.limit))
        matrix[:, outflow] = norm * np.eye(len(share))
        if name in problem.uses:
            use = problem.uses[name]
            matrix[:, : problem.dimension] = use if isinstance(use, np.ndarray) else use.toarray()
            share = budget.limit / at.sharing.users[name]
        shares.append((Affine if budget.equality else Polytope)(A=matrix, b=share))
    return problem.widened(size, shares)


class Oracles:
    """A `Stack` of the local problems, which sees each row's flows only by their net outflow."""

    def __init__(
        self, at: Coordinates, problems: Sequence[LocalProblem], bases: Sequence[Basis] | None
    ) -> None:
        self.stack = Stack(problems, bases)
        self._at = at
        self._flows = bool(at.is_flow.any())

    def value(self, x: Array) -> Array:
        """Each row's cost."""
        return self.stack.value(self.local(x))

    def subgradient(self, x: Array, epsilon: float) -> Array:
        g = self.stack.subgradient(self.local(x), epsilon)
        return self._spread(g) if self._flows else g

    def project(self, x: Array) -> Array:
        if not self._flows:
            return self.stack.project(x)
        local = self.local(x)
        return self._moved(x, local, self.stack.project(local))

    def prox(self, centre: Array, penalty: Array, accuracy: float) -> Array:
        """A row's flows on one budget all have the same penalty."""
        if not self._flows:
            return self.stack.prox(centre, penalty, accuracy)
        at, local = self._at, self.local(centre)
        stiffness = np.ones(len(local))
        stiffness[at.target] = penalty
        return self._moved(centre, local, self.stack.prox(local, stiffness, accuracy))

    def local(self, x: Array) -> Array:
        """The local problems' coordinates, end to end."""
        if not self._flows:
            return x
        at = self._at
        return summed_at(at.target, at.sign * x, at.local_starts[-1])

    def _moved(self, x: Array, local: Array, new: Array) -> Array:
        """The nearest point to x whose `local` is `new`. It rounds alike in a row with no flows."""
        return np.where(self._at.is_flow, x + self._spread(new - local), new.take(self._at.target))

    def _spread(self, local: Array) -> Array:
        """The transpose of `local`."""
        return self._at.sign * local.take(self._at.target)
