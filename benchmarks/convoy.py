"""Drive the convoy in both simulators, and compare its closed-loop cost with a central MPC's."""

import importlib.util
import json
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "test"))

from support.closed_loop import CentralFleet, SolvingFleet, convoy_cost

from pdesm_ros.motion.controller import PERIOD
from pdesm_ros.motion.plane import Pose
from pdesm_ros.scenario.load import load_scenario

NAMESPACE = "/convoy_benchmark"


def installed(module):
    found = importlib.util.find_spec(module) is not None
    if not found:
        print(f"skipped what needs {module}, which is not installed")
    return found


def in_simulated_time(kind, scenario, engine):
    world = None
    if engine == "mujoco":
        from pdesm_ros.simulation.mujoco_world import MujocoWorld

        world = MujocoWorld(scenario.bodies, scenario.arena)
    fleet = kind(scenario, world=world)
    fleet.run_until_arrived()
    return fleet.track, f"{fleet.sim.contacts} contacts"


def on_nodes(scenario, engine):
    """`pdesm run`. A plan counts as new when it starts from another position than the last."""
    from nav_msgs.msg import Odometry
    from std_msgs.msg import String
    from support.command import Commands
    from support.observer import Observer

    from pdesm_ros.ros.transport import motion_messages as messages
    from pdesm_ros.ros.transport import qos

    names = list(scenario.bodies)
    with (
        tempfile.TemporaryDirectory() as folder,
        Observer(NAMESPACE) as observer,
        Commands(Path(folder)) as pdesm,
    ):
        odometry = [observer.heard(Odometry, f"{name}/odom", qos.RELIABLE) for name in names]
        answers = [observer.heard(String, f"{name}/pdesm/answer") for name in names]
        run = pdesm("run", "convoy", "--json", f"--sim={engine}", "--namespace", NAMESPACE)
        while run.process.poll() is None:
            observer.executor.spin_once(0.05)
        result = run.result()
    paths, rates = [], []
    for name, readings, texts in zip(names, odometry, answers, strict=True):
        start, path = Pose.of(scenario.bodies[name].pose), {}
        for reading in map(messages.to_reading, readings):
            path[round(reading.stamp / PERIOD)] = start.then(reading.pose).position
        paths.append(path)
        plans = {}
        for answer in (json.loads(text.data) for text in texts):
            if values := answer["variables"].get(f"{name}.path"):
                plans.setdefault((round(values[0], 4), round(values[1], 4)), answer["stamp"])
        stamps = sorted(plans.values())[len(plans) // 4 : -len(plans) // 4]  # while under way
        rates.append((len(stamps) - 1) / (stamps[-1] - stamps[0]))
    steps = sorted(set.intersection(*map(set, paths)))
    track = [[path[step] for path in paths] for step in steps]
    return track, f"{result['contacts']} contacts, exit 0, {min(rates):.1f} plans a second"


def main():
    if not installed("cvxpy"):
        return
    scenario = load_scenario("convoy")
    print(f"{'':34}cost  of central  with penalty  of central  worst spacing, cm")
    for engine in ["kinematic"] + ["mujoco"] * installed("mujoco"):
        runs = {
            "central": in_simulated_time(CentralFleet, scenario, engine),
            "simulated network": in_simulated_time(SolvingFleet, scenario, engine),
        }
        if installed("rclpy"):
            runs["nodes"] = on_nodes(scenario, engine)
        central = convoy_cost(runs["central"][0])
        for name, (track, notes) in runs.items():
            squares, penalty, violation = convoy_cost(track)
            whole, central_whole = squares + penalty, central.squares + central.penalty
            figures = f"{squares:6.2f}{squares / central.squares:12.3f}"
            figures += f"{whole:14.1f}{whole / central_whole:12.3f}"
            print(f"{f'{engine}, {name}':32}{figures}{100 * violation:19.1f}  {notes}")


if __name__ == "__main__":
    main()
