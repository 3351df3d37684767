"""The `method` and `stop` blocks of a scenario."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from pdesm_ros.keys import Keyed, key
from pdesm_ros.methods.outcome import Status
from pdesm_ros.methods.own.factory import load_rule


@dataclass(frozen=True, kw_only=True)
class Schedule(Keyed):
    """The sequence scale / (k + offset)^power, for k = 1, 2, …"""

    scale: float = key("A schedule is scale / (k + offset)^power, for k = 1, 2, …", at_least=0)
    offset: float = key("Added to the iteration number k.", 1.0, above=-1)
    power: float = key("How fast the sequence decays.", 1.0, at_least=0)

    def at(self, k: int) -> float:
        return float(self.scale / (k + self.offset) ** self.power)


@dataclass(frozen=True, kw_only=True)
class MethodSettings(Keyed):
    """Which method the swarm runs. All robots must agree on it."""

    name: Literal["npdesm", "pdesm", "admm", "subgradient", "gradient_tracking", "python"] = key(
        "The update rule.", "npdesm"
    )
    step: Schedule | float | None = key(
        "The step α_k, as a schedule or a constant. Left out: chosen for you.", None, above=0
    )
    epsilon: Schedule | float | None = key(
        "The subgradient error ε_k, as a schedule or a constant. "
        "Left out: chosen for you, or 0 if the step is given.",
        None,
        at_least=0,
    )
    c: float | None = key(
        "The floor of npdesm's normaliser. Left out: chosen for you, or 0.1 if the step is given.",
        None,
        above=0,
    )
    depth: int | None = key("D, at least diameter + 1. Left out: diameter + 1.", None, at_least=1)
    pipelined: bool = key(
        "Let npdesm use a delayed δ, so that an iteration takes one exchange. Not proved.", False
    )
    metric: bool = key(
        "Let robots pool a triangular factor of their data, and iterate in the metric that it "
        "gives. Turn it off to keep that from neighbours; badly scaled data is then slow.",
        True,
    )
    factory: str | None = key(
        "With name python, your own method: `module:name` or `file.py:name`. It runs as code.", None
    )
    arguments: Mapping[str, Any] | None = key("Passed to the factory as keyword arguments.", None)
    source: Callable[..., Any] | None = None  # in place of `factory`, the class itself
    rule: Any = field(init=False, repr=False, compare=False, default=None)  # from either of them

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.name == "python":
            object.__setattr__(self, "rule", load_rule(self.factory, self.source, self.arguments))

    @property
    def is_own(self) -> bool:
        """Whether the method is written on the interface for users' own."""
        return self.name in ("subgradient", "gradient_tracking", "python")

    @property
    def steps_given(self) -> bool:
        """Whether this is the paper's iteration to the letter, on the edge weights as written."""
        return self.name in ("npdesm", "pdesm") and self.step is not None


@dataclass(frozen=True, kw_only=True)
class StopSettings(Keyed):
    """When the swarm stops."""

    tolerance: float = key("The relative error to reach; 0 never stops early.", 1e-3, at_least=0)
    max_iterations: int = key("The most updates to make.", 50_000, at_least=1)

    def succeeded(self, status: Status) -> bool:
        """Whether a run that ended so did what was asked: converge, or with tolerance 0, finish."""
        return status == Status.CONVERGED or (
            status == Status.MAX_ITERATIONS and not self.tolerance
        )
