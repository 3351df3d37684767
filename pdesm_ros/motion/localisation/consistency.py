"""Tests whether poses agree with the commands, and reckons where the robot is while they do not.

The motion between two poses has three parts: forward, sideways and turning. Whatever lies outside
the bounds of the `MotionModel` is summed, for each part and each side, and the sums never fall
below zero (a CUSUM test). Noise cancels in such a sum, while a pose that freezes, leaps or moves
the wrong way makes it grow.
"""

from __future__ import annotations

import cmath
import math
from typing import NamedTuple

from pdesm_ros.motion.localisation.motion_model import MotionModel
from pdesm_ros.motion.plane import Pose, shorten, wrap

_TOLERANCE = (0.02, 0.15)  # m and rad of unexplained motion, beside the noise
_RESOLUTION = (0.005, 0.03)  # m and rad of motion that count as a response, beside the noise
_NOISIEST = (0.02, 0.05)  # m and rad: a larger standard deviation is a fault, not noise
_SMOOTHING = 0.15  # the weight of one pose in the estimate of the noise
_JITTER = 0.1  # s by which a pose may have been measured before or after its stamp, at least
_LONGEST_LEAD = 0.15  # m that may be commanded with no response
_SHORTFALL = 0.6  # of the way commanded, by which a response may miss it
_RECKONING_ERROR = 0.5  # of the motion that dead reckoning covers


class Discrepancy(NamedTuple):
    """What was seen, and what usually causes it."""

    evidence: str
    cause: str
    sudden: bool = False


class ConsistencyCheck:
    """Call `advance`, then `take`, for each pose. All poses are in one fixed frame."""

    def __init__(self, model: MotionModel, first: Pose, *, quiet_at_rest: bool) -> None:
        self._model = model
        self._quiet_at_rest = quiet_at_rest  # odometry shows its noise only while wheels turn
        self._noise = list(_NOISIEST)
        self._seconds = self._jitter = _JITTER
        self._rate = Pose(0j, 0.0)  # the last measured motion, for each second
        self._measured = False
        self.restart(first)

    def restart(self, pose: Pose) -> None:
        """Believe this pose, whatever came before."""
        self.last = pose
        self.confirmed = pose  # the last pose that showed a response to the commands
        self.expected = pose  # dead reckoning from there
        self.driven = self.turned = 0.0  # m and rad since then, by dead reckoning
        self._sums = [0.0] * 6
        self._response = (self.resolution(0), self.resolution(1))

    def tolerance(self, part: int) -> float:
        """For a position (0) or a heading (1)."""
        return _TOLERANCE[part] + 7 * self._noise[part]

    def resolution(self, part: int) -> float:
        return _RESOLUTION[part] + 4 * self._noise[part]

    @property
    def lead(self) -> complex:
        """The way that was commanded, and that the poses do not show yet."""
        ahead = self.expected.position - self.last.position
        return ahead - shorten(ahead, min(self.resolution(0), _TOLERANCE[0]))

    def advance(self, seconds: float) -> None:
        self._seconds = seconds
        self.expected = self.expected.then(self._model.step)
        self.driven += self._model.driven
        self.turned += self._model.turned

    def is_leap(self, pose: Pose) -> bool:
        """Whether the one step to this pose is beyond explanation."""
        excess, limits = self._excess(pose)
        beyond = any(value > limit for value, limit in zip(excess, limits, strict=True))
        return beyond and self.has_moved(pose, self.last)

    def has_moved(self, pose: Pose, since: Pose) -> bool:
        moved, turned = _difference(pose, since)
        return moved > self.resolution(0) or turned > self.resolution(1)

    @property
    def was_driving(self) -> bool:
        """Whether the commands since the last pose were beyond the dead band."""
        return self._model.driven > self._model.dead_band * self._seconds

    def was_turning_to(self, pose: Pose) -> bool:
        """Whether the commands explain at least half of the turn to this pose."""
        turn = wrap(pose.heading - self.last.heading)
        return abs(turn - self._model.step.heading) <= abs(turn) / 2

    def agrees(self, pose: Pose, *, loosely: bool = True) -> bool:
        """Whether a pose is where dead reckoning puts the robot, within its error if `loosely`."""
        moved, turned = _difference(pose, self.expected)
        share = _RECKONING_ERROR * loosely
        return moved <= self.tolerance(0) + share * self.driven * (1 + min(self.turned, 1)) and (
            turned <= min(self.tolerance(1) + share * self.turned, math.pi / 2)
        )

    def bridge(self, pose: Pose, *, after_gap: bool, reset: bool) -> tuple[Pose, float, float]:
        """Where the robot is if `pose` has leapt, and the error of that, in m and rad.

        It is halfway between dead reckoning and going on as before. In a gap, the base may have
        been off, so the second guess is that it stood.
        """
        seconds, rate = self._seconds * (not after_gap), self._rate
        onward = self.last.then(Pose(rate.position * seconds, rate.heading * seconds))
        apart = self.expected.position - onward.position
        turn = wrap(self.expected.heading - onward.heading)
        position = onward.position + apart / 2
        turning = self._excess(pose)[0][4:]
        if not reset and max(turning) <= 3 * self._noise[1]:  # only the position has leapt
            return Pose(position, pose.heading), abs(apart) / 2, 0.0
        return Pose(position, wrap(onward.heading + turn / 2)), abs(apart) / 2, abs(turn) / 2

    def take(self, pose: Pose, *, trusted: bool) -> Discrepancy | None:
        """Test a pose. Dead reckoning starts anew from a `trusted` one that shows a response."""
        leap = self.is_leap(pose)
        excess, limits = self._excess(pose)
        self._sums = [max(old + new, 0.0) for old, new in zip(self._sums, excess, strict=True)]
        shares = [total / limit for total, limit in zip(self._sums, limits, strict=True)]
        worst = max(shares)
        before, self.last = self.last, pose
        self._jitter = max(self._jitter - self._seconds / 2, min(self._seconds, 0.5), _JITTER)
        if leap:
            self._sums = [0.0] * 6
            return _leap(pose, before)
        self._learn_noise(before.inverse().then(pose))
        if trusted and worst < 0.5:
            self._confirm(pose)
        if worst > 1 or (trusted and abs(self.lead) > _LONGEST_LEAD):
            self._sums = [0.0] * 6
            return self._describe(pose)
        return None

    def _excess(self, pose: Pose) -> tuple[list[float], list[float]]:
        """How far the step to `pose` is below and above each bound, and how far it may be."""
        turn = wrap(pose.heading - self.last.heading)
        moved = (pose.position - self.last.position) * cmath.rect(1, -self.last.heading - turn / 2)
        excess: list[float] = []
        limits: list[float] = []
        seconds = self._seconds
        parts = zip((moved.real, moved.imag, turn), self._model.bounds, (0, 0, 1), strict=True)
        for value, (low, high), part in parts:
            tolerance = self.tolerance(part)
            excess += (low * seconds - value, value - high * seconds)
            limits += (tolerance + abs(low) * self._jitter, tolerance + abs(high) * self._jitter)
        return excess, limits

    def _learn_noise(self, step: Pose) -> None:
        seconds, likely, rate = self._seconds, self._model.step, self._rate
        if seconds > 0:
            self._rate = Pose(step.position / seconds, step.heading / seconds)
            if not self._measured:
                self._measured = True
                self._model.start_from(self._rate)
        if self._quiet_at_rest and self._model.at_rest and abs(step.position) < 1e-9:
            return
        for part in (0, 1):
            surprise = min(abs(step[part] - likely[part]), abs(step[part] - rate[part] * seconds))
            noise = self._noise[part] + _SMOOTHING * (
                surprise / (1.4, 0.9)[part] - self._noise[part]
            )
            self._noise[part] = min(noise, _NOISIEST[part])

    def _confirm(self, pose: Pose) -> None:
        moved, turned = _difference(pose, self.confirmed)
        # The resolution of that time counts too, or a frozen pose would pass as its noise fades.
        least = [max(then, self.resolution(part)) for part, then in enumerate(self._response)]
        commanded = abs(self.expected.position - self.confirmed.position)
        off = abs(pose.position - self.expected.position)
        if moved > least[0] and off <= _SHORTFALL * max(commanded, moved) + least[0] / 2:
            self.confirmed = self.expected = pose
            self.driven = self.turned = 0.0
            self._response = (self.resolution(0), self.resolution(1))
        elif turned > least[1]:
            self.confirmed = Pose(self.confirmed.position, pose.heading)
            self.expected = Pose(self.expected.position, pose.heading)
            self.turned = 0.0

    def _describe(self, pose: Pose) -> Discrepancy:
        moved, turned = _difference(pose, self.confirmed)
        evidence = (
            f"moved {moved:.2f} m and turned {math.degrees(turned):.0f}° while the commands were "
            f"for {self.driven:.2f} m and {math.degrees(self.turned):.0f}°"
        )
        if self._model.at_rest:
            return Discrepancy(evidence, "the robot is being pushed, or its tracking has failed")
        if (moved <= self.resolution(0) and self.driven > moved) or turned < self.turned / 3:
            cause = "the pose is frozen or late, or the base is stuck or its motors are off"
            return Discrepancy(evidence, cause)
        off = (pose.position - self.confirmed.position) * (
            self.expected.position - self.confirmed.position
        ).conjugate()
        if off and abs(angle := math.degrees(cmath.phase(off))) > 20:
            evidence += f", and went {abs(angle):.0f}° off its course"
            return Discrepancy(evidence, "its heading is wrong, or the wheels run the wrong way")
        return Discrepancy(evidence, "its tracking has failed, or something else moves the base")


def _difference(pose: Pose, other: Pose) -> tuple[float, float]:
    return abs(pose.position - other.position), abs(wrap(pose.heading - other.heading))


def _leap(pose: Pose, before: Pose) -> Discrepancy:
    moved, turned = _difference(pose, before)
    evidence = f"jumped by {moved:.3g} m and {math.degrees(turned):.0f}°"
    if not pose.position:
        return Discrepancy(
            f"{evidence} to zero", "its source has lost the robot, or was reset", True
        )
    cause = "its source has lost the robot or confused its markers, or the robot was carried"
    return Discrepancy(evidence, cause, True)
