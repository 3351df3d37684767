"""Start a whole swarm on this machine: ros2 launch pdesm_ros swarm.launch.py scenario:=paper"""

from pathlib import Path
from typing import Any

from launch.actions import IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource

from launch import LaunchDescription
from pdesm_ros.ros import launch_actions as launching
from pdesm_ros.supervision.launch_arguments import SWARM_ARGUMENTS, options_from, swarm_plan, switch


def start_swarm(values: dict[str, str]) -> list[Any]:
    actions = launching.start(*swarm_plan(values))
    if any(switch(values, name) for name in ("monitor", "rqt", "rviz")):
        # The other arguments pass down by name.
        monitor = PythonLaunchDescriptionSource(str(Path(__file__).with_name("monitor.launch.py")))
        overrides = "; ".join(options_from(values).overrides)
        actions.append(
            IncludeLaunchDescription(monitor, launch_arguments=[("overrides", overrides)])
        )
    return actions


def generate_launch_description() -> LaunchDescription:
    return launching.describe(SWARM_ARGUMENTS, start_swarm)
