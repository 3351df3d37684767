"""A plan as a quadratic programme, whose matrices do not depend on the state or the goal.

Its vector is the path p₀ … p_N, the controls, the slacks, and then the paths that it is tied to.
The other states are eliminated: the path is the free response plus a matrix times the controls.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from pdesm_ros.keys import Array, Key, Rule, SettingError, Vector, key, normalise
from pdesm_ros.motion.settings import Body
from pdesm_ros.problem.data_terms import LeastSquares
from pdesm_ros.problem.inputs import Input
from pdesm_ros.problem.point_terms import Linear
from pdesm_ros.problem.sets import RowSet
from pdesm_ros.problem.solvers.forms import Bounds
from pdesm_ros.problem.term import Term
from pdesm_ros.scenario.plan import CONTROL, PATH, SLACK, STATE, Dynamics, Plan, Spacing
from pdesm_ros.scenario.robot import Robot

# A limit on a length is kept by the regular octagon inside its disc, with corners on the axes.
_ANGLES = np.pi / 8 + np.pi / 4 * np.arange(4)
_OCTAGON = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)]) / np.cos(np.pi / 8)
_FINITE = Rule(doc="")


class FromPlan:
    """Marks the terms and the set of a plan, which stay when a robot gets a new cost."""


@dataclass(frozen=True, kw_only=True, eq=False)
class PlanCost(LeastSquares, FromPlan):
    """The squares of the distances to the goal, the controls, the spacing errors and the slacks."""

    type_name: ClassVar[str] = "plan"

    programme: Programme

    @property
    def curving_rows(self) -> Array:
        """At a bound the slack follows the spacing, so the paths feel its penalty too."""
        return np.vstack([self.A, *self.programme.penalised_gaps()])

    def with_inputs(self, values: Mapping[str, Array]) -> PlanCost:
        name = self.inputs[0][1].name
        return self._copy({"b": self.programme.targets(values[name])}) if name in values else self


@dataclass(frozen=True, kw_only=True, eq=False)
class SlackPenalty(Linear, FromPlan):
    """An exact penalty: the slacks are zero whenever the spacing can be kept at a lower price."""

    type_name: ClassVar[str] = "penalty"


@dataclass(frozen=True, kw_only=True, eq=False)
class PlanLimits(RowSet, FromPlan):
    """lower ≤ Ax ≤ b: the dynamics, the limits and the spacing. No state leaves it empty."""

    type_name: ClassVar[str] = "plan"
    _emptiness: ClassVar[str] = "cannot be met in row {}: check the scale of its numbers"

    b: Vector = key("The greatest value of each row of Ax.", infinite=True)
    lower: Vector = key("The least value of each row of Ax.", infinite=True)
    programme: Programme

    def bounds(self) -> list[Bounds]:
        return [Bounds(self.A, self.lower, self.b)]

    def with_inputs(self, values: Mapping[str, Array]) -> PlanLimits:
        if STATE not in values:
            return self
        lower, upper = self.programme.limits(values[STATE])
        return self._copy({"lower": lower, "b": upper})


class _Rows(NamedTuple):
    """lower ≤ matrix x + state s ≤ upper, for the measured state s."""

    matrix: Array
    state: Array
    lower: Array
    upper: Array


class Programme:
    """The matrices of one plan, and the right-hand sides for any state and goal."""

    def __init__(self, plan: Plan, body: Body | None) -> None:
        self._plan, self._own_dynamics = plan, isinstance(plan.dynamics, Dynamics)
        self._speed = plan.max_speed or (body and body.base.limits.max_speed)
        self._acceleration = plan.max_acceleration or (body and body.base.acceleration)
        sizes = plan.variables
        sizes |= {f"{each.to}.{PATH}": sizes[PATH] for each in plan.spacing}
        self.of = tuple(sizes)
        blocks = np.split(np.eye(sum(sizes.values())), np.cumsum(list(sizes.values()))[:-1])
        self._pick = dict(zip(sizes, blocks, strict=True))  # each variable from the whole vector
        self._free, self._forced = _responses(plan)
        self.states = self._free.shape[1]
        limits = list(self._limits())
        parts = zip(self._dynamics(), *limits, *self._gaps(), strict=True)
        self._rows = _Rows(*map(np.concatenate, parts))
        self._limited = slice(sizes[PATH], sizes[PATH] + sum(len(each.lower) for each in limits))
        self.constraint_matrix = self._rows.matrix
        self.cost_matrix, self._targets = map(np.concatenate, zip(*self._squares(), strict=True))

    def targets(self, goal: Array) -> Array:
        targets = self._targets.copy()
        if self._plan.goal is not None:
            goal = normalise(Key("goal", Vector, None, _FINITE), goal)
            targets[: 2 * self._plan.horizon] *= np.tile(goal, self._plan.horizon)
        return targets

    def limits(self, state: Array) -> tuple[Array, Array]:
        """The bounds on each row. Coasting always meets them, so every state has a plan."""
        state = np.array(normalise(Key(STATE, Vector, None, _FINITE), state))
        if self._speed and not self._own_dynamics:
            state[2:] /= max(1, abs(_OCTAGON @ state[2:]).max() / self._speed)
        rows, at = self._rows, self._limited
        shift = rows.state @ state
        lower, upper = rows.lower - shift, rows.upper - shift
        if self._own_dynamics:
            coasting = rows.matrix[at, : len(self._free)] @ self.coasting(state)
            lower[at], upper[at] = np.minimum(lower[at], coasting), np.maximum(upper[at], coasting)
        return lower, upper

    def coasting(self, state: Array) -> Array:
        """The path with no control."""
        return self._free @ state

    def penalised_gaps(self) -> Iterator[Array]:
        """The rows of each bounded spacing, with the mean curvature of a bound's two sides."""
        for each in self._plan.bounded_spacing:
            yield np.sqrt(self._plan.penalty / 2) * self._gap(each)

    def _squares(self) -> Iterator[tuple[Array, Array]]:
        plan, pick = self._plan, self._pick
        ahead = pick[PATH][2:]
        squares: list[tuple[float, Array, Array | float]] = []
        if plan.goal is not None:
            squares.append((plan.goal_weight, ahead, 1.0))  # `targets` multiplies in the goal
        squares.append((plan.control_weight, pick[CONTROL], 0.0))
        for each in plan.spacing:
            apart = ahead - pick[f"{each.to}.{PATH}"][2:]
            squares.append((each.weight, apart, np.tile(each.offset, plan.horizon)))
        if SLACK in pick:
            squares.append((plan.penalty, pick[SLACK], 0.0))
        for weight, rows, target in squares:
            yield np.sqrt(weight) * rows, np.sqrt(weight) * target * np.ones(len(rows))

    def _between(self, matrix: Array, lower: Array | float, upper: Array | float) -> _Rows:
        ones = np.ones(len(matrix))
        return _Rows(matrix, np.zeros((len(matrix), self.states)), lower * ones, upper * ones)

    def _dynamics(self) -> _Rows:
        matrix = self._pick[PATH] - self._forced @ self._pick[CONTROL]
        return self._between(matrix, 0.0, 0.0)._replace(state=-self._free)

    def _limits(self) -> Iterator[_Rows]:
        plan, path = self._plan, self._pick[PATH]
        velocity = (path[2:] - path[:-2]) / plan.step
        if self._speed:
            yield self._shorter(velocity, self._speed)
        if self._acceleration and plan.dynamics == "double_integrator":
            yield self._shorter(self._pick[CONTROL], self._acceleration)
        elif self._acceleration and plan.horizon > 1:
            yield self._shorter((velocity[2:] - velocity[:-2]) / plan.step, self._acceleration)
        if plan.max_control is not None:
            most = np.resize(plan.max_control, plan.controls * plan.horizon)
            yield self._between(self._pick[CONTROL], -most, most)

    def _shorter(self, vectors: Array, most: float) -> _Rows:
        return self._between(np.kron(np.eye(len(vectors) // 2), _OCTAGON) @ vectors, -most, most)

    def _gap(self, spacing: Spacing) -> Array:
        """The distance in the direction of the offset, at each step."""
        along = np.kron(np.eye(self._plan.horizon), spacing.offset / np.linalg.norm(spacing.offset))
        return np.asarray(along @ (self._pick[PATH] - self._pick[f"{spacing.to}.{PATH}"])[2:])

    def _gaps(self) -> Iterator[_Rows]:
        bounded = self._plan.bounded_spacing
        for index, each in enumerate(bounded):
            slack = np.split(self._pick[SLACK], len(bounded))[index]
            gap = self._gap(each)
            yield self._between(slack, 0.0, np.inf)
            if each.at_least is not None:
                yield self._between(gap + slack, each.at_least, np.inf)
            if each.at_most is not None:
                yield self._between(gap - slack, -np.inf, each.at_most)


def _responses(plan: Plan) -> tuple[Array, Array]:
    """The matrices that give the path from the first state, and from the controls."""
    if isinstance(plan.dynamics, Dynamics):
        A, B = plan.dynamics.A, plan.dynamics.B
    else:
        # The state is x, y, vx, vy. A step moves by the new velocity, which a base can be sent.
        h, keeps = plan.step, plan.dynamics == "double_integrator"
        A = np.diag([1.0, 1.0, keeps, keeps]) + h * keeps * np.eye(4, k=2)
        B = np.vstack([h * np.eye(2), np.eye(2)]) * (h if keeps else 1)
    states, controls = B.shape
    response = np.eye(states, states + controls * plan.horizon)
    positions = [response[:2]]
    for first in range(states, response.shape[1], controls):
        response = A @ response
        response[:, first : first + controls] += B
        positions.append(response[:2])
    path = np.concatenate(positions)
    if not np.isfinite(path).all():
        raise SettingError("plan", "overflows within its horizon: check its step and dynamics")
    return path[:, :states], path[:, states:]


def with_plan(robot: Robot, body: Body | None) -> Robot:
    """The robot with its plan written out, after its own terms and sets."""
    plan = robot.plan
    if plan is None:
        return robot
    if body and plan.max_speed and plan.max_speed > (most := body.base.limits.max_speed):
        problem = f"is {plan.max_speed:g}, but the base reaches only {most:g} m/s"
        raise SettingError("plan.max_speed", f"{problem}: lower it, or raise base.max_speed")
    programme = Programme(plan, body)
    state, goal = _state(robot, body, programme.states), plan.goal
    live = (("b", goal),) if isinstance(goal, Input) else ()
    targets = programme.targets(np.asarray(live[0][1].start if live else goal))
    lower, upper = programme.limits(state.start)
    try:
        common: dict[str, Any] = {"of": programme.of, "programme": programme}
        terms: list[Term] = [PlanCost(A=programme.cost_matrix, b=targets, inputs=live, **common)]
        limits = PlanLimits(
            A=programme.constraint_matrix, lower=lower, b=upper, inputs=(("b", state),), **common
        )
    except SettingError as error:
        raise SettingError("plan", error.problem) from None
    if slacks := plan.variables.get(SLACK):
        terms.append(SlackPenalty(of=SLACK, c=np.full(slacks, plan.penalty)))
    path = programme.coasting(state.start)
    start = {f"{e.to}.{PATH}": path - np.resize(e.offset, len(path)) for e in plan.spacing}
    return dataclasses.replace(
        robot,
        objective=(*robot.objective, *terms),
        constraints=(*robot.constraints, limits),
        start={PATH: path, **start, **robot.start},
        inputs={**robot.inputs, STATE: state},
        plan=None,
    )


def _state(robot: Robot, body: Body | None, size: int) -> Input:
    """The robot's own input of that name, or else the one that its driver publishes."""
    state = robot.inputs.get(STATE)
    if state is None and (body is None or size != 4):
        source = "give the robot a pose, or " if size == 4 else "a driver gives x, y, vx, vy, so "
        advice = f"{source}add `inputs: {{{STATE}: {{start: [{size} numbers]}}}}`"
        raise SettingError("plan", f"has no state to start from: {advice}")
    if state is None:
        assert body is not None
        state = Input(start=np.append(body.pose[:2], (0, 0)))
    if len(state.start) != size or not np.isfinite(state.start).all():
        problem = f"must be {size} finite numbers, as the plan's state is"
        raise SettingError(f"inputs.{STATE}.start", f"{problem}, got {state.start.tolist()}")
    return dataclasses.replace(state, name=STATE)
