"""What a robot tells people about itself. It travels as JSON on `pdesm/status`."""

from __future__ import annotations

import enum
import json
import math
from dataclasses import dataclass, field

from pdesm_ros.methods.outcome import Outcome
from pdesm_ros.protocol.untrusted import from_json

_LONGEST_JSON = 1 << 22  # characters; the hub of a star of 10,000 robots needs a quarter of it


class State(str, enum.Enum):
    """What a robot's solver is doing."""

    WAITING = "waiting"
    RUNNING = "running"
    TRACKING = "tracking"  # running, on data that moves
    STALE = "stale"  # some robot's input is past its timeout
    PAUSED = "paused"
    REFUSED = "refused"
    DONE = "done"

    def __str__(self) -> str:
        return self.value


@dataclass(frozen=True)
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
    involved: tuple[str, ...] = ()  # the robots that the message is about
    paused: bool = False  # true of a finished swarm too, which then does not solve again
    method: str = ""
    epoch: int = 0
    iteration: int = 0
    exchanges: int = 0
    rate: float = 0.0  # measured iterations a second
    residual: float | None = None
    primal_residual: float | None = None
    dual_residual: float | None = None
    objective: float | None = None
    position: tuple[float, ...] = ()  # the first two coordinates of x, or the only one
    # The start of its own and the shared variables, and of the prices. The answer has them whole.
    variables: dict[str, tuple[float, ...]] = field(default_factory=dict)
    prices: dict[str, tuple[float, ...]] = field(default_factory=dict)
    task: str | None = None  # only while the robot may set off for it
    missing: tuple[str, ...] = ()  # robots known to be absent
    dropped: int = 0  # frames thrown away as malformed, stale or out of range
    refused: int = 0  # values of inputs, and new costs, that could not be used
    links: tuple[LinkReport, ...] = ()
    chosen: dict[str, float] = field(default_factory=dict)  # what the method picked by itself

    def to_json(self) -> str:
        """Strict JSON, in which a figure that is not finite counts as not known."""
        fields = {**vars(self), "links": [vars(link) for link in self.links]}
        if self.outcome is not None:
            fields["outcome"] = vars(self.outcome)
        for name in ("residual", "primal_residual", "dual_residual", "objective"):
            if fields[name] is not None and not math.isfinite(fields[name]):
                fields[name] = None
        if not all(map(math.isfinite, self.position)):
            fields["position"] = ()
        for name in ("variables", "prices"):
            fields[name] = {k: v for k, v in fields[name].items() if all(map(math.isfinite, v))}
        fields["chosen"] = {k: v for k, v in self.chosen.items() if math.isfinite(v)}
        return json.dumps(fields, allow_nan=False, separators=(",", ":"), default=float)

    @classmethod
    def from_json(cls, text: str) -> Report:
        """Read a report off the network. Anything invalid raises `ValueError`.

        Unknown keys are ignored, so that a monitor can read a newer robot.
        """
        try:
            if len(text) > _LONGEST_JSON:
                raise ValueError(f"longer than {_LONGEST_JSON} characters")
            report = from_json(cls, text)
            if (report.state is State.DONE) != (report.outcome is not None):
                raise ValueError("an outcome goes with the state done, and with no other")
        except ValueError as error:
            raise ValueError(f"not a report: {error}") from None
        return report
