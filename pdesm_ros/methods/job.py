"""What a method is given."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from pdesm_ros.keys import Array
from pdesm_ros.methods.settings import MethodSettings, StopSettings
from pdesm_ros.problem.coupling import Coupling
from pdesm_ros.problem.graph import Graph
from pdesm_ros.problem.local import LocalProblem

Parts = Sequence[Mapping[str, Array]]  # for each row, a vector for each variable and each flow


@dataclass(frozen=True, kw_only=True, eq=False)
class Warm:
    """What a robot carries from one epoch into the next, in the user's coordinates."""

    x: Parts
    v: Parts
    step: float  # the tuned step that the epoch ended on; 0 if there is none worth keeping


@dataclass(frozen=True, kw_only=True, eq=False)
class Job:
    """The shared settings and structure, and the private problems of the rows held here."""

    settings: MethodSettings
    stop: StopSettings
    graph: Graph
    coupling: Coupling
    problems: Sequence[LocalProblem]
    warm: Warm | None
