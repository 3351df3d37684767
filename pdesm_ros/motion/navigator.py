"""Decide where one robot heads next. Safety does not depend on this: the barrier filter follows.

Four things keep robots from deadlock:
1. A route leads round whatever stands still, and steering keeps right of whatever moves.
2. A robot that gets no nearer claims the strip of floor ahead of it, ranked by its slot.
3. A robot in a strip of better rank steps aside, even from its slot. It claims its own way out
   with the rank next after that strip's, so that room is made through a whole crowd.
4. A claim that gets a robot nowhere is withdrawn for a while, since it may pin whoever must move.
"""

from __future__ import annotations

import itertools
import math

from pdesm_ros.motion.beacon import Claim, Mode
from pdesm_ros.motion.crowd import Crowd, Other
from pdesm_ros.motion.plane import Disc, Wall, dot, shorten
from pdesm_ros.motion.route import find_route, is_clear, shrunk
from pdesm_ros.motion.settings import Arena
from pdesm_ros.motion.steering import free_direction
from pdesm_ros.motion.yielding import Strip, find_lay_by

_PARK = 0.01  # m from its goal at which a robot stops
ARRIVED = 0.03  # m: a parked robot sets off again beyond this
_CLEARANCE = 0.02  # m that routes keep beyond the margin, at which the barrier allows no speed
_STALL = 3.0  # s without progress before a robot claims its way
_CLAIM_TIMEOUT = 10.0  # s of claiming on one spot before a robot lets others try
_PROGRESS = 0.03  # m
_REPLAN = 0.5  # s between looks at the route or the lay-by
_RANKS = 8  # the ranks that belong to one claimant and those who make way for it
_LOOK_AHEAD = 5.0  # in radii
_PLAN_AHEAD = 20.0  # in radii: parked robots further off may have left by the time it gets there


class Navigator:
    """One robot's way to its goal."""

    def __init__(self, radius: float, arena: Arena, crowd: Crowd, precedence: int) -> None:
        self._rank = _RANKS * precedence
        self._arena = arena
        self._crowd = crowd
        self._radius = radius
        self.uncertainty = 0.0  # m by which the robot may be off its pose
        self.unresponsive = False  # whether slow commands do nothing, as within a dead band
        self._look = _LOOK_AHEAD * radius
        self._horizon = _PLAN_AHEAD * radius
        self.reach = self._look + 2 * self._inflation  # robots beyond this gap do not matter yet
        self.parked = False
        self.yielding = False
        self.claim: Claim | None = None
        self._claiming = False
        self._route: list[complex] | None = None
        self._lay_by: complex | None = None
        self._held_at: complex | None = None  # where it last stalled
        self._replanned = -math.inf
        self._goal = 0j
        self._least_left = math.inf
        self._progressed = 0.0
        self._claimed = (0j, 0.0)  # where its claim last got it, and when
        self._withdrawn = -math.inf

    @property
    def _inflation(self) -> float:
        return self._radius + self.uncertainty + self._arena.margin + _CLEARANCE

    @property
    def _obstacles(self) -> list[Disc]:
        return [Disc(center, size + self._inflation) for center, size in self._arena.discs]

    def rest(self) -> None:
        """Forget all plans, because the robot is halted."""
        self.parked = self.yielding = self._claiming = False
        self.claim = self._route = self._lay_by = self._held_at = None
        self._replanned, self._least_left = -math.inf, math.inf

    def travel(self, position: complex, goal: complex, near: list[Other], time: float) -> complex:
        """The direction to take now, as long as the way that is left; 0 to stand."""
        strips = self._strips(near)
        entered = [strip for strip in strips if strip.depth(position) > 0]
        if entered or (strips and self._lay_by and abs(self._lay_by - position) > _CLEARANCE):
            return self._make_way(position, entered or strips, strips, near, time)
        if self._lay_by is not None:
            self.rest()
        self.yielding = False
        distance = abs(goal - position)
        if distance < (
            ARRIVED if self.parked or self.unresponsive or self._stalled(time) else _PARK
        ):
            self.rest()
            self.parked = True
            return 0j
        self.parked = False
        travel = self._advance(position, goal, near, time)
        if any(strip.depth(position + shorten(travel, self._inflation)) > 0 for strip in strips):
            self.yielding, self.claim, self._progressed = True, None, time
            return 0j
        return travel

    def _strips(self, near: list[Other]) -> list[Strip]:
        """The claims that this robot must respect."""
        own = self._rank if self._claiming else math.inf
        if self._lay_by is not None and self.claim is not None:
            own = self.claim.rank
        return [
            Strip(other.position, other.claim.end, other.radius + self._inflation, other.claim.rank)
            for other in near
            if other.claim is not None and other.claim.rank < own
        ]

    def _make_way(
        self,
        position: complex,
        entered: list[Strip],
        strips: list[Strip],
        near: list[Other],
        time: float,
    ) -> complex:
        rank = min(strip.rank for strip in entered) + 1
        solid = self._obstacles + [
            self._disc(other)
            for other in near
            if other.mode is Mode.HALTED or (other.claim and other.claim.rank < rank)
        ]
        walls = self._walls(position)
        if self._lay_by is None or time - self._replanned > 2 * _REPLAN:
            self.rest()
            movable = [self._disc(other) for other in near]
            self._lay_by = find_lay_by(position, strips, solid, movable, walls, 2 * _CLEARANCE)
            self._replanned = time
        self.yielding = True
        self.claim = Claim(self._lay_by, rank) if rank % _RANKS else None
        step = self._lay_by - position
        if abs(step) < (ARRIVED if self.unresponsive else _PARK):
            return 0j
        return self._steer(position, step, [self._disc(other) for other in near]) * abs(step)

    def _advance(self, position: complex, goal: complex, near: list[Other], time: float) -> complex:
        self._least_left += abs(goal - self._goal)
        self._goal = goal
        if time - self._replanned > _REPLAN:
            self._replan(position, goal, near, time)
        if self._route is None:
            self.claim = None
            return 0j
        route = self._route
        route[-1] = goal
        while len(route) > 1 and abs(route[0] - position) < self._inflation / 2:
            del route[0]
        left = sum(abs(b - a) for a, b in itertools.pairwise([position, *route]))
        if left < self._least_left - _PROGRESS:
            self._least_left, self._progressed = left, time
        step = shorten(route[0] - position, self._look)
        self.claim = Claim(position + step, self._rank) if self._claiming else None
        discs = [
            self._disc(other) for other in near if not self._claiming or other.mode is Mode.HALTED
        ]
        return self._steer(position, step, discs) * left

    def _replan(self, position: complex, goal: complex, near: list[Other], time: float) -> None:
        """Find a new route if the old one no longer serves, and decide whether to claim the way."""
        self._replanned = time
        crowded = any(
            abs(other.position - position) < other.radius + 3 * self._inflation
            for other in near
            if other.mode is not Mode.HALTED
        )
        if self._stalled(time):
            self._held_at = position
        # Robots that oscillate at a door are close only now and then, so a stall is remembered.
        held = self._held_at is not None and abs(position - self._held_at) < self._look
        claiming = crowded and (self._claiming or held)
        if self._stalled(time) or claiming != self._claiming:
            self._route, self._least_left = None, math.inf
        solid = [other for other in self._crowd.others if other.mode is Mode.HALTED]
        parked = [
            other
            for other in self._crowd.others
            if other.mode is Mode.PARKED and abs(other.position - position) < self._horizon
        ]
        route = self._plan(position, goal, solid + parked) if parked and not claiming else None
        self._claiming = claiming or (crowded and bool(parked) and route is None)
        if not self._claiming or abs(position - self._claimed[0]) > _PROGRESS:
            self._claimed = (position, time)
        elif time - self._claimed[1] > _CLAIM_TIMEOUT:
            self._withdrawn = time
        self._claiming &= time - self._withdrawn > 2 * _STALL
        self._route = route or self._plan(position, goal, solid)

    def _plan(self, position: complex, goal: complex, robots: list[Other]) -> list[complex] | None:
        standing = self._obstacles + [self._disc(other) for other in robots]
        discs = [shrunk(disc, position, goal) for disc in standing]
        if self._route:
            route = [*self._route[:-1], goal]
            while len(route) > 1 and is_clear((position, route[1]), discs):
                del route[0]
            if is_clear((position, *route), discs):
                return route
        return find_route(position, goal, discs, self._walls(goal))

    def _stalled(self, time: float) -> bool:
        return time - self._progressed > _STALL and self._least_left < math.inf

    def _steer(self, position: complex, step: complex, robots: list[Disc]) -> complex:
        """A free direction. The end of a short step is a goal, and may lie close to things."""
        discs, end = self._obstacles + robots, position + step
        if abs(step) < 0.99 * self._look:
            discs = [Disc(c, min(radius, 0.99 * abs(end - c))) for c, radius in discs]
        return free_direction(position, step, discs, self._walls(end))

    def _disc(self, other: Other) -> Disc:
        return Disc(other.position, other.radius + self._inflation)

    def _walls(self, end: complex) -> list[Wall]:
        """The walls as this robot's centre meets them, moved back where `end` lies beyond."""
        return [
            Wall(outward, max(offset - self._inflation, dot(outward, end) + 1e-6))
            for outward, offset in self._arena.walls
        ]
