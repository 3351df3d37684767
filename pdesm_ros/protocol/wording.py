"""Lists of names in messages for people."""

from __future__ import annotations

from collections.abc import Sequence

_NAMES_SHOWN = 8


def list_names(names: Sequence[str]) -> str:
    """Names for a sentence, cut short if there are many."""
    rest = len(names) - _NAMES_SHOWN
    return ", ".join(names[:_NAMES_SHOWN]) + (f" and {rest} more" if rest > 0 else "")
