"""Watch a running swarm: ros2 launch pdesm_ros monitor.launch.py rqt:=true rviz:=true"""

from typing import Any

from launch.actions import OpaqueFunction
from launch_ros.actions import Node

from launch import LaunchContext, LaunchDescription
from pdesm_ros.ros import launch_actions as launching
from pdesm_ros.scenario.locate import find_scenario, shipped_folder
from pdesm_ros.supervision.launch_arguments import LaunchArgument, split_overrides, switch
from pdesm_ros.supervision.plan import Options, Process, Value

ARGUMENTS = (
    LaunchArgument("namespace", "", "The namespace of the swarm to watch."),
    LaunchArgument("scenario", "", "The swarm's scenario, to draw its sets and arena. Optional."),
    LaunchArgument("overrides", "", "Changes to the scenario, as 'a.b=VALUE; c=VALUE'."),
    LaunchArgument("rqt", "false", "Whether to open rqt with the dashboard."),
    LaunchArgument("rviz", "false", "Whether to open RViz."),
    LaunchArgument("aggregator", "false", "Whether to publish /diagnostics_agg."),
    LaunchArgument("use_sim_time", "false", "Whether the nodes' clocks follow /clock."),
    LaunchArgument("log_level", "info", "debug, info, warn, error or fatal."),
)


def start_monitoring(context: LaunchContext) -> list[Any]:
    values = launching.given(context, ARGUMENTS)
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
    actions = [launching.node(monitor)]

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
    arguments = launching.declare(ARGUMENTS)
    return LaunchDescription([*arguments, OpaqueFunction(function=start_monitoring)])
