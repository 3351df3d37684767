"""Fleets whose goals come from solvers: real peers on a simulated network, or one central QP."""

import json
from pathlib import Path
from typing import NamedTuple

import numpy as np
from ruamel.yaml import YAML

from pdesm_ros.motion.controller import PERIOD
from pdesm_ros.motion.plane import point
from pdesm_ros.offline.network import Network
from pdesm_ros.protocol.peer import Peer
from pdesm_ros.scenario.plan import Plan, Spacing
from support.fleet import Fleet

CONVOY = Path(__file__).resolve().parents[2] / "config" / "convoy.yaml"


class ScenarioFleet(Fleet):
    """The bodies of a scenario. `track` gets the true positions at each step."""

    def __init__(self, scenario, **options):
        self.scenario, self.track = scenario, []
        super().__init__(scenario.bodies, scenario.arena, **options)

    def start_driver(self, name):
        scenario = self.scenario
        super().start_driver(name, tasks=scenario.coupling.tasks, has_x=scenario.dimension > 0)

    def step(self):
        self.track.append([pose.position for pose in self.sim.world.poses])
        super().step()
        states = {}
        for name, driver in self.drivers.items():
            if self.bodies[name].plan_step:
                states[name] = np.array(driver.plan_state(self.now)).view(float)
        self.solve(states)


class SolvingFleet(ScenarioFleet):
    """Each driver hears its own `Peer`, as their nodes do."""

    def __init__(self, scenario, impairments=None, *, seed=0, **options):
        self.network = Network(scenario, impairments, seed=seed, record=False).start()
        super().__init__(scenario, **options)

    def inform(self, name, driver):
        host = self.network.hosts[name]
        driver.interlock.on_report(self.network.report(name), self.now)
        answer = host.peer.answer(self.network.now + host.clock)
        driver.goal.on_answer(json.dumps(answer), self.now)

    def solve(self, states):
        for name, state in states.items():
            self.network.call(name, Peer.set_input, "state", state)
        self.network.run(PERIOD)


class CentralFleet(ScenarioFleet):
    """All plans come from one exact solve at each step. It needs CVXPY."""

    def __init__(self, scenario, **options):
        import cvxpy as cp

        self._variables, self._limits, cost, constraints = {}, {}, 0, []
        for name, problem in scenario.problems.items():
            for variable, part in problem.slices.items():
                self._variables.setdefault(variable, cp.Variable(part.stop - part.start))
            vector = cp.hstack([self._variables[variable] for variable in problem.slices])
            squares, *penalties = problem.objective
            cost += cp.sum_squares(squares.A @ vector[squares.columns] - squares.b) / 2
            cost += sum(each.c @ vector[each.columns] for each in penalties)
            (limits,) = problem.constraints
            rows = limits.A @ vector[limits.columns]
            self._limits[name] = [cp.Parameter(len(limits.b)) for _ in range(2)]
            constraints += [self._limits[name][0] <= rows, rows <= self._limits[name][1]]
        self._central = cp.Problem(cp.Minimize(cost), constraints)
        self._answer = None
        super().__init__(scenario, **options)

    def inform(self, name, driver):
        super().inform(name, driver)
        if self._answer:
            driver.goal.on_answer(self._answer, self.now)

    def solve(self, states):
        for name, (lower, upper) in self._limits.items():
            (limits,) = (
                self.scenario.problems[name].with_inputs({"state": states[name]}).constraints
            )
            lower.value, upper.value = np.clip([limits.lower, limits.b], -1e3, 1e3)
        self._central.solve("CLARABEL")
        values = {name: variable.value.tolist() for name, variable in self._variables.items()}
        self._answer = json.dumps({"status": "converged", "variables": values})


class Cost(NamedTuple):
    squares: float  # of the distance to the goal, the control and the spacing error
    penalty: float  # for spacings beyond their bounds
    violation: float  # the most by which one was beyond, m


def convoy_cost(track):
    """The cost of one step of the convoy's plans, summed along what was driven.

    `track` has a row of positions every `PERIOD`. It counts from the first move on.
    """
    content = YAML(typ="safe").load(CONVOY.read_text())
    track = np.array(track)
    moved = np.flatnonzero(abs(track - track[0]).max(axis=1) > 1e-3)[0]
    paths = dict(zip(content["robots"], track[moved - 1 :].T, strict=True))
    squares = penalty = violation = 0.0
    for name, path in paths.items():
        keys = content["defaults"]["plan"] | content["robots"][name]["plan"]
        spacing = Spacing(**keys.pop("spacing")) if "spacing" in keys else None
        plan = Plan(**keys)
        lag = round(plan.step / PERIOD)
        rested = np.concatenate([np.full(2 * lag, path[0]), path])
        control = (rested[2 * lag :] - 2 * rested[lag:-lag] + rested[: -2 * lag]) / plan.step**2
        stage = plan.control_weight * abs(control) ** 2
        if plan.goal is not None:
            stage += plan.goal_weight * abs(path - point(plan.goal)) ** 2
        if spacing:
            apart, offset = path - paths[spacing.to], point(spacing.offset)
            stage += spacing.weight * abs(apart - offset) ** 2
            gap = (apart / offset).real * abs(offset)
            slack = abs(gap - np.clip(gap, spacing.at_least, spacing.at_most))
            penalty += plan.penalty * (slack + slack**2 / 2).sum() / lag
            violation = max(violation, slack.max())
        squares += stage.sum() / 2 / lag
    return Cost(squares, penalty, violation)
