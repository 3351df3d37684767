"""What a robot says of itself: its state and the reason, its task, its report and its answer."""

from __future__ import annotations

import contextlib
import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pdesm_ros.keys import Array
from pdesm_ros.problem.stack import OracleError
from pdesm_ros.protocol import replicated_state as keys
from pdesm_ros.protocol.epochs import Epochs
from pdesm_ros.protocol.heartbeat import MOST_NAMES, Blockers
from pdesm_ros.protocol.inputs import Inputs
from pdesm_ros.protocol.membership import Membership
from pdesm_ros.protocol.neighbourhood import Neighbourhood
from pdesm_ros.protocol.pacing import SLOW_TICK, Pacing
from pdesm_ros.protocol.quorum import Quorum
from pdesm_ros.protocol.replicated_state import ReplicatedState
from pdesm_ros.protocol.report import Report, State
from pdesm_ros.protocol.status_log import StatusLog
from pdesm_ros.protocol.wording import list_names

_MOST_NUMBERS = 32  # of each variable or price in a report; the answer has them all


class Condition(NamedTuple):
    """A state, its reason, and the robots that cause it."""

    state: State
    message: str
    involved: tuple[str, ...] = ()


@dataclass(eq=False)
class Reporter:
    """Reads the parts of a `Peer`. Only `review` changes anything, and only its own fields."""

    team: Membership
    replica: ReplicatedState
    epochs: Epochs
    neighbours: Neighbourhood
    quorum: Quorum
    pacing: Pacing
    inputs: Inputs
    log: StatusLog
    hold: Condition | None = None  # why the robot must make no exchange
    stale: Condition | None = None
    moving: bool = False  # some robot's data is not at rest

    def review(self) -> None:
        """Read what the robots of our part have written in the replica."""
        refusals, inputs = (self._of_part(kind) for kind in (keys.REFUSAL, keys.INPUTS))
        self.hold = self.stale = None
        if refusals:
            text = min(text for text, _ in refusals.values())
            named = {n for by, (said, of) in refusals.items() if said == text for n in (by, of)}
            self.hold = Condition(State.REFUSED, text, tuple(sorted(named)))
        elif self.quorum.objection:
            self.hold = Condition(State.WAITING, self.quorum.objection, self.team.absent)
        elif arriving := self.neighbours.arriving():
            self.hold = Condition(State.WAITING, f"waiting for a link to {list_names(arriving)}")
        self.moving = any(moves for moves, _ in inputs.values())
        if stale := {robot: names for robot, (_, names) in sorted(inputs.items()) if names}:
            each = [f"{robot}'s {name}" for robot, names in stale.items() for name in names]
            message = f"no message has come for {list_names(each)} within the input's timeout"
            self.stale = Condition(State.STALE, message, tuple(stale))

    @property
    def is_done(self) -> bool:
        """Whether the solve has ended, on data that is fresh and at rest."""
        live = self.stale is not None or self.moving
        return self.epochs.outcome is not None and (self.epochs.has_failed or not live)

    @property
    def watches_links(self) -> bool:
        """Whether a finished robot must notice that it is cut off, to let go of its share."""
        coupling, epoch_id = self.team.coupling, self.replica.epoch_id
        return (
            self.neighbours.may_split
            and bool(coupling.budgets or coupling.tasks)
            and all(of != epoch_id for of, _ in self.replica.by_robot(keys.FINISHED).values())
        )

    def blockers(self, now: float) -> Blockers:
        lacks_clock = self.epochs.outcome is None and self.pacing.lacks_clock(now)
        own = (self.team.robot,) if lacks_clock else ()
        return self.neighbours.blockers(self.epochs.lockstep, without_clock=own)

    def condition(self, blockers: Blockers, now: float) -> Condition:
        state, message, involved = self._condition(blockers)
        notes = self.inputs.notes(now)
        if state is State.DONE and self.pacing.paused:
            notes.append("paused: it will not solve again until the start service is called")
        return Condition(state, "; ".join(filter(None, [message, *notes])), involved)

    def task(self, now: float) -> str | None:
        """The robot's task, but only while no other robot can have been given it."""
        epochs, links = self.epochs, self.neighbours.links
        is_current = epochs.lockstep.epoch_id == self.replica.epoch_id
        if epochs.method is None or epochs.has_failed or self.hold or not is_current:
            return None
        if self.watches_links and any(links[n].is_silent(now) for n in epochs.lockstep.neighbours):
            return None
        return epochs.method.task(0)

    def report(self, now: float) -> Report:
        epochs, blockers = self.epochs, self.blockers(now)
        state, message, involved = self.condition(blockers, now)
        method, (iteration, exchanges) = epochs.method, epochs.counts
        objective = None
        if method is not None:
            with contextlib.suppress(OracleError):  # the method meets it too, and fails the run
                objective = float(method.objective()[0])
        robot = self.team.robot
        own = {k: v for k, v in epochs.variables.items() if k.rpartition(".")[0] in ("", robot)}
        iterates = state in (State.RUNNING, State.TRACKING, State.STALE)
        primal_residual, dual_residual = epochs.residuals
        return Report(
            robot=robot,
            state=state,
            message=message,
            outcome=epochs.outcome if state is State.DONE else None,
            involved=involved,
            paused=self.pacing.paused,
            method=epochs.settings.name,
            epoch=self.replica.version(keys.EPOCH),
            iteration=iteration,
            exchanges=exchanges,
            rate=self.log.rate(epochs.updates, now) if iterates else 0.0,
            residual=epochs.residual,
            primal_residual=primal_residual,
            dual_residual=dual_residual,
            objective=objective,
            position=tuple(epochs.x[:2].tolist()),
            variables=_shortened(own),
            prices=_shortened(epochs.prices),
            task=self.task(now),
            missing=(*blockers.silent, *self.team.absent),
            dropped=self.log.dropped,
            refused=self.inputs.refused,
            links=self.neighbours.reports(now),
            chosen={} if method is None else method.chosen,
        )

    def answer(self, now: float) -> dict[str, Any]:
        """The whole estimate and how far to trust it, ready for JSON."""
        epochs = self.epochs
        state, message, involved = self.condition(self.blockers(now), now)
        ended = epochs.outcome if state is State.DONE else None
        primal_residual, dual_residual = (_finite(figure) for figure in epochs.residuals)
        return {
            "status": str(state if ended is None else ended.status),
            "message": message,
            "involved": list(involved),
            "x": _numbers(epochs.x),
            "variables": {name: _numbers(value) for name, value in epochs.variables.items()},
            "prices": {name: _numbers(value) for name, value in epochs.prices.items()},
            "task": self.task(now),
            "iteration": epochs.counts[0],
            "primal_residual": primal_residual,
            "dual_residual": dual_residual,
            "input_age": self.inputs.age(now),
            "refused": self.inputs.refused,
        }

    def _condition(self, blockers: Blockers) -> Condition:
        outcome = self.epochs.outcome
        if self.hold is not None and (self.hold.state is State.REFUSED or self.stale is None):
            return self.hold
        if outcome is not None and self.is_done:
            return Condition(State.DONE, outcome.message, outcome.robots)
        if self.stale is not None:
            return self.stale
        causes = []
        if silent := blockers.silent:
            causes.append(f"waiting for {list_names(silent)}: not started, or out of reach")
        if blockers.without_clock:
            causes.append(
                f"waiting for the clock of {list_names(blockers.without_clock)}: "
                "with use_sim_time, /clock must be published and running"
            )
        if self.pacing.paused:
            causes.insert(0, "paused until the start service is called")
        if causes:
            state = State.PAUSED if self.pacing.paused else State.WAITING
            return Condition(state, "; ".join(causes), (*silent, *blockers.without_clock))
        if self.team.absent:
            causes.append(f"running without {list_names(self.team.absent)}")
        if self.pacing.period >= SLOW_TICK:
            causes.append(f"the rate allows one iteration every {self.pacing.period:g} s")
        return Condition(State.TRACKING if self.moving else State.RUNNING, "; ".join(causes))

    def _of_part(self, kind: str) -> dict[str, keys.Value]:
        values = self.replica.by_robot(kind)
        present = values.keys() & self.team.part.names if values else ()
        return {robot: values[robot] for robot in present}


def _shortened(vectors: Mapping[str, Array]) -> dict[str, tuple[float, ...]]:
    first = itertools.islice(vectors.items(), MOST_NAMES)
    return {name: tuple(value[:_MOST_NUMBERS].tolist()) for name, value in first}


def _finite(figure: float | None) -> float | None:
    return figure if figure is not None and math.isfinite(figure) else None


def _numbers(vector: Array) -> list[Any]:
    values: list[Any] = vector.tolist()
    return values if np.isfinite(vector).all() else [_finite(value) for value in values]
