"""Where robots stand: their starts, and their slots around the answer."""

from __future__ import annotations

import cmath
import itertools
import math
from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from pdesm_ros.keys import SettingError
from pdesm_ros.motion.plane import Disc, describe, point
from pdesm_ros.motion.settings import Arena, Body

_ROUNDING = 1e-9  # m: discs that just touch as typed do not overlap
_SLOT_GAP = 0.1  # m between neighbouring default slots, beyond the arena's margin
_ONE_RING = 8  # up to this many robots stand in one ring, with x free in their middle


def check_layout(bodies: Mapping[str, Body], arena: Arena) -> list[tuple[str, SettingError]]:
    """Every start, offset and topic that cannot be used, with the robot that it belongs to."""
    starts = {name: Disc(point(body.pose), body.radius) for name, body in bodies.items()}
    errors = []
    for name, start in starts.items():
        if conflict := arena.conflict(*start):
            problem = f"puts {name} {conflict}: move its start {describe(start.center)} clear"
            errors.append((name, SettingError("pose", problem)))
    for name, other, distance, needed in _overlaps(starts, 0.0):
        problem = (
            f"makes {name} overlap {other}: they start {distance:.3g} m apart, "
            f"so move them at least {needed:.3g} m apart"
        )
        errors.append((name, SettingError("pose", problem)))
    clashes = (_overlaps(_given_slots(group), arena.margin) for group in _groups(bodies))
    for name, other, distance, needed in itertools.chain.from_iterable(clashes):
        problem = (
            f"makes the slots of {name} and {other} overlap: they are {distance:.3g} m apart, "
            f"so move them at least {needed:.3g} m apart (both radii and arena.margin)"
        )
        errors.append((name, SettingError("offset", problem)))
    return errors + list(_shared_topics(bodies))


def slots(bodies: Mapping[str, Body], arena: Arena) -> dict[str, complex]:
    """Each robot's place relative to what it drives to: its `offset`, or else a free place.

    The result depends on the scenario alone, so every robot finds the same one.
    """
    placed: dict[str, complex] = {}
    for group in _groups(bodies):
        placed |= _slots_around_one_point(group, arena)
    return {name: placed[name] for name in bodies}


def _groups(bodies: Mapping[str, Body]) -> Iterable[dict[str, Body]]:
    """The robots that drive to the same variable."""
    groups: dict[str, dict[str, Body]] = {}
    for name, body in bodies.items():
        groups.setdefault(body.drives_to or "x", {})[name] = body
    return groups.values()


def _slots_around_one_point(bodies: Mapping[str, Body], arena: Arena) -> dict[str, complex]:
    given = _given_slots(bodies)
    placed = {name: slot.center for name, slot in given.items()}
    names = sorted(name for name in bodies if name not in given)
    if names:
        radius = max(bodies[name].radius for name in names)
        gap = arena.margin + _SLOT_GAP
        free = (
            place
            for place in _places(len(bodies), 2 * radius + gap, one_ring=not given)
            if all(
                abs(place - center) >= size + radius + arena.margin - _ROUNDING
                for center, size in given.values()
            )
        )
        starts = [point(bodies[name].pose) for name in names]
        places = _assign(starts, list(itertools.islice(free, len(names))))
        placed.update(zip(names, places, strict=True))
    return placed


def precedence(robot: str, places: Mapping[str, complex]) -> int:
    """A robot's turn in a crowd, from 0. Inner slots come first, for outer ones wall them in."""
    middle = sum(places[name] for name in sorted(places)) / len(places)
    order = sorted(places, key=lambda name: (round(abs(places[name] - middle), 3), name))
    return order.index(robot)


def _shared_topics(bodies: Mapping[str, Body]) -> Iterator[tuple[str, SettingError]]:
    """Two drivers on one absolute topic would steer one base by two plans."""
    owners: dict[str, str] = {}
    for name, body in bodies.items():
        base = body.base
        source = "pose_topic" if base.pose_topic and not base.tf_frame else "odom_topic"
        for key in (source, "goal_topic" if base.goal_topic else "cmd_vel_topic"):
            topic = getattr(base, key)
            if topic.startswith("/") and (owner := owners.setdefault(topic, name)) != name:
                problem = f"is {topic} for both {owner} and {name}: give each base its own topic"
                yield name, SettingError(f"base.{key}", problem)


def _given_slots(bodies: Mapping[str, Body]) -> dict[str, Disc]:
    return {
        name: Disc(point(body.offset), body.radius)
        for name, body in bodies.items()
        if body.offset is not None
    }


def _places(count: int, pitch: float, *, one_ring: bool) -> Iterator[complex]:
    """Points at least `pitch` apart, from the middle outwards."""
    if one_ring and 1 < count <= _ONE_RING:
        radius = pitch / (2 * math.sin(math.pi / count))
        yield from (cmath.rect(radius, math.tau * k / count) for k in range(count))
        return
    yield 0j
    left = count - 1
    for ring in itertools.count(1):
        # A last ring with room to spare is spread evenly, so that the swarm stays centred on x.
        size = min(6 * ring, left) if one_ring else 6 * ring
        yield from (cmath.rect(ring * pitch, math.tau * k / size) for k in range(size))
        left -= size


def _assign(starts: list[complex], places: list[complex]) -> list[complex]:
    """Order `places` so that no swap of two shortens the summed squared paths.

    Such straight paths stay apart, wherever x turns out to be. Whole millimetres make every
    machine break ties alike.
    """
    origin, goal = (
        np.rint([(1e3 * p.real, 1e3 * p.imag) for p in points]).astype(np.int64)
        for points in ([start - starts[0] for start in starts], places)
    )
    order = np.arange(len(places))
    swapped = True
    while swapped:
        swapped = False
        for i in range(len(order)):
            alignment = ((origin - origin[i]) * (goal[order] - goal[order[i]])).sum(axis=1)
            j = int(alignment.argmin())
            if alignment[j] < 0:
                order[[i, j]] = order[[j, i]]
                swapped = True
    return [places[k] for k in order]


def _overlaps(discs: Mapping[str, Disc], gap: float) -> Iterator[tuple[str, str, float, float]]:
    """Each disc that is within `gap` of an earlier one: both names, their distance, the least."""
    names = list(discs)
    centers, radii = np.array([*discs.values()], dtype=complex).reshape(-1, 2).T
    for index, (name, (center, radius)) in enumerate(discs.items()):
        distances, needed = abs(centers[:index] - center), radii[:index].real + radius + gap
        for other in np.flatnonzero(distances < needed - _ROUNDING)[:1]:
            yield name, names[other], distances[other], needed[other]
