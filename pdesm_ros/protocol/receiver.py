"""What a robot makes of a frame. Every check comes before the first change of state."""

from __future__ import annotations

from pdesm_ros.protocol.epochs import Epochs
from pdesm_ros.protocol.frames import (
    KNOWN,
    PIECES,
    VERSION,
    WANTS_BULLETIN,
    WANTS_MESSAGE,
    Echo,
    Frame,
    FrameError,
)
from pdesm_ros.protocol.handshake import Terms, difference
from pdesm_ros.protocol.heartbeat import Bulletin, read_bulletin
from pdesm_ros.protocol.link import Caller, Link
from pdesm_ros.protocol.replicated_state import Ledger
from pdesm_ros.protocol.transmitter import CALM, PROMPT, Transmitter

_SHORT = 1024  # bytes of a bulletin that are worth keeping
_STALE = "stale: repeated, or overtaken by a later one"
_FOREIGN = "from another run: a recording, a restart, or a second robot of that name"


class Receiver:
    """Passes messages to the lockstep, entries to the ledger, and requests to the transmitter."""

    def __init__(
        self, *, terms: Terms, ledger: Ledger, epochs: Epochs, transmitter: Transmitter
    ) -> None:
        self.has_news = False  # something has changed that the robot must review
        self._terms = terms
        self._ledger = ledger
        self._epochs = epochs
        self._transmitter = transmitter

    def accept(self, link: Link, frame: Frame, now: float) -> None:
        """Act on a frame from the link's topic, or raise `FrameError`."""
        echo = self._echo_of_us(frame) if frame.echoes else None
        partner = link.partner
        if partner is None or frame.incarnation != partner.incarnation or frame.version != VERSION:
            self._from_stranger(link, frame, echo, now)
        elif frame.message is not None:
            self._message(link, partner, frame, echo, now)
        else:
            self._bulletin(link, partner, frame, echo, now)

    def _message(
        self, link: Link, partner: Caller, frame: Frame, echo: Echo | None, now: float
    ) -> None:
        lockstep = self._epochs.lockstep
        ours = frame.epoch == lockstep.epoch_id and link.mutual
        if ours:
            new = lockstep.take(link.name, frame)
        elif link.up and link.mutual and link.bulletin.digest == self._ledger.digest:
            raise FrameError("for an epoch that neither robot is in")
        else:
            new = False  # one of us has yet to hear of the other's epoch
        latest = link.hear(partner, frame, echo, now)
        if new and frame.exchange:
            partner.proved = now  # it cannot have got this far without our last message
            if echo is not None:
                self._transmitter.note_loss(frame.exchange)
        elif not (new or latest):
            raise FrameError(_STALE)
        if not link.up and partner.proved == now:
            self.has_news = True
        if ours and latest and (echo is not None or frame.exchange > lockstep.exchange):
            self._repair(link, frame, echo, now)

    def _bulletin(
        self, link: Link, partner: Caller, frame: Frame, echo: Echo | None, now: float
    ) -> None:
        is_heartbeat = frame.text == link.bulletin_text  # the same as last time
        bulletin = link.bulletin if is_heartbeat else read_bulletin(frame.text, self._ledger)
        echoed = partner.echoed
        if not link.hear(partner, frame, echo, now) and frame.stamp <= link.bulletin_stamp:
            raise FrameError(_STALE)
        before = self._summary(link)
        link.check(now)
        link.mutual = echo is not None and bool(echo.flags & KNOWN)
        link.bulletin = Bulletin(bulletin.digest, bulletin.stage, bulletin.holdup)
        link.bulletin_text = None if bulletin.entries or len(frame.text) > _SHORT else frame.text
        link.bulletin_stamp, link.bulletin_round = frame.stamp, (frame.epoch, frame.exchange)
        # A robot that does not hear us is in another part, and twins contradict each other.
        if bulletin.entries and link.up and not link.complaint:
            self._ledger.merge(bulletin.entries)
        self.has_news |= before != self._summary(link)
        if not link.mutual:
            self._transmitter.hurry(CALM)
        elif echo is not None and echo.flags & WANTS_BULLETIN:
            self._transmitter.hurry(PROMPT if partner.echoed > echoed else CALM)
        if link.mutual and frame.epoch == self._epochs.lockstep.epoch_id == self._ledger.epoch_id:
            self._repair(link, frame, echo, now)

    def _from_stranger(self, link: Link, frame: Frame, echo: Echo | None, now: float) -> None:
        if frame.message is None:
            ours = self._terms
            theirs: Terms | None
            if frame.version != VERSION:
                ours, theirs = ({"frame version": str(v)} for v in (VERSION, frame.version))
            else:
                theirs = read_bulletin(frame.text, None).terms
            caller = link.stranger(frame.incarnation, now)
            if not link.hear(caller, frame, echo, now):
                raise FrameError(_STALE)
            if theirs is not None:
                caller.difference = difference(self._epochs.problem.name, ours, link.name, theirs)
            self.has_news = True
            is_first = link.partner is None and len(link.strangers) == 1
            self._transmitter.hurry(PROMPT if is_first and caller.first_heard == now else CALM / 2)
            link.check(now)
            if link.may_take_over(caller, now):
                if link.partner is not None:
                    self._epochs.begin_another()
                link.accept(caller, self._transmitter.stamp)
                self._transmitter.hurry(PROMPT)
                self._bulletin(link, caller, frame, echo, now)
                return
        if link.up:
            raise FrameError(_FOREIGN)

    def _repair(self, link: Link, frame: Frame, echo: Echo | None, now: float) -> None:
        """Resend what the neighbour asks for, and ask for what its frame shows to be lost."""
        lockstep = self._epochs.lockstep
        if echo is not None and echo.flags & WANTS_MESSAGE:
            self._transmitter.answer(link, lockstep, frame.exchange, echo.flags // PIECES, now)
        if link.name in lockstep.awaited and frame.exchange >= lockstep.exchange:
            self._transmitter.missed(link, lockstep.exchange, now)

    def _summary(self, link: Link) -> tuple[object, ...]:
        """What a review depends on. A stage or a holdup counts only in the round that it names."""
        told = link.bulletin
        named_round = link.bulletin_round if told.stage or any(told.holdup) else None
        return link.up, link.mutual, told, named_round, self._ledger.digest

    def _echo_of_us(self, frame: Frame) -> Echo | None:
        incarnation, sent = self._transmitter.incarnation, self._transmitter.stamp
        for echo in frame.echoes:
            if echo.incarnation == incarnation and echo.stamp <= sent:
                return echo
        return None
