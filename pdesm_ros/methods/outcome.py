"""How a run ends."""

from __future__ import annotations

import enum
from dataclasses import dataclass


class Status(str, enum.Enum):
    """The end of a run. Each value is the word that `--json` prints."""

    CONVERGED = "converged"
    PARTIAL = "partial"
    MAX_ITERATIONS = "max_iterations"
    INFEASIBLE = "infeasible"
    DIVERGED = "diverged"
    STOPPED = "stopped"
    FAILED = "failed"

    def __str__(self) -> str:
        return self.value


# After these a method can go on with new data. After the others, only a new one can.
RESUMABLE = (Status.CONVERGED, Status.PARTIAL, Status.MAX_ITERATIONS)


@dataclass(frozen=True)
class Outcome:
    """A status, with its cause and what to try next."""

    status: Status
    message: str = ""
    robots: tuple[str, ...] = ()  # those in conflict, missing or at fault
