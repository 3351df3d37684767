"""`pdesm run`: a whole swarm of ROS 2 nodes on this machine."""

from __future__ import annotations

import argparse
import dataclasses
import os
import sys

from pdesm_ros.supervision.environment import (
    discovery_is_chosen,
    node_environment,
    require_ros,
    reserve_namespace,
)
from pdesm_ros.supervision.plan import SIMULATORS, plan_swarm, simulator_for
from pdesm_ros.ui import arguments as shared
from pdesm_ros.ui import run_nodes


def add_arguments(parser: argparse.ArgumentParser) -> None:
    run_nodes.add_arguments(parser, log_level="warn")
    parser.add_argument(
        "--sim", choices=SIMULATORS, help="what moves the robots (default: kinematic, given poses)"
    )
    parser.add_argument(
        "--processes", type=int, metavar="N", help="how many the solvers share (default: by size)"
    )
    parser.add_argument(
        "--keep-alive", action="store_true", help="stay up after the result, until Ctrl-C"
    )


def main(arguments: argparse.Namespace) -> int:
    scenario = shared.open_scenario(arguments)
    scenario.check_connected()
    options = dataclasses.replace(
        run_nodes.options(arguments), sim=arguments.sim, processes=arguments.processes
    )
    real_bases = simulator_for(scenario, options) == "none" and bool(scenario.bodies)
    require_ros()
    movable = arguments.namespace is None and not real_bases
    reserved = reserve_namespace(options.namespace, movable=movable)
    with reserved.lease:
        environment = node_environment(os.environ, localhost=True)
        if reserved.moved:
            environment["ROS_DOMAIN_ID"] = reserved.domain
            print(
                f"Another swarm is running, so this one uses ROS_DOMAIN_ID={reserved.domain} and "
                f"the namespace {reserved.namespace}.",
                file=sys.stderr,
            )
        if real_bases and not discovery_is_chosen(os.environ):
            print(
                "Discovery stays on this machine. To drive bases on other computers, set "
                "ROS_AUTOMATIC_DISCOVERY_RANGE=SUBNET (on Humble, ROS_LOCALHOST_ONLY=0).",
                file=sys.stderr,
            )
        plan = plan_swarm(scenario, dataclasses.replace(options, namespace=reserved.namespace))
        return run_nodes.supervise(
            arguments, scenario, plan, environment, keep_alive=arguments.keep_alive
        )
