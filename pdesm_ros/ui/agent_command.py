"""`pdesm agent`: one robot's nodes."""

from __future__ import annotations

import argparse
import os

from pdesm_ros.supervision.environment import node_environment, require_ros
from pdesm_ros.supervision.plan import plan_robot
from pdesm_ros.ui import arguments as shared
from pdesm_ros.ui import run_nodes


def add_arguments(parser: argparse.ArgumentParser) -> None:
    run_nodes.add_arguments(parser, log_level="info")
    parser.add_argument("--robot", required=True, metavar="NAME", help="the robot to start")
    parser.add_argument("--once", action="store_true", help="exit when the swarm is done")


def main(arguments: argparse.Namespace) -> int:
    scenario = shared.open_scenario(arguments, only=[arguments.robot])
    plan = plan_robot(scenario, arguments.robot, run_nodes.options(arguments))
    require_ros()
    environment = node_environment(os.environ, localhost=False)
    return run_nodes.supervise(
        arguments, scenario, plan, environment, keep_alive=not arguments.once
    )
