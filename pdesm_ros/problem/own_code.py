"""Terms and sets that users write themselves, and the guard between their code and ours."""

from __future__ import annotations

import copy
import functools
import hashlib
import importlib
import sys
import traceback
import types
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar, Protocol

import numpy as np

from pdesm_ros.keys import Array, SettingError, key
from pdesm_ros.problem.component import Component
from pdesm_ros.problem.convex_set import ConvexSet
from pdesm_ros.problem.term import Term


class TermLike(Protocol):
    """The least that a cost offers."""

    def value(self, x: Array, /) -> Any:
        """f(x), a number."""

    def subgradient(self, x: Array, epsilon: float, /) -> Any:
        """A g with f(y) ≥ f(x) + gᵀ(y − x) − ε for every y."""


class SetLike(Protocol):
    """The least that a set offers."""

    def project(self, x: Array, /) -> Any:
        """The point of the set nearest to x."""


class OwnCodeError(Exception):
    """A user's `component` raised an exception or returned something unusable."""

    def __init__(self, component: Component, problem: str) -> None:
        super().__init__(problem)
        self.component = component


@dataclass(frozen=True, kw_only=True, eq=False)
class OwnCode(Component):
    """A user's object, of which only copies of x go in and only checked copies come out."""

    type_name: ClassVar[str] = "python"
    needs: ClassVar[tuple[str, ...]]

    source: Any

    @property
    def label(self) -> str:
        return type(self.source).__name__

    @classmethod
    def lacks(cls, source: Any) -> str:
        """The methods that `source` needs and does not have, in words; or nothing."""
        missing = (call for call in cls.needs if not hasattr(source, call.partition("(")[0]))
        return " and ".join(missing)

    def _call(self, method: str, size: int, x: Array, *more: float) -> Array:
        if not np.isfinite(x).all():
            return np.full(size, np.nan)  # a blow-up is not the fault of the user's code
        try:
            answer = getattr(self.source, method)(x.copy(), *more)
        except (Exception, SystemExit) as error:
            raise OwnCodeError(self, f"{method}() raised {describe(error)}") from error
        numbers = as_numbers(answer)
        if numbers is None or numbers.size != size or numbers.squeeze().ndim > 1:
            wanted = "one number" if size == 1 else f"{size} numbers"
            got = repr(answer)[:60] if numbers is None else f"shape {numbers.shape}"
            raise OwnCodeError(self, f"{method}() must return {wanted}, got {got}")
        if not np.isfinite(numbers).all():
            found = "NaN" if np.isnan(numbers).any() else "infinity"
            where = np.array2string(x, precision=6, threshold=8, separator=", ")
            raise OwnCodeError(self, f"{method}() returned {found} at x = {where}")
        return numbers.reshape(size)


@dataclass(frozen=True, kw_only=True, eq=False)
class OwnTerm(OwnCode, Term):
    """A `TermLike` object as a term, to give it a `weight` or `coordinates`."""

    needs: ClassVar[tuple[str, ...]] = ("value(x)", "subgradient(x, epsilon)")

    @property
    def inexact(self) -> bool:
        return not getattr(self.source, "exact", False)

    def signature(self) -> tuple[Any, ...]:
        return super().signature(), self.inexact

    def value(self, x: Array) -> Array:
        rows = zip(self.members, np.atleast_2d(x), strict=True)
        return np.array([member._call("value", 1, row) for member, row in rows])

    def subgradient(self, x: Array, epsilon: Array | float) -> Array:
        x = np.atleast_2d(x)
        gaps = np.broadcast_to(epsilon, (len(x), 1))[:, 0].tolist()
        rows = zip(self.members, x, gaps, strict=True)
        return np.array([each._call("subgradient", len(row), row, gap) for each, row, gap in rows])


@dataclass(frozen=True, kw_only=True, eq=False)
class OwnSet(OwnCode, ConvexSet):
    """A `SetLike` object as a set, to give it `coordinates`."""

    needs: ClassVar[tuple[str, ...]] = ("project(x)",)

    def project(self, x: Array) -> Array:
        if x.ndim == 1:
            return self._call("project", len(x), x)
        return np.array([member.project(row) for member, row in zip(self.members, x, strict=True)])


@dataclass(frozen=True, kw_only=True, eq=False)
class FromFactory(OwnCode):
    """A user's object, made by the function or class that a scenario names."""

    source: Any = field(init=False, repr=False, default=None)
    factory: str = key("What makes the object: `module:name` or `file.py:name`. It runs as code.")
    arguments: Mapping[str, Any] = key(
        "Passed to the factory as keyword arguments.", types.MappingProxyType({})
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        source = run_factory(find_factory(self.factory), self.label, self.arguments)
        if missing := self.lacks(source):
            raise SettingError(
                "factory", f"must return an object with {missing}, got a {type(source).__name__}"
            )
        object.__setattr__(self, "source", source)

    @property
    def label(self) -> str:
        return Path(self.factory).name


@dataclass(frozen=True, kw_only=True, eq=False)
class PythonTerm(FromFactory, OwnTerm):
    """Your own cost: an object with `value(x)` and `subgradient(x, epsilon)`"""

    source: Any = field(init=False, repr=False, default=None)


@dataclass(frozen=True, kw_only=True, eq=False)
class PythonSet(FromFactory, OwnSet):
    """Your own set: an object with `project(x)`"""

    source: Any = field(init=False, repr=False, default=None)


def run_factory(make: Any, label: str, arguments: Mapping[str, Any], *first: Any) -> Any:
    """What a user's factory returns. It gets a copy of its arguments."""
    try:
        return make(*first, **copy.deepcopy(dict(arguments)))
    except (Exception, SystemExit) as error:
        raise SettingError(
            "factory", f"{label} raised {describe(error)}: check it and its arguments"
        ) from error


def find_factory(factory: str) -> Any:
    """The function or class that `module:name` or `file.py:name` stands for."""
    place, _, name = factory.rpartition(":")
    if not place or not name:
        raise SettingError("factory", f"must read module:name or file.py:name, got {factory!r}")
    try:
        path = Path(place)
        if path.suffix != ".py":
            module = importlib.import_module(place)
        elif path.is_file():
            module = _run_file(path.resolve(), path.read_bytes())
        else:
            raise FileNotFoundError(f"there is no file {place}")
    except (Exception, SystemExit) as error:
        raise SettingError(
            "factory",
            f"cannot be imported: {describe(error)}. Name an installed module, or a file "
            "relative to the scenario",
        ) from error
    found: Any = module
    for part in name.split("."):
        found = getattr(found, part, None)
    if not callable(found):
        raise SettingError("factory", f"names {name}, but {place} has no such function or class")
    return found


@functools.cache
def _run_file(path: Path, text: bytes) -> types.ModuleType:
    """Run a file once for each text it has had, leaving no bytecode beside it."""
    name = f"pdesm_own_{hashlib.sha256(bytes(path)).hexdigest()[:12]}"
    module = sys.modules[name] = types.ModuleType(name)  # dataclasses look their module up there
    module.__file__ = str(path)
    sys.path.append(str(path.parent))  # so that it can import the files beside it
    try:
        exec(compile(text, path, "exec", dont_inherit=True), vars(module))
    finally:
        sys.path.remove(str(path.parent))
    return module


def as_numbers(answer: Any) -> Array | None:
    try:
        raw = np.asarray(answer)
        if raw.dtype.kind in "biuf" or (raw.dtype.kind == "O" and None not in raw.flat):
            return np.array(raw, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        pass
    return None


def describe(error: BaseException) -> str:
    """The exception on one line, with the first place in the user's code that it passed."""
    text = " ".join(f"{type(error).__name__}: {error}".split()).rstrip(":")
    for frame in traceback.extract_tb(error.__traceback__):
        if frame.filename != __file__ and "importlib" not in frame.filename:
            return f"{text} ({Path(frame.filename).name}:{frame.lineno})"
    return text
