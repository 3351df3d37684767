"""The guard between an update rule and the swarm: only checked copies come out."""

from __future__ import annotations

import copy
import dis
import inspect
import traceback
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from pdesm_ros.keys import Array
from pdesm_ros.methods.own.interface import RobotContext
from pdesm_ros.problem.own_code import as_numbers
from pdesm_ros.problem.stack import OracleError


class GuardedRule:
    """One robot's rule, with its latest `x`, `v` and flat `message`.

    Any fault raises `OracleError`, which names the robot and the line.
    """

    def __init__(
        self, make: Callable[..., Any], robot: RobotContext, arguments: Mapping[str, Any]
    ) -> None:
        self._name, self._size = robot.name, len(robot.x0)
        self._rule = self._call(make, robot, **copy.deepcopy(dict(arguments)))
        needs = {"x": "an attribute x", "message": "message()", "update": "update(heard)"}
        if missing := [words for name, words in needs.items() if not hasattr(self._rule, name)]:
            got = type(self._rule).__name__
            problem = f"must give an object with {' and '.join(missing)}, got a {got}"
            raise self._fault(make, problem)
        self._shape: tuple[int, ...] | None = None
        self._read(make)

    def update(self, heard: Array) -> None:
        """`heard` has a flat message on each line."""
        assert self._shape is not None
        self._call(self._rule.update, heard.reshape(len(heard), *self._shape).copy())
        self._read(self._rule.update)

    def refuse_size(self, usual: int) -> NoReturn:
        problem = f"returned {self.message.size} numbers, where other robots send {usual}"
        raise self._fault(self._rule.message, problem, _line(self._rule.message))

    def _read(self, changed_by: Callable[..., Any]) -> None:
        self.x = self._state("x", changed_by)
        has_dual = self._call(hasattr, self._rule, "v")
        self.v = self._state("v", changed_by) if has_dual else np.zeros(self._size)
        send = self._rule.message
        answer = self._call(send)
        if (message := as_numbers(answer)) is None:
            problem = f"must return an array of numbers, got {repr(answer)[:60]}"
        elif self._shape not in (None, message.shape):
            problem = f"must keep its size: it returned shape {self._shape}, then {message.shape}"
        elif not np.isfinite(message).all():
            problem = f"returned {_not_finite(message)}"
        else:
            self._shape, self.message = message.shape, message.ravel()
            return
        raise self._fault(send, problem, _line(send))

    def _state(self, name: str, changed_by: Callable[..., Any]) -> Array:
        value = self._call(getattr, self._rule, name)
        numbers = as_numbers(value)
        if numbers is not None and numbers.size == self._size and np.isfinite(numbers).all():
            return numbers.ravel()
        if numbers is None or numbers.size != self._size:
            got = repr(value)[:60] if numbers is None else f"shape {numbers.shape}"
            problem = f"must leave {self._size} numbers in {name}, got {got}"
        else:
            problem = f"left {_not_finite(numbers)} in {name}"
        raise self._fault(changed_by, problem, _line(changed_by, stores=name))

    def _call(self, function: Callable[..., Any], /, *arguments: Any, **named: Any) -> Any:
        try:
            return function(*arguments, **named)
        except OracleError:
            raise  # a user's term or set, which names itself
        except (Exception, SystemExit) as error:
            frames = traceback.extract_tb(error.__traceback__)[1:]
            # The innermost line of the rule's own file, and not of a library that it called.
            own = [frame for frame in frames if frame.filename == frames[0].filename]
            where = f"{Path(own[-1].filename).name}:{own[-1].lineno}" if own else ""
            text = " ".join(f"{type(error).__name__}: {error}".split()).rstrip(":")
            raise self._fault(function, f"raised {text}", where) from error

    def _fault(self, function: Any, problem: str, where: str = "") -> OracleError:
        what = getattr(function, "__qualname__", type(function).__name__)
        place = f" ({where})" if (where := where or _line(function)) else ""
        message = f"{self._name}'s method failed: {what}() {problem}{place}."
        return OracleError(self._name, message)


def _not_finite(numbers: Array) -> str:
    return "NaN" if np.isnan(numbers).any() else "infinity"


def _line(function: Any, stores: str = "") -> str:
    """Where `function` returns, or `stores` that attribute. If in several places, its start."""
    body = function.__init__ if inspect.isclass(function) else function
    if (code := getattr(inspect.unwrap(body), "__code__", None)) is None:
        return ""
    starts, line, lines = dict(dis.findlinestarts(code)), code.co_firstlineno, set()
    for instruction in dis.get_instructions(code):
        line = starts.get(instruction.offset) or line
        stored = (instruction.opname, instruction.argval) == ("STORE_ATTR", stores)
        if stored if stores else instruction.opname.startswith("RETURN_"):
            lines.add(line)
    return (
        f"{Path(code.co_filename).name}:{lines.pop() if len(lines) == 1 else code.co_firstlineno}"
    )
