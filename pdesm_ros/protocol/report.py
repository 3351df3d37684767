"""What a robot tells people about itself. It travels as JSON on `pdesm/status`."""

from __future__ import annotations

import enum
from dataclasses import dataclass, field

from pdesm_ros.methods.outcome import Outcome


class State(str, enum.Enum):
    """What a robot's solver is doing."""

    WAITING = "waiting"
    RUNNING = "running"
    PAUSED = "paused"
    REFUSED = "refused"
    DONE = "done"

    def __str__(self) -> str:
        return self.value


@dataclass(frozen=True, kw_only=True)
class LinkReport:
    """The health of the link to one neighbour."""

    name: str
    age: float | None  # seconds since its last frame; None if never heard
    round_trip: float | None  # seconds; None until measured
    resends: int
    silent: bool  # never heard, or not heard for peer_timeout


@dataclass(frozen=True, kw_only=True)
class Report:
    """One robot's state at one moment."""

    robot: str
    state: State
    message: str = ""  # whom it waits for, why it refuses, or how it ended
    outcome: Outcome | None = None  # set exactly when the state is DONE
    method: str = ""
    epoch: int = 0
    iteration: int = 0
    exchanges: int = 0
    rate: float = 0.0  # measured iterations a second
    residual: float | None = None
    objective: float | None = None
    position: tuple[float, ...] = ()  # the first two coordinates of x, or the only one
    missing: tuple[str, ...] = ()  # robots known to be absent
    dropped: int = 0  # frames thrown away as malformed, stale or absurd
    links: tuple[LinkReport, ...] = ()
    chosen: dict[str, float] = field(default_factory=dict)  # what the method picked by itself
