"""Real drivers and a simulated world, wired together in memory, and seeded layouts for them."""

import cmath
import math
import random
from collections import deque

from pdesm_ros.methods.outcome import Outcome, Status
from pdesm_ros.motion.controller import PERIOD
from pdesm_ros.motion.driver import Driver
from pdesm_ros.motion.goal_driver import GoalDriver
from pdesm_ros.motion.localisation.reading import Reading
from pdesm_ros.motion.plane import STOP, point
from pdesm_ros.motion.settings import PRESETS, Arena, Base, Body, Obstacle, SimSettings
from pdesm_ros.motion.slots import check_layout, slots
from pdesm_ros.motion.watchdog import Watchdog
from pdesm_ros.protocol.report import Report, State
from pdesm_ros.simulation.bases import Simulation
from pdesm_ros.simulation.kinematic import KinematicWorld
from pdesm_ros.simulation.navigator import SimulatedNavigator


def converged(x=0j, **fields):
    outcome = Outcome(Status.CONVERGED)
    return Report(robot="", state=State.DONE, outcome=outcome, position=(x.real, x.imag), **fields)


class Fleet:
    """Poses arrive `late` periods late, and each driver hears the others' previous beacons."""

    def __init__(self, bodies, arena=None, *, x=0j, late=1, noise=0.0, loss=0.0, world=None):
        self.bodies, self.arena, self.names = bodies, arena or Arena(), list(bodies)
        self.sim = Simulation(world or KinematicWorld(bodies), bodies, SimSettings(noise=noise))
        self.slots = slots(bodies, self.arena)
        self.report = converged(x)
        self.drivers = {}
        self.unheard = set()  # robots that are off the network
        self.unposed = set()  # robots whose poses do not come
        self.sources = {}  # for some robots, what turns the true reading into the one that comes
        self.wheels = {}  # and what turns a command into the one that is obeyed
        self.navigators = {
            name: SimulatedNavigator(name, bodies, self.arena)
            for name, each in bodies.items()
            if each.base.goal_topic
        }
        self.commands = [STOP] * len(bodies)
        self.pace = 1.0  # real seconds to a simulated one
        self.now = 0.0
        self.overspeed = 0.0  # the largest command, as a share of its limit
        self.floor_gap = math.inf
        self._watchdogs = {name: Watchdog() for name in bodies}
        self._loss, self._random = loss, random.Random(0)
        self._readings = deque(maxlen=late + 1)
        for name in bodies:
            self.start_driver(name)

    def start_driver(self, name, **options):
        kind = GoalDriver if self.bodies[name].base.goal_topic else Driver
        driver = self.drivers[name] = kind(
            robot=name,
            bodies=self.bodies,
            arena=self.arena,
            slots=self.slots,
            incarnation=self.sim.steps,
            now=self.now,
            **options,
        )
        driver.interlock.subscribed = True

    def inform(self, name, driver):
        """Play the robot's solver."""
        driver.interlock.on_report(self.report, self.now)

    def step(self):
        now = self.now
        self._readings.append([self._read(index) for index in range(len(self.names))])
        beacons = []
        for index, name in enumerate(self.names):
            watchdog = self._watchdogs[name]
            if driver := self.drivers.get(name):
                self.inform(name, driver)
                driver.interlock.watchdog_time = now
                reading = Reading(self._readings[0][index], self.sim.time)
                if name in self.sources:
                    reading = self.sources[name](reading)
                if reading and name not in self.unposed and driver.on_reading(reading, now):
                    self.commands[index] = driver.step(now)
                elif driver.must_halt(now):
                    self.commands[index] = driver.stand(now)
                beacon = driver.beacon()
                if reminder := watchdog.on_heartbeat(beacon, now):
                    driver.on_beacon(reminder, now)
                if name not in self.unheard:
                    beacons.append(beacon)
                if name in self.navigators and (goal := driver.goal_to_send(now)):
                    self.navigators[name].goal = goal.position
            if name in self.navigators:
                poses = self.sim.world.poses
                self.commands[index] = self.navigators[name].command(poses, self.sim.time)
            elif watchdog.must_stop(now):
                self.commands[index] = STOP
            command = self.commands[index]
            self.sim.commands[index] = (
                self.wheels[name](command) if name in self.wheels else command
            )
            self._audit(index, self.bodies[name].base.limits)
        heard = [driver for name, driver in self.drivers.items() if name not in self.unheard]
        for beacon in beacons:
            for driver in heard:
                lost = self._loss and self._random.random() < self._loss
                if not lost and (reminder := driver.on_beacon(beacon, now)):
                    beacons.append(reminder)
        self.sim.advance()
        self.now += self.pace * PERIOD

    def run(self, seconds):
        for _ in range(round(seconds * 10)):
            self.step()

    def run_until_arrived(self, names=None, limit=300.0):
        drivers = [self.drivers[name] for name in names or self.drivers]
        while not all(driver.arrived(self.now) for driver in drivers):
            assert self.sim.time < limit, [d.status(self.now).message for d in drivers]
            self.step()

    def command(self, name):
        return self.commands[self.names.index(name)]

    def status(self, name):
        return self.drivers[name].status(self.now)

    def position(self, name):
        return self.sim.world.poses[self.names.index(name)].position

    def miss(self, name):
        """How far a robot truly is from its goal."""
        return abs(self.position(name) - point(self.report.position) - self.slots[name])

    def _read(self, index):
        captured = self.bodies[self.names[index]].base.pose_replaces_odometry
        return self.sim.capture(index) if captured else self.sim.odometry(index)

    def _audit(self, index, limits):
        velocity, turn = self.commands[index]
        if velocity or turn or self.sim.world.velocities[index] != STOP:
            shares = abs(velocity) / limits.max_speed, abs(turn) / limits.max_turn_rate
            self.overspeed = max(self.overspeed, *shares)
            for _, gap in self.arena.gaps(self.sim.world.poses[index].position, limits.radius):
                self.floor_gap = min(self.floor_gap, gap)


def body(start, goal=None, heading=0.0, **base):
    offset = None if goal is None else [goal.real, goal.imag]
    return Body(pose=[start.real, start.imag, heading], offset=offset, base=Base(**base))


def named(bodies):
    return {f"r{number}": each for number, each in enumerate(bodies, 1)}


def random_layout(seed):
    """4 to 20 robots: a ring swap, a swap of two rows, a rendezvous, a tight grid or a scatter."""
    rng = random.Random(seed)
    count = 4 + seed * 7 % 17
    kind = (_ring_swap, _row_swap, _rendezvous, _tight_grid, _scatter)[seed % 5]
    mixed = rng.random() < 0.4
    bases = [
        {
            "model": rng.choice(list(PRESETS)) if mixed else "turtlebot3_burger",
            "drive": "holonomic" if mixed and rng.random() < 0.4 else "differential",
        }
        for _ in range(count)
    ]
    size = 2 * max(PRESETS[base["model"]].radius for base in bases)
    journeys, arena = kind(rng, count, size)
    bodies = named(
        body(start, goal, rng.uniform(-3, 3) if heading is None else heading, **base)
        for (start, goal, heading), base in zip(journeys, bases, strict=True)
    )
    assert not check_layout(bodies, arena)
    return bodies, arena


def _ring_swap(rng, count, size):
    radius = max(0.8, count * (size + 0.15) / math.tau)
    starts = [cmath.rect(radius, math.tau * k / count) for k in range(count)]
    return [(start, -start, cmath.phase(-start)) for start in starts], Arena()


def _row_swap(rng, count, size):
    pitch = size + rng.uniform(0.1, 0.4)
    starts = [complex((-1) ** k, k // 2 * pitch) for k in range(count)]
    arena = Arena(lower=[-2, -2 * size], upper=[2, starts[-1].imag + 2 * size])
    return [(s, -s.conjugate(), cmath.phase(-s.real)) for s in starts], arena


def _rendezvous(rng, count, size):
    starts = _spread(rng, count, size, size * math.sqrt(count) + 0.8)
    return [(start, None, None) for start in starts], Arena()


def _tight_grid(rng, count, size):
    """Slots too close to pass between, handed out at random: the inner ones get walled in."""
    side, pitch = math.ceil(math.sqrt(count)), size + rng.uniform(0.05, 0.15)
    middle = (side - 1) / 2 * (1 + 1j)
    goals = [(complex(k % side, k // side) - middle) * pitch for k in range(count)]
    starts = _spread(rng, count, size, size * math.sqrt(count) + 0.8)
    return [(start, goal, None) for start, goal in zip(starts, goals, strict=True)], Arena()


def _scatter(rng, count, size):
    half = size * math.sqrt(count) + 0.6
    centers = _spread(rng, 3, 0.5 + 2 * size, half - 0.3)
    obstacles = [Obstacle(center=[c.real, c.imag], radius=rng.uniform(0.1, 0.25)) for c in centers]
    arena = Arena(lower=[-half - size] * 2, upper=[half + size] * 2, obstacles=obstacles)
    starts, goals = (_spread(rng, count, size, half, arena) for _ in range(2))
    return [(start, goal, None) for start, goal in zip(starts, goals, strict=True)], arena


def _spread(rng, count, size, half, floor=None):
    places = []
    while len(places) < count:
        place = complex(rng.uniform(-half, half), rng.uniform(-half, half))
        free = floor is None or not floor.conflict(place, size / 2 + 0.04)
        if free and all(abs(place - other) > size + 0.05 for other in places):
            places.append(place)
    return places
