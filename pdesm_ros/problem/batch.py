"""The oracles of robots whose terms and sets differ in their numbers only."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from pdesm_ros.keys import Array, Mask
from pdesm_ros.problem.basis import Basis
from pdesm_ros.problem.component import Component
from pdesm_ros.problem.local import LocalProblem
from pdesm_ros.problem.own_code import OwnCode, OwnCodeError
from pdesm_ros.problem.solvers.coordinate_map import CoordinateMap
from pdesm_ros.problem.solvers.proximal import PROJECTION_ACCURACY, ProximalStep
from pdesm_ros.problem.term import Term

Kind = TypeVar("Kind", bound=Component)


class Batch:
    """Arguments have shape (robots, n), and are in y. `bases` is None if y is x."""

    def __init__(self, problems: Sequence[LocalProblem], bases: Sequence[Basis] | None) -> None:
        self._problems, self._bases = list(problems), bases
        self._basis = None if bases is None else Basis.stacked(bases)
        self._shape = len(problems), problems[0].dimension
        self._before: dict[int, LocalProblem] = {}  # of robots whose update is still to be taken
        self._objective = _stack([problem.objective for problem in problems])
        self._sets = _stack([problem.constraints for problem in problems])
        self._unit = np.ones((len(problems), 1))
        self._maps: dict[int, CoordinateMap] = {}
        self._take_terms()

    def update(self, row: int, problem: LocalProblem) -> None:
        """Take new numbers at the next call, however many come before it."""
        self._before.setdefault(row, self._problems[row])
        self._problems[row] = problem

    def value(self, y: Array) -> Array:
        x, value = self._back(y), np.zeros((len(y), 1))
        for term, moved, where, _ in self._parts:
            if moved is None:
                value += term.weight * term.value(term.select(x))
            else:
                value += term.weight * moved.value(np.ascontiguousarray(y[:, where.columns]))
        return value[:, 0]

    def subgradient(self, y: Array, epsilon: float) -> Array:
        x, slope, in_y = self._back(y), None, []
        for term, moved, where, share in self._parts:
            if moved is not None:
                part = moved.subgradient(np.ascontiguousarray(y[:, where.columns]), epsilon * share)
                in_y.append((where.columns, term.weight * part))
                continue
            part = term.weight * term.subgradient(term.select(x), epsilon * share)
            if term.coordinates is None:
                slope = part if slope is None else slope + part
            else:
                slope = np.zeros(x.shape) if slope is None else slope
                slope[:, term.columns] += part
        if slope is None:
            slope = np.zeros(y.shape)
        elif self._basis is not None:
            slope = self._basis.gradient_forward(slope)
        for columns, part in in_y:
            slope[:, columns] += part
        return slope

    def project(self, y: Array) -> tuple[Array, Mask]:
        self._refresh()
        return self._projection(y, self._unit, 0.0, PROJECTION_ACCURACY)

    def prox(self, centre: Array, penalty: Array, accuracy: float) -> tuple[Array, Mask]:
        self._refresh()
        return self._step(centre, penalty, accuracy)

    def blame(self, error: OwnCodeError) -> tuple[str, str]:
        """The robot whose code failed, and the error with the term or set named."""
        groups: dict[str, Sequence[Component]] = {
            "objective": self._objective,
            "constraints": self._sets,
        }
        robot, where = next(
            (problem.name, f"{group}[{index}] ({member.label})")
            for group, components in groups.items()
            for index, component in enumerate(components)
            for problem, member in zip(self._problems, component.members, strict=True)
            if isinstance(member, OwnCode) and error.component in (member, *member.members)
        )
        if error.component.is_model:
            return robot, f"{robot}: {where}: {error}."
        checker = "check_term" if where.startswith("objective") else "check_set"
        advice = f"Fix that code, and try it by itself with pdesm_ros.{checker}."
        return robot, f"{robot}: {where}: {error}. {advice}"

    @functools.cached_property
    def _projection(self) -> ProximalStep:
        return ProximalStep([], self._sets, self._bases, self._shape, self._models)

    @functools.cached_property
    def _step(self) -> ProximalStep:
        return ProximalStep(self._terms, self._sets, self._bases, self._shape, self._models)

    def _back(self, y: Array) -> Array:
        """x, where a term needs it."""
        self._refresh()
        return y if self._basis is None or self._all_moved else self._basis.back(y)

    def _take_terms(self) -> None:
        self._terms = [term for term in self._objective if np.all(term.weight)]
        self._models = [term for term in self._objective if term.is_model]
        inexact = sum(term.inexact for term in self._terms)
        self._parts: list[tuple[Term, Term | None, CoordinateMap, Array | float]] = []
        for index, term in enumerate(self._terms):
            if index not in self._maps:
                self._maps[index] = CoordinateMap(self._basis, term.columns, self._shape[1])
            where = self._maps[index]
            share = 1 / (inexact * term.weight) if term.inexact else 0.0  # it weights the error too
            self._parts.append((term, None if where.diagonal else term.moved(where), where, share))
        self._all_moved = all(moved is not None for _, moved, _, _ in self._parts)

    def _refresh(self) -> None:
        if not self._before:
            return
        sets = self._sets
        self._objective = self._restacked("objective", self._objective)
        self._sets = self._restacked("constraints", sets)
        self._before.clear()
        self._take_terms()
        if "_step" in vars(self):
            self._step.load(self._terms, self._sets, self._models)
        if "_projection" in vars(self) and (self._sets != sets or self._models):
            self._projection.load([], self._sets, self._models)

    def _restacked(self, group: str, stacked: Sequence[Kind]) -> list[Kind]:
        result = []
        for index, component in enumerate(stacked):
            changes = {
                row: new
                for row, before in self._before.items()
                if not (new := getattr(self._problems[row], group)[index]).same_as(
                    getattr(before, group)[index]
                )
            }
            result.append(component.restacked(changes) if changes else component)
        return result


def _stack(robots: Sequence[Sequence[Kind]]) -> list[Kind]:
    return [type(alike[0]).stacked(alike) for alike in zip(*robots, strict=True)]
