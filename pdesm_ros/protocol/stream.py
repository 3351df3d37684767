"""The messages of asynchronous ADMM. Each is sent once, and nobody waits for it or asks again."""

from __future__ import annotations

import numpy as np

from pdesm_ros.methods.asynchronous import AsynchronousAdmm
from pdesm_ros.protocol import fragments
from pdesm_ros.protocol.frames import DOUBLE, Frame, FrameError
from pdesm_ros.protocol.lockstep import MISMATCHED, Lockstep, Outgoing, routed

_LONGEST_WAIT = 0.01  # seconds between two iterations at `rate: max`


class Stream:
    """Follows a `Lockstep` that has stopped. Each fragment counts by itself, when it comes."""

    def __init__(self, method: AsynchronousAdmm, lockstep: Lockstep, now: float) -> None:
        self.began = now
        self._method = method
        self._neighbours, self._exchange = lockstep.neighbours, lockstep.exchange
        lengths = zip(self._neighbours, method.hand_over(), strict=True)
        self._senders = {name: (at, DOUBLE * n) for at, (name, n) in enumerate(lengths) if n}
        self._latest: dict[tuple[str, int], int] = {}  # its stamp, by sender and fragment
        self._unheard: set[str] = set()  # since our last iteration
        self._stepped_at = now - _LONGEST_WAIT

    def take(self, sender: str, frame: Frame) -> bool:
        """Use a fragment unless a later one has overtaken it. Or raise `FrameError`."""
        assert frame.message is not None and frame.fragment is not None
        (index, count), (place, size) = frame.fragment, self._senders.get(sender, (0, 0))
        first = index * fragments.SIZE
        expected = (self._exchange, fragments.count_of(size), min(size - first, fragments.SIZE))
        if (frame.exchange, count, len(frame.message)) != expected:
            raise FrameError(MISMATCHED)
        if frame.stamp <= self._latest.get((sender, index), -1):
            return False
        self._latest[sender, index] = frame.stamp
        self._unheard.discard(sender)
        self._method.hear(place, first // DOUBLE, np.frombuffer(frame.message))
        return True

    def due(self, tolerance: float) -> float:
        """With no ticks: at once if all have answered and there is more to gain, or else soon."""
        method = self._method
        error = max(method.primal_residual or 0.0, method.dual_residual or 0.0)
        is_eager = self._senders and not self._unheard and error > tolerance / 10
        return self._stepped_at + (0.0 if is_eager else _LONGEST_WAIT)

    def step(self, now: float) -> Outgoing:
        messages = routed(self._method.step(), self._neighbours)
        self._unheard, self._stepped_at = set(self._senders), now
        return Outgoing(self._exchange, self._method.iteration, 0, messages)
