"""What a robot tells its neighbours besides the method's messages. It doubles as a heartbeat."""

from __future__ import annotations

import enum
import functools
import json
from typing import Any, NamedTuple

from pdesm_ros.protocol.frames import FrameError
from pdesm_ros.protocol.handshake import Terms
from pdesm_ros.protocol.replicated_state import Entries, Ledger
from pdesm_ros.protocol.untrusted import count, read_object, typed, words

MOST_NAMES = 16  # in each list of a holdup, so that a bulletin does not grow with the swarm
_LONGEST_NAME = 256
_OPTIONAL = ("stage", "silent", "clockless", "terms", "entries")
_ENCODER = json.JSONEncoder(separators=(",", ":"))


class Stage(enum.IntEnum):
    """How much of the swarm a robot knows to have finished."""

    WORKING = 0
    DONE = 1
    BRANCH_DONE = 2  # its neighbours, and all that lies beyond it as seen from the first robot
    ALL_DONE = 3


class Holdup(NamedTuple):
    """The robots that keep this one from its next exchange, however far away they are."""

    silent: tuple[str, ...] = ()
    clockless: tuple[str, ...] = ()  # they get no timer ticks


class Bulletin(NamedTuple):
    """`terms` go only to strangers, and `entries` only to a neighbour whose ledger differs."""

    digest: int  # of the sender's ledger
    stage: Stage = Stage.WORKING
    holdup: Holdup = Holdup()
    terms: Terms | None = None
    entries: Entries | None = None

    def to_text(self) -> bytes:
        values = (self.stage, *self.holdup, self.terms, self.entries)
        given = {name: value for name, value in zip(_OPTIONAL, values, strict=True) if value}
        return _ENCODER.encode({"digest": self.digest, **given}).encode()


def read_bulletin(text: bytes, ledger: Ledger | None) -> Bulletin:
    """Parse a frame's text, or raise `FrameError`. Entries are read only against a `ledger`."""
    try:
        return read_object(text, functools.partial(_bulletin, ledger))
    except ValueError:
        raise FrameError("a malformed bulletin") from None


def _bulletin(ledger: Ledger | None, fields: dict[str, Any]) -> Bulletin:
    terms = entries = None
    if "terms" in fields:
        given = typed(fields["terms"], dict)
        terms = {typed(key, str): typed(value, str) for key, value in given.items()}
    if "entries" in fields and ledger is not None:
        entries = ledger.read(fields["entries"])
    holdup = Holdup(*[_names(fields[name]) if name in fields else () for name in Holdup._fields])
    stage = Stage(count(fields.get("stage", 0)))
    return Bulletin(count(fields["digest"]), stage, holdup, terms, entries)


def _names(value: object) -> tuple[str, ...]:
    names = words(value)
    if len(names) > MOST_NAMES or any(len(name) > _LONGEST_NAME for name in names):
        raise ValueError("a holdup is too long")
    return names
