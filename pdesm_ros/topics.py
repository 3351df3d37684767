"""Every topic and service name. All are relative, so a swarm can sit under any namespace."""

from __future__ import annotations

# Under a robot's name.
STATE = "pdesm/state"
TO = "pdesm/to"  # then a neighbour's name
JOIN = "pdesm/join"
ANSWER = "pdesm/answer"
VARIABLES = "pdesm/variables"  # then a variable's name
INPUTS = "pdesm/inputs"  # then an input's name
X = "pdesm/x"
V = "pdesm/v"
RESIDUAL = "pdesm/residual"
OBJECTIVE = "pdesm/objective"
STATUS = "pdesm/status"
HISTORY = "pdesm/history"
SET_COST = "pdesm/set_cost"
POSE = "pdesm/pose"
MOTION = "pdesm/motion"
HEARTBEAT = "pdesm/heartbeat"
GUARD = "pdesm/guard"
NEARBY = "pdesm/nearby"
START = "pdesm/start"
PAUSE = "pdesm/pause"
RESET = "pdesm/reset"

# Under the swarm's namespace.
BEACONS = "pdesm/beacons"
EMERGENCY_STOP = "pdesm/emergency_stop"
DRIVERS = "pdesm/drivers"
TARGET = "pdesm/target"
DISAGREEMENT = "pdesm/disagreement"
TOTAL_COST = "pdesm/total_cost"
MARKERS = "pdesm/markers"

# Where stock tools look, whatever the namespace.
DIAGNOSTICS = "/diagnostics"
CLOCK = "/clock"


def resolve(*parts: str) -> str:
    """Join a namespace, a robot's name and a topic into one absolute name."""
    return "/" + "/".join(word for part in parts for word in part.split("/") if word)
