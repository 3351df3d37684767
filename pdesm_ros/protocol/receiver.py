"""Handles each received frame. Every check comes before the first change of state."""

from __future__ import annotations

import dataclasses

from pdesm_ros.protocol import frames
from pdesm_ros.protocol.epochs import Epochs
from pdesm_ros.protocol.frames import VERSION, Echo, Frame, FrameError
from pdesm_ros.protocol.handshake import Configuration, difference
from pdesm_ros.protocol.heartbeat import read_heartbeat
from pdesm_ros.protocol.link import Link, Session
from pdesm_ros.protocol.membership import Membership
from pdesm_ros.protocol.replicated_state import ReplicatedState
from pdesm_ros.protocol.transmitter import ROUTINE, URGENT, Transmitter
from pdesm_ros.protocol.untrusted import is_name

_STALE = "stale: repeated, or overtaken by a later one"
_FOREIGN = "from another run: a recording, a restart, or a second robot of that name"


class Receiver:
    """Passes messages to the lockstep, entries to the replica, and requests to the transmitter."""

    def __init__(
        self,
        team: Membership,
        replica: ReplicatedState,
        epochs: Epochs,
        transmitter: Transmitter,
    ) -> None:
        self.changed = False  # something has changed that the robot must review
        self._team = team
        self._replica = replica
        self._epochs = epochs
        self._out = transmitter

    def accept(self, link: Link, frame: Frame, now: float) -> None:
        """Act on a frame from the link's topic, or raise `FrameError`."""
        echo = self._echo_of_us(frame) if frame.echoes else None
        partner = link.partner
        if partner is None or frame.incarnation != partner.incarnation or frame.version != VERSION:
            self._from_candidate(link, frame, echo, now)
        elif frame.message is not None:
            self._message(link, partner, frame, echo, now)
        else:
            self._heartbeat(link, partner, frame, echo, now)

    def applicant(self, frame: Frame) -> tuple[str, str]:
        """Who asks to join, and how its configuration differs. Or raise `FrameError`."""
        self._out.send_terms()
        request = read_heartbeat(frame.text)
        if not is_name(request.name) or request.terms is None:
            raise FrameError("no request to join")
        ours = self._out.configuration
        return request.name, difference(self._team.robot, ours, request.name, request.terms)

    def _message(
        self, link: Link, partner: Session, frame: Frame, echo: Echo | None, now: float
    ) -> None:
        lockstep = self._epochs.lockstep
        ours = frame.epoch == lockstep.epoch_id and link.mutual
        if ours:
            new = self._epochs.take(link.name, frame)
            self.changed |= lockstep.current is None and self._epochs.must_resume
        elif link.up and link.mutual and self._is_level_with(link):
            raise FrameError("for an epoch that neither robot is in")
        else:
            new = False  # one of us has yet to hear of the other's epoch
        latest = link.hear(partner, frame, echo, now)
        if new and frame.exchange and not frame.streamed:
            partner.confirmed = now  # it cannot have got this far without our last message
            if echo is not None:
                self._out.note_loss(frame.exchange)
        elif not (new or latest):
            raise FrameError(_STALE)
        if not link.up and partner.confirmed == now:
            self.changed = True
        if ours and latest and (echo is not None or frame.exchange > lockstep.exchange):
            self._repair(link, frame, echo, now)

    def _heartbeat(
        self, link: Link, partner: Session, frame: Frame, echo: Echo | None, now: float
    ) -> None:
        heartbeat = read_heartbeat(frame.text)
        entries = self._replica.checked(heartbeat.entries or {})
        echoed = partner.echoed
        if not link.hear(partner, frame, echo, now) and frame.stamp <= link.heartbeat_stamp:
            raise FrameError(_STALE)
        before = self._summary(link)
        link.check(now)
        link.mutual = echo is not None and bool(echo.flags & frames.KNOWN)
        if heartbeat.terms is not None or heartbeat.entries is not None:
            heartbeat = dataclasses.replace(heartbeat, terms=None, entries=None)
        link.heartbeat = heartbeat
        link.heartbeat_stamp, link.heartbeat_exchange = frame.stamp, (frame.epoch, frame.exchange)
        # A robot that does not hear us is in another part, and duplicates contradict each other.
        if entries and link.up and not link.refusal:
            self._replica.merge(entries)
        self.changed |= before != self._summary(link)
        if not link.mutual:
            self._out.send_within(ROUTINE)
        elif echo is not None and echo.flags & frames.WANTS_HEARTBEAT:
            self._out.send_within(URGENT if partner.echoed > echoed else ROUTINE)
        if link.mutual and frame.epoch == self._epochs.lockstep.epoch_id == self._replica.epoch_id:
            self._repair(link, frame, echo, now)

    def _from_candidate(self, link: Link, frame: Frame, echo: Echo | None, now: float) -> None:
        if frame.message is None:
            ours = self._out.configuration
            theirs: Configuration | None
            if frame.version != VERSION:
                ours, theirs = ({"frame version": str(v)} for v in (VERSION, frame.version))
            else:
                theirs = read_heartbeat(frame.text).terms
            session = link.candidate(frame.incarnation, now)
            if not link.hear(session, frame, echo, now):
                raise FrameError(_STALE)
            if theirs is not None:
                session.difference = difference(self._team.robot, ours, link.name, theirs)
                session.other_team = theirs != ours
            self.changed = True
            is_first = link.partner is None and len(link.candidates) == 1
            self._out.send_within(
                URGENT if is_first and session.first_heard == now else ROUTINE / 2
            )
            link.check(now)
            if link.may_take_over(session, now):
                if link.partner is not None:
                    self._epochs.request_epoch()
                if session.other_team:
                    is_under_way = self._epochs.updates > 0 and len(self._team.part.names) > 1
                    self._team.propose(link.name, is_under_way=is_under_way)
                link.accept(session, self._out.stamp)
                self._out.send_within(URGENT)
                self._heartbeat(link, session, frame, echo, now)
                return
        if link.up:
            raise FrameError(_FOREIGN)

    def _repair(self, link: Link, frame: Frame, echo: Echo | None, now: float) -> None:
        """Resend what the neighbour asks for, and ask for what its frame shows to be lost."""
        lockstep = self._epochs.lockstep
        if echo is not None and echo.flags & frames.WANTS_MESSAGE:
            self._out.answer(link, lockstep, frame.exchange, echo, now)
        if link.name in lockstep.awaited and frame.exchange >= lockstep.exchange:
            self._out.missed(link, lockstep.exchange, now)

    def _is_level_with(self, link: Link) -> bool:
        """Whether both have one replica, and we are in its epoch. A robot that leaves is not."""
        is_current = self._epochs.lockstep.epoch_id == self._replica.epoch_id
        return is_current and link.heartbeat.digest == self._replica.digest

    def _summary(self, link: Link) -> tuple[object, ...]:
        """What a review depends on. Completion and blockers hold for one exchange only."""
        told = link.heartbeat
        named_exchange = (
            link.heartbeat_exchange if told.stage or told.silent or told.clockless else None
        )
        return link.up, link.mutual, told, named_exchange, self._replica.digest

    def _echo_of_us(self, frame: Frame) -> Echo | None:
        incarnation, sent = self._out.incarnation, self._out.stamp
        for echo in frame.echoes:
            if echo.incarnation == incarnation and echo.stamp <= sent:
                return echo
        return None
