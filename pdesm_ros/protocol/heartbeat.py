"""The heartbeat: the control data that a robot sends its neighbours, as JSON."""

from __future__ import annotations

import enum
import functools
import json
from dataclasses import dataclass
from typing import Any, NamedTuple

from pdesm_ros.protocol.frames import FrameError
from pdesm_ros.protocol.untrusted import LONGEST_NAME, from_json

MOST_NAMES = 16  # in each list of blockers, so that a heartbeat does not grow with the swarm
_SHORT = 1024  # bytes of a heartbeat that are worth keeping


class Completion(enum.IntEnum):
    """How much of the swarm a robot knows to have finished."""

    WORKING = 0
    DONE = 1
    SUBTREE_DONE = 2  # its neighbours too, and all that lie beyond it from the first robot
    ALL_DONE = 3


class Blockers(NamedTuple):
    """The robots that keep this one from its next exchange, however far away they are."""

    silent: tuple[str, ...] = ()
    without_clock: tuple[str, ...] = ()  # they get no timer ticks


@dataclass(frozen=True)
class Heartbeat:
    """The fields are the keys on the wire. Those that are empty are left out."""

    digest: int  # of the sender's replicated state
    stage: Completion = Completion.WORKING
    silent: tuple[str, ...] = ()  # this and the next are the sender's `Blockers`
    clockless: tuple[str, ...] = ()
    terms: dict[str, str] | None = None  # the configuration, sent during the handshake
    entries: dict[str, tuple[int, tuple[Any, ...]]] | None = None  # sent if the digests differ
    name: str = ""  # the sender's, in a request to join

    def to_text(self) -> bytes:
        given = {name: value for name, value in vars(self).items() if value or name == "digest"}
        return json.dumps(given, separators=(",", ":")).encode()


def read_heartbeat(text: bytes) -> Heartbeat:
    """Parse a frame's text, or raise `FrameError`."""
    return (_parse_short if len(text) <= _SHORT else _parse)(text)


def _parse(text: bytes) -> Heartbeat:
    try:
        heartbeat = from_json(Heartbeat, text)
    except ValueError:
        raise FrameError("a malformed heartbeat") from None
    for names in (heartbeat.silent, heartbeat.clockless):
        if len(names) > MOST_NAMES or any(len(name) > LONGEST_NAME for name in names):
            raise FrameError("a malformed heartbeat")
    return heartbeat


_parse_short = functools.lru_cache(maxsize=32)(_parse)  # most heartbeats repeat a recent one
