"""When a part of the swarm may take over the budgets and tasks of robots that it has lost.

Only a strict majority may, so two parts never do. It first lets the lost robots time out in their
turn, which may take a timeout for each hop to the furthest of them.
"""

from __future__ import annotations

import math

from pdesm_ros.problem.graph import Graph
from pdesm_ros.protocol import replicated_state as keys
from pdesm_ros.protocol.membership import Membership
from pdesm_ros.protocol.replicated_state import ReplicatedState
from pdesm_ros.protocol.wording import list_names


class Quorum:
    """`objection` says why this robot's part must not solve now, and is empty if it may."""

    def __init__(self, team: Membership, replica: ReplicatedState, timeout: float) -> None:
        self.objection = ""
        self.is_minority = False
        self._team = team
        self._replica = replica
        self._timeout = timeout
        self._part = team.part
        self._at_stake = ""
        self._safe_at = -math.inf

    def review(self, now: float) -> None:
        team = self._team
        if team.part is not self._part:
            hops = _hops_to_furthest(self._part, set(team.absent))
            self._part, self._at_stake = team.part, self._contested()
            if hops:
                self._safe_at = max(self._safe_at, now + hops * self._timeout)
        present, absent = len(team.part.names), team.absent
        self.is_minority = bool(self._at_stake) and present <= len(absent)
        self.objection = ""
        if not self._at_stake:
            return
        # Robots stop watching each other once one has left with the result.
        finished = self._replica.by_robot(keys.FINISHED).keys() & absent
        if self.is_minority:
            self.objection = (
                f"waiting for {list_names(absent)}: {present} of {present + len(absent)} robots "
                f"are not a majority, and only a majority may take over {self._at_stake}"
            )
        elif team.coupling.tasks and finished and len(finished) < len(absent):
            unsure = list_names([name for name in absent if name not in finished])
            self.objection = (
                f"waiting for {unsure}, which may still hold a task: {min(finished)} has left "
                "with the last result, and since then a robot that is cut off keeps its task"
            )
        elif now < self._safe_at:
            self.objection = (
                f"waiting for {list_names(absent)} to time out, before taking over {self._at_stake}"
            )

    def _contested(self) -> str:
        """What robots of this part share with absent ones, in words."""
        coupling, absent = self._team.coupling, set(self._team.absent)
        shared = [
            f"the budget {name}"
            for name, users in coupling.used_by.items()
            if 0 < len(absent.intersection(users)) < len(users)
        ]
        return list_names(["the tasks"] * bool(coupling.tasks and absent) + shared)


def _hops_to_furthest(graph: Graph, lost: set[str]) -> int:
    """How far a lost robot of the graph can be from the nearest that is not lost."""
    lost, hops = lost.intersection(graph.names), 0
    while deeper := {name for name in lost if not lost.issuperset(graph.neighbours(name))}:
        lost, hops = lost - deeper, hops + 1
    return hops
