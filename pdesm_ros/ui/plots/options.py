"""What a figure is asked to show."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

MEASURES = ("error", "residual", "disagreement")
PANELS = ("paths", "primal", "dual", "variables", "budgets", "prices", *MEASURES)


class PlotError(ValueError):
    """The figure cannot be drawn or saved as asked. The message says what to change."""


@dataclass(frozen=True, kw_only=True)
class PlotOptions:
    """The options of `pdesm plot`. Whatever is left empty is chosen to suit the traces."""

    panels: Sequence[str] = ()
    coordinates: Sequence[int] = ()  # counted from 1, like a trace's columns
    names: Sequence[str] = ()  # of the variables and budgets to show
    optimum: Sequence[float] = ()
    labels: Sequence[str] = ()
    title: str | None = None
    k_scale: str = ""  # linear or log
