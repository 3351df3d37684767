"""What robots must agree on before they compute together."""

from __future__ import annotations

import hashlib
import json

from pdesm_ros.keys import Keyed, keys_of
from pdesm_ros.methods.settings import MethodSettings, StopSettings
from pdesm_ros.problem.graph import Graph

Configuration = dict[str, str]

_LEFT_OUT = "left out"
_LONGEST_VALUE = 120  # characters of another robot's text that a message may repeat


def configuration_of(
    graph: Graph, dimension: int, method: MethodSettings, stop: StopSettings, proximity: bool
) -> Configuration:
    """Each shared setting under its name in the scenario, in words that a refusal can quote."""
    shape = json.dumps(graph.names).encode() + graph.edges.astype("<i8").tobytes()
    fingerprint = hashlib.blake2b(shape + graph.weights.tobytes(), digest_size=4).hexdigest()
    kind = "proximity, " if proximity else ""
    size = f"{len(graph.names)} robots, {len(graph.edges)} links"
    shared = {"dimension": str(dimension), "graph": f"{kind}{size}, fingerprint {fingerprint}"}
    for block, settings in (("method", method), ("stop", stop)):
        for declared in keys_of(type(settings)):
            if (value := getattr(settings, declared.name)) is not None:
                shared[f"{block}.{declared.name}"] = _as_text(value)
    return shared


def difference(robot: str, ours: Configuration, other: str, theirs: Configuration) -> str:
    """A sentence on how two robots disagree, or nothing if they agree."""
    if ours == theirs:
        return ""
    # Both robots word it alike, so the swarm shows one message.
    (first, left), (second, right) = sorted([(robot, ours), (other, theirs)], key=lambda r: r[0])
    keys = [key for key in sorted({*left, *right}) if left.get(key) != right.get(key)]
    details = " and ".join(
        f"{key[:_LONGEST_VALUE]} ({first}: {_quote(left, key)}; {second}: {_quote(right, key)})"
        for key in keys[:5]
    )
    return (
        f"{first} and {second} disagree on {details}: "
        "give both the same scenario and release, and restart the one that is wrong"
    )


def _quote(configuration: Configuration, key: str) -> str:
    return configuration.get(key, _LEFT_OUT)[:_LONGEST_VALUE]


def _as_text(value: object) -> str:
    if isinstance(value, Keyed):
        return ", ".join(f"{key.name} {getattr(value, key.name)}" for key in keys_of(type(value)))
    return str(value)
