"""Watch a running swarm: ros2 launch pdesm_ros monitor.launch.py rqt:=true rviz:=true"""

from typing import Any

from launch_ros.actions import Node

from launch import LaunchDescription
from pdesm_ros.ros import launch_actions as launching
from pdesm_ros.scenario.locate import find_scenario, shipped_folder
from pdesm_ros.supervision.launch_arguments import MONITOR_ARGUMENTS, split_overrides, switch
from pdesm_ros.supervision.params_file import with_params_file
from pdesm_ros.supervision.plan import Options, Process, Value


def start_monitoring(values: dict[str, str]) -> list[Any]:
    options = Options(namespace=values["namespace"], log_level=values["log_level"].lower())
    clock = {"use_sim_time": switch(values, "use_sim_time")}
    parameters: dict[str, Value] = {**clock}
    if values["scenario"]:
        parameters["scenario"] = str(find_scenario(values["scenario"]).absolute())
    if overrides := split_overrides(values["overrides"]):
        parameters["overrides"] = overrides
    monitor = Process(
        kind="monitor",
        namespace=options.namespace,
        log_level=options.log_level,
        parameters=parameters,
    )
    actions = [launching.node(*with_params_file([monitor], values["params_file"]))]

    # rqt and RViz each find the swarm through the namespace of their own node.
    folder = shipped_folder() / "monitoring"
    for name, package, option, file in (
        ("rqt", "rqt_gui", ["--force-discover", "--perspective-file"], "swarm.perspective"),
        ("rviz", "rviz2", ["--display-config"], "swarm.rviz"),
    ):
        if switch(values, name):
            tool = Node(
                package=package,
                executable=package,
                namespace=options.namespace,
                arguments=[*option, str(folder / file)],
                parameters=[clock],
            )
            actions.append(tool)
    if switch(values, "aggregator"):
        settings = [str(folder / "aggregator.yaml"), clock]
        actions.append(
            Node(package="diagnostic_aggregator", executable="aggregator_node", parameters=settings)
        )
    return actions


def generate_launch_description() -> LaunchDescription:
    return launching.describe(MONITOR_ARGUMENTS, start_monitoring)
