"""Faulty pose sources and imperfect bases for a `Fleet`, and seeded trials with them."""

import cmath
import dataclasses
import math
import random
from collections import deque
from typing import NamedTuple

from pdesm_ros.motion.plane import STOP, Command, Pose
from support.fleet import Fleet, random_layout

ZERO = Pose(0j, 0.0)


def _moved(change):
    """A fault that replaces each pose by `change(pose, first pose, seconds since then)`."""
    return lambda reading, first, age: reading._replace(pose=change(reading.pose, first, age))


def _late(most, growth):
    queue = deque()

    def delay(reading, _first, age):
        queue.append((age + min(growth * age, most), reading))
        due = None
        while queue and queue[0][0] <= age + 1e-9:
            due = queue.popleft()[1]
        return due

    return delay


def faults(rng):
    """Each kind of fault, with random sizes."""
    leap = cmath.rect(10 ** rng.uniform(-0.7, 0.5), rng.uniform(-3, 3))
    turn = rng.choice([-1, 1]) * rng.uniform(1.0, math.pi)
    speed = cmath.rect(rng.uniform(0.5, 2.0), rng.uniform(-3, 3))

    def jitter(size):
        return complex(rng.gauss(0, size), rng.gauss(0, size))

    return {
        "frozen": _moved(lambda p, first, _: first),
        "frozen with noise": _moved(lambda p, f, _: Pose(f.position + jitter(0.002), f.heading)),
        "frozen position": _moved(lambda p, first, _: Pose(first.position, p.heading)),
        "zeros": lambda reading, *_: reading._replace(pose=ZERO, quaternion_length=0.0),
        "identity": _moved(lambda *_: ZERO),
        "not a number": _moved(lambda p, *_: Pose(complex(math.nan, 0), p.heading)),
        "other frame": lambda reading, *_: reading._replace(frame="camera_link"),
        "half turn": _moved(lambda p, *_: Pose(p.position, p.heading + math.pi)),
        "turned": _moved(lambda p, *_: Pose(p.position, p.heading + turn)),
        "leap": _moved(lambda p, *_: Pose(p.position + leap, p.heading)),
        "huge leap": _moved(lambda p, *_: Pose(p.position + 1e6, p.heading)),
        "reset": _moved(lambda p, first, _: first.inverse().then(p)),
        "reset position": _moved(lambda p, first, _: Pose(p.position - first.position, p.heading)),
        "runaway": _moved(lambda p, _, age: Pose(p.position + speed * age, p.heading)),
        "scatter": _moved(lambda p, *_: Pose(p.position + jitter(0.5), p.heading)),
        "outliers": _moved(lambda p, *_: Pose(p.position + leap * (rng.random() < 0.1), p.heading)),
        "late": _late(rng.choice([1.0, 3.0]), rng.uniform(0.2, 2.0)),
    }


KINDS = list(faults(random.Random(0)))
# From the first pose on, these are just a frame with another name or origin.
SHIFTS = ["leap", "huge leap", "reset", "reset position"]
UNSEEN_AT_FIRST = {False: [*SHIFTS, "other frame"], True: SHIFTS}


class Faulty:
    """A source that has a fault from `start` to `end`, in simulated seconds."""

    def __init__(self, fault, start, end=math.inf):
        self._fault, self.start, self.end = fault, start, end
        self._first = None
        self.wrong = False  # whether the last pose was not the true one, or over 0.25 s late

    def __call__(self, reading):
        if not self.start <= reading.stamp < self.end:
            self.wrong = False
            return reading
        self._first = self._first or reading.pose
        sent = self._fault(reading, self._first, reading.stamp - self.start)
        if sent is not None:
            age = reading.stamp - sent.stamp
            self.wrong = age > 0.25 if age else sent != reading
        return sent


def small_layout(rng):
    """One of the 600 layouts, with at most 8 robots."""
    return random_layout(rng.choice([seed for seed in range(600) if seed * 7 % 17 <= 4]))


def with_capture(bodies):
    """The same robots under motion capture."""
    return {
        name: dataclasses.replace(b, base=dataclasses.replace(b.base, pose_topic="capture"))
        for name, b in bodies.items()
    }


class Trial(NamedTuple):
    kind: str
    gap: float  # the least true gap to a robot, a wall or an obstacle, m
    blind: float  # the most that the robot drove at a stretch on a pose that was wrong, m
    miss: float  # the largest true distance from its slot of a robot that says it has arrived, m
    unexplained: list  # robots that have neither arrived nor say why
    arrived: bool


def watch(fleet, name, seconds):
    """Run until all have arrived or say why not, and return the way that `name` drove blind.

    That is all that it drives while its source is wrong, however often it stands in between,
    unless its odometry was re-anchored and the driver's pose is within 0.1 m of the truth.
    """
    driver, source, blind, most = fleet.drivers[name], fleet.sources[name], 0.0, 0.0
    while fleet.sim.time < seconds:
        before = fleet.position(name)
        fleet.step()
        error = abs(driver.pose.position - before)
        mended = driver.estimator.warning and not driver.halt and error < 0.1
        if not source.wrong:
            blind = 0.0
        elif not mended:
            blind += abs(fleet.position(name) - before)
        most = max(most, blind)
        over = source.start + 12 if math.isinf(source.end) else source.end + 3
        if fleet.sim.steps % 10 == 0 and fleet.sim.time > over and not unexplained(fleet):
            break
    return most


def unexplained(fleet):
    return [
        name
        for name, driver in fleet.drivers.items()
        if not driver.arrived(fleet.now)
        and not ((trouble := driver.trouble(fleet.now)) and trouble.alarming)
    ]


def fault_trial(seed):
    """One random fault, lasting or passing, strikes one robot of a layout as it drives."""
    rng = random.Random(seed)
    bodies, arena = small_layout(rng)
    captured = rng.random() < 0.5
    fleet = Fleet(with_capture(bodies) if captured else bodies, arena, noise=rng.choice([0, 0.002]))
    name, kind, start = rng.choice(fleet.names), KINDS[seed % len(KINDS)], rng.uniform(0.3, 8)
    if rng.random() < 0.25 and kind not in UNSEEN_AT_FIRST[captured]:
        start = 0.0
    end = start + rng.choice([rng.uniform(0.3, 5), math.inf])
    fleet.sources[name] = Faulty(faults(rng)[kind], start, end)
    blind = watch(fleet, name, 300)
    there = [n for n, driver in fleet.drivers.items() if driver.arrived(fleet.now)]
    return Trial(
        kind=f"{kind}, {'motion capture' if captured else 'odometry'}",
        gap=min(fleet.sim.separation, fleet.floor_gap),
        blind=blind,
        miss=max(map(fleet.miss, there), default=0.0),
        unexplained=unexplained(fleet),
        arrived=len(there) == len(fleet.names),
    )


class Wheels:
    """A base that slips, ignores small commands and obeys `late` periods late."""

    def __init__(self, rng, *, slip=0.0, dead_band=(0.0, 0.0), late=0):
        self._rng, self._slip, self._dead_band = rng, slip, dead_band
        self._queue = deque([STOP] * late)

    def __call__(self, command):
        self._queue.append(command)
        velocity, turn = self._queue.popleft()
        grip = 1 - self._slip * self._rng.uniform(0.5, 1.0)
        return Command(
            grip * velocity * (abs(velocity) >= self._dead_band[0]),
            grip * turn * (abs(turn) >= self._dead_band[1]),
        )


def imperfect_fleet(seed):
    """A layout with no fault, but noise, slip, a dead band, latency and clocks of their own."""
    rng = random.Random(seed)
    bodies, arena = small_layout(rng)
    bodies = with_capture(bodies) if rng.random() < 0.5 else bodies
    late = rng.choice([0, 1])
    fleet = Fleet(bodies, arena, noise=rng.choice([0, 0.002, 0.005]), late=1 - late)
    fleet.pace = rng.choice([1.0, 1.0, 1.05, 1.5, 4.0])
    for name in fleet.names:
        clock = rng.choice([1.0, 3600.0, 1.7e9])
        fleet.sources[name] = lambda reading, c=clock: reading._replace(stamp=reading.stamp + c)
        dead_band = rng.choice([(0.0, 0.0), (0.01, 0.05), (0.02, 0.1)])
        fleet.wheels[name] = Wheels(
            rng, slip=rng.choice([0, 0.1, 0.3]), dead_band=dead_band, late=late
        )
    return fleet


def false_alarms(fleet, seconds=400.0):
    """Drive until all have arrived. Returns what each robot that doubted its pose said."""
    alarms = {}
    while fleet.sim.time < seconds and not all(
        d.arrived(fleet.now) for d in fleet.drivers.values()
    ):
        fleet.step()
        for name, driver in fleet.drivers.items():
            if alarm := driver.estimator.fault or driver.warning(fleet.now):
                alarms.setdefault(name, alarm)
    return alarms
