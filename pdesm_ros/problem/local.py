"""One robot's private part of the problem."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from pdesm_ros.keys import Array, Key, Rule, SettingError, Vector, normalise
from pdesm_ros.problem.component import Component
from pdesm_ros.problem.convex_set import ConvexSet
from pdesm_ros.problem.own_code import OwnCode, OwnCodeError, OwnSet, OwnTerm, SetLike, TermLike
from pdesm_ros.problem.solvers.intersection import shortfall
from pdesm_ros.problem.term import Term

Kind = TypeVar("Kind", bound=Component)

_X0 = Key("x0", Vector, None, Rule(doc="The robot's first estimate."))


class LocalProblem:
    """A robot's start `x0`, its cost (the sum of `objective`) and its set (all of `constraints`).

    The problem is over one vector: the variables that the robot names, end to end, x first.
    `slices` says where each lies, and by default all of it is x. `uses` has, for each budget, the
    matrix that gives the robot's use from that vector. `task_costs` has the tasks that it can do.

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
    ) -> None:
        self.name = name
        self.x0: Array = np.zeros(0) if slices == {} else normalise(_X0, x0)
        self.dimension = len(self.x0)
        self.slices = {"x": slice(0, self.dimension)} if slices is None else dict(slices)
        self.uses = dict(uses or {})
        self.task_costs = dict(task_costs or {})
        self.objective = self._fit("objective", objective, Term, OwnTerm)
        self.constraints = self._fit("constraints", constraints, ConvexSet, OwnSet)
        self.live = frozenset(
            word for each in (*self.objective, *self.constraints) for word in each.live.values()
        )
        self._check_common_point()

    def resolved(self, points: Mapping[str, ArrayLike]) -> LocalProblem:
        """The same problem with `here` and `target` replaced by these points."""
        if not self.live:
            return self
        return LocalProblem(
            name=self.name,
            x0=self.x0,
            objective=[term.resolved(points) for term in self.objective],
            constraints=[region.resolved(points) for region in self.constraints],
            slices=self.slices,
            uses=self.uses,
            task_costs=self.task_costs,
        )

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
                item.check_dimension(self.dimension)
            except SettingError as error:
                raise SettingError(f"{group}[{index}].{error.key}", error.problem) from None
            fitted.append(item)
        return tuple(fitted)

    def _check_common_point(self) -> None:
        known = [region for region in self.constraints if not region.live]
        if len(known) < 2:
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
