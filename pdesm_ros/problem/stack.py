"""The oracles of many robots' problems at once."""

from __future__ import annotations

import logging
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable

import numpy as np

from pdesm_ros.keys import Array, Indices, Mask
from pdesm_ros.problem.basis import Basis
from pdesm_ros.problem.batch import Batch
from pdesm_ros.problem.local import LocalProblem
from pdesm_ros.problem.own_code import OwnCodeError
from pdesm_ros.rowwise import all_of


class OracleError(RuntimeError):
    """A user's own term or set failed on `robot`."""

    def __init__(self, robot: str, message: str) -> None:
        super().__init__(message)
        self.robot = robot


class Stack:
    """Row i of every argument and result belongs to `problems[i]`. Results are new arrays.

    A point is one flat vector with the rows end to end, or (rows, n) if all have dimension n. It is
    given in y = R x, where R is the row's entry of `bases`. A basis of None is the identity.

    Robots whose problems have the same form are computed together, and a row's result is the same
    to the last bit whatever else is stacked. `subgradient`, `project` and `prox` start warm, so
    their last bits depend on the calls before. Calling `value` affects none of them.

    `inexact` marks the rows whose last `project` or `prox` did not reach its accuracy.
    """

    def __init__(
        self, problems: Iterable[LocalProblem], bases: Iterable[Basis | None] | None = None
    ) -> None:
        self._problems = list(problems)
        count = len(self._problems)
        self._bases = [None] * count if bases is None else list(bases)
        for problem, basis in zip(self._problems, self._bases, strict=True):
            if basis is not None and len(basis.scale) != problem.dimension:
                raise ValueError(f"{problem.name} and its basis differ in dimension")
        self._starts = np.cumsum([0] + [problem.dimension for problem in self._problems])
        self.inexact: Mask = np.zeros(count, dtype=bool)
        self._warned = np.zeros(count, dtype=bool)
        self._forms = [self._form(row) for row in range(count)]
        self._batches: dict[Hashable, tuple[Batch, Indices, Indices]] = {}
        self._group(set(self._forms))

    def update(self, row: int, problem: LocalProblem) -> None:
        """Give a row new numbers. Whatever its unchanged matrices were factorised into is kept."""
        before = self._problems[row]
        if problem.dimension != before.dimension:
            raise ValueError(f"{problem.name} cannot change its dimension in an update")
        self._problems[row] = problem
        try:
            old, new = self._forms[row], self._form(row)
        except ValueError:
            self._problems[row] = before
            raise
        if new == old:
            batch, rows, _ = self._batches[old]
            batch.update(int(rows.searchsorted(row)), problem)
        else:  # as when a weight becomes 0
            self._forms[row] = new
            del self._batches[old]
            self._group({old, new})

    def value(self, y: Array) -> Array:
        """Each row's cost, of shape (rows,)."""
        values = np.empty(len(self._problems))
        for batch, rows, places in self._batches.values():
            values[rows] = _guarded(batch, batch.value, self._part(y, places))
        return values

    def subgradient(self, y: Array, epsilon: float) -> Array:
        """An ε-subgradient of each row's cost. A robot's inexact terms share ε equally."""
        return self._each(y, lambda batch, part, *_: batch.subgradient(part, epsilon))

    def project(self, y: Array) -> Array:
        """The nearest point of each row's set."""

        def oracle(batch: Batch, part: Array, rows: Indices, places: Indices) -> Array:
            return self._noted("projection", rows, *batch.project(part))

        return self._each(y, oracle)

    def prox(self, centre: Array, penalty: Array | float, accuracy: float) -> Array:
        """argmin of cost + ½ Σ penalty_j (y_j − centre_j)² over each set, to within `accuracy`.

        The penalty is one number, or one for each coordinate. Beside a centre of shape (rows, n),
        it may also be one for each row.
        """
        weights = np.asarray(penalty, dtype=np.float64)

        def oracle(batch: Batch, part: Array, rows: Indices, places: Indices) -> Array:
            if weights.ndim == 0 or weights.size == 1:
                own = np.full((len(rows), 1), weights.item())
            elif weights.ndim < centre.ndim:
                own = weights[rows, None]
            else:
                own = self._part(weights, places)
            return self._noted("local step", rows, *batch.prox(part, own, accuracy))

        return self._each(centre, oracle)

    def _form(self, row: int) -> Hashable:
        problem, basis = self._problems[row], self._bases[row]
        if problem.live:
            words = " and ".join(sorted(problem.live))
            raise ValueError(f"{problem.name} uses {words}: give the point with resolved()")
        terms = tuple((term.signature(), term.weight > 0) for term in problem.objective)
        sets = tuple(region.signature() for region in problem.constraints)
        stackable = all(each.stackable for each in (*problem.objective, *problem.constraints))
        return problem.dimension, terms, sets, basis and basis.signature, stackable or str(row)

    def _group(self, forms: set[Hashable]) -> None:
        groups: defaultdict[Hashable, list[int]] = defaultdict(list)
        for row, form in enumerate(self._forms):
            if form in forms:
                groups[form].append(row)
        for form, rows in groups.items():
            problems = [self._problems[row] for row in rows]
            bases = [basis for row in rows if (basis := self._bases[row]) is not None]
            places = self._starts[rows, None] + np.arange(problems[0].dimension)
            self._batches[form] = Batch(problems, bases or None), np.array(rows), places

    def _part(self, whole: Array, places: Indices) -> Array:
        if whole.size != self._starts[-1]:
            raise ValueError(f"the rows have {self._starts[-1]} numbers in all, got {whole.size}")
        whole = np.ascontiguousarray(whole, dtype=np.float64)
        return whole.reshape(places.shape) if len(self._batches) == 1 else whole.take(places)

    def _each(self, y: Array, oracle: Callable[[Batch, Array, Indices, Indices], Array]) -> Array:
        result = np.empty(y.size)
        for batch, rows, places in self._batches.values():
            if places.size:
                part = _guarded(batch, oracle, batch, self._part(y, places), rows, places)
                if len(self._batches) == 1:
                    return part.reshape(y.shape)
                result[places] = part
        return result.reshape(y.shape)

    def _noted(self, task: str, rows: Indices, y: Array, solved: Mask) -> Array:
        self.inexact[rows] = ~solved
        if not all_of(solved):
            sound = np.abs(y).max(axis=-1) < 1e100  # a blow-up is reported as such
            for row in rows[~solved & sound & ~self._warned[rows]].tolist():
                self._warned[row] = True
                logging.getLogger(__name__).warning(
                    "%s: a %s was still inexact at its limit of work, so the run may be slow. If "
                    "it has a python term in many dimensions, try method.name npdesm.",
                    self._problems[row].name,
                    task,
                )
        return y


def _guarded(batch: Batch, oracle: Callable[..., Array], *arguments: object) -> Array:
    try:
        return oracle(*arguments)
    except OwnCodeError as error:
        raise OracleError(*batch.blame(error)) from error
