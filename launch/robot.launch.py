"""Start one robot: ros2 launch pdesm_ros robot.launch.py scenario:=r1.yaml robot:=r1"""

from launch import LaunchDescription
from pdesm_ros.ros import launch_actions as launching
from pdesm_ros.supervision.launch_arguments import ROBOT_ARGUMENTS, robot_plan


def generate_launch_description() -> LaunchDescription:
    return launching.describe(ROBOT_ARGUMENTS, lambda values: launching.start(*robot_plan(values)))
