"""Turn a wanted velocity into a command that is safe and within a base's limits."""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence

from pdesm_ros.motion.barrier import Bound, nearest_safe, safe_forward_speed, stopping_speed
from pdesm_ros.motion.crowd import Other
from pdesm_ros.motion.plane import STOP, Command, Pose, shorten, to_segment, wrap
from pdesm_ros.motion.settings import Arena, Base
from pdesm_ros.motion.watchdog import DRIVER_TIMEOUT

PERIOD = 0.1  # s between commands
_GENTLE = 1.5  # goals and headings are approached as if the delay were this much longer
_FAULT_SHARE = 0.8  # of the margin, which a base may use up when its pose or its driver is lost
_WIDEST = 0.85  # the sine of the half angle in which another robot is sought; a way out must stay
_WITHIN = 1 - 1e-9  # keeps rounding from carrying a command past its limit


class Controller:
    """Drives one base. A differential one turns on the spot where it must, and never reverses."""

    def __init__(self, base: Base, arena: Arena) -> None:
        self._base = base
        self._arena = arena
        self._limits = base.limits
        self._top = self._limits.max_speed * _WITHIN
        self._delay = base.latency + PERIOD
        # A command that nothing follows is obeyed this long, until a timeout's zero takes hold.
        self._blind = self._delay + max(base.pose_timeout, DRIVER_TIMEOUT)
        self._change = base.acceleration * PERIOD
        self._velocity = 0j  # what the base may still be doing, in world coordinates
        self.uncertainty = 0.0  # m by which the robot may be off its pose
        braking = self._top * self._blind + self._top**2 / (2 * base.acceleration)
        self.reach = 2 * braking + arena.margin  # a wider gap to a robot restricts nothing

    @property
    def coast(self) -> complex:
        """How far the base may roll from its last pose, even if no other command follows."""
        braking = abs(self._velocity) / (2 * self._base.acceleration)
        return self._velocity * (self._blind + braking)

    def approach(self, travel: complex) -> complex:
        """The velocity along `travel` from which the base stops gently at its end."""
        speed = stopping_speed(abs(travel), self._base.acceleration, _GENTLE * self._delay)
        return travel * (speed / abs(travel)) if travel else 0j

    def command(
        self, pose: Pose, wanted: complex, near: Sequence[Other], expected: Pose
    ) -> Command:
        """The safe command nearest to a velocity, also if the robot is in truth at `expected`."""
        if not wanted:
            return STOP
        wanted, bounds = shorten(wanted, self._top), self._bounds(pose.position, near)
        if self._base.holonomic:
            command = Command(self._slide(wanted, bounds) / cmath.rect(1, pose.heading))
        else:
            command = self._steer(pose.heading, wanted, bounds)
        if expected != pose and command.velocity:
            course = expected.heading + cmath.phase(command.velocity)
            allowed = safe_forward_speed(course, 0.0, self._bounds(expected.position, near))
            command = Command(shorten(command.velocity, allowed), command.turn)
        return command

    def sent(self, pose: Pose, command: Command) -> None:
        """A base may speed up at once, but is only sure to slow down at its stated rate."""
        facing = cmath.rect(1, pose.heading)
        rolling = self._velocity if self._base.holonomic else abs(self._velocity) * facing
        self._velocity = command.velocity * facing
        if abs(self._velocity) < abs(rolling):
            self._velocity = rolling + shorten(self._velocity - rolling, self._change)

    def _slide(self, wanted: complex, bounds: list[Bound]) -> complex:
        """Braking comes first: a swerve gets only the acceleration that braking leaves over."""
        braked = nearest_safe(self._velocity, bounds)
        spare = max(self._change - abs(braked - self._velocity), 0.0)
        return shorten(braked + shorten(nearest_safe(wanted, bounds) - braked, spare), self._top)

    def _bounds(self, position: complex, near: Sequence[Other]) -> list[Bound]:
        radius = self._limits.radius + self.uncertainty
        gaps = [(normal, gap, 1.0) for normal, gap in self._arena.gaps(position, radius)]
        for other in near:
            towards = to_segment(position, other.position, other.position + other.coast)
            distance = abs(towards)
            normal, gap = towards / (distance or 1.0), distance - radius - other.radius
            gaps.append((normal, gap, 0.5))
            if gap < 0 and other.radius > other.size:
                # Within the disc in which it may be, even a move along the rim may meet it.
                doubt = other.radius - other.size
                widest = math.asin(min(doubt / (distance or doubt), _WIDEST))
                for angle in (-widest, -widest / 2, widest / 2, widest):
                    across = distance * math.sin(angle)
                    way = distance * math.cos(angle) - math.sqrt(max(doubt**2 - across**2, 0.0))
                    gaps.append((normal * cmath.rect(1, angle), way - radius - other.size, 0.5))
        return [
            (normal, self._approach_speed(gap, share))
            for normal, gap, share in gaps
            if gap < self.reach
        ]

    def _approach_speed(self, gap: float, share: float) -> float:
        """γ, for a base that may use `share` of a gap. It keeps the margin, or some of it blind."""
        braking, margin = self._base.acceleration, self._arena.margin
        return min(
            stopping_speed(share * (gap - margin), braking, self._delay),
            stopping_speed(share * (gap - (1 - _FAULT_SHARE) * margin), braking, self._blind),
        )

    def _steer(self, heading: float, wanted: complex, bounds: list[Bound]) -> Command:
        base = self._base
        error = wrap(cmath.phase(wanted) - heading)
        rate = stopping_speed(abs(error), base.turn_acceleration, _GENTLE * self._delay)
        rate = min(rate, self._limits.max_turn_rate)
        # A turn swings the speed that the base still has towards new things, so it may have to
        # wait until the base has slowed.
        rolling = self._delay + abs(self._velocity) / (2 * base.acceleration)
        for share in (1.0, 0.5, 0.0):
            sweep = math.copysign(min(share * rate * rolling, abs(error)), error)
            allowed = safe_forward_speed(heading, sweep, bounds)
            if allowed >= abs(self._velocity) - self._change:
                break
        aligned = max(2 * math.cos(error) - 1, 0.0)  # falls to 0 at 60° off
        speed = min(abs(wanted) * aligned, allowed)
        return Command(complex(speed), math.copysign(share * rate, error))
