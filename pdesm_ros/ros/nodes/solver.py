"""One robot's solver: it moves data between ROS and the protocol's `Peer`."""

from __future__ import annotations

import dataclasses
import functools
import math
import secrets
import time
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any

import numpy as np
from rclpy.subscription import Subscription
from std_msgs.msg import Float64MultiArray, String
from std_srvs.srv import Trigger

from pdesm_ros import topics
from pdesm_ros.keys import Array, SettingError
from pdesm_ros.problem.local import LocalProblem
from pdesm_ros.protocol.events import Event, Notice, Send, Updated
from pdesm_ros.protocol.peer import Peer
from pdesm_ros.protocol.report import Report, State
from pdesm_ros.ros.nodes.base import Seat, SwarmNode
from pdesm_ros.ros.nodes.live_parameters import LiveParameters
from pdesm_ros.ros.nodes.one_shot_timer import OneShotTimer
from pdesm_ros.ros.transport import frames, qos
from pdesm_ros.ros.transport.surroundings import Surroundings
from pdesm_ros.ros.transport.telemetry import Telemetry
from pdesm_ros.scenario.errors import ScenarioError
from pdesm_ros.scenario.load import parse_cost
from pdesm_ros.supervision.channel import pack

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
        self._listening: dict[str, Subscription] = {}
        self._resets = 0
        self._first_update = self._last_update = math.nan

        self._declare_fixed_parameters()
        self._tracing = self.setting("trace", False, "Hand every iterate to `pdesm run`.")
        defaults = {"rate": scenario.network.rate, "tolerance": scenario.stop.tolerance}
        self._live = LiveParameters(self, defaults, self._on_parameter)

        self._frames = self.create_publisher(Float64MultiArray, topics.STATE, qos.FRAMES)
        self._telemetry = Telemetry(self)
        self.create_subscription(String, topics.SET_COST, self._on_cost, qos.RELIABLE)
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
        """Replace this robot's cost and sets. The swarm solves again, warm.

        Call it from the thread that spins the node: in a callback, or between spins.
        """
        own = self._problem
        if (problem.name, problem.dimension) != (own.name, own.dimension):
            raise SettingError(
                "problem",
                f"must be {own.name}'s, with dimension {own.dimension}; "
                f"got {problem.name}'s, with dimension {problem.dimension}",
            )
        self._problem = problem
        if self._surroundings is None and (problem.live or self.scenario.proximity is not None):
            self._surroundings = Surroundings(
                self, on_values=self._on_places, on_nearby=self._on_nearby
            )
        self._hand_over_problem()
        if self._surroundings is not None:
            self._surroundings.want(problem.live)

    def report(self) -> Report:
        """What `pdesm/status` would say now."""
        if self.peer is not None:
            return self.peer.report(time.monotonic())
        unknown = " and ".join(sorted(self._problem.live - self._places.keys()))
        message = f"{self.robot} waits for a first position for `{unknown}`"
        return Report(robot=self.robot, state=State.WAITING, message=message)

    def close(self) -> None:
        self._tell(self.report().to_json())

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
        )
        if self._nearby is not None:
            self._act(self.peer.set_nearby(self._nearby, now))
        self._subscribe(self.peer.listens_to)
        self._act(self.peer.poll(now))
        self._pace(running=True)

    def _act(self, events: Iterable[Event]) -> None:
        """Carry out the peer's events, then see that it is woken in time."""
        for event in events:
            if isinstance(event, Send):
                self._frames.publish(frames.serialise(event.data))
            elif isinstance(event, Updated):
                self._on_update(event)
            elif isinstance(event, Notice):
                self._log(event)
        assert self.peer is not None
        self._wake_up.fire_by(self.peer.deadline)

    def _subscribe(self, names: tuple[str, ...]) -> None:
        for name in self._listening.keys() - set(names):
            self.destroy_subscription(self._listening.pop(name))
        for name in set(names) - self._listening.keys():
            self._listening[name] = self.create_subscription(
                Float64MultiArray,
                self.robot_topic(name, topics.STATE),
                self._receiver(name),
                qos.FRAMES,
                raw=True,
            )

    def _receiver(self, sender: str) -> Callable[[bytes], None]:
        assert self.peer is not None
        receive = self.peer.receive
        return lambda data: self._act(receive(sender, frames.deserialise(data), time.monotonic()))

    def _on_tick(self) -> None:
        if self.peer is not None:
            self._act(self.peer.tick(time.monotonic()))

    def _on_wake_up(self) -> None:
        now = time.monotonic()
        if self.peer is not None:
            self._act(self.peer.poll(now))
        if now >= self._publish_at:
            self._publish()
            telemetry = self._telemetry
            self._publish_at = now + (telemetry.period if self._running else telemetry.rest)
        self._wake_up.fire_by(self._publish_at)

    def _on_update(self, update: Updated) -> None:
        if update.k > 1:
            self._pace(running=True)
            self._last_update = time.monotonic()
            if math.isnan(self._first_update):
                self._first_update = self._last_update
        if self._tracing and self.seat.channel is not None and self.peer is not None:
            row = {"x": pack(update.x), "v": pack(update.v), "residual": self.peer.residual}
            self.seat.channel.queue({"robot": self.robot, "k": update.k, **row})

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
        before = self._problem
        try:
            self.set_problem(parse_cost(message.data, before))
        except (ScenarioError, SettingError) as error:
            self._problem = before
            self._log(Notice("error", f"kept the old cost, as the new one is invalid: {error}"))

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
            self._subscribe(self.peer.listens_to)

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

    def _estimate(self) -> tuple[Array, Array]:
        return (np.empty(0), np.empty(0)) if self.peer is None else (self.peer.x, self.peer.v)

    def _publish(self) -> None:
        report = self.report()
        if self.peer is not None:
            self._follow_controls(self.peer)
            self._pace(running=report.state is State.RUNNING)
        if status := self._telemetry.publish(report, *self._estimate(), time.monotonic()):
            self._tell(status)

    def _tell(self, status: str) -> None:
        if self.seat.channel is not None:
            x, v = self._estimate()
            self.tell_runner(
                report=status,
                x=pack(x),
                v=pack(v),
                updates=[self._first_update, self._last_update],
                settled=self.peer is not None and self.peer.settled(time.monotonic()),
            )
