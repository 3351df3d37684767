"""`make test` runs the first seeds of a seeded test, and `.ci/run` the rest too."""

import pytest


def seeds(count, *, first):
    """Parameters 0 … count − 1, of which those from `first` on are marked `sweep`."""
    return [pytest.param(s, marks=[pytest.mark.sweep] * (s >= first)) for s in range(count)]
