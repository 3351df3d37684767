"""Where on the DDS network a run takes place, and the environment its nodes get."""

from __future__ import annotations

import importlib.util
import itertools
import os
import socket
from collections.abc import Mapping
from dataclasses import dataclass

from pdesm_ros import topics
from pdesm_ros.keys import SettingError
from pdesm_ros.supervision.lease import try_lease

_DISCOVERY_VARIABLES = (
    "ROS_AUTOMATIC_DISCOVERY_RANGE",
    "ROS_LOCALHOST_ONLY",
    "ROS_DISCOVERY_SERVER",
)
# Higher domains use ports that Linux hands out at random.
_DOMAINS = range(102)


class RosMissingError(RuntimeError):
    """Nodes were asked for on a machine without rclpy."""


def require_ros() -> None:
    if importlib.util.find_spec("rclpy") is None:
        raise RosMissingError(
            "this command needs ROS 2, and rclpy is not installed. Source your ROS 2 "
            "(source /opt/ros/jazzy/setup.bash), or get it from PyPI with the [ros] extra "
            '(pip install ".[ros]" in the checkout). `pdesm solve` works without it.'
        )


def discovery_is_chosen(environment: Mapping[str, str]) -> bool:
    return any(name in environment for name in _DISCOVERY_VARIABLES)


def node_environment(inherited: Mapping[str, str], *, localhost: bool) -> dict[str, str]:
    """`inherited`, plus defaults for whatever it leaves open."""
    defaults = {"RCUTILS_CONSOLE_OUTPUT_FORMAT": "[{severity}] [{name}] {message}"}
    if localhost and not discovery_is_chosen(inherited):
        if inherited.get("ROS_DISTRO") == "humble":
            defaults["ROS_LOCALHOST_ONLY"] = "1"
        else:
            defaults["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    return {**defaults, **inherited}


@dataclass(frozen=True)
class Place:
    """A domain and a namespace that no other swarm on this machine uses while `lease` is open."""

    domain: str
    namespace: str
    moved: bool  # whether it differs from what was asked for
    lease: socket.socket


def claim_place(namespace: str, *, movable: bool) -> Place:
    """Claim `namespace`. If it is taken, a `movable` run goes elsewhere.

    Another domain is the better refuge, as each has its own limit on processes. But a domain
    that the user chose is kept, for the others may belong to other people.
    """
    chosen = os.environ.get("ROS_DOMAIN_ID")
    places = [(chosen or "0", namespace)]
    if movable and not chosen:
        places += [(str(domain), namespace) for domain in _DOMAINS[1:]]
    others = ((places[0][0], topics.resolve(namespace, f"run{n}")) for n in itertools.count(2))
    for domain, name in itertools.chain(places, others if movable else ()):
        if lease := try_lease(name, domain):
            return Place(domain, name, (domain, name) != places[0], lease)
    raise SettingError(
        "namespace",
        f"{namespace} is in use by another swarm on this machine: stop that one, or choose "
        "another with --namespace",
    )
