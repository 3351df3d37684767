"""What a solver tells the `pdesm run` or `pdesm agent` that started it."""

from __future__ import annotations

import math
import time

import numpy as np

from pdesm_ros.protocol.events import Updated
from pdesm_ros.protocol.peer import Peer
from pdesm_ros.ros.nodes.base import SwarmNode
from pdesm_ros.supervision.channel import pack_estimate


class RunnerUpdates:
    """Does nothing for a node that has no runner."""

    def __init__(self, node: SwarmNode) -> None:
        self._robot, self._channel = node.robot, node.seat.channel
        self._tracing = node.setting("trace", False, "Hand every iterate to `pdesm run`.")
        self._first_update = self._last_update = math.nan

    def note_update(self, update: Updated, peer: Peer | None) -> None:
        if self._channel is None or peer is None:
            return
        if update.k > 1:
            self._last_update = time.monotonic()
            if math.isnan(self._first_update):
                self._first_update = self._last_update
        if self._tracing:
            row = pack_estimate(update.x, update.v, update.variables, update.prices)
            row.update(robot=self._robot, k=update.k, residual=peer.residual, task=update.task)
            self._channel.queue(row)

    def tell(self, status: str, peer: Peer | None, *, last: bool = False) -> None:
        """Send a status, which is a report as JSON, with the whole estimate."""
        if self._channel is None:
            return
        if peer is None:
            message = pack_estimate(np.empty(0), np.empty(0), {}, {})
        else:
            message = pack_estimate(peer.x, peer.v, peer.variables, peer.prices)
        message.update(
            robot=self._robot,
            report=status,
            updates=[self._first_update, self._last_update],
            settled=peer is not None and peer.settled(time.monotonic()),
        )
        self._channel.send(message)
        if last:
            self._channel = None
