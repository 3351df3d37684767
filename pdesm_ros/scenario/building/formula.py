"""`$(…)` in a robot's values: arithmetic that makes the robots of a group differ."""

from __future__ import annotations

import ast
import functools
import math
import operator
import random
import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from pdesm_ros.scenario.errors import quoted, remedy

_LONGEST = 200  # characters, which also bounds the nesting
_OPERATORS: dict[type, Callable[..., float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.Pow: math.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_FUNCTIONS: dict[str, Callable[[float], float]] = {
    "abs": abs,
    **{name: getattr(math, name) for name in ("cos", "sin", "sqrt", "exp", "log", "floor")},
}
_OPENING = re.compile(r"\$?\$\(")


@dataclass(frozen=True)
class Member:
    """The robot that a formula is worked out for: number `i` of `n`, counted from 1."""

    name: str
    i: int
    n: int


def substitute(text: str, member: Member) -> str:
    """Replace each `$(…)` with its value, and `$$(` with `$(`. Raises ValueError."""
    parts, position = [], 0
    while opening := _OPENING.search(text, position):
        parts.append(text[position : opening.start()])
        if opening[0] == "$$(":
            parts.append("$(")
            position = opening.end()
        else:
            end = _closing(text, opening.end())
            parts.append(_evaluate(text[opening.end() : end].strip(), member))
            position = end + 1
    return "".join(parts) + text[position:]


def _closing(text: str, start: int) -> int:
    depth = 1
    for position in range(start, min(len(text), start + _LONGEST)):
        depth += (text[position] == "(") - (text[position] == ")")
        if depth == 0:
            return position
    raise ValueError(f"has a $( that is not closed within {_LONGEST} characters: add the )")


def _evaluate(formula: str, member: Member) -> str:
    if formula == "name":
        return member.name
    try:
        value = _value(_parsed(formula), member)
    except (SyntaxError, ArithmeticError, ValueError) as error:
        cause = error.msg if isinstance(error, SyntaxError) else error
        raise ValueError(f"cannot work out {quoted(formula)}: {cause}") from None
    return str(int(value)) if value.is_integer() and abs(value) < 2**53 else repr(value)


@functools.lru_cache(maxsize=1024)
def _parsed(formula: str) -> ast.expr:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return ast.parse(formula, mode="eval").body


def _value(node: Any, member: Member) -> float:
    """Floats throughout, so that no power or product can grow without bound."""
    match node:
        case ast.Constant(value=int() | float() as constant):
            return float(constant)
        case ast.Name(id=name):
            known = {"i": member.i, "n": member.n, "pi": math.pi}
            if name not in known:
                raise ValueError(f"{name} is unknown, {remedy(name, known)}")
            return float(known[name])
        case ast.UnaryOp(op=op, operand=operand) if type(op) in _OPERATORS:
            return _OPERATORS[type(op)](_value(operand, member))
        case ast.BinOp(op=op, left=left, right=right) if type(op) in _OPERATORS:
            return _OPERATORS[type(op)](_value(left, member), _value(right, member))
        case ast.Call(func=ast.Name(id="random"), args=[seed], keywords=[]):
            # Python promises this sequence for a given seed, in every version.
            return random.Random(f"{member.name} {_value(seed, member)}").random()
        case ast.Call(func=ast.Name(id=name), args=[argument], keywords=[]) if name in _FUNCTIONS:
            return float(_FUNCTIONS[name](_value(argument, member)))
    functions = ", ".join(f"{name}(a)" for name in (*_FUNCTIONS, "random"))
    raise ValueError(f"use numbers, i, n, pi, + - * / // % ** and {functions}")
