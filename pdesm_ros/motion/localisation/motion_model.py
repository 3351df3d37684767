"""What a base may have done between two poses, given what it was commanded."""

from __future__ import annotations

import cmath
import math
from collections import deque
from dataclasses import dataclass

from pdesm_ros.motion.plane import STOP, Command, Pose, shorten
from pdesm_ros.motion.settings import Base

_LEAST, _MOST = 0.4, 1.3  # of a commanded speed, for slip and worn or saturated wheels
_DEAD_BAND = (0.05, 0.4)  # m/s and rad/s below which a base may not move at all
_SLACK = 0.1  # s of latency beyond the stated one
_SLUGGISH = 1.5  # a base may take this many times as long to change speed as is stated
_SIDE_SLIP = 0.3  # m sideways for each metre driven: a heading that is 17° off
_VEER = 1.0  # rad for each metre driven, from unequal wheels
_DRIFT = (0.005, 0.03)  # m/s and rad/s by which the pose of a standing base may wander
_SUBSTEP = 0.15  # s

Interval = tuple[float, float]


@dataclass(slots=True)
class _Sent:
    command: Command
    start: float
    end: float = math.inf
    lag: float = 0.0  # how late poses were when the next command was sent


class MotionModel:
    """Bounds on a base's forward, sideways and turning speed, and its most likely motion.

    Times are on the clock of the poses' stamps.
    """

    def __init__(self, base: Base) -> None:
        self._base = base
        self._sent = deque([_Sent(STOP, -math.inf)])
        self._time = 0.0
        self._velocity = STOP
        speed, turn_rate, _ = base.limits
        # An earlier driver may have left the base moving.
        self._reached: list[Interval] = [(-top, top) for top in (speed, speed, turn_rate)]
        self.dead_band = min(_DEAD_BAND[0], speed / 4)
        turn_dead_band = min(_DEAD_BAND[1], turn_rate / 4)
        self._dead_bands = (self.dead_band, self.dead_band, turn_dead_band)
        self.bounds = self._reached  # over the last interval
        self.step = Pose(0j, 0.0)  # the likely motion in the last interval
        self.driven = self.turned = 0.0  # m and rad in it, with braking
        self.at_rest = True

    def start_from(self, rate: Pose) -> None:
        """Take the first measured motion, for each second, as a bound on what was left over."""
        measured = (abs(rate.position), abs(rate.position), abs(rate.heading))
        self._reached = [
            (max(low, -2 * speed), min(high, 2 * speed))
            for (low, high), speed in zip(self._reached, measured, strict=True)
        ]

    def record(self, command: Command, after: float, lag: float) -> None:
        """Note a command that was sent `after` seconds after the last pose."""
        last = self._sent[-1]
        if command != last.command:
            last.end, last.lag = self._time + after, lag
            self._sent.append(_Sent(command, last.end))

    def advance(self, seconds: float, lag: float, *, unattended: bool) -> None:
        """Move on to the next pose. A base left `unattended` may have been stopped by others."""
        sent, start = self._sent, self._time
        self._time += seconds
        while sent[0].end + self._base.latency + _SLACK + min(sent[0].lag, lag) < start:
            sent.popleft()
        for each in reversed(sent):  # a slow simulator's time passes less quickly than ours
            if each.start <= self._time:
                break
            each.start = self._time
        for each in sent:
            if each is not sent[-1] and each.end > self._time:
                each.end = self._time
        commands = [each.command for each in sent] + [STOP] * unattended
        self._bound(commands, seconds)
        self._integrate(start, seconds)

    def _bound(self, commands: list[Command], seconds: float) -> None:
        base = self._base
        axes = zip(*((v.real, v.imag, turn) for v, turn in commands), strict=True)
        rates = (base.acceleration, base.acceleration, base.turn_acceleration)
        speeds, reached = [], []
        for values, (low, high), rate, dead_band in zip(
            axes, self._reached, rates, self._dead_bands, strict=True
        ):
            least, most, change = min(values), max(values), rate * seconds / _SLUGGISH
            reached.append((min(least, low + change), max(most, high - change)))
            speeds.append(
                (_floor(min(least, low), dead_band), -_floor(-max(most, high), dead_band))
            )
        self._reached = reached
        forward, left, turn = (max(-low, high) for low, high in speeds)
        self.at_rest = not (forward or left or turn)
        speed = forward + left
        # The tracked point may lie off the turning centre, and a path may bend between two poses.
        slip = _DRIFT[0] + turn * base.limits.radius / 2
        bend = min(_SIDE_SLIP + turn * seconds / 2, 1.0)
        curled = forward if turn * seconds > 2 else 0.0
        spare = (slip + bend * left + curled, slip + bend * forward, _DRIFT[1] + _VEER * speed)
        self.bounds = [
            (low - extra if low <= 0 else low, high + extra if high >= 0 else high)
            for (low, high), extra in zip(speeds, spare, strict=True)
        ]

    def _integrate(self, start: float, seconds: float) -> None:
        """The step assumes instant braking, or each stop would leave dead reckoning ahead."""
        position, heading, self.driven, self.turned = 0j, 0.0, 0.0, 0.0
        count = 0 if self.at_rest else min(int(seconds / _SUBSTEP) + 1, 100)
        for index in range(count):
            part = seconds / count
            due = start + (index + 0.5) * part - self._base.latency
            wanted = next(each.command for each in self._sent if each.end > due)
            before, self._velocity = self._velocity, self._base.follow(self._velocity, wanted, part)
            turned = (before.turn + self._velocity.turn) / 2 * part
            moved = (before.velocity + self._velocity.velocity) / 2 * part
            self.driven += abs(moved)
            self.turned += abs(turned)
            moved = shorten(moved, abs(wanted.velocity) * part)
            turned = math.copysign(min(abs(turned), abs(wanted.turn) * part), turned)
            position += moved * cmath.rect(1, heading + turned / 2)
            heading += turned
        self.step = Pose(position, heading)


def _floor(speed: float, dead_band: float) -> float:
    """The lowest signed speed of a base that was asked for at least `speed`."""
    return _MOST * speed if speed < 0 else max(min(_LEAST * speed, speed - dead_band), 0.0)
