"""What a robot sends, and when. The resend rule is here.

Each message is sent once. A robot that lacks a neighbour's message asks for it (`ask`), and the
neighbour sends it again (`answer`). It asks at once if a later frame shows the gap (`missed`), and
otherwise on a timer (`open_exchange`): after 1.5 round trips if there were losses lately, and
after 0.1 s if not, since a late message then most likely means a busy neighbour.
While there are losses a long message goes in fragments, with enough parities to need few requests.
That iteration's short messages go twice, since a request would wait behind the fragments.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping, Sequence

from pdesm_ros.protocol import fragments, frames
from pdesm_ros.protocol.events import Event, Join, Send
from pdesm_ros.protocol.frames import VERSION, Echo, Frame, encode
from pdesm_ros.protocol.handshake import Configuration
from pdesm_ros.protocol.heartbeat import Completion, Heartbeat
from pdesm_ros.protocol.link import MICROSECOND, Link
from pdesm_ros.protocol.lockstep import Lockstep, Outgoing
from pdesm_ros.protocol.replicated_state import Entries

# The least gaps between two heartbeats, in seconds.
URGENT = 0.005  # for a change that blocks the swarm
ROUTINE = 0.2  # for the rest, and for probing a silent neighbour
_SHORTEST_PROBE = 0.1  # for a neighbour that a short timeout is about to declare lost

_LEAST_RETRY = 0.001  # seconds; timers are no finer
_LOSSLESS_TIMEOUT = 0.1  # seconds to wait for a message while nothing is being lost
_OPENING = 2  # exchanges whose messages may go out before a neighbour is ready, and are no loss
_LOSSY_EXCHANGES = 256  # how long a loss is remembered
_REPAIRS = 0.1  # the share of long messages that should need a repair despite their parities
_REDUNDANCY_STEP = 0.03  # the parities for each fragment that one repair adds
_NO_RESEND = ((-1, 0), -math.inf)


class Transmitter:
    """Builds this robot's frames, and keeps the two times at which it must be woken."""

    def __init__(
        self,
        robot: str,
        incarnation: int,
        configuration: Configuration,
        timeout: float,
        links: Mapping[str, Link],
        events: list[Event],
        now: float,
    ) -> None:
        self.incarnation = incarnation
        self.stamp = 0  # the last one sent
        self.ask_due = math.inf
        self.heartbeat_due = now
        self.sent = Heartbeat(digest=-1)  # the last one
        self.configuration = configuration
        self._robot = robot
        self._links = links
        self._events = events
        self._born = now
        self._period = min(max(timeout / 5, _SHORTEST_PROBE), timeout / 3, 1.0)
        self._probe_period = min(max(timeout / 20, _SHORTEST_PROBE), ROUTINE)
        self._gap = 0.0  # the soonest that a heartbeat has been requested, after the last
        self._heartbeat_at = -math.inf
        self._urgent_at = now
        self._owes_terms = False
        self._waiting_since = now
        self._asked_at = -math.inf
        # For each addressee: the exchange and fragments of the last resend, and when it went.
        self._resent: dict[str | None, tuple[tuple[int, int], float]] = {}
        self._burst_ends: dict[str | None, int] = {}  # the last stamp of a message in fragments
        self._burst_iteration = -1  # the last in which a message went so
        self._redundancy = 0.0  # parities for each fragment
        self._exchange_time = 0.0  # a running mean
        self._lossy = 0  # exchanges left in which to expect losses

    def open_epoch(self, now: float) -> None:
        """The first message is not sent yet: a neighbour asks for it on seeing our heartbeat."""
        self._waiting_since, self._asked_at = now, -math.inf
        self._resent, self._burst_ends, self._burst_iteration = {}, {}, -1
        self.ask_due = math.inf

    def open_exchange(self, lockstep: Lockstep, slack: float, now: float) -> None:
        """Send the new message. Neighbours' may be `slack` seconds later, waiting for a tick."""
        ours = lockstep.current
        assert ours is not None
        for to, message in ours.messages.items():
            if self._lossy and 1 < (count := fragments.count_of(len(message))) <= fragments.WINDOW:
                parts = range(count + math.ceil(self._redundancy * count))[::-1]  # parities last
                self._send_fragments(lockstep.epoch_id, ours, to, parts, (), now)
                self._burst_ends[to], self._burst_iteration = self.stamp, ours.iteration
                self._redundancy = max(0.0, self._redundancy - _REPAIRS * _REDUNDANCY_STEP)
            else:
                self._send(lockstep.epoch_id, ours, to, (), now)
                if ours.iteration == self._burst_iteration and len(message) <= fragments.SIZE:
                    self._send(lockstep.epoch_id, ours, to, (), now)
        self._exchange_time += (min(now - self._waiting_since, 1.0) - self._exchange_time) / 8
        self._waiting_since, self._asked_at = now, -math.inf
        if self._lossy:
            self._lossy -= 1
            self.ask_due = now + slack + self._retry([self._links[n] for n in lockstep.awaited])
        else:
            self.ask_due = now + slack + max(_LOSSLESS_TIMEOUT, 4 * self._exchange_time)

    def stream(self, epoch: int, ours: Outgoing, now: float) -> None:
        """Send an asynchronous message. One too long for a burst goes a window at a time."""
        for to, message in ours.messages.items():
            count = fragments.count_of(len(message))
            burst = min(count, fragments.WINDOW)
            for at in range(ours.iteration * burst, (ours.iteration + 1) * burst):
                header = (VERSION, self.incarnation, self._next_stamp(now), epoch, *ours[:3])
                frame = Frame(*header, message, b"", (), streamed=True)
                self._events.append(Send(encode(fragments.cut(frame, at % count)), to))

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
        if links and (ours := lockstep.current) is not None:
            wants: dict[str | None, dict[Link, int]] = {}
            for link in links:
                flags = frames.WANTS_MESSAGE + frames.FRAGMENTS * lockstep.request_to(link.name)
                wants.setdefault(ours.route(link.name), {})[link] = flags
            for to, requests in wants.items():
                self._resend(lockstep.epoch_id, ours, to, requests, [0], now)
            self._asked_at, waited = now, now - self._waiting_since
            back_off = waited / 3 if self._lossy else waited
            if back_off < self._period:  # beyond that, the neighbour's heartbeats show any gap
                self.ask_due = now + max(self._retry(links), back_off)

    def answer(self, link: Link, lockstep: Lockstep, exchange: int, echo: Echo, now: float) -> None:
        """Resend a message on request, unless a resend has just crossed the request."""
        wanted, request = lockstep.outgoing_for(exchange), echo.flags // frames.FRAGMENTS
        if wanted is None or (to := wanted.route(link.name)) not in wanted.messages:
            return
        resent, when = self._resent.get(to, _NO_RESEND)
        if resent != (exchange, request) or now - when >= (link.round_trip or 0) / 2:
            parts = fragments.requested(request, fragments.count_of(len(wanted.messages[to])))
            if echo.stamp < self._burst_ends.get(to, 0):
                del parts[1:]  # the rest may be on their way. If not, this prompts a new request.
            elif request:
                self._redundancy = min(1.0, self._redundancy + _REDUNDANCY_STEP)
            self._resend(lockstep.epoch_id, wanted, to, {link: 0}, parts, now)
            self._resent[to] = ((exchange, request), now)

    def send_within(self, gap: float) -> None:
        """Have the next heartbeat follow the last by at most `gap` seconds."""
        self._gap = min(self._gap, gap)
        self.heartbeat_due = min(self.heartbeat_due, self._heartbeat_at + gap)

    def send_terms(self) -> None:
        """Put our configuration in the next heartbeat, for a robot that we do not listen to."""
        self._owes_terms = True
        self.send_within(ROUTINE)

    def announce(
        self, heartbeat: Heartbeat, entries: Entries, lockstep: Lockstep, now: float
    ) -> None:
        """Send the heartbeat if it is due, and plan the next."""
        if (heartbeat.digest, heartbeat.stage) != (self.sent.digest, self.sent.stage):
            self._gap = min(self._gap, URGENT)
        elif heartbeat != self.sent:
            self._gap = min(self._gap, ROUTINE)
        self.heartbeat_due = self._next_heartbeat(heartbeat, lockstep)
        if now >= self.heartbeat_due:
            if self._gap <= URGENT:
                self._urgent_at = now
            self._send_heartbeat(heartbeat, entries, lockstep, now)
            self.sent, self._heartbeat_at, self._gap = heartbeat, now, math.inf
            self.heartbeat_due = self._next_heartbeat(heartbeat, lockstep)

    def _next_heartbeat(self, heartbeat: Heartbeat, lockstep: Lockstep) -> float:
        last = self._heartbeat_at
        due = last + min(self._gap, self._period)
        for link in self._links.values():
            if not link.up:
                due = min(due, last + ROUTINE)
                continue
            due = min(due, max(last + self._probe_period, self._overdue_at(link)))
            if self._lags(link, heartbeat, lockstep):
                due = min(
                    due, last + max(self._retry([link]), URGENT, (last - self._urgent_at) / 2)
                )
        return due

    def _send_heartbeat(
        self, heartbeat: Heartbeat, entries: Entries, lockstep: Lockstep, now: float
    ) -> None:
        echoes: list[Echo] = []
        if self._owes_terms:
            heartbeat = dataclasses.replace(heartbeat, terms=self.configuration)
            self._owes_terms = False
        if self.sent.digest not in (-1, heartbeat.digest):
            heartbeat = dataclasses.replace(heartbeat, entries=entries)
        for link in self._links.values():
            wants = self._overdue(link, now) or self._lags(link, heartbeat, lockstep)
            echoes += link.echoes(frames.WANTS_HEARTBEAT if wants else 0, now)
            candidates = link.audible_candidates(now)
            if candidates or not (link.up and link.mutual):
                heartbeat = dataclasses.replace(heartbeat, terms=self.configuration)
            if candidates or (link.up and link.heartbeat.digest != heartbeat.digest):
                heartbeat = dataclasses.replace(heartbeat, entries=entries)
        tags = (lockstep.exchange, 0, 0) if lockstep.current is None else lockstep.current[:3]
        header = (VERSION, self.incarnation, self._next_stamp(now), lockstep.epoch_id, *tags)
        self._events.append(Send(encode(Frame(*header, None, heartbeat.to_text(), echoes))))
        for link in self._links.values():
            if not link.up and link.ignores_us(now):
                request = Heartbeat(heartbeat.digest, terms=self.configuration, name=self._robot)
                frame = Frame(*header, None, request.to_text(), ())
                self._events.append(Join(link.name, encode(frame)))

    def _lags(self, link: Link, heartbeat: Heartbeat, lockstep: Lockstep) -> bool:
        """Whether a live neighbour has yet to confirm something that it must know."""
        theirs = link.heartbeat
        leaving = heartbeat.stage is Completion.ALL_DONE and link.name in lockstep.neighbours
        behind = (
            not link.mutual
            or theirs.digest != heartbeat.digest
            or (link.name in lockstep.awaited and lockstep.exchange == 0)
            or (leaving and theirs.stage is not Completion.ALL_DONE)
        )
        return behind and link.up and not link.refusal

    def _overdue(self, link: Link, now: float) -> bool:
        return not link.up or now >= self._overdue_at(link)

    def _overdue_at(self, link: Link) -> float:
        return link.confirmed + 1.5 * self._period

    def _retry(self, links: Sequence[Link]) -> float:
        """How long an answer from any of these may take."""
        slowest = max((link.round_trip or 0.0 for link in links), default=0.0)
        return max(_LEAST_RETRY, 1.5 * slowest)

    def _resend(
        self,
        epoch: int,
        again: Outgoing,
        to: str | None,
        wants: Mapping[Link, int],
        parts: Sequence[int],
        now: float,
    ) -> None:
        """Send a short message, or these fragments of a long one, with an echo for each link."""
        echoes = [
            link.partner.echo(frames.KNOWN | wants[link], now) for link in wants if link.partner
        ]
        if len(again.messages[to]) <= fragments.SIZE:
            self._send(epoch, again, to, echoes, now)
            self._resent[to] = ((again.exchange, 0), now)
        else:
            self._send_fragments(epoch, again, to, parts, echoes, now)
        for link in wants:
            link.resends += again.exchange >= _OPENING

    def _send(
        self, epoch: int, ours: Outgoing, to: str | None, echoes: Sequence[Echo], now: float
    ) -> None:
        header = (VERSION, self.incarnation, self._next_stamp(now), epoch, *ours[:3])
        self._events.append(Send(encode(Frame(*header, ours.messages[to], b"", echoes)), to))

    def _send_fragments(
        self,
        epoch: int,
        ours: Outgoing,
        to: str | None,
        parts: Sequence[int],
        echoes: Sequence[Echo],
        now: float,
    ) -> None:
        """The first of `parts` goes last, with the echoes: a full queue loses its oldest."""
        for index in reversed(parts):
            header = (VERSION, self.incarnation, self._next_stamp(now), epoch, *ours[:3])
            frame = Frame(*header, ours.messages[to], b"", echoes if index == parts[0] else ())
            self._events.append(Send(encode(fragments.cut(frame, index)), to))

    def _next_stamp(self, now: float) -> int:
        self.stamp = max(self.stamp + 1, int((now - self._born) / MICROSECOND))
        return self.stamp
