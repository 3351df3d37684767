"""Start one robot: ros2 launch pdesm_ros robot.launch.py scenario:=r1.yaml robot:=r1"""

from typing import Any

from launch.actions import OpaqueFunction

from launch import LaunchContext, LaunchDescription
from pdesm_ros.ros import launch_actions as launching
from pdesm_ros.supervision.launch_arguments import ROBOT_ARGUMENTS, robot_plan


def start_robot(context: LaunchContext) -> list[Any]:
    return launching.start(*robot_plan(launching.given(context, ROBOT_ARGUMENTS)))


def generate_launch_description() -> LaunchDescription:
    arguments = launching.declare(ROBOT_ARGUMENTS)
    return LaunchDescription([*arguments, OpaqueFunction(function=start_robot)])
