"""The solver's parameters that can change while it runs: `rate` and `tolerance`."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter

from pdesm_ros.keys import SettingError, keys_of, normalise
from pdesm_ros.methods.settings import StopSettings
from pdesm_ros.protocol.settings import NetworkSettings

_KEYS = {each.name: each for each in (*keys_of(NetworkSettings), *keys_of(StopSettings))}


class LiveParameters:
    """Checks new values by the scenario's own rules, and hands each change to `on_change`."""

    def __init__(
        self, node: Node, defaults: dict[str, Any], on_change: Callable[[str, Any], None]
    ) -> None:
        self._node = node
        self._on_change = on_change
        self.values: dict[str, Any] = {}
        for name, default in defaults.items():
            # Typed dynamically, because a rate is a number or `max`, and people write 50 for 50.0.
            descriptor = ParameterDescriptor(
                description=f"{_KEYS[name].rule.doc} A change spreads to the whole swarm.",
                dynamic_typing=True,
            )
            self.values[name] = _read(node.declare_parameter(name, default, descriptor))
        node.add_on_set_parameters_callback(self._on_set)

    def show(self, name: str, value: Any) -> None:
        """Display a value that was set at another robot."""
        if value != self.values[name]:
            self.values[name] = value
            self._node.set_parameters([Parameter(name, value=value)])

    def _on_set(self, parameters: list[Parameter]) -> SetParametersResult:
        try:
            values = {each.name: _read(each) for each in parameters if each.name in self.values}
        except SettingError as error:
            self._node.get_logger().warning(f"refused: {error}")  # rqt_reconfigure hides a reason
            return SetParametersResult(successful=False, reason=str(error))
        for name, value in values.items():
            if value != self.values[name]:
                self.values[name] = value
                self._on_change(name, value)
        return SetParametersResult(successful=True)


def _read(parameter: Parameter) -> Any:
    value = parameter.value
    if isinstance(value, str):  # ROS tools speak YAML 1.1, in which 1e-3 is text
        with contextlib.suppress(ValueError):
            value = float(value)
    return normalise(_KEYS[parameter.name], value)
