"""The link to one neighbour: who publishes on its topic, whether it hears us, and the round trip.

A received frame may be a recording, or the link may work one way only. So only an echo confirms
the link: a frame that repeats a stamp of ours, later than any that it repeated before.
"""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass

from pdesm_ros.protocol.frames import KNOWN, Echo, Frame
from pdesm_ros.protocol.heartbeat import Heartbeat

MICROSECOND = 1e-6
_MOST_CANDIDATES = 4
_PERSISTENT = 1.0  # seconds after which we refuse a mismatched candidate that never echoes
_UNANSWERED = 0.5  # seconds after which we ask a candidate that never echoes to let us join
_ROUND_TRIPS = 7  # kept for their median, which one slow callback cannot move


@dataclass(slots=True)
class Session:
    """One incarnation heard on the topic. Times are ours."""

    incarnation: int
    first_heard: float
    heard: float = -math.inf
    stamp: int = -1  # its latest
    echoed: int = -1  # the latest of ours that it has repeated
    confirmed: float = -math.inf  # when it last heard us
    difference: str | None = None  # how its configuration differs from ours, once it has sent it
    other_team: bool = False  # its file has another graph, which an open team allows
    replaced: bool = False  # it was our neighbour, until another took its name

    def echo(self, flags: int, now: float) -> Echo:
        held = max(0, int((now - self.heard) / MICROSECOND))
        return Echo(self.incarnation, self.stamp, held, flags)


class Link:
    """The state of the link to the robot called `name`. Our stamps count from `born`."""

    def __init__(self, name: str, *, timeout: float, born: float, now: float) -> None:
        self.name = name
        self.partner: Session | None = None  # the incarnation that we compute with
        self.candidates: dict[int, Session] = {}  # other incarnations heard on the topic
        self.up = False  # the partner has heard us within the timeout
        self.lost = False  # nobody has, for a whole timeout
        self.mutual = False  # the partner takes us for its partner too
        self.refusal = ""  # the `refusal_reason` at the last review
        self._forget_heartbeat()
        self.round_trip: float | None = None
        self.resends = 0
        self._timeout = timeout
        self._born = born
        self._opened = now
        self._partner_since = -1  # our last stamp when the partner was accepted
        self._round_trips: deque[float] = deque(maxlen=_ROUND_TRIPS)

    @property
    def confirmed(self) -> float:
        """The moment from which silence is counted."""
        return self._opened if self.partner is None else self.partner.confirmed

    def age(self, now: float) -> float | None:
        return None if self.partner is None else max(0.0, now - self.partner.heard)

    def is_silent(self, now: float) -> bool:
        return now - self.confirmed >= self._timeout

    def check(self, now: float) -> None:
        """Apply the timeout."""
        self.lost = self.is_silent(now)
        self.up = self.partner is not None and not self.lost

    def discount(self, seconds: float, now: float) -> None:
        """Do not count time in which this robot itself was not listening."""
        if not self.lost:
            self._opened = min(now, self._opened + seconds)
            if self.partner is not None:
                self.partner.confirmed = min(now, self.partner.confirmed + seconds)

    def hear(self, session: Session, frame: Frame, echo: Echo | None, now: float) -> bool:
        """Note a frame, with its echo of us if it has one. Return whether it is the newest yet."""
        if echo is not None and echo.stamp > session.echoed:
            session.echoed = echo.stamp
            if echo.held * MICROSECOND < self._timeout:
                session.confirmed = now
                elapsed = now - self._born - (echo.stamp + echo.held) * MICROSECOND
                self._round_trips.append(max(elapsed, 0.0))
                self.round_trip = sorted(self._round_trips)[(len(self._round_trips) - 1) // 2]
        elif frame.stamp <= session.stamp:
            return False
        session.stamp, session.heard = frame.stamp, now
        return True

    def candidate(self, incarnation: int, now: float) -> Session:
        """The record of an incarnation other than the partner. Only a few are kept."""
        session = self.candidates.get(incarnation)
        if session is None:
            if len(self.candidates) >= _MOST_CANDIDATES:
                least = min(self.candidates.values(), key=lambda c: (c.confirmed, c.heard))
                del self.candidates[least.incarnation]
            session = self.candidates[incarnation] = Session(incarnation, now)
        elif now - session.heard >= self._timeout:
            session.first_heard = now
        return session

    def may_take_over(self, session: Session, now: float) -> bool:
        """Whether a candidate with our configuration is this robot, starting or restarted.

        One that we replaced and that still answers is a duplicate instead, while the partner lives.
        """
        is_duplicate = session.replaced and self.up
        return session.difference == "" and self._answers(session, now) and not is_duplicate

    def accept(self, session: Session, stamp: int) -> None:
        """Make `session` the partner. `stamp` is the last that we have sent."""
        del self.candidates[session.incarnation]
        if self.partner is not None:
            self.partner.replaced = True
            self.candidates[self.partner.incarnation] = self.partner
        self.partner, self._partner_since = session, stamp
        self.mutual = False
        self._forget_heartbeat()

    def refusal_reason(self, robot: str, now: float) -> str:
        """Why `robot` must refuse to work with whoever is on this topic, or nothing."""
        for session in self.candidates.values():
            answers = self._answers(session, now)
            # A robot with another graph may not listen to us at all, and so never answer.
            persists = (
                not self.up
                and session.heard - session.first_heard >= _PERSISTENT
                and now - session.heard < self._timeout
            )
            if session.difference and (answers or persists):
                return session.difference
            if session.replaced and answers and self.up:
                return (
                    f"{robot} hears two robots named {self.name}: stop one, or give it another "
                    "name; a second swarm needs its own namespace"
                )
        return ""

    def is_audible(self, now: float) -> bool:
        """Whether anyone speaks on the topic, hearing us or not."""
        heard = -math.inf if self.partner is None else self.partner.heard
        return now - heard < self._timeout or bool(self.audible_candidates(now))

    def ignores_us(self, now: float) -> bool:
        """Whether the robot speaks but does not answer, as one does that has not heard of us."""
        partner = self.partner
        if partner is not None and now - self._timeout < partner.heard:
            return partner.heard - partner.confirmed >= self._timeout
        return any(
            now - session.first_heard >= _UNANSWERED and not session.difference
            for session in self.audible_candidates(now)
        )

    def audible_candidates(self, now: float) -> list[Session]:
        return [
            session for session in self.candidates.values() if now - session.heard < self._timeout
        ]

    def echoes(self, wants: int, now: float) -> list[Echo]:
        """An echo for the partner, with these wants, and one for each candidate."""
        echoes = [session.echo(0, now) for session in self.audible_candidates(now)]
        if self.partner is not None:
            echoes.append(self.partner.echo(KNOWN | wants, now))
        return echoes

    def _forget_heartbeat(self) -> None:
        self.heartbeat = Heartbeat(digest=-1)  # the partner's latest
        self.heartbeat_stamp = -1
        self.heartbeat_exchange = (-1, -1)  # the epoch and exchange at which it was sent

    def _answers(self, session: Session, now: float) -> bool:
        """A dead incarnation cannot repeat a stamp that was sent after its successor came."""
        return session.echoed > self._partner_since and now - session.confirmed < self._timeout
