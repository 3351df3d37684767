"""The `network` block of a scenario."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from pdesm_ros.keys import Keyed, key


@dataclass(frozen=True, kw_only=True)
class NetworkSettings(Keyed):
    """How fast robots iterate, and what they do when a neighbour falls silent."""

    rate: float | Literal["max"] = key("Iterations a second, or max.", 100.0, above=0)
    peer_timeout: float = key("Seconds of silence after which a neighbour is lost.", 5.0, above=0)
    on_peer_loss: Literal["wait", "continue"] = key(
        "Hold until a lost neighbour returns, or go on without it.", "wait"
    )
    open: bool = key("Let robots join that the file does not list, and leave on purpose.", False)
    autostart: bool = key("Start at once; false waits for the start service.", True)
