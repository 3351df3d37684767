"""`pdesm stop`: the emergency stop, repeated until every robot has confirmed it."""

from __future__ import annotations

import argparse
import json
import math
import os
import sys
from typing import TYPE_CHECKING

from pdesm_ros.keys import SettingError
from pdesm_ros.scenario.errors import ScenarioError
from pdesm_ros.scenario.load import load_scenario
from pdesm_ros.supervision.environment import require_ros
from pdesm_ros.supervision.plan import Options

if TYPE_CHECKING:
    from pdesm_ros.ros.stop_client import Answers


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("scenario", nargs="?", help="a scenario whose robots must all confirm, found or not")
    add("--release", action="store_true", help="release the stop, so that the robots drive on")
    add("--namespace", metavar="NS", help="of the swarm (default: none, or else those found)")
    add("--timeout", type=float, default=10.0, metavar="S", help="give up after (%(default)g s)")
    add("--json", action="store_true", help="print who has confirmed as JSON, alone")


def main(arguments: argparse.Namespace) -> int:
    if not 0 < arguments.timeout < math.inf:
        raise SettingError("--timeout", f"must be a positive number, got {arguments.timeout:g}")
    namespace = arguments.namespace and Options(namespace=arguments.namespace).namespace
    expected: list[str] = []
    fault = None
    try:
        if arguments.scenario:
            expected += load_scenario(arguments.scenario, only=()).bodies
    except ScenarioError as error:
        if arguments.release:
            raise
        fault = error  # a mistyped file name must not keep robots driving
    require_ros()
    # Or a discovery server would not tell us which robots there are.
    os.environ.setdefault("ROS_SUPER_CLIENT", "TRUE")
    from pdesm_ros.ros.stop_client import send_stop

    answers = send_stop(
        engage=not arguments.release,
        namespace=namespace,
        expected=expected,
        timeout=arguments.timeout,
        on_waiting=_show_waiting,
    )
    confirmed = [name for name, done in answers.confirmed.items() if done]
    unconfirmed = answers.unconfirmed
    risk = "may still be stopped" if arguments.release else "may still be driving"
    if arguments.json:
        print(json.dumps({"confirmed": confirmed, "unconfirmed": unconfirmed}))
    elif confirmed:
        print(f"{'Released' if arguments.release else 'Stopped'}: {', '.join(confirmed)}.")
    if unconfirmed:
        print(
            f"Not confirmed, and {risk}: {', '.join(unconfirmed)}. Check the driver and the "
            "network of each.",
            file=sys.stderr,
        )
    elif not confirmed:
        advice = "check ROS_DOMAIN_ID and the discovery settings"
        if answers.elsewhere:
            advice = f"choose a --namespace from {', '.join(answers.elsewhere)}"
        print(f"No robot was found under {namespace or '/'}: {advice}.", file=sys.stderr)
    if not answers.listed:
        print(
            f"No robot has listed its team, so others {risk}. Give the SCENARIO, which lists them.",
            file=sys.stderr,
        )
    if fault is not None:
        raise fault
    return 0 if answers.complete else 1


def _show_waiting(answers: Answers) -> None:
    missing = answers.unconfirmed + ([] if answers.listed else ["the list of robots"])
    print(f"Waiting for {', '.join(missing) or 'any robot to be found'}.", file=sys.stderr)
