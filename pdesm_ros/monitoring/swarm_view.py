"""What an observer knows of a swarm, and what follows from it. It needs no ROS and no clock."""

from __future__ import annotations

import collections
import math
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from pdesm_ros.keys import Array
from pdesm_ros.monitoring.curves import HUGE, Curves
from pdesm_ros.monitoring.health import Level, assess
from pdesm_ros.monitoring.series import Series
from pdesm_ros.motion.status import MotionStatus
from pdesm_ros.problem.graph import Graph
from pdesm_ros.protocol.report import LinkReport, Report, State
from pdesm_ros.results.agreement import disagreement, mean_by_name

LOST_AFTER = 3.0  # s without a status, which robots send at least once a second
LATE_AFTER = 2.0  # s without a frame from a neighbour, which is some heartbeats
MOST_ROBOTS = 2000


@dataclass(eq=False)
class RobotView:
    """The latest from one robot, and its history."""

    name: str
    report: Report | None = None  # None while only its neighbours report it
    motion: MotionStatus | None = None
    pose: Array | None = None  # x, y and heading in world coordinates
    x: Array | None = None
    heard_at: float = -math.inf
    heard_since: float = math.inf  # when its present unbroken run of statuses began
    motion_at: float = -math.inf
    lost: bool = True
    driver_lost: bool = False
    curves: Curves = field(default_factory=Curves)
    trail: Series = field(default_factory=Series)  # where it has driven

    @property
    def state(self) -> str:
        """One word. A finished robot that has gone keeps its outcome."""
        if self.report is None:
            return "unheard"
        if self.report.outcome is not None:
            return str(self.report.outcome.status)
        return "lost" if self.lost else str(self.report.state)

    @property
    def plan(self) -> Array:
        """The (m, 2) points that it means to drive through, from where it stands."""
        motion = self.motion
        if motion is None or motion.plan is None or self.pose is None or self.driver_lost:
            return np.empty((0, 2))
        return np.append(self.pose[:2], motion.plan[: len(motion.plan) // 2 * 2]).reshape(-1, 2)

    @property
    def task_place(self) -> Array | None:
        """Where the task lies that it drives to."""
        return self.motion.goal if self.motion and self.motion.task else None

    @property
    def absent(self) -> bool:
        """Whether it should be heard, and is not."""
        return self.state in ("lost", "unheard")

    def health(self) -> tuple[Level, str]:
        """A level and its reason, from the robot's solver and its driver."""
        if self.report is None:
            return Level.ERROR, "named by others, but never heard"
        if self.state == "lost":
            return Level.ERROR, "its status has stopped coming"
        level, text = assess(self.report)
        motion = self.motion
        if motion is None or self.lost:
            return level, text
        if self.driver_lost:
            return Level.ERROR, f"{text}; its driver has fallen silent"
        if motion.fault or motion.emergency:
            level = max(level, Level.WARN if motion.emergency else Level.ERROR)
        return level, "; ".join(filter(None, (text, motion.message)))


@dataclass(frozen=True)
class Edge:
    """An edge of the graph, as healthy as the worse of its two ends."""

    ends: tuple[str, str]
    level: Level  # WARN is late, and ERROR is silent


class SwarmView:
    """Feed it what robots publish, and call `refresh` before reading it."""

    def __init__(self) -> None:
        self.robots: dict[str, RobotView] = {}  # in natural order after `refresh`
        self.rejected = 0  # messages that made no sense

    def hear_status(self, name: str, text: str, now: float) -> None:
        try:
            report = Report.from_json(text)
        except ValueError:
            report = None
        if report is None or report.robot != name:
            self.rejected += 1
            return
        robot = self._robot(name)
        if now - robot.heard_at > LOST_AFTER:
            robot.heard_since = now
        robot.report, robot.heard_at = report, now
        robot.curves.add_report(report)

    def hear_history(self, name: str, text: str) -> None:
        try:
            self._robot(name).curves.take_json(text)
        except ValueError:
            self.rejected += 1

    def hear_vector(self, name: str, quantity: str, vector: Array, k: int | None) -> None:
        """Take a robot's x or v. With no `k` of its own, it belongs to the last status."""
        if not _drawable(vector):
            self.rejected += 1
            return
        robot = self._robot(name)
        if quantity == "x":
            robot.x = vector
        if k is None:
            k = robot.report.iteration if robot.report else 0
        robot.curves.add(quantity, k, vector)

    def hear_motion(self, name: str, text: str, now: float) -> None:
        try:
            motion = MotionStatus.from_json(text)
        except ValueError:
            motion = None
        if motion is None or not _drawable(_numbers_in(motion)):
            self.rejected += 1
            return
        robot = self._robot(name)
        robot.motion, robot.motion_at = motion, now
        if robot.pose is None and motion.pose is not None:
            self.hear_pose(name, motion.pose)

    def hear_pose(self, name: str, pose: Array) -> None:
        if not _drawable(pose):
            self.rejected += 1
            return
        robot = self._robot(name)
        trail = robot.trail
        # A robot at rest must not wear its trail away.
        if not len(trail.k) or math.dist(trail.values[-1], pose[:2]) > 0.01:
            trail.add(int(trail.k[-1]) + 1 if len(trail.k) else 0, pose[:2])
        robot.pose = pose

    def refresh(self, now: float) -> None:
        """Note who is lost, add those whom others name, and forget those of an earlier run."""
        for robot in self.robots.values():
            robot.lost = now - robot.heard_at > LOST_AFTER
            robot.driver_lost = now - robot.motion_at > LOST_AFTER
        live = self.live
        if live:
            began = min(robot.heard_since for robot in live)
            named = {name for robot in live for name in _named_by(robot)}
            members = self._members(named)
            for robot in list(self.robots.values()):
                earlier = robot.report is not None and robot.heard_at < began
                unsupported = robot.driver_lost and not robot.curves.quantities
                if robot.lost and (earlier or unsupported) and robot.name not in members:
                    del self.robots[robot.name]
                elif robot.motion and robot.motion_at + LOST_AFTER < began < now - LOST_AFTER:
                    robot.motion = robot.pose = None
                    robot.trail = Series()
            for name in list(named - self.robots.keys())[: max(0, MOST_ROBOTS - len(self.robots))]:
                self._robot(name)
        self.robots = {name: self.robots[name] for name in sorted(self.robots, key=_natural)}

    @property
    def live(self) -> list[RobotView]:
        return [robot for robot in self.robots.values() if not robot.lost]

    def edges(self) -> list[Edge]:
        levels: dict[tuple[str, str], Level] = {}
        for name, robot in self.robots.items():
            for link in robot.report.links if robot.report else ():
                if link.name in self.robots and link.name != name:
                    ends = (min(name, link.name), max(name, link.name))
                    level = Level.ERROR if robot.state == "lost" else link_level(link, robot)
                    levels[ends] = max(level, levels.get(ends, Level.OK))
        return [Edge(ends, level) for ends, level in levels.items()]

    def components(self) -> list[tuple[str, ...]]:
        """The live robots, in groups that hear each other."""
        live = dict.fromkeys(robot.name for robot in self.live)
        edges = [e.ends for e in self.edges() if e.level < Level.ERROR and live.keys() >= {*e.ends}]
        return Graph(live, edges).components() if live else []

    def disagreement(self) -> float | None:
        """The largest distance of an estimate from their mean, among the robots not lost."""
        estimates = [r.x for r in self.robots.values() if r.x is not None and not r.absent]
        if len({len(x) for x in estimates}) != 1:
            return None
        return float(disagreement(np.array(estimates)))

    def total_cost(self) -> float | None:
        """Σ f_i(x_i) over the robots not lost, once all have reported theirs."""
        costs = [r.report.objective for r in self.robots.values() if r.report and not r.absent]
        known = [cost for cost in costs if cost is not None]
        return sum(known) if known and len(known) == len(costs) else None

    def residuals(self) -> tuple[float | None, float | None]:
        """The stopping criterion's primal and dual residual, from the robot that is furthest on."""
        reports = [r.report for r in self.robots.values() if r.report and not r.absent]
        latest = max(reports, key=lambda report: report.iteration, default=None)
        return (latest.primal_residual, latest.dual_residual) if latest else (None, None)

    def prices(self) -> dict[str, Array]:
        """The beginning of each budget's price, as the mean over the robots not lost."""
        reports = [r.report for r in self.robots.values() if r.report and not r.absent]
        prices = [{name: np.array(p) for name, p in report.prices.items()} for report in reports]
        try:
            return mean_by_name(prices)
        except ValueError:  # sizes differ, so the robots run different scenarios
            return {}

    def headline(self) -> tuple[Level, str]:
        """The swarm in one line: how it is doing, or who holds it up."""
        robots = list(self.robots.values())
        if not any(robot.report for robot in robots):
            return Level.WARN, "No robot heard yet"
        absent = [robot.name for robot in robots if robot.absent]
        if absent and not self.live:
            return Level.ERROR, "No robot is heard any more"
        if absent:
            return Level.ERROR, f"Not heard: {_some(absent)}"
        level, worst = max(((robot.health()[0], robot) for robot in robots), key=lambda p: p[0])
        if level is Level.ERROR:
            return level, f"{worst.name}: {worst.health()[1]}"
        links = self.edges()
        for bad, word in ((Level.ERROR, "Silent"), (Level.WARN, "Late")):
            if names := ["–".join(link.ends) for link in links if link.level is bad]:
                return Level.WARN, f"{word} link{'s' * (len(names) > 1)}: {_some(names)}"
        if level is Level.WARN:
            return level, f"{worst.name}: {worst.health()[1]}"
        states = collections.Counter(robot.state for robot in robots)
        text = ", ".join(f"{count} {state}" for state, count in states.most_common())
        text = f"{text} of {len(robots)} robots"
        if len(states) == 1:
            who = f"All {len(robots)} robots" if len(robots) > 1 else robots[0].name
            text = f"{who} {robots[0].state}"
        if not self.live:
            return level, f"{text}; the nodes have exited"
        if any(r.report and r.report.paused and r.report.outcome for r in self.live):
            return Level.WARN, f"{text}, and paused: the swarm will not solve again until Start"
        return level, text

    def _members(self, named: set[str]) -> set[str]:
        """Those `named`, and whom they last named: after a dropout, robots return one by one."""
        members, pending = set(named), list(named)
        while pending:
            robot = self.robots.get(pending.pop())
            if robot and robot.report:
                pending += (further := set(_named_by(robot)) - members)
                members |= further
        return members

    def _robot(self, name: str) -> RobotView:
        if name not in self.robots:
            self.robots[name] = RobotView(name)
        return self.robots[name]


def link_level(link: LinkReport, robot: RobotView) -> Level:
    """How `robot` finds its `link`. Only a robot that iterates expects prompt frames."""
    if link.silent:
        return Level.ERROR
    running = robot.report is not None and robot.report.state in (State.RUNNING, State.TRACKING)
    return Level.WARN if running and (link.age or 0.0) > LATE_AFTER else Level.OK


def _named_by(robot: RobotView) -> Iterable[str]:
    assert robot.report is not None
    return (*(link.name for link in robot.report.links), *robot.report.missing)


def _numbers_in(motion: MotionStatus) -> Array:
    parts = (motion.radius, motion.uncertainty, motion.goal, motion.plan)
    return np.hstack([part for part in parts if part is not None])


def _drawable(values: Array) -> bool:
    return bool(len(values)) and bool((np.abs(values) < HUGE).all())


def _natural(name: str) -> tuple[str, int, str]:
    """r2 comes before r10."""
    return name.rstrip("0123456789"), len(name), name


def _some(names: list[str], most: int = 6) -> str:
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more
