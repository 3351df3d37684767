"""The DDS domain, namespace and environment variables that a run's nodes get."""

from __future__ import annotations

import hashlib
import importlib.util
import itertools
import os
import socket
from collections.abc import Mapping
from dataclasses import dataclass

from pdesm_ros import topics
from pdesm_ros.keys import SettingError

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
class Reservation:
    """A domain and a namespace that no other swarm on this machine uses while `lease` is open."""

    domain: str
    namespace: str
    moved: bool  # whether it differs from what was asked for
    lease: socket.socket


def try_lease(namespace: str, domain: str | None = None) -> socket.socket | None:
    """Reserve a namespace on a DDS domain until the socket closes; None if it is taken.

    An abstract socket is seen exactly as far as localhost discovery, and a crash releases it.
    """
    name = f"{domain or os.environ.get('ROS_DOMAIN_ID') or 0}:{namespace}"
    lease = socket.socket(socket.AF_UNIX)
    try:
        lease.bind(f"\0pdesm_ros/{hashlib.sha256(name.encode()).hexdigest()}")
    except OSError:
        lease.close()
        return None
    return lease


def reserve_namespace(namespace: str, *, movable: bool) -> Reservation:
    """Reserve `namespace`. If it is taken, a `movable` run goes elsewhere.

    It prefers another domain, as each has its own limit on processes. A domain that the user
    chose is kept, because the others may belong to other people.
    """
    chosen = os.environ.get("ROS_DOMAIN_ID")
    candidates = [(chosen or "0", namespace)]
    if movable and not chosen:
        candidates += [(str(domain), namespace) for domain in _DOMAINS[1:]]
    others = ((candidates[0][0], topics.resolve(namespace, f"run{n}")) for n in itertools.count(2))
    for domain, name in itertools.chain(candidates, others if movable else ()):
        if lease := try_lease(name, domain):
            return Reservation(domain, name, (domain, name) != candidates[0], lease)
    raise SettingError(
        "namespace",
        f"{namespace} is in use by another swarm on this machine: stop that one, or choose "
        "another with --namespace",
    )
