"""What a robot sends, and when: each message once, resends on request, and bulletins.

A lost message shows as a gap, when the neighbour's next frame names a later exchange, and is
asked for at once. The timer is only for losses that leave no such trace. It runs at the pace of
the round trip while the network has lately lost something, and is patient otherwise, for then a
late message most likely means a busy neighbour.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

from pdesm_ros.protocol import fragments as pieces
from pdesm_ros.protocol.events import Event, Send
from pdesm_ros.protocol.frames import (
    KNOWN,
    PIECES,
    VERSION,
    WANTS_BULLETIN,
    WANTS_MESSAGE,
    Echo,
    Frame,
    encode,
)
from pdesm_ros.protocol.handshake import Terms
from pdesm_ros.protocol.heartbeat import Bulletin, Stage
from pdesm_ros.protocol.link import MICROSECOND, Link
from pdesm_ros.protocol.lockstep import Lockstep, Round
from pdesm_ros.protocol.replicated_state import Entries

# The least gaps between two bulletins, in seconds.
PROMPT = 0.005  # for news that holds the swarm up
CALM = 0.2  # for the rest, and for calling a silent neighbour
_URGENT_CALL = 0.1  # for a neighbour that a short timeout is about to declare lost

_LEAST_RETRY = 0.001  # seconds; timers are no finer
_PATIENCE = 0.1  # seconds to wait for a message while nothing is being lost
_OPENING = 2  # exchanges whose messages may go out before a neighbour is ready, and are no loss
_LOSSY_EXCHANGES = 256  # how long a loss is remembered
_NO_RESEND = ((-1, 0), -math.inf)


class Transmitter:
    """Builds this robot's frames, and keeps the two times at which it must be woken."""

    def __init__(
        self,
        *,
        incarnation: int,
        terms: Terms,
        timeout: float,
        links: Mapping[str, Link],
        events: list[Event],
        now: float,
    ) -> None:
        self.incarnation = incarnation
        self.stamp = 0  # the last one sent
        self.ask_due = math.inf
        self.bulletin_due = now
        self.sent = Bulletin(digest=-1)  # the last one
        self._terms = terms
        self._links = links
        self._events = events
        self._born = now
        self._heartbeat = min(max(timeout / 5, _URGENT_CALL), timeout / 3, 1.0)
        self._call = min(max(timeout / 20, _URGENT_CALL), CALM)
        self._gap = 0.0  # the soonest that a bulletin has been requested, after the last
        self._bulletin_at = -math.inf
        self._news_at = now
        self._waiting_since = now
        self._asked_at = -math.inf
        self._resent = _NO_RESEND  # the exchange and pieces of the last one, and when
        self._exchange_time = 0.0  # a running mean
        self._lossy = 0  # exchanges left in which to expect losses

    def open_epoch(self, now: float) -> None:
        """The first message is not sent yet: a neighbour asks for it on seeing our bulletin."""
        self._waiting_since, self._asked_at, self._resent = now, -math.inf, _NO_RESEND
        self.ask_due = math.inf

    def open_exchange(self, lockstep: Lockstep, slack: float, now: float) -> None:
        """Send the new message. Neighbours' may be `slack` seconds later, waiting for a tick."""
        ours = lockstep.current
        assert ours is not None
        if self._lossy and 1 < (count := pieces.count_of(len(ours.message))) <= pieces.WINDOW:
            self._send_pieces(lockstep.epoch_id, ours, range(count), (), now)
        else:
            self._send(lockstep.epoch_id, ours, (), now)
        self._exchange_time += (min(now - self._waiting_since, 1.0) - self._exchange_time) / 8
        self._waiting_since, self._asked_at = now, -math.inf
        if self._lossy:
            self._lossy -= 1
            self.ask_due = now + slack + self._retry([self._links[n] for n in lockstep.awaited])
        else:
            self.ask_due = now + slack + max(_PATIENCE, 4 * self._exchange_time)

    def note_loss(self, exchange: int) -> None:
        if exchange >= _OPENING:
            self._lossy = _LOSSY_EXCHANGES

    def missed(self, link: Link, exchange: int, now: float) -> None:
        """A neighbour has sent its message for the current exchange, and it has not come."""
        self.note_loss(exchange)
        self._waiting_since = now
        self.ask_due = min(self.ask_due, max(now, self._asked_at + self._retry([link])))

    def ask(self, lockstep: Lockstep, now: float) -> None:
        """Resend our message to the neighbours whose own is due, and ask for theirs."""
        links = [self._links[name] for name in sorted(lockstep.awaited)]
        links = [link for link in links if link.mutual and not self._overdue(link, now)]
        self.ask_due = math.inf
        if links and lockstep.current is not None:
            wants = {to: WANTS_MESSAGE + PIECES * lockstep.request_to(to.name) for to in links}
            self._resend(lockstep.epoch_id, lockstep.current, wants, [0], now)
            self._asked_at, waited = now, now - self._waiting_since
            back_off = waited / 3 if self._lossy else waited
            if back_off < self._heartbeat:  # beyond that, the neighbour's bulletins show any gap
                self.ask_due = now + max(self._retry(links), back_off)

    def answer(
        self, link: Link, lockstep: Lockstep, exchange: int, request: int, now: float
    ) -> None:
        """Resend a message on request, unless a resend has just crossed the request."""
        wanted = lockstep.round_for(exchange)
        resent, when = self._resent
        crossed = resent == (exchange, request) and now - when < (link.round_trip or 0) / 2
        if wanted is not None and not crossed:
            parts = pieces.requested(request, pieces.count_of(len(wanted.message)))
            self._resend(lockstep.epoch_id, wanted, {link: 0}, parts, now)
            self._resent = ((exchange, request), now)

    def hurry(self, gap: float) -> None:
        """Have the next bulletin follow the last by at most `gap` seconds."""
        self._gap = min(self._gap, gap)
        self.bulletin_due = min(self.bulletin_due, self._bulletin_at + gap)

    def announce(
        self, bulletin: Bulletin, entries: Entries, lockstep: Lockstep, now: float
    ) -> None:
        """Send the bulletin if it is due, and plan the next."""
        if bulletin[:2] != self.sent[:2]:
            self._gap = min(self._gap, PROMPT)
        elif bulletin != self.sent:
            self._gap = min(self._gap, CALM)
        self.bulletin_due = self._next_bulletin(bulletin, lockstep)
        if now >= self.bulletin_due:
            if self._gap <= PROMPT:
                self._news_at = now
            self._send_bulletin(bulletin, entries, lockstep, now)
            self.sent, self._bulletin_at, self._gap = bulletin, now, math.inf
            self.bulletin_due = self._next_bulletin(bulletin, lockstep)

    def _next_bulletin(self, bulletin: Bulletin, lockstep: Lockstep) -> float:
        last = self._bulletin_at
        due = last + min(self._gap, self._heartbeat)
        for link in self._links.values():
            if not link.up:
                due = min(due, last + CALM)
                continue
            due = min(due, max(last + self._call, self._overdue_at(link)))
            if self._lags(link, bulletin, lockstep):
                due = min(due, last + max(self._retry([link]), PROMPT, (last - self._news_at) / 2))
        return due

    def _send_bulletin(
        self, bulletin: Bulletin, entries: Entries, lockstep: Lockstep, now: float
    ) -> None:
        echoes: list[Echo] = []
        if self.sent.digest not in (-1, bulletin.digest):
            bulletin = bulletin._replace(entries=entries)
        for link in self._links.values():
            wants = self._overdue(link, now) or self._lags(link, bulletin, lockstep)
            echoes += link.echoes(WANTS_BULLETIN if wants else 0, now)
            strangers = link.audible_strangers(now)
            if strangers or not (link.up and link.mutual):
                bulletin = bulletin._replace(terms=self._terms)
            if strangers or (link.up and link.bulletin.digest != bulletin.digest):
                bulletin = bulletin._replace(entries=entries)
        tags = (lockstep.exchange, 0, 0) if lockstep.current is None else lockstep.current[:3]
        header = (VERSION, self.incarnation, self._next_stamp(now), lockstep.epoch_id, *tags)
        self._events.append(Send(encode(Frame(*header, None, bulletin.to_text(), echoes))))

    def _lags(self, link: Link, bulletin: Bulletin, lockstep: Lockstep) -> bool:
        """Whether a live neighbour has yet to confirm something that it must know."""
        theirs = link.bulletin
        leaving = bulletin.stage is Stage.ALL_DONE and link.name in lockstep.neighbours
        behind = (
            not link.mutual
            or theirs.digest != bulletin.digest
            or (link.name in lockstep.awaited and lockstep.exchange == 0)
            or (leaving and theirs.stage is not Stage.ALL_DONE)
        )
        return behind and link.up and not link.complaint

    def _overdue(self, link: Link, now: float) -> bool:
        return not link.up or now >= self._overdue_at(link)

    def _overdue_at(self, link: Link) -> float:
        return link.proved + 1.5 * self._heartbeat

    def _retry(self, links: Sequence[Link]) -> float:
        """How long an answer from any of these may take."""
        slowest = max((link.round_trip or 0.0 for link in links), default=0.0)
        return max(_LEAST_RETRY, 1.5 * slowest)

    def _resend(
        self, epoch: int, again: Round, wants: Mapping[Link, int], parts: Sequence[int], now: float
    ) -> None:
        """Send a short message, or these pieces of a long one, with an echo for each link."""
        echoes = [link.partner.echo(KNOWN | wants[link], now) for link in wants if link.partner]
        if len(again.message) <= pieces.SIZE:
            self._send(epoch, again, echoes, now)
            self._resent = ((again.exchange, 0), now)
        else:
            self._send_pieces(epoch, again, parts, echoes, now)
        for link in wants:
            link.resends += again.exchange >= _OPENING

    def _send(self, epoch: int, content: Round, echoes: Sequence[Echo], now: float) -> None:
        stamp = self._next_stamp(now)
        frame = Frame(VERSION, self.incarnation, stamp, epoch, *content, b"", echoes)
        self._events.append(Send(encode(frame)))

    def _send_pieces(
        self, epoch: int, content: Round, parts: Sequence[int], echoes: Sequence[Echo], now: float
    ) -> None:
        """The lowest goes last, with the echoes, for a queue that overflows loses its oldest."""
        for index in reversed(parts):
            header = (VERSION, self.incarnation, self._next_stamp(now), epoch)
            frame = Frame(*header, *content, b"", echoes if index == parts[0] else ())
            self._events.append(Send(encode(pieces.cut(frame, index))))

    def _next_stamp(self, now: float) -> int:
        self.stamp = max(self.stamp + 1, int((now - self._born) / MICROSECOND))
        return self.stamp
