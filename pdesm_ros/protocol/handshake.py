"""What robots must agree on before they compute together."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Sequence

from pdesm_ros.keys import Keyed, keys_of
from pdesm_ros.methods.settings import MethodSettings, StopSettings
from pdesm_ros.problem.coupling import Coupling
from pdesm_ros.problem.graph import Graph
from pdesm_ros.protocol.settings import NetworkSettings

Configuration = dict[str, str]

_OPEN = "network.open"
_TEAM = ("graph", "variables", "users of budgets")  # what the files of an open team may differ on
_LEFT_OUT = "left out"
_LONGEST_VALUE = 120  # characters of another robot's text that a message may repeat


def configuration_of(
    graph: Graph,
    coupling: Coupling,
    method: MethodSettings,
    stop: StopSettings,
    network: NetworkSettings,
    proximity: bool,
) -> Configuration:
    """Each shared setting under its name in the scenario, in words that a refusal can quote."""
    shape = json.dumps(graph.names).encode() + graph.edges.astype("<i8").tobytes()
    size = f"{len(graph.names)} robots, {len(graph.edges)} links"
    shared = {
        "dimension": str(coupling.sizes.get("x", 0)),
        "graph": f"{size}, {_fingerprint(shape + graph.weights.tobytes())}",
    }
    lists: dict[str, Sequence[object]] = {
        "variables": [(k, n, coupling.named_by[k]) for k, n in coupling.sizes.items() if k != "x"],
        "budgets": [(k, b.limit.tolist(), b.equality) for k, b in coupling.budgets.items()],
        "users of budgets": list(coupling.used_by.items()),
        "tasks": [(name, place.tolist()) for name, place in coupling.tasks.items()],
    }
    for name, items in lists.items():
        if items:
            shared[name] = f"{len(items)} in all, {_fingerprint(json.dumps(items).encode())}"
    if proximity:
        shared["graph.type"] = "proximity"
    if network.open:
        shared[_OPEN] = "true"
    if (coupling.budgets or coupling.tasks) and network.on_peer_loss == "continue":
        # A majority takes over after its own timeout, by when the lost robots must have let go.
        shared["network.on_peer_loss"] = f"continue after {network.peer_timeout:g} s"
    for block, settings in (("method", method), ("stop", stop)):
        for declared in keys_of(type(settings)):
            if (value := getattr(settings, declared.name)) is not None:
                shared[f"{block}.{declared.name}"] = _as_text(value)
    shared.pop("method.factory", None)  # a path, which differs from robot to robot
    if method.rule is not None:
        shared["method.factory"] = _fingerprint(method.rule.code)
    return shared


def difference(robot: str, ours: Configuration, other: str, theirs: Configuration) -> str:
    """A sentence on how two robots disagree, or nothing if they can compute together."""
    # Both robots word it alike, so the swarm shows one message.
    (first, left), (second, right) = sorted([(robot, ours), (other, theirs)], key=lambda r: r[0])
    keys = [key for key in sorted({*left, *right}) if left.get(key) != right.get(key)]
    if _OPEN in left or _OPEN in right:
        keys = [key for key in keys if key not in _TEAM]
    if not keys:
        return ""
    details = " and ".join(
        f"{key[:_LONGEST_VALUE]} ({first}: {_quote(left, key)}; {second}: {_quote(right, key)})"
        for key in keys[:5]
    )
    advice = "give both the same scenario and release, and restart the one that is wrong"
    if "graph" in keys or _OPEN in keys:
        advice += (
            f". A robot can join a team whose files do not list it only if all have {_OPEN}: true"
        )
    return f"{first} and {second} disagree on {details}: {advice}"


def _fingerprint(data: bytes) -> str:
    return f"fingerprint {hashlib.blake2b(data, digest_size=4).hexdigest()}"


def _quote(configuration: Configuration, key: str) -> str:
    return configuration.get(key, _LEFT_OUT)[:_LONGEST_VALUE]


def _as_text(value: object) -> str:
    if isinstance(value, Keyed):
        return ", ".join(f"{key.name} {getattr(value, key.name)}" for key in keys_of(type(value)))
    return str(value)
