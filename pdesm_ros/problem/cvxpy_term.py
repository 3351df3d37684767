"""A CVXPY model as a robot's cost and constraints."""

from __future__ import annotations

import types
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from pdesm_ros.keys import Array, SettingError, key
from pdesm_ros.problem.own_code import OwnCode, OwnCodeError, describe, find_factory, run_factory
from pdesm_ros.problem.solvers.cone_program import ConeProgram, ConeSolver, Solution, compiled
from pdesm_ros.problem.solvers.cone_step import checked, feasible_point
from pdesm_ros.problem.term import Term
from pdesm_ros.rowwise import length


class _Function(str):
    """The name of a factory that was given as the function itself."""

    call: Callable[..., Any]


@dataclass(frozen=True, kw_only=True, eq=False)
class CvxpyTerm(OwnCode, Term):
    """A CVXPY model: its least cost over its other variables, within its constraints"""

    type_name: ClassVar[str] = "cvxpy"
    is_model: ClassVar[bool] = True

    source: Any = field(init=False, repr=False, default=None)
    factory: str = key(
        "`module:name` or `file.py:name`. `name(x, **arguments)` gets a `cvxpy.Variable` and "
        "returns a `cvxpy.Problem`. It runs as code."
    )
    arguments: Mapping[str, Any] = key(
        "Passed to the factory as keyword arguments.", types.MappingProxyType({})
    )
    # For each size of x. Copies share it, so a model is built and compiled once.
    _programs: dict[int, ConeProgram] = field(init=False, repr=False, default_factory=dict)

    def __post_init__(self) -> None:
        given: Any = self.factory
        if callable(given):
            name = _Function(getattr(given, "__name__", type(given).__name__))
            name.call = given
            object.__setattr__(self, "factory", name)
        super().__post_init__()
        try:
            import cvxpy  # noqa: F401
        except ImportError as error:
            raise SettingError(
                "factory",
                f"needs CVXPY, which cannot be imported ({error}): "
                "pip install 'pdesm_ros[cvxpy]', or pip install cvxpy",
            ) from error
        make = getattr(self.factory, "call", None) or find_factory(self.factory)
        object.__setattr__(self, "source", make)

    @property
    def label(self) -> str:
        return Path(self.factory).name

    def check_dimension(self, dimension: int) -> None:
        super().check_dimension(dimension)
        size = dimension if self.coordinates is None else len(self.coordinates)
        if size not in self._programs:
            self._programs[size] = self._compile(size)
            try:
                self._copy({})._evaluate(self._nearest(np.zeros(size)).w[:size])
            except OwnCodeError as error:
                del self._programs[size]
                problem = str(error).removesuffix(" and the robot's sets")
                raise SettingError("factory", f"{self.label} is unusable: {problem}") from None

    def program(self, size: int) -> ConeProgram:
        """The compiled model, once `check_dimension` has seen this size."""
        return self._programs[size]

    def value(self, x: Array) -> Array:
        """Outside the constraints it is finite, but means nothing."""
        rows = zip(self.members, np.atleast_2d(x), strict=True)
        return np.array([[member._value(row)] for member, row in rows])

    def subgradient(self, x: Array, epsilon: Array | float) -> Array:
        """It tells `admm` the problem's scales."""
        rows = zip(self.members, np.atleast_2d(x), strict=True)
        return np.array([member._evaluate(row)[1] for member, row in rows])

    def _value(self, x: Array) -> float:
        point, cost = vars(self).get("latest", (np.inf, 0.0))  # left by the last local step
        return float(cost) if length(x - point) <= 1e-12 * length(x) else self._evaluate(x)[0]

    def _evaluate(self, x: Array) -> tuple[float, Array]:
        """The cost and a subgradient, from a solve with x fixed."""
        if not length(x) < 1e100:  # a blow-up is not the model's fault
            return np.nan, np.full(len(x), np.nan)
        program = self.program(len(x))
        w, rest, pull = np.zeros(len(program.q)), program.rest, 0.0
        w[program.x] = x
        if len(rest):
            if len(x) not in (solvers := vars(self).setdefault("_with_x_fixed", {})):
                parts = program.P[rest][:, rest], program.A[:, rest], program.cones
                solvers[len(x)] = ConeSolver(*parts)
            solver: ConeSolver = solvers[len(x)]

            def improved(slack: Array) -> Solution:
                return solver.solve((program.q + program.P @ w)[rest], slack, np.zeros(len(rest)))

            best = improved(program.b - program.A @ w)
            if best.status != "solved":
                nearest = self._nearest(x)
                w[program.x], w[rest] = np.split(nearest.w, [len(x)])
                best = checked(improved(nearest.slack), self)
            w[rest] += best.w
            pull = program.A.T @ best.dual
        return program.cost(w), (program.q + program.P @ w + pull)[program.x]

    def _nearest(self, x: Array) -> Solution:
        try:
            return feasible_point([self.placed(None, None)], x)
        except OwnCodeError as error:
            raise OwnCodeError(self, str(error)) from None

    def _compile(self, size: int) -> ConeProgram:
        import cvxpy as cp

        x = cp.Variable(size, name="x")
        model = run_factory(self.source, self.label, self.arguments, x)
        if not isinstance(model, cp.Problem):
            problem = f"must return a cvxpy.Problem, got a {type(model).__name__}"
        elif model.is_mixed_integer():
            problem = "is not convex, as it has integer or boolean variables: relax them"
        elif not model.is_dcp():
            parts = model.objective, *model.constraints
            wrong = next(each for each in parts if not each.is_dcp())
            text = " ".join(str(wrong).split())
            problem = (
                f"is not convex by CVXPY's rules (DCP), at `{text[:80]}{'...' * (len(text) > 80)}`"
                ": rewrite that part"
            )
        elif not any(each is x for each in model.variables()):
            problem = "does not use the x that it is given: write the model in that variable"
        else:
            try:
                program = compiled(model, x)
            except Exception as error:
                problem = f"cannot be compiled: {describe(error)}"
            else:
                numbers = (program.P.data, program.q, program.offset, program.A.data, program.b)
                if all(np.isfinite(each).all() for each in numbers):
                    return program
                problem = "holds NaN or infinity: correct its data, and leave out infinite bounds"
        raise SettingError("factory", f"{self.label} {problem}")
