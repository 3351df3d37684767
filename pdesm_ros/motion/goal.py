"""What a robot drives to: x, a named variable, its task, or along its plan."""

from __future__ import annotations

import itertools
import json
import math
from collections.abc import Mapping

import numpy as np

from pdesm_ros.keys import Array
from pdesm_ros.motion.controller import PERIOD
from pdesm_ros.motion.interlock import Halt
from pdesm_ros.motion.plane import is_sane, point
from pdesm_ros.motion.settings import Arena, Body
from pdesm_ros.protocol.report import Report, State

_OLD_PLAN = 0.5  # s for which a plan is followed once the state that it starts from has changed
_HELD = 0.02  # m by which the pose of a standing robot may change without a new plan
_FRESH = 1.0  # s for which an answer's x is newer than a report's
_CRUISING = 0.9  # of a plan's longest step: a last step this long means that the way goes on
_BEYOND = 100  # steps by which a plan is continued at most
_MALFORMED = (ValueError, KeyError, TypeError, AttributeError, RecursionError, OverflowError)


class Goal:
    """Reads the solver's reports and answers. Times are steady seconds."""

    def __init__(
        self,
        robot: str,
        body: Body,
        arena: Arena,
        slot: complex,
        tasks: Mapping[str, Array],
        *,
        has_x: bool,
    ) -> None:
        self._robot, self._body, self._arena = robot, body, arena
        self._tasks = {} if body.drives_to else tasks
        self._variable = body.drives_to or ("x" if has_x and not tasks else None)
        own_offset = 0j if body.offset is None else point(body.offset)
        self._slot = slot if self._variable else own_offset
        self._values: Array | None = None
        self._answered = -math.inf
        self._answer_is_final = False
        self._state = (point(body.pose), 0j)
        self._recent = [self._state[0]]  # the positions that a plan which is not old starts from
        self._asked = math.inf  # since when a new state has had no plan
        self.place: complex | None = None
        self.task: str | None = None
        self.path: list[complex] = []  # from the measured position on, one point every plan_step
        self.final = False  # whether the solver will not move the goal any more

    @property
    def idle(self) -> bool:
        """Whether the robot has nowhere to go."""
        return self._variable is None and self.task is None

    def velocity(self, current: complex, *, holonomic: bool) -> complex:
        """What to command, so as to reach the path's first velocity within one step of the plan."""
        assert self._body.plan_step is not None
        planned = (self.path[1] - self.path[0]) / self._body.plan_step
        wanted = current + (planned - current) * min(PERIOD / self._body.plan_step, 1.0)
        # Steering takes about a step by itself, so only the speed is blended in.
        return wanted if holonomic or not planned else planned * abs(wanted / planned)

    def on_answer(self, text: str, now: float) -> None:
        """Take the JSON of `pdesm/answer`. Raises ValueError on anything invalid."""
        try:
            answer = json.loads(text)
            name = self._variable
            values = answer["x"] if name == "x" else answer["variables"].get(name)
            self._values = None if values is None else np.array(values, dtype=float).ravel()
            self._answer_is_final = answer["status"] not in tuple(State)
        except _MALFORMED as error:
            raise ValueError(f"not an answer: {text[:60]!r}") from error
        self._answered = now

    def state(self, position: complex, velocity: complex, now: float) -> tuple[complex, complex]:
        """What to plan from. It stays the same while the robot stands, so solvers can finish."""
        position -= self._slot
        if velocity or self._state[1] or abs(position - self._state[0]) > _HELD:
            self._state = (position, velocity)
            self._recent = [*self._recent[-4:], position]
            self._asked = min(self._asked, now)
        return self._state

    def update(self, report: Report, position: complex, now: float) -> Halt | None:
        """Find the goal, or say why there is none to drive to."""
        self.final = report.state is State.DONE
        if self._variable is None:
            return self._take_task(report, position)
        values = self._values
        if self._variable == "x" and (self.final or now - self._answered > _FRESH):
            values = np.array(report.position)
        elif values is None:
            return Halt(f"{self._robot}'s solver has not sent {self._variable} yet")
        else:
            self.final &= self._answer_is_final
        if len(values) < 2 or not is_sane(*values):
            return Halt(f"{self._robot}'s estimate is not a point on the floor", True)
        if self._body.plan_step is None:
            self.place = point(values) + self._slot
            return None
        return self._take_plan(values, now)

    def _take_task(self, report: Report, position: complex) -> Halt | None:
        self.task = report.task if report.task in self._tasks else None
        if self.task is not None:
            self.place = point(self._tasks[self.task]) + self._slot
        elif self.final or not self._tasks:
            self.place = position  # so it steps aside when asked, and does not come back
        else:
            self.place = None
            return Halt(f"{self._robot} waits until the tasks are divided")
        return None

    def _take_plan(self, values: Array, now: float) -> Halt | None:
        path = [complex(x, y) + self._slot for x, y in zip(values[::2], values[1::2], strict=False)]
        self.path = path + path[-1:] * (len(path) < 2)
        self.place = self._free_end()
        behind = [abs(path[0] - self._slot - start) < _HELD for start in self._recent]
        if self._answered > self._asked and any(behind):
            self._asked = math.inf if behind[-1] else self._answered
        self.final &= math.isinf(self._asked)
        if now - self._asked > _OLD_PLAN:
            message = f"{self._robot}'s plan is old: its solver has not planned from its position"
            return Halt(message, now - self._asked > 4 * _OLD_PLAN)
        return None

    def _free_end(self) -> complex:
        """Plans know no obstacles. One that is cut short inside one is continued past it."""
        end, steps = self.path[-1], [b - a for a, b in itertools.pairwise(self.path)]
        if abs(steps[-1]) < _CRUISING * max(map(abs, steps)):
            return end
        room = self._body.radius + 2 * self._arena.margin
        onward = (end + count * steps[-1] for count in range(_BEYOND))
        return next((place for place in onward if not self._arena.conflict(place, room)), end)
