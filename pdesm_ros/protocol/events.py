"""What a `Peer` asks of its caller, or tells it."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Literal

from pdesm_ros.keys import Array
from pdesm_ros.methods.outcome import Outcome


@dataclass(eq=False, slots=True)  # not frozen, which is three times slower to make
class Send:
    """Publish this frame once: on the robot's state topic, or on its topic for one neighbour."""

    data: bytes  # little-endian doubles
    to: str | None = None


@dataclass(frozen=True, eq=False, slots=True)
class Join:
    """Publish this frame once, on the join topic of a robot that may not know of this one."""

    to: str
    data: bytes


@dataclass(eq=False, slots=True)
class Updated:
    """The estimate changed. k = 1 is the start, and k counts on across epochs."""

    k: int
    x: Array
    v: Array
    variables: dict[str, Array] = field(default_factory=dict)
    prices: dict[str, Array] = field(default_factory=dict)
    task: str | None = None


@dataclass(frozen=True, slots=True)
class Finished:
    """The run ended. The robot stays available, and a later change may start it again."""

    outcome: Outcome


@dataclass(frozen=True, slots=True)
class Notice:
    """A line for the log."""

    level: Literal["info", "warning", "error"]
    text: str


Event = Send | Join | Updated | Finished | Notice
