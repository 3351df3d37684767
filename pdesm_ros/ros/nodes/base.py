"""What all our nodes share: a robot and a namespace, the scenario, and the runner's socket."""

from __future__ import annotations

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.clock import Clock, ClockType
from rclpy.context import Context
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.timer import Timer

from pdesm_ros import topics
from pdesm_ros.keys import SettingError
from pdesm_ros.scenario.load import load_scenario
from pdesm_ros.scenario.model import Scenario
from pdesm_ros.supervision.channel import Channel
from pdesm_ros.supervision.plan import SCENARIO_KEYS, require_robot

# Each service is two DDS endpoints, and the time to create an endpoint grows with the number
# already in the process. Past this many nodes, the optional ones are left out.
MANY_NODES = 32


@dataclass(frozen=True, kw_only=True)
class Seat:
    """Which robot and swarm a node belongs to, and what it shares with others in its process."""

    robot: str = ""  # empty for a node that serves the whole swarm
    namespace: str = "/"  # the swarm's
    parameters: Mapping[str, Any] = field(default_factory=dict)  # these override the command line
    context: Context | None = None
    hosted: tuple[str, ...] = ()  # all the robots in this process, if there are others
    channel: Channel | None = None
    scenarios: dict[Any, Scenario] = field(default_factory=dict)  # so a process loads once


class SwarmNode(Node):
    """A node of one robot, or of the swarm as a whole."""

    holds_private_parts: ClassVar[bool] = False  # whether it builds costs and sets at all
    scenario_parameters: ClassVar[tuple[str, ...]] = ()  # those that change a key of the scenario

    def __init__(self, node_name: str, seat: Seat) -> None:
        self.seat = seat
        self.robot = seat.robot
        few = len(seat.hosted) <= MANY_NODES
        values = {"start_type_description_service": few, **seat.parameters}
        super().__init__(
            node_name,
            context=seat.context,
            # A node's own remapping overrides the process-wide one that names the swarm.
            cli_args=["--ros-args", "-r", f"__ns:={self.swarm_topic(seat.robot)}"],
            parameter_overrides=[Parameter(name, value=value) for name, value in values.items()],
            start_parameter_services=few,
            enable_rosout=few,
        )
        self._steady_clock = Clock(clock_type=ClockType.STEADY_TIME)
        self.scenario_or_none = self._load_scenario()

    @property
    def scenario(self) -> Scenario:
        if self.scenario_or_none is None:
            raise SettingError("scenario", "is missing: add --ros-args -p scenario:=FILE")
        return self.scenario_or_none

    def swarm_topic(self, name: str) -> str:
        return topics.resolve(self.seat.namespace, name)

    def robot_topic(self, robot: str, name: str) -> str:
        return topics.resolve(self.seat.namespace, robot, name)

    def setting(self, name: str, default: Any, description: str, *, fixed: bool = False) -> Any:
        """Declare a read-only parameter. A `fixed` one only shows what the scenario says."""
        descriptor = ParameterDescriptor(
            description=description, read_only=True, dynamic_typing=default == []
        )
        return self.declare_parameter(name, default, descriptor, ignore_override=fixed).value

    def given(self, name: str) -> Any:
        """A parameter's value from the command line, a file or the seat, declared or not."""
        parameter = self._parameter_overrides.get(name)
        return None if parameter is None else parameter.value

    def steady_timer(self, period: float, callback: Callable[[], None]) -> Timer:
        """A timer that neither /clock nor a change of the system's time can disturb."""
        return self.create_timer(period, callback, clock=self._steady_clock)

    def tell_runner(self, **fields: Any) -> None:
        if self.seat.channel is not None:
            self.seat.channel.send({"robot": self.robot, **fields})

    def leave(self) -> None:
        """Begin to leave the swarm on purpose. Spin until `has_left`, and then `close`."""

    def has_left(self) -> bool:
        return True

    def close(self) -> None:
        """Send last messages. The host calls this on every exit, while publishing still works."""

    def _load_scenario(self) -> Scenario | None:
        source = self.setting("scenario", "", "A scenario file, or the name of a shipped one.")
        changes = self.setting("overrides", [], "Changes to it, each as a.b=VALUE.")
        if not source:
            return None
        overrides = (changes,) if isinstance(changes, str) else tuple(changes or ())
        for name in self.scenario_parameters:
            if (value := self.given(name)) is not None:
                text = value if isinstance(value, str) else json.dumps(value, default=list)
                overrides += (f"{SCENARIO_KEYS[name]}={text}",)
        only: tuple[str, ...] | None = ()
        if self.holds_private_parts:
            only = self.seat.hosted or ((self.robot,) if self.robot else None)
        loaded, request = self.seat.scenarios, (source, overrides, only)
        if request not in loaded:
            loaded[request] = load_scenario(source, overrides, only=only)
        if self.robot:
            require_robot(loaded[request], self.robot, private=self.holds_private_parts)
        return loaded[request]
