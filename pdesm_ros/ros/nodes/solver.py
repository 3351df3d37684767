"""One robot's solver: it moves data between ROS and the protocol's `Peer`."""

from __future__ import annotations

import dataclasses
import functools
import math
import secrets
import time
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any

from std_msgs.msg import String
from std_srvs.srv import Trigger

from pdesm_ros import topics
from pdesm_ros.keys import Array, SettingError
from pdesm_ros.problem.local import LocalProblem
from pdesm_ros.protocol.events import Event, Join, Notice, Send, Updated
from pdesm_ros.protocol.inputs import SET_COST
from pdesm_ros.protocol.peer import Peer
from pdesm_ros.protocol.report import Report, State
from pdesm_ros.ros.nodes.base import Seat, SwarmNode
from pdesm_ros.ros.nodes.live_parameters import LiveParameters
from pdesm_ros.ros.nodes.one_shot_timer import OneShotTimer
from pdesm_ros.ros.nodes.runner_updates import RunnerUpdates
from pdesm_ros.ros.transport import qos
from pdesm_ros.ros.transport.answer_topic import AnswerTopic
from pdesm_ros.ros.transport.frame_topics import FrameTopics
from pdesm_ros.ros.transport.input_topics import InputTopics
from pdesm_ros.ros.transport.surroundings import Surroundings
from pdesm_ros.ros.transport.telemetry import Telemetry
from pdesm_ros.ros.transport.type_check import TypeCheck
from pdesm_ros.scenario.errors import ScenarioError
from pdesm_ros.scenario.load import parse_cost

IDLE_RATE = 2.0  # ticks a second at most, while the solver is not running


class SolverNode(SwarmNode):
    """Holds one robot's cost and sets, and solves with its neighbours."""

    holds_private_parts = True
    scenario_parameters = ("method", "max_iterations", "peer_timeout", "on_peer_loss")

    def __init__(self, seat: Seat) -> None:
        super().__init__("pdesm", seat)
        scenario = self.scenario
        self.peer: Peer | None = None  # made once `here` and `target` are known
        self._problem = scenario.problems[self.robot]
        self._places: Mapping[str, Array] = {}
        self._nearby: Collection[str] | None = None
        self._surroundings: Surroundings | None = None
        self._early_inputs: dict[str, Array] = {}  # those that came before the peer was made
        self._cost_text: str | None = None  # the last message on `set_cost`, while it holds
        self._resets = 0

        self._declare_fixed_parameters()
        self._runner = RunnerUpdates(self)
        self._departure = self.setting(
            "departure", "leave", "What neighbours learn when it ends: leave, finish or silent."
        )
        if self._departure not in ("leave", "finish", "silent"):
            raise SettingError(
                "departure", f"must be leave, finish or silent, got {self._departure!r}"
            )
        defaults = {"rate": scenario.network.rate, "tolerance": scenario.stop.tolerance}
        self._live = LiveParameters(self, defaults, self._on_parameter)

        self._frames = FrameTopics(self, self._act)
        self._answer = AnswerTopic(self)
        self._types = TypeCheck(self)
        self._inputs = InputTopics(self, self._types, self._on_input, self._refuse)
        self._telemetry = Telemetry(self)
        costs = self.create_subscription(String, topics.SET_COST, self._on_cost, qos.RELIABLE)
        self._types.watch(costs, functools.partial(self._refuse, SET_COST))
        for name, action in (
            (topics.START, Peer.start),
            (topics.PAUSE, Peer.pause),
            (topics.RESET, Peer.reset),
        ):
            self.create_service(Trigger, name, functools.partial(self._on_service, action))

        # Only ticks follow /clock. Nothing follows the system's time, which NTP may step back.
        simulated = self.get_parameter("use_sim_time").value
        timer = self.create_timer if simulated else self.steady_timer
        self._ticker = timer(1 / IDLE_RATE, self._on_tick)
        self._ticking_at: float | str | None = None
        self._wake_up = OneShotTimer(self, self._on_wake_up)
        self._running = False  # as far as ticks and telemetry are paced
        self._publish_at = time.monotonic()
        self._wake_up.fire_by(self._publish_at)
        self.set_problem(self._problem)

    def set_problem(self, problem: LocalProblem) -> None:
        """Replace this robot's cost and sets. The swarm goes on from where it is.

        Call it from the thread that spins the node: in a callback, or between spins.
        """
        own = self._problem
        if (problem.name, problem.dimension) != (own.name, own.dimension):
            raise SettingError(
                "problem",
                f"must be {own.name}'s, with dimension {own.dimension}; "
                f"got {problem.name}'s, with dimension {problem.dimension}",
            )
        self._problem, self._cost_text = problem, None
        if self._surroundings is None and (problem.live or self.scenario.proximity is not None):
            self._surroundings = Surroundings(
                self, self._types, on_values=self._on_places, on_nearby=self._on_nearby
            )
        try:
            self._hand_over_problem()
        except SettingError:
            self._problem = own
            raise
        self._inputs.want(problem.inputs)
        if self._surroundings is not None:
            self._surroundings.want(problem.live)

    def report(self) -> Report:
        """What `pdesm/status` would say now."""
        if self.peer is not None:
            return self.peer.report(time.monotonic())
        unknown = " and ".join(sorted(self._problem.live - self._places.keys()))
        message = f"{self.robot} waits for a first position for `{unknown}`"
        return Report(robot=self.robot, state=State.WAITING, message=message)

    def leave(self) -> None:
        if self.peer is not None and self._departure != "silent":
            self.close()  # the result is the state from before the team changes
            self._act(self.peer.leave(time.monotonic(), finished=self._departure == "finish"))

    def has_left(self) -> bool:
        peer = self.peer
        return peer is None or self._departure == "silent" or peer.has_left(time.monotonic())

    def close(self) -> None:
        self._runner.tell(self.report().to_json(), self.peer, last=True)

    def _declare_fixed_parameters(self) -> None:
        scenario = self.scenario
        for name, value, description in (
            ("robot", self.robot, "This robot's name in the scenario."),
            ("neighbours", ", ".join(scenario.graph.neighbours(self.robot)), "At the start."),
            ("method", scenario.method.name, "The update rule."),
            ("max_iterations", scenario.stop.max_iterations, "The most updates to make."),
            ("peer_timeout", scenario.network.peer_timeout, "Seconds until a neighbour is lost."),
            ("on_peer_loss", scenario.network.on_peer_loss, "Whether to wait or continue."),
        ):
            if name not in self.scenario_parameters and self.given(name) not in (None, value):
                remedy = "name the robot on the command line, and its neighbours in the graph"
                raise SettingError(name, f"is {value!r}, and no parameter changes it: {remedy}")
            self.setting(name, value, description, fixed=True)

    def _hand_over_problem(self) -> None:
        if not self._problem.live <= self._places.keys():
            return
        problem = self._problem.resolved(self._places) if self._problem.live else self._problem
        now = time.monotonic()
        if self.peer is not None:
            self._act(self.peer.set_problem(problem, now))
            return
        scenario, live = self.scenario, self._live.values
        self.peer = Peer(
            problem=problem,
            graph=scenario.graph,
            method=scenario.method,
            stop=dataclasses.replace(scenario.stop, tolerance=live["tolerance"]),
            network=dataclasses.replace(scenario.network, rate=live["rate"]),
            incarnation=1 + secrets.randbits(48),  # exact in a float64
            now=now,
            proximity=scenario.proximity is not None,
            coupling=scenario.coupling,
        )
        if self._nearby is not None:
            self._act(self.peer.set_nearby(self._nearby, now))
        self._act(self.peer.poll(now))
        self._pace(running=True)
        for name, value in self._early_inputs.items():
            self._on_input(name, value)

    def _act(self, events: Iterable[Event]) -> None:
        """Carry out the peer's events, then see that it is woken in time."""
        peer = self.peer
        assert peer is not None
        self._frames.follow(peer)
        for event in events:
            if isinstance(event, (Send, Join)):
                self._frames.publish(event)
            elif isinstance(event, Updated):
                self._on_update(event)
            else:
                self._answer.note_status()
                if isinstance(event, Notice):
                    self._log(event)
        if self._answer.due < math.inf and (now := time.monotonic()) >= self._answer.due:
            self._answer.publish(peer, now)
        self._wake_up.fire_by(min(peer.deadline, self._answer.due))

    def _on_tick(self) -> None:
        if self.peer is not None:
            self._act(self.peer.tick(time.monotonic()))

    def _on_wake_up(self) -> None:
        now = time.monotonic()
        if self.peer is not None:
            self._act(self.peer.poll(now))
        if now >= self._publish_at:
            self._publish()
            # An input may go stale at any time, and a driver must hear of that soon.
            often = self._running or self.scenario.has_inputs
            self._publish_at = now + (self._telemetry.period if often else self._telemetry.rest)
        self._wake_up.fire_by(self._publish_at)

    def _on_update(self, update: Updated) -> None:
        if self._telemetry.history.wants(update.k - 1):
            self._telemetry.history.add(self.report(), {"x": update.x, "v": update.v})
        if update.k > 1:
            self._pace(running=True)
        self._answer.note_update()
        self._runner.note_update(update, self.peer)

    def _log(self, notice: Notice) -> None:
        # rclpy ties a severity to the line that logs, so each has a line of its own.
        if notice.level == "error":
            self.get_logger().error(notice.text)
        elif notice.level == "warning":
            self.get_logger().warning(notice.text)
        else:
            self.get_logger().info(notice.text)

    def _on_parameter(self, name: str, value: Any) -> None:
        if self.peer is not None:
            change = self.peer.set_rate if name == "rate" else self.peer.set_tolerance
            self._act(change(value, time.monotonic()))

    def _on_service(
        self, action: Callable[[Peer, float], Iterable[Event]], _request: Any, response: Any
    ) -> Any:
        if self.peer is not None:
            self._act(action(self.peer, time.monotonic()))
        report = self.report()
        response.success = self.peer is not None
        response.message = f"{self.robot} is {report.state}. {report.message}".strip()
        return response

    def _on_cost(self, message: String) -> None:
        # A repeat is no change, or the swarm would never rest. But it takes `here` anew.
        if message.data == self._cost_text and "here" not in self._problem.live:
            return
        try:
            self.set_problem(parse_cost(message.data, self._problem, self.scenario.coupling))
            self._cost_text = message.data
        except (ScenarioError, SettingError) as error:
            self._cost_text = None
            self._log(Notice("error", f"kept the old cost, as the new one is invalid: {error}"))
            if self.peer is not None:  # for the status; the line above is in the log already
                events = self.peer.refuse(SET_COST, str(error), time.monotonic())
                self._act(event for event in events if not isinstance(event, Notice))

    def _on_input(self, name: str, value: Array) -> None:
        if self.peer is None:
            self._early_inputs[name] = value
        else:
            self._act(self.peer.set_input(name, value, time.monotonic()))

    def _refuse(self, what: str, reason: str) -> None:
        if self.peer is None:
            self._log(Notice("warning", f"refused {what}: {reason}"))
        else:
            self._act(self.peer.refuse(what, reason, time.monotonic()))

    def _on_places(self, places: Mapping[str, Array]) -> None:
        self._places = places
        try:
            self._hand_over_problem()
        except SettingError as error:
            if self.peer is None:
                raise SettingError(f"robots.{self.robot}.{error.key}", error.problem) from None
            self._log(Notice("error", f"kept the old cost, because at the new position {error}"))

    def _on_nearby(self, names: Collection[str]) -> None:
        self._nearby = names
        if self.peer is not None:
            self._act(self.peer.set_nearby(names, time.monotonic()))

    def _follow_controls(self, peer: Peer) -> None:
        """Catch up with what was set at any robot of the swarm."""
        self._live.show("rate", peer.rate)
        self._live.show("tolerance", peer.tolerance)
        if peer.resets != self._resets:
            self._resets = peer.resets
            if self._surroundings is not None:
                self._surroundings.refresh()

    def _pace(self, *, running: bool) -> None:
        if running and not self._running:
            self._publish_at = min(self._publish_at, time.monotonic() + self._telemetry.period)
            self._wake_up.fire_by(self._publish_at)
        self._running = running
        rate = self._live.values["rate"]
        if rate != "max" and not running:
            rate = min(rate, IDLE_RATE)
        if rate != self._ticking_at:
            self._ticking_at = rate
            if rate == "max":
                self._ticker.cancel()
            else:
                self._ticker.timer_period_ns = int(min(max(1e9 / rate, 1e4), 1e18))
                self._ticker.reset()

    def _publish(self) -> None:
        report, peer, vectors = self.report(), self.peer, {}
        if peer is not None:
            self._follow_controls(peer)
            self._pace(running=peer.iterating and report.state is not State.WAITING)
            vectors = {**peer.variables, "x": peer.x, "v": peer.v}
        if status := self._telemetry.publish(report, vectors, time.monotonic()):
            self._runner.tell(status, peer)
            if peer is not None:
                self._answer.note_status(report.state)
                self._act(())
