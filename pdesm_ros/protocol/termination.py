"""Termination detection: when a finished robot may exit.

Robots further from a fault finish first. If they exited at once, a robot that is killed in the last
exchanges would come back to an empty swarm. So completion is first gathered towards the first
robot and then broadcast from it, at three heartbeats for each robot.
"""

from __future__ import annotations

import functools
from collections.abc import Mapping

from pdesm_ros.problem.graph import Graph
from pdesm_ros.protocol.heartbeat import Completion
from pdesm_ros.protocol.link import Link
from pdesm_ros.protocol.lockstep import Lockstep

_LINGER = 2.0  # seconds of quiet after which a neighbour is taken to have left


def completion_of(
    robot: str, part: Graph, lockstep: Lockstep, links: Mapping[str, Link], *, waits: bool
) -> Completion:
    """How far a finished robot is. If it `waits`, a lost, unfinished neighbour holds it back."""
    known = {name: _completion(links[name], lockstep) for name in lockstep.neighbours}
    if Completion.ALL_DONE in known.values():
        return Completion.ALL_DONE
    known = {
        name: theirs
        for name, theirs in known.items()
        if not links[name].lost or (waits and theirs is Completion.WORKING)
    }
    hops = _hops(part)
    for name, theirs in known.items():
        if theirs < (Completion.SUBTREE_DONE if hops[name] > hops[robot] else Completion.DONE):
            return Completion.DONE
    return (
        Completion.SUBTREE_DONE
        if any(hops[n] < hops[robot] for n in known)
        else Completion.ALL_DONE
    )


def needs_us(link: Link, lockstep: Lockstep, now: float) -> bool:
    """Whether a neighbour is still there, and may not know that all have finished."""
    return (
        _completion(link, lockstep) is not Completion.ALL_DONE
        and link.up
        and link.partner is not None
        and now - link.partner.heard < _LINGER + 2 * (link.round_trip or 0.0)
    )


def _completion(link: Link, lockstep: Lockstep) -> Completion:
    epoch_id, exchange = link.heartbeat_exchange
    is_of_this_solve = epoch_id == lockstep.epoch_id and exchange > lockstep.resumed_after
    return link.heartbeat.stage if is_of_this_solve else Completion.WORKING


@functools.lru_cache(maxsize=4)
def _hops(part: Graph) -> dict[str, int]:
    """Each robot's distance from the first. Robots in one process share the answer."""
    hops, queue = {part.names[0]: 0}, [part.names[0]]
    for name in queue:
        for other in part.neighbours(name):
            if other not in hops:
                hops[other] = hops[name] + 1
                queue.append(other)
    return hops
