"""What ties the robots' problems together: variables, budgets and tasks."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from numpy.typing import ArrayLike

from pdesm_ros.keys import Array, Key, Rule, SettingError, Vector, normalise
from pdesm_ros.problem.local import LocalProblem

_LIMIT = Key("limit", Vector, None, Rule(doc="What all robots' uses may add up to."))
_PLACE = Rule(doc="Where a task is, m.", length=2)


@dataclass(frozen=True, eq=False)
class Budget:
    """The sum of all robots' uses is at most `limit`, or with `equality` is equal to it."""

    limit: Array
    equality: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "limit", normalise(_LIMIT, self.limit))


@dataclass(frozen=True, eq=False)
class Coupling:
    """The structure that every robot knows. It tells nothing of a robot's costs or sets.

    A variable has its full name: `x`, a shared `meet`, or robot r1's own `r1.kw`. If there is an x,
    it comes first and every robot names it.
    """

    sizes: Mapping[str, int]
    named_by: Mapping[str, tuple[str, ...]]  # the robots that name each variable
    budgets: Mapping[str, Budget] = field(default_factory=dict)
    used_by: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # each budget's users
    tasks: Mapping[str, Array] = field(default_factory=dict)  # each task's place

    @classmethod
    def of(
        cls,
        problems: Iterable[LocalProblem],
        robots: Iterable[str] | None = None,
        *,
        budgets: Mapping[str, Budget] | None = None,
        tasks: Mapping[str, ArrayLike] | None = None,
    ) -> Coupling:
        """The coupling of these problems.

        Where they are only some of the swarm's, `robots` names everyone. The others then name
        nothing but x.
        """
        problems, budgets = list(problems), dict(budgets or {})
        sizes: dict[str, int] = {}
        named_by: dict[str, list[str]] = {}
        used_by: dict[str, list[str]] = {name: [] for name in budgets}
        for problem in problems:
            for name, at in problem.slices.items():
                sizes.setdefault(name, at.stop - at.start)
                named_by.setdefault(name, []).append(problem.name)
            for name in problem.uses:
                if name not in used_by:
                    raise SettingError(f"robots.{problem.name}.uses.{name}", "is not a budget")
                used_by[name].append(problem.name)
        if "x" in sizes:
            sizes = {"x": sizes["x"]} | sizes
            named_by["x"] = [each.name for each in problems] if robots is None else list(robots)
        return cls(
            sizes,
            {name: tuple(named_by[name]) for name in sizes},
            budgets,
            {name: tuple(users) for name, users in used_by.items()},
            {
                name: normalise(Key(f"tasks.{name}", Vector, None, _PLACE), place)
                for name, place in (tasks or {}).items()
            },
        )

    def slices(self, robot: str) -> dict[str, slice]:
        """Where the variables that a robot names lie in its vector, in the order of `sizes`."""
        names = self.sizes if self.plain else self._names.get(robot, ())
        end = 0
        return {name: slice(end, end := end + self.sizes[name]) for name in names}

    @functools.cached_property
    def _names(self) -> dict[str, list[str]]:
        names: dict[str, list[str]] = {}
        for name in self.sizes:
            for robot in self.named_by[name]:
                names.setdefault(robot, []).append(name)
        return names

    @functools.cached_property
    def plain(self) -> bool:
        """Whether every robot holds x, and there is nothing else."""
        return list(self.sizes) == ["x"] and not self.budgets and not self.tasks
