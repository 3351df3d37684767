"""Which of the theorems' conditions a user's settings break."""

from __future__ import annotations

from pdesm_ros.methods.settings import MethodSettings
from pdesm_ros.methods.steps import DECAY, as_schedule


def schedule_warnings(settings: MethodSettings) -> list[str]:
    """One sentence for each broken condition or unused key. The run goes ahead all the same."""
    warnings = [
        f"method.{name} has no effect on {settings.name}: remove it"
        for name in _UNUSED.get(settings.name, ("pipelined",)) + _unused_code(settings)
        if getattr(settings, name) not in (None, False)
    ]
    if settings.name in ("admm", "gradient_tracking", "python"):
        return warnings
    power = DECAY
    if settings.step is not None:
        step = as_schedule(settings.step)
        power = step.power
        remedy = "use a power above 0.5 and at most 1, or leave method.step out"
        if power > 1 or step.scale == 0:
            warnings.append(
                "method.step breaks the condition Σα_k = ∞, so the swarm may stall short of the "
                f"optimum: {remedy if step.scale else 'give it a positive scale'}"
            )
        elif power <= 0.5:
            warnings.append(
                "method.step breaks the condition Σα_k² < ∞, so the swarm may never settle: "
                + remedy
            )
    epsilon = as_schedule(settings.epsilon or 0.0)
    if epsilon.scale > 0 and power + epsilon.power <= 1:
        warnings.append(
            "method.epsilon breaks the condition Σα_k·ε_k < ∞, so only Theorem 1's bound of N·ε "
            f"holds: give it a power above {1 - power:g}, or leave it out"
        )
    return warnings


def _unused_code(settings: MethodSettings) -> tuple[str, ...]:
    return () if settings.name == "python" else ("factory", "arguments")


# pdesm is silent on c and depth, so that one file serves both of the paper's methods.
_UNUSED = {"npdesm": (), "admm": ("step", "epsilon", "pipelined")}
