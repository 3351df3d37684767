"""The state that the whole swarm shares: a last-writer-wins map, replicated on every robot.

Each key holds (version, value), and the greater pair wins a merge. So merges commute, a replica
never returns to an earlier state, and connected robots end with equal replicas.
"""

from __future__ import annotations

import hashlib
import json
from collections.abc import Mapping
from typing import Any

from pdesm_ros.methods.outcome import Status
from pdesm_ros.problem.graph import Graph
from pdesm_ros.protocol.frames import FrameError
from pdesm_ros.protocol.untrusted import is_name, reader

Value = tuple[Any, ...]
Entries = dict[str, tuple[int, Value]]

EPOCH = "epoch"  # (); the version counts changes
COUNTS = "progress"  # (iterations, exchanges) before this epoch; the version counts resets
PAUSED = "paused"  # (bool,)
RATE = "rate"  # (iterations a second, or 0 for max,)
TOLERANCE = "tolerance"  # (float,)
FAILURE = "failure"  # (epoch id, status, robot, message)
RESTS = "rests"  # (); the version counts the times that the swarm went back to lockstep
TEAM = "team"  # (robots, edges, variables, budgets' users) that an open team was founded on

# Each of these is followed by a robot's name, and is () while there is nothing to say.
LINKS = "links/"  # (neighbours that it has lost, neighbours that it has gained)
ROLE = "role/"  # (its variables and their sizes, its budgets), if it is not as the team was founded
LEFT = "left/"  # (its neighbours when it left,)
FINISHED = "finished/"  # (the id of the epoch whose result it left with, its neighbours)
REFUSAL = "refusal/"  # (its reason, the robot that it refuses)
INPUTS = "inputs/"  # (whether its data moves, its inputs that are stale)

_DEFINE_THE_EPOCH = (EPOCH, TOLERANCE, RESTS, TEAM, LINKS, ROLE, LEFT)

LONGEST_TEXT = 2000  # characters
_LONGEST_LEAP = 2**32  # no real version is further than this ahead of ours
_LONGEST_VARIABLE = 10**6  # numbers
_NONE: Mapping[str, Value] = {}
_Names = tuple[str, ...]
_SHAPES: dict[str, Any] = {
    EPOCH: tuple[()],
    COUNTS: tuple[int, int],
    PAUSED: tuple[bool],
    RATE: tuple[float],
    TOLERANCE: tuple[float],
    FAILURE: tuple[int, str, str, str],
    RESTS: tuple[()],
    LINKS: tuple[_Names, _Names],
    FINISHED: tuple[int, _Names],
    REFUSAL: tuple[str, str],
    INPUTS: tuple[bool, _Names],
}
_OPEN_SHAPES: dict[str, Any] = {
    TEAM: tuple[
        _Names,
        tuple[tuple[str, str, float], ...],
        tuple[tuple[str, int, _Names], ...],
        tuple[tuple[str, _Names], ...],
    ],
    ROLE: tuple[tuple[tuple[str, int], ...], _Names],
    LEFT: tuple[_Names],
}


class ReplicatedState:
    """One robot's replica. `digest` hashes all of it, and `epoch_id` what defines the solve."""

    def __init__(self, graph: Graph, *, paused: bool, is_open: bool) -> None:
        self.is_open = is_open  # whether it may name robots that the graph does not
        self._graph = graph
        self._shapes = _SHAPES | _OPEN_SHAPES if is_open else _SHAPES
        self.entries: Entries = {PAUSED: (0, (paused,)), COUNTS: (0, (0, 0))}
        self._fingerprint()

    def version(self, key: str) -> int:
        return self.entries.get(key, (0, ()))[0]

    def value(self, key: str) -> Value:
        return self.entries.get(key, (0, ()))[1]

    def by_robot(self, prefix: str) -> Mapping[str, Value]:
        """The values under such a key as `LINKS` that are not empty, by robot."""
        return self._by_robot.get(prefix, _NONE)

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

    def checked(self, entries: Entries) -> Entries:
        """Entries that came off the network, if all are valid. Otherwise raise `FrameError`."""
        try:
            return {key: (n, self._checked(key, n, value)) for key, (n, value) in entries.items()}
        except (KeyError, ValueError, OverflowError):
            raise FrameError("a malformed heartbeat") from None

    def _checked(self, key: str, version: int, raw: Value) -> Value:
        prefix, slash, robot = key.partition("/")
        kind = prefix + slash
        read = reader(self._shapes[kind])
        value: Value = read(list(raw)) if raw or not slash else ()
        named = _robots_in(kind, value) if value else ()
        for name in (robot,) * bool(slash) + named:
            if not (self.is_open and is_name(name)):
                self._graph.index(name)
        if kind == TEAM:
            Graph(*value[:2])
        variables = value[2] if kind == TEAM else value[0] if kind == ROLE and value else ()
        if (
            version > self.version(key) + _LONGEST_LEAP
            or any(isinstance(part, str) and len(part) > LONGEST_TEXT for part in value)
            or any(not 0 < variable[1] <= _LONGEST_VARIABLE for variable in variables)
            or (kind == COUNTS and max(value) >= 2**53)
            or (kind in (RATE, TOLERANCE) and value[0] < 0)
            or (kind == FAILURE and value[1] not in (Status.FAILED, Status.DIVERGED))
            or (kind == LINKS and robot in named)
        ):
            raise ValueError
        return value

    def _fingerprint(self) -> None:
        entries = sorted(self.entries.items())
        defining = [entry for entry in entries if entry[0].startswith(_DEFINE_THE_EPOCH)]
        self._by_robot: dict[str, dict[str, Value]] = {}
        for key, (_, value) in entries:
            kind, slash, robot = key.partition("/")
            if slash and value:
                self._by_robot.setdefault(kind + slash, {})[robot] = value
        self.digest = _digest(entries)
        self.epoch_id = _digest(sorted([*defining, (COUNTS, self.version(COUNTS))]))


def _robots_in(kind: str, value: Value) -> tuple[str, ...]:
    if kind == LINKS:
        return (*value[0], *value[1])
    if kind in (LEFT, FINISHED, TEAM):
        return tuple(value[kind == FINISHED])
    return {FAILURE: value[2:3], REFUSAL: value[1:]}.get(kind, ())


def _digest(items: object) -> int:
    """48 bits, which a double holds exactly."""
    return int(hashlib.blake2b(json.dumps(items).encode(), digest_size=6).hexdigest(), 16)
