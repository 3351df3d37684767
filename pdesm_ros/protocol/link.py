"""Who speaks on one neighbour's topic, whether it hears us, and how fast.

Hearing a frame proves nothing, for it may be a recording, or the link may work one way only.
The proof is an echo: a frame that repeats a stamp of ours, later than any that it repeated before.
"""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass

from pdesm_ros.protocol.frames import KNOWN, Echo, Frame
from pdesm_ros.protocol.heartbeat import Bulletin

MICROSECOND = 1e-6
_MOST_STRANGERS = 4
_PERSISTENT = 1.0  # seconds for which a stranger that never answers must call, to be believed
_ROUND_TRIPS = 7  # kept for their median, which one slow callback cannot move


@dataclass(slots=True)
class Caller:
    """One incarnation heard on the topic. Times are ours."""

    incarnation: int
    first_heard: float
    heard: float = -math.inf
    stamp: int = -1  # its latest
    echoed: int = -1  # the latest of ours that it has repeated
    proved: float = -math.inf  # when it last heard us
    difference: str | None = None  # how its terms differ from ours, once it has given them
    replaced: bool = False  # it was our neighbour, until another took its name

    def echo(self, flags: int, now: float) -> Echo:
        held = max(0, int((now - self.heard) / MICROSECOND))
        return Echo(self.incarnation, self.stamp, held, flags)


class Link:
    """The state of the link to the robot called `name`. Our stamps count from `born`."""

    def __init__(self, name: str, *, timeout: float, born: float, now: float) -> None:
        self.name = name
        self.partner: Caller | None = None  # the incarnation that we compute with
        self.strangers: dict[int, Caller] = {}
        self.up = False  # the partner has heard us within the timeout
        self.lost = False  # nobody has, for a whole timeout
        self.mutual = False  # the partner takes us for its partner too
        self.complaint = ""  # the `objection` at the last review
        self._forget_bulletin()
        self.round_trip: float | None = None
        self.resends = 0
        self._timeout = timeout
        self._born = born
        self._opened = now
        self._partner_since = -1  # our last stamp when the partner was accepted
        self._round_trips: deque[float] = deque(maxlen=_ROUND_TRIPS)

    @property
    def proved(self) -> float:
        """The moment from which silence is counted."""
        return self._opened if self.partner is None else self.partner.proved

    def check(self, now: float) -> None:
        """Apply the timeout."""
        self.lost = now - self.proved >= self._timeout
        self.up = self.partner is not None and not self.lost

    def excuse(self, seconds: float, now: float) -> None:
        """Do not count time in which this robot itself was not listening."""
        if not self.lost:
            self._opened = min(now, self._opened + seconds)
            if self.partner is not None:
                self.partner.proved = min(now, self.partner.proved + seconds)

    def hear(self, caller: Caller, frame: Frame, echo: Echo | None, now: float) -> bool:
        """Note a frame, with its echo of us if it has one. Return whether it is the newest yet."""
        if echo is not None and echo.stamp > caller.echoed:
            caller.echoed = echo.stamp
            if echo.held * MICROSECOND < self._timeout:
                caller.proved = now
                elapsed = now - self._born - (echo.stamp + echo.held) * MICROSECOND
                self._round_trips.append(max(elapsed, 0.0))
                self.round_trip = sorted(self._round_trips)[(len(self._round_trips) - 1) // 2]
        elif frame.stamp <= caller.stamp:
            return False
        caller.stamp, caller.heard = frame.stamp, now
        return True

    def stranger(self, incarnation: int, now: float) -> Caller:
        """The record of an incarnation other than the partner. Only a few are kept."""
        caller = self.strangers.get(incarnation)
        if caller is None:
            if len(self.strangers) >= _MOST_STRANGERS:
                least = min(self.strangers.values(), key=lambda c: (c.proved, c.heard))
                del self.strangers[least.incarnation]
            caller = self.strangers[incarnation] = Caller(incarnation, now)
        elif now - caller.heard >= self._timeout:
            caller.first_heard = now
        return caller

    def may_take_over(self, caller: Caller, now: float) -> bool:
        """Whether a stranger on our terms is this robot, starting or restarted.

        One that we replaced and that still answers is a twin instead, while the partner lives.
        """
        is_twin = caller.replaced and self.up
        return caller.difference == "" and self._answers(caller, now) and not is_twin

    def accept(self, caller: Caller, stamp: int) -> None:
        """Make `caller` the partner. `stamp` is the last that we have sent."""
        del self.strangers[caller.incarnation]
        if self.partner is not None:
            self.partner.replaced = True
            self.strangers[self.partner.incarnation] = self.partner
        self.partner, self._partner_since = caller, stamp
        self.mutual = False
        self._forget_bulletin()

    def objection(self, robot: str, now: float) -> str:
        """Why `robot` must refuse to work with whoever is on this topic, or nothing."""
        for caller in self.strangers.values():
            answers = self._answers(caller, now)
            # A robot with another graph may not listen to us at all, and so never answer.
            insists = (
                not self.up
                and caller.heard - caller.first_heard >= _PERSISTENT
                and now - caller.heard < self._timeout
            )
            if caller.difference and (answers or insists):
                return caller.difference
            if caller.replaced and answers and self.up:
                return (
                    f"{robot} hears two robots named {self.name}: stop one, or give it another "
                    "name; a second swarm needs its own namespace"
                )
        return ""

    def is_audible(self, now: float) -> bool:
        """Whether anyone speaks on the topic, hearing us or not."""
        heard = -math.inf if self.partner is None else self.partner.heard
        return now - heard < self._timeout or bool(self.audible_strangers(now))

    def audible_strangers(self, now: float) -> list[Caller]:
        return [caller for caller in self.strangers.values() if now - caller.heard < self._timeout]

    def echoes(self, wants: int, now: float) -> list[Echo]:
        """An echo for the partner, with these wants, and one for each stranger."""
        echoes = [caller.echo(0, now) for caller in self.audible_strangers(now)]
        if self.partner is not None:
            echoes.append(self.partner.echo(KNOWN | wants, now))
        return echoes

    def _forget_bulletin(self) -> None:
        self.bulletin = Bulletin(digest=-1)  # the partner's latest
        self.bulletin_text: bytes | None = None
        self.bulletin_stamp = -1
        self.bulletin_round = (-1, -1)  # the epoch and exchange at which it was sent

    def _answers(self, caller: Caller, now: float) -> bool:
        """A dead incarnation cannot repeat a stamp that was sent after its successor came."""
        return caller.echoed > self._partner_since and now - caller.proved < self._timeout
