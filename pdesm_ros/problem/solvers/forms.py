"""The standard forms in which terms and sets describe themselves to the solvers."""

from __future__ import annotations

from typing import Any, NamedTuple

from pdesm_ros.keys import Array


class Squares(NamedTuple):
    """½‖rows x − target‖² + linear · x. With no target there is no square; no rows means x."""

    rows: Array | None = None
    target: Array | float | None = None
    linear: Array | None = None


class Bounds(NamedTuple):
    """lower ≤ rows x ≤ upper. No rows means x.

    The rows may be sparse. A single column stands for the same entry at every coordinate.
    """

    rows: Any
    lower: Array | float
    upper: Array | float
