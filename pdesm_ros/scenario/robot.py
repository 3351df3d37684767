"""What a user says of one robot, in a file or in Python, before its names are resolved."""

from __future__ import annotations

import types
import typing
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

from pdesm_ros.keys import Key, Keyed, Matrix, SettingError, Vector, key, keys_of, normalise
from pdesm_ros.motion.settings import Body
from pdesm_ros.problem.component import Component
from pdesm_ros.problem.convex_set import ConvexSet
from pdesm_ros.problem.inputs import Input
from pdesm_ros.problem.term import Term
from pdesm_ros.scenario.plan import Plan

EMPTY: Mapping[str, Any] = types.MappingProxyType({})
PARTS = ("objective", "constraints")


@dataclass(frozen=True, kw_only=True, eq=False)
class Use(Component):
    """What a robot takes from a budget: A times the variables in `of`."""

    type_name: ClassVar[str] = "use"

    A: Matrix | None = key(
        "One row for each entry of the budget. Left out: the identity.", None, spans_x=True
    )


class Outline(NamedTuple):
    """The part of a robot that all others know."""

    variables: Mapping[str, int]  # those it declares
    names: Sequence[tuple[str, str]]  # each key that names a variable, and the name as written
    budgets: Sequence[str]  # those it uses
    plan: Plan | None

    @property
    def own(self) -> dict[str, int]:
        """Its variables, with those of its plan."""
        return {**self.variables, **(self.plan.variables if self.plan else {})}


@dataclass(frozen=True, kw_only=True, eq=False)
class Robot(Keyed):
    """One robot's variables, cost and sets."""

    x0: Vector | None = key("Its first estimate of x. Left out: its position, or else zeros.", None)
    objective: tuple[Term, ...] = key("Its cost: these terms, summed.", ())
    constraints: tuple[ConvexSet, ...] = key("Its set: these sets, intersected.", ())
    variables: Mapping[str, int] = key(
        "The size of each variable of its own. Others call one ROBOT.NAME.", EMPTY, at_least=1
    )
    holds: str | tuple[str, ...] = key(
        "Further variables to hold, for a cost that comes later.", ()
    )
    start: Mapping[str, Vector] = key("Its first estimate of a variable. Left out: zeros.", EMPTY)
    uses: Mapping[str, Use] = key("What it takes from each budget.", EMPTY)
    task_costs: Mapping[str, float] | None = key(
        "Its cost for each task that it can do. Left out: the distances from its pose.",
        None,
        infinite=True,
    )
    inputs: Mapping[str, Input] = key("Numbers that arrive on topics, under their names.", EMPTY)
    plan: Plan | None = key("A path that it plans over a receding horizon.", None)

    def __post_init__(self) -> None:
        for declared in keys_of(type(self)):
            value = getattr(self, declared.name)
            if value is declared.default:
                continue
            # `LocalProblem` checks the terms and sets, which may be users' own objects.
            value = _listed(declared, value) if declared.name in PARTS else checked(declared, value)
            object.__setattr__(self, declared.name, value)

    def outline(self, body: Body | None) -> Outline:
        driven = [("drives_to", body.drives_to)] if body and body.drives_to else []
        return Outline(self.variables, [*self._names(), *driven], list(self.uses), self.plan)

    def _names(self) -> Iterator[tuple[str, str]]:
        if self.x0 is not None:
            yield "x0", "x"
        yield from (("holds", name) for name in as_names(self.holds))
        yield from ((f"start.{name}", name) for name in self.start)
        items = [(f"{p}[{i}]", item) for p in PARTS for i, item in enumerate(getattr(self, p))]
        for path, item in (*items, *((f"uses.{name}", use) for name, use in self.uses.items())):
            yield from ((f"{path}.of", name) for name in as_names(getattr(item, "of", None)))


def as_names(of: str | Sequence[str] | None) -> Sequence[str]:
    """The variables that a value of `of` names."""
    return ("x",) if of is None else (of,) if isinstance(of, str) else of


def entry_key(declared: Key, name: str) -> Key | None:
    """What the entry `name` takes, if `declared` is a mapping from users' own names."""
    for option in (declared.annotation, *typing.get_args(declared.annotation)):
        if typing.get_origin(option) is Mapping:
            return Key(name, typing.get_args(option)[1], None, declared.rule)
    return None


def checked(declared: Key, value: Any) -> Any:
    """`normalise`, which here also covers the entries of a mapping."""
    value = normalise(declared, value)
    if not isinstance(value, Mapping):
        return value
    keys = {name: entry_key(declared, f"{declared.name}.{name}") for name in value}
    return {name: normalise(entry, value[name]) for name, entry in keys.items() if entry}


def _listed(declared: Key, items: Any) -> tuple[Any, ...]:
    try:
        return tuple(items)
    except TypeError:
        raise SettingError(declared.name, f"must be a list, got a {type(items).__name__}") from None
