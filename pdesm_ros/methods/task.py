"""What a method is given."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import dataclass

from pdesm_ros.keys import Array
from pdesm_ros.methods.settings import MethodSettings, StopSettings
from pdesm_ros.problem.graph import Graph
from pdesm_ros.problem.local import LocalProblem
from pdesm_ros.problem.stack import Stack


@dataclass(frozen=True, kw_only=True, eq=False)
class Warm:
    """What a robot carries from one epoch into the next."""

    x: Array
    v: Array
    step: float  # the tuned step that the epoch ended on; 0 if there is none worth keeping


@dataclass(frozen=True, kw_only=True, eq=False)
class Task:
    """The shared settings and graph, and the private problems of the rows held here."""

    settings: MethodSettings
    stop: StopSettings
    graph: Graph
    problems: Sequence[LocalProblem]
    warm: Warm | None

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.problems), self.problems[0].dimension

    @functools.cached_property
    def spare_stack(self) -> Stack:
        """Oracles for checks off the path, which must not disturb the iteration's warm starts."""
        return Stack(self.problems)
