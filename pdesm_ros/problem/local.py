"""One robot's private part of the problem."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from pdesm_ros.keys import Array, Key, Rule, SettingError, Vector, normalise
from pdesm_ros.problem.component import Component
from pdesm_ros.problem.convex_set import ConvexSet
from pdesm_ros.problem.inputs import Input
from pdesm_ros.problem.own_code import OwnCode, OwnCodeError, OwnSet, OwnTerm, SetLike, TermLike
from pdesm_ros.problem.sets import RowSet
from pdesm_ros.problem.solvers.cone_program import has_program
from pdesm_ros.problem.solvers.cone_step import feasible_point
from pdesm_ros.problem.solvers.proximal import shortfall
from pdesm_ros.problem.term import Term

Kind = TypeVar("Kind", bound=Component)

_X0 = Key("x0", Vector, None, Rule(doc="The robot's first estimate."))


class LocalProblem:
    """A robot's start `x0`, its cost (the sum of `objective`) and its set (all of `constraints`).

    The problem is over one vector: the variables that the robot names, end to end, x first.
    `slices` says where each lies, and by default all of it is x. `uses` has, for each budget, the
    matrix that gives the robot's use from that vector. `task_costs` has the tasks that it can do.
    `inputs` has those of its terms and sets, and any that are given for a later cost to use.

    Any object with `value` and `subgradient` serves as a term, and any with `project` as a set.
    Raises `SettingError` if something does not fit x0, or if the sets have no common point.
    """

    def __init__(
        self,
        *,
        name: str,
        x0: ArrayLike,
        objective: Iterable[Term | TermLike] = (),
        constraints: Iterable[ConvexSet | SetLike] = (),
        slices: Mapping[str, slice] | None = None,
        uses: Mapping[str, Array] | None = None,
        task_costs: Mapping[str, float] | None = None,
        inputs: Iterable[Input] = (),
    ) -> None:
        self.name = name
        self.x0: Array = np.zeros(0) if slices == {} else normalise(_X0, x0)
        self.dimension = len(self.x0)
        self.slices = {"x": slice(0, self.dimension)} if slices is None else dict(slices)
        self.uses = dict(uses or {})
        self.task_costs = dict(task_costs or {})
        self.objective = self._fit("objective", objective, Term, OwnTerm)
        self.constraints = self._fit("constraints", constraints, ConvexSet, OwnSet)
        items = (*self.objective, *self.constraints)
        self.live = frozenset(word for each in items for word in each.live.values())
        used = (given for each in items for _, given in each.inputs)
        self.inputs = {given.name: given for given in (*inputs, *used)}
        self._check_common_point()

    def replaced(self, **changes: Any) -> LocalProblem:
        """The same problem but for these arguments of the constructor."""
        kept = ("name", "x0", "objective", "constraints", "slices", "uses", "task_costs")
        arguments: dict[str, Any] = {name: getattr(self, name) for name in kept}
        arguments["inputs"] = self.inputs.values()
        return LocalProblem(**arguments | changes)

    def widened(self, size: int, extra_sets: Iterable[ConvexSet] = ()) -> LocalProblem:
        """The same problem with further coordinates, up to `size`, and sets over all of them.

        Its own terms and sets ignore the new coordinates, which start at 0. Raises `SettingError`
        if the extra sets leave no common point.
        """
        extra, own = tuple(extra_sets), tuple(range(self.dimension))

        def placed(items: tuple[Kind, ...]) -> tuple[Kind, ...]:
            keep = size == self.dimension
            return tuple(c if keep or c.coordinates else c.placed(c.of, own) for c in items)

        wide = copy.copy(self)
        wide.x0, wide.dimension = np.append(self.x0, np.zeros(size - self.dimension)), size
        wide.objective = placed(self.objective)
        wide.constraints = placed(self.constraints)
        wide.constraints += wide._fit("constraints", extra, ConvexSet, OwnSet)
        if not _can_be_met(extra, self.dimension):
            wide._check_common_point()
        return wide

    def resolved(self, points: Mapping[str, ArrayLike]) -> LocalProblem:
        """The same problem with `here` and `target` replaced by these points."""
        if not self.live:
            return self
        return self.replaced(
            objective=[term.resolved(points) for term in self.objective],
            constraints=[region.resolved(points) for region in self.constraints],
        )

    def with_inputs(self, values: Mapping[str, ArrayLike]) -> LocalProblem:
        """The same problem with new values for some inputs.

        Raises `SettingError` for a value that a scenario could not have held.
        """
        arrays = {}
        for name, value in values.items():
            if name not in self.inputs:
                known = ", ".join(self.inputs) or "none"
                raise SettingError(name, f"is not an input of {self.name}, which has {known}")
            rule = Rule(doc="", infinite=True, length=len(self.inputs[name].start))
            arrays[name] = normalise(Key(name, Vector, None, rule), value)
        objective = _with_inputs("objective", self.objective, arrays)
        constraints = _with_inputs("constraints", self.constraints, arrays)
        changed = copy.copy(self)
        changed.objective, changed.constraints = objective, constraints
        if constraints != self.constraints:
            changed._check_common_point()
        return changed

    def same_form(self, other: LocalProblem) -> bool:
        """Whether `other` differs only in numbers: it has the same terms, sets and shapes."""

        def form(problem: LocalProblem) -> object:
            parts = (problem.objective, problem.constraints)
            items = [[each.signature() for each in part] for part in parts]
            return problem.slices, problem.uses.keys(), problem.task_costs.keys(), items

        return form(self) == form(other)

    def __repr__(self) -> str:
        terms = " + ".join(term.type_name for term in self.objective) or "0"
        sets = " ∩ ".join(region.type_name for region in self.constraints) or "all x"
        return f"<LocalProblem {self.name}: {terms} over {sets}, n = {self.dimension}>"

    def _fit(
        self, group: str, items: Iterable[Any], kind: type[Kind], own: type[OwnCode]
    ) -> tuple[Kind, ...]:
        if not isinstance(items, Iterable):
            raise SettingError(group, f"must be a list, got a {type(items).__name__}")
        fitted = []
        for index, item in enumerate(items):
            if not isinstance(item, kind):
                if missing := own.lacks(item):
                    problem = f"must have {missing}, got a {type(item).__name__}"
                    raise SettingError(f"{group}[{index}]", problem)
                item = own(source=item)
            try:
                if item.of is not None:
                    raise SettingError("of", "needs variables: give it to a Robot instead")
                item.check_dimension(self.dimension)
            except SettingError as error:
                raise SettingError(f"{group}[{index}].{error.key}", error.problem) from None
            fitted.append(item)
        return tuple(fitted)

    def _check_common_point(self) -> None:
        known = [region for region in self.constraints if not region.live]
        if models := [term for term in self.objective if term.is_model]:
            self._check_beside_models(models, known)
        if models or len(known) < 2:
            return
        try:
            miss = shortfall(known, self.x0)
        except OwnCodeError:
            return  # the run reports it, as it does any failure of users' code
        if miss > 0:
            raise SettingError(
                "constraints",
                f"have no point in common, so their intersection is empty (they miss by about "
                f"{miss:.2g} or more): widen or remove one",
            )

    def _check_beside_models(self, models: list[Term], sets: list[ConvexSet]) -> None:
        for group in ("objective", "constraints"):
            for index, item in enumerate(getattr(self, group)):
                if not (item.is_model or has_program(item)):
                    advice = "write it into the model, or give it to another robot"
                    problem = f"is Python code, which cannot be solved with a cvxpy term: {advice}"
                    raise SettingError(f"{group}[{index}]", problem)
        if len(models) + len(sets) > 1:
            try:
                feasible_point([*models, *sets], self.x0)
            except OwnCodeError as error:
                key = f"objective[{self.objective.index(models[0])}]"
                raise SettingError(key, f"is unusable: {error}") from None


def _can_be_met(sets: tuple[ConvexSet, ...], first: int) -> bool:
    """Whether each row of the sets has a coordinate to itself, from `first` on, to meet it with."""
    if not all(isinstance(each, RowSet) and each.coordinates is None for each in sets):
        return False
    blocks = [each.bounds()[0].rows[:, first:] != 0 for each in sets]
    alone = np.ravel(sum(block.sum(axis=0) for block in blocks)) == 1
    return all(np.all(block @ alone) for block in blocks)


def _with_inputs(
    group: str, items: tuple[Kind, ...], values: Mapping[str, Array]
) -> tuple[Kind, ...]:
    changed = []
    for index, item in enumerate(items):
        try:
            changed.append(item.with_inputs(values) if item.inputs else item)
        except SettingError as error:
            raise SettingError(f"{group}[{index}].{error.key}", error.problem) from None
    return tuple(changed)
