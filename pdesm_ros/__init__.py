"""Distributed convex optimisation for robot swarms, on ROS 2.

The names here need no ROS: `solve(load_scenario("paper")).x` is about `[4.0]`. Each is imported on
first use, because every node and command imports this package and few need all of it.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pdesm_ros.keys import SettingError as SettingError
    from pdesm_ros.methods.outcome import Status as Status
    from pdesm_ros.methods.own.interface import RobotContext as RobotContext
    from pdesm_ros.methods.settings import MethodSettings as MethodSettings
    from pdesm_ros.methods.settings import Schedule as Schedule
    from pdesm_ros.methods.settings import StopSettings as StopSettings
    from pdesm_ros.motion.settings import Body as Body
    from pdesm_ros.offline.solver import solve as solve
    from pdesm_ros.offline.stepper import Stepper as Stepper
    from pdesm_ros.problem.checks import CheckError as CheckError
    from pdesm_ros.problem.checks import check_set as check_set
    from pdesm_ros.problem.checks import check_term as check_term
    from pdesm_ros.problem.coupling import Budget as Budget
    from pdesm_ros.problem.cvxpy_term import CvxpyTerm as CvxpyTerm
    from pdesm_ros.problem.data_terms import AbsoluteLoss as AbsoluteLoss
    from pdesm_ros.problem.data_terms import Hinge as Hinge
    from pdesm_ros.problem.data_terms import Huber as Huber
    from pdesm_ros.problem.data_terms import LeastSquares as LeastSquares
    from pdesm_ros.problem.data_terms import Logistic as Logistic
    from pdesm_ros.problem.data_terms import MaxAffine as MaxAffine
    from pdesm_ros.problem.graph import Graph as Graph
    from pdesm_ros.problem.hull import DistanceToHull as DistanceToHull
    from pdesm_ros.problem.inputs import Input as Input
    from pdesm_ros.problem.local import LocalProblem as LocalProblem
    from pdesm_ros.problem.own_code import OwnSet as OwnSet
    from pdesm_ros.problem.own_code import OwnTerm as OwnTerm
    from pdesm_ros.problem.point_terms import L1 as L1
    from pdesm_ros.problem.point_terms import Distance as Distance
    from pdesm_ros.problem.point_terms import Linear as Linear
    from pdesm_ros.problem.point_terms import SquaredDistance as SquaredDistance
    from pdesm_ros.problem.quadratic import Quadratic as Quadratic
    from pdesm_ros.problem.sets import Affine as Affine
    from pdesm_ros.problem.sets import Ball as Ball
    from pdesm_ros.problem.sets import Box as Box
    from pdesm_ros.problem.sets import Halfspace as Halfspace
    from pdesm_ros.problem.sets import Polytope as Polytope
    from pdesm_ros.problem.sets import Simplex as Simplex
    from pdesm_ros.results.history import History as History
    from pdesm_ros.results.result import Result as Result
    from pdesm_ros.results.result import RobotResult as RobotResult
    from pdesm_ros.scenario.compose import build_scenario as build_scenario
    from pdesm_ros.scenario.errors import ScenarioError as ScenarioError
    from pdesm_ros.scenario.load import load_scenario as load_scenario
    from pdesm_ros.scenario.model import Scenario as Scenario
    from pdesm_ros.scenario.plan import Dynamics as Dynamics
    from pdesm_ros.scenario.plan import Plan as Plan
    from pdesm_ros.scenario.plan import Spacing as Spacing
    from pdesm_ros.scenario.robot import Robot as Robot
    from pdesm_ros.scenario.robot import Use as Use

_MODULES = {
    "methods.outcome": ("Status",),
    "methods.own.interface": ("RobotContext",),
    "methods.settings": ("MethodSettings", "Schedule", "StopSettings"),
    "results.history": ("History",),
    "results.result": ("Result", "RobotResult"),
    "offline.solver": ("solve",),
    "offline.stepper": ("Stepper",),
    "problem.checks": ("CheckError", "check_set", "check_term"),
    "problem.data_terms": (
        "AbsoluteLoss",
        "Hinge",
        "Huber",
        "LeastSquares",
        "Logistic",
        "MaxAffine",
    ),
    "problem.cvxpy_term": ("CvxpyTerm",),
    "problem.graph": ("Graph",),
    "problem.hull": ("DistanceToHull",),
    "keys": ("SettingError",),
    "problem.local": ("LocalProblem",),
    "problem.own_code": ("OwnSet", "OwnTerm"),
    "problem.point_terms": ("L1", "Distance", "Linear", "SquaredDistance"),
    "problem.quadratic": ("Quadratic",),
    "problem.sets": ("Affine", "Ball", "Box", "Halfspace", "Polytope", "Simplex"),
    "motion.settings": ("Body",),
    "problem.coupling": ("Budget",),
    "problem.inputs": ("Input",),
    "scenario.compose": ("build_scenario",),
    "scenario.plan": ("Dynamics", "Plan", "Spacing"),
    "scenario.robot": ("Robot", "Use"),
    "scenario.errors": ("ScenarioError",),
    "scenario.load": ("load_scenario",),
    "scenario.model": ("Scenario",),
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names}

if not TYPE_CHECKING:  # so that a type checker still reports a misspelt name
    __all__ = sorted(_HOMES)

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *_HOMES})
