"""When a finished robot may leave.

Robots further from a fault finish first. If they left at once, a robot that is killed in the last
exchanges would come back to an empty swarm. So word that all have finished is first gathered
towards the first robot and then spread from it, at three bulletins for each robot.
"""

from __future__ import annotations

import functools
from collections.abc import Mapping

from pdesm_ros.problem.graph import Graph
from pdesm_ros.protocol.heartbeat import Stage
from pdesm_ros.protocol.link import Link
from pdesm_ros.protocol.lockstep import Lockstep

_FAREWELL = 2.0  # seconds of quiet after which a neighbour is taken to have left


def stage_of(
    robot: str, part: Graph, lockstep: Lockstep, links: Mapping[str, Link], *, waits: bool
) -> Stage:
    """The stage of a finished robot. If it `waits`, a neighbour lost unfinished holds it back."""
    stages = {name: _stage(links[name], lockstep) for name in lockstep.neighbours}
    if Stage.ALL_DONE in stages.values():
        return Stage.ALL_DONE
    stages = {
        name: stage
        for name, stage in stages.items()
        if not links[name].lost or (waits and stage is Stage.WORKING)
    }
    hops = _hops(part)
    for name, stage in stages.items():
        if stage < (Stage.BRANCH_DONE if hops[name] > hops[robot] else Stage.DONE):
            return Stage.DONE
    return Stage.BRANCH_DONE if any(hops[n] < hops[robot] for n in stages) else Stage.ALL_DONE


def needs_us(link: Link, lockstep: Lockstep, now: float) -> bool:
    """Whether a neighbour is still there, and may not know that all have finished."""
    return (
        _stage(link, lockstep) is not Stage.ALL_DONE
        and link.up
        and link.partner is not None
        and now - link.partner.heard < _FAREWELL + 2 * (link.round_trip or 0.0)
    )


def _stage(link: Link, lockstep: Lockstep) -> Stage:
    return link.bulletin.stage if link.bulletin_round[0] == lockstep.epoch_id else Stage.WORKING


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
