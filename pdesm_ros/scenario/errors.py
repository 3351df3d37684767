"""What is wrong with a scenario, and where."""

from __future__ import annotations

import difflib
import itertools
from collections.abc import Iterable
from dataclasses import dataclass

_MOST_SHOWN = 50
_MOST_LISTED = 16
_LONGEST = 500  # characters; only a quote of users' text makes a message longer


@dataclass(frozen=True)
class Fault:
    """Reads as `swarm.yaml:14: robots.r2.constraints[0].radius must be positive, got -1`."""

    source: str  # a file, an override, or "" for a scenario built in Python
    line: int  # counted from 1; 0 where there is none
    key: str
    problem: str

    def __str__(self) -> str:
        place = f"{self.source}:{self.line}" if self.line else self.source
        sentence = f"{self.key} {self.problem}" if self.key else self.problem
        if len(sentence) > _LONGEST:
            sentence = f"{sentence[: _LONGEST // 2]} ... {sentence[-_LONGEST // 2 :]}"
        text = f"{place}: {sentence}" if place else sentence
        # Users' text must not add lines to the report or drive the terminal.
        return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


class ScenarioError(ValueError):
    """A scenario cannot be used. `str()` gives the `faults`, one a line."""

    def __init__(self, *faults: Fault) -> None:
        super().__init__(*faults)
        self.faults = faults

    def __str__(self) -> str:
        lines = [str(fault) for fault in self.faults[:_MOST_SHOWN]]
        if len(self.faults) > _MOST_SHOWN:
            lines.append(f"and {len(self.faults) - _MOST_SHOWN} more")
        return "\n".join(lines)


def refusal(source: object, problem: str, line: int = 0) -> ScenarioError:
    """The error for a fault that belongs to no key."""
    return ScenarioError(Fault(str(source), line, "", problem))


def quoted(text: str) -> str:
    """Users' text, short enough to stand in a message."""
    return repr(text if len(text) <= 60 else f"{text[:57]}...")


def listed(names: Iterable[str]) -> str:
    first = list(itertools.islice(names, _MOST_LISTED + 1))
    return ", ".join(first[:_MOST_LISTED]) + (", ..." if len(first) > _MOST_LISTED else "")


def nearest(word: str, known: Iterable[str]) -> str | None:
    """The known word that `word` is most likely a misspelling of."""
    # The cap keeps a file with thousands of wrong names from taking quadratic time.
    by_case = {option.lower(): option for option in itertools.islice(known, 200)}
    matches = difflib.get_close_matches(word[:100].lower(), by_case, n=1)
    return by_case[matches[0]] if matches else None


def remedy(word: str, known: Iterable[str]) -> str:
    """What to write instead of `word`. `known` is read twice."""
    match = nearest(word, known)
    return f"did you mean {match}?" if match else f"use one of {listed(known)}"
