"""The few facts that a whole swarm shares, in a form that robots can merge in any order.

Each key holds (version, value), and the greater pair wins a merge. So a ledger only ever grows:
it never returns to an earlier state, and connected robots end with the same one.
"""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterator
from typing import Any

from pdesm_ros.methods.outcome import Status
from pdesm_ros.problem.graph import Graph
from pdesm_ros.protocol.untrusted import count, number, typed, words

Value = tuple[Any, ...]
Entries = dict[str, tuple[int, Value]]

EPOCH = "epoch"  # (); the version counts changes
PROGRESS = "progress"  # (iterations, exchanges) before this epoch; the version counts resets
PAUSED = "paused"  # (bool,)
RATE = "rate"  # (iterations a second, or 0 for max,)
TOLERANCE = "tolerance"  # (float,)
FAILURE = "failure"  # (epoch id, status, robot, message)
LINKS = "links/"  # + robot: the neighbours that it has lost or gained since the start
REFUSAL = "refusal/"  # + robot: (its complaint,) or ()

LONGEST_TEXT = 2000  # characters
_LONGEST_LEAP = 2**32  # no honest version is further than this ahead of ours


class Ledger:
    """One robot's copy. `digest` names all of it, and `epoch_id` the part that shapes a solve."""

    def __init__(self, graph: Graph, *, paused: bool) -> None:
        self._graph = graph
        self.entries: Entries = {PAUSED: (0, (paused,)), PROGRESS: (0, (0, 0))}
        self._fingerprint()

    def version(self, key: str) -> int:
        return self.entries.get(key, (0, ()))[0]

    def value(self, key: str) -> Value:
        return self.entries.get(key, (0, ()))[1]

    def by_robot(self, prefix: str) -> dict[str, Value]:
        """The values under `LINKS` or `REFUSAL` that are not empty."""
        return {
            key.removeprefix(prefix): value
            for key, (_, value) in self.entries.items()
            if value and key.startswith(prefix)
        }

    def write(self, key: str, value: Value) -> None:
        """Supersede every value of this key that is known here."""
        self.merge({key: (self.version(key) + 1, value)})

    def ensure(self, key: str, value: Value) -> bool:
        """Write the value unless it is there already. Return whether it was written."""
        differs = value != self.value(key)
        if differs:
            self.write(key, value)
        return differs

    def merge(self, entries: Entries) -> None:
        mine = self.entries
        newer = {key: new for key, new in entries.items() if key not in mine or new > mine[key]}
        if newer:
            mine.update(newer)
            self._fingerprint()

    def read(self, raw: object) -> Entries:
        """Check entries that came off the network. Anything unfit raises `ValueError`."""
        entries = {}
        for key, entry in typed(raw, dict).items():
            version, value = typed(entry, list)
            if count(version) > self.version(key) + _LONGEST_LEAP:
                raise ValueError("a version is absurdly far ahead")
            entries[key] = (version, self._checked(key, typed(value, list)))
        return entries

    def _checked(self, key: str, value: list[Any]) -> Value:
        prefix, _, robot = key.partition("/")
        if key == EPOCH and not value:
            return ()
        if key == PROGRESS and len(value) == 2 and max(map(count, value)) < 2**53:
            return tuple(value)
        if key == PAUSED and len(value) == 1:
            return (typed(value[0], bool),)
        if key in (RATE, TOLERANCE) and len(value) == 1 and number(value[0]) >= 0:
            return (number(value[0]),)
        if key == FAILURE and len(value) == 4 and value[1] in (Status.FAILED, Status.DIVERGED):
            return (count(value[0]), value[1], self._robot(value[2]), _text(value[3]))
        if f"{prefix}/" == LINKS and self._robot(robot) not in value:
            return tuple(sorted({self._robot(name) for name in words(value)}))
        if f"{prefix}/" == REFUSAL and self._robot(robot) and len(value) <= 1:
            return tuple(map(_text, value))
        raise ValueError("an entry is unknown or misshapen")

    def _robot(self, name: object) -> str:
        return self._graph.names[self._graph.index(typed(name, str))]

    def _fingerprint(self) -> None:
        self.digest = _digest(sorted(self.entries.items()))
        self.epoch_id = _digest(sorted(self._shaping()))

    def _shaping(self) -> Iterator[tuple[str, object]]:
        yield PROGRESS, self.version(PROGRESS)
        for key, entry in self.entries.items():
            if key in (EPOCH, TOLERANCE) or key.startswith(LINKS):
                yield key, entry


def _text(value: object) -> str:
    text = typed(value, str)
    if len(text) > LONGEST_TEXT:
        raise ValueError("a text is too long")
    return text


def _digest(items: object) -> int:
    """48 bits, which a double holds exactly."""
    return int.from_bytes(
        hashlib.blake2b(json.dumps(items).encode(), digest_size=6).digest(), "big"
    )
