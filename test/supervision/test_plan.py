"""The plan behind the launch files and `pdesm run`. None of this needs ROS."""

import pytest

from pdesm_ros.keys import SettingError
from pdesm_ros.scenario.load import load_scenario
from pdesm_ros.scenario.split import split_scenario
from pdesm_ros.supervision import launch_arguments
from pdesm_ros.supervision.environment import node_environment, reserve_namespace
from pdesm_ros.supervision.plan import Options, plan_robot, plan_swarm
from pdesm_ros.supervision.processes import command_line


def swarm(**given):
    defaults = {each.name: each.default for each in launch_arguments.SWARM_ARGUMENTS}
    return launch_arguments.swarm_plan({**defaults, **given})


def ring(tmp_path, size):
    robots = "".join(f"  r{i}: {{x0: [{i}]}}\n" for i in range(size))
    (tmp_path / "ring.yaml").write_text(f"graph: {{type: ring}}\nrobots:\n{robots}")
    return load_scenario(tmp_path / "ring.yaml")


def test_a_small_swarm_has_one_process_to_a_robot_and_no_central_node():
    _, plan = swarm()
    assert [(each.kind, each.robots) for each in plan] == [
        ("solver", (name,)) for name in ("r1", "r2", "r3", "r4")
    ]


def test_launch_arguments_reach_the_scenario_and_every_process():
    scenario, plan = swarm(
        method="admm",
        graph="star",
        rate="1e1",
        overrides="stop.tolerance=1e-5; robots.r1.x0=[2]",
        namespace="lab/a",
        use_sim_time="True",
        log_level="DEBUG",
    )
    assert (scenario.method.name, scenario.network.rate) == ("admm", 10)
    assert scenario.graph.neighbours("r1") == ("r2", "r3", "r4")
    for process in plan:
        assert (process.namespace, process.log_level) == ("/lab/a", "debug")
        assert process.parameters["use_sim_time"] is True
        seen = load_scenario(process.parameters["scenario"], process.parameters["overrides"])
        assert (seen.method, seen.stop.tolerance) == (scenario.method, 1e-5)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("namespace", "lab-1"),
        ("namespace", "/1st"),
        ("sim", "gazebo"),
        ("sim", "kinematic"),  # the paper's robots have no poses
        ("log_level", "loud"),
        ("use_sim_time", "maybe"),
        ("processes", "0"),
        ("processes", "two"),
    ],
)
def test_a_bad_launch_argument_is_named(name, value):
    with pytest.raises(SettingError, match=f"^{name} "):
        swarm(**{name: value})


@pytest.mark.parametrize("processes", [None, 1, 7, 500])
def test_a_large_swarm_shares_processes_evenly(tmp_path, processes):
    scenario = ring(tmp_path, 250)
    groups = [each.robots for each in plan_swarm(scenario, Options(processes=processes))]
    assert sum(groups, ()) == tuple(scenario.graph.names)
    assert max(map(len, groups)) - min(map(len, groups)) <= 1
    assert len(groups) == min(processes, 250) if processes else 2 <= len(groups) <= 8


@pytest.mark.parametrize("sim", [None, "none"])
def test_each_moving_robot_has_a_driver_and_a_watchdog(sim):
    scenario = load_scenario("rendezvous")
    plan = plan_swarm(scenario, Options(sim=sim))
    for kind in ("solver", "driver", "watchdog"):
        robots = [robot for each in plan if each.kind == kind for robot in each.robots]
        assert robots == list(scenario.graph.names)
    engines = [each.parameters["engine"] for each in plan if each.kind == "simulator"]
    assert engines == ([] if sim else ["kinematic"])
    simulated = {each.kind for each in plan if each.parameters["use_sim_time"]}
    assert simulated == (set() if sim else {"driver"})


def test_a_simulation_under_a_namespace_keeps_its_own_clock():
    plan = plan_swarm(load_scenario("rendezvous"), Options(namespace="a"))
    assert all(each.remappings == {"/clock": "/a/clock"} for each in plan)


def test_a_real_robot_runs_its_own_nodes_and_no_simulator():
    scenario = load_scenario("rendezvous")
    name = scenario.graph.names[1]
    assert [(each.kind, each.robots) for each in plan_robot(scenario, name, Options())] == [
        (kind, (name,)) for kind in ("solver", "driver", "watchdog")
    ]


def test_a_split_file_starts_its_own_robot_only(tmp_path):
    split_scenario("paper", tmp_path)
    scenario = load_scenario(tmp_path / "r2.yaml")
    assert plan_robot(scenario, "r2", Options())[0].robots == ("r2",)
    with pytest.raises(SettingError, match="without the cost of r1"):
        plan_swarm(scenario, Options())
    with pytest.raises(SettingError, match="choose from r1, r2, r3, r4"):
        plan_robot(scenario, "r9", Options())


@pytest.mark.parametrize(
    ("inherited", "expected"),
    [
        ({}, {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"}),
        ({"ROS_DISTRO": "humble"}, {"ROS_DISTRO": "humble", "ROS_LOCALHOST_ONLY": "1"}),
        ({"ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET"}, {"ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET"}),
        ({"ROS_LOCALHOST_ONLY": "0"}, {"ROS_LOCALHOST_ONLY": "0"}),
    ],
)
def test_discovery_stays_on_localhost_unless_the_environment_chose(inherited, expected):
    environment = node_environment(inherited, localhost=True)
    assert {key: value for key, value in environment.items() if key[:4] == "ROS_"} == expected


@pytest.mark.parametrize("domain", [None, "7"])
def test_a_second_run_moves_aside_but_keeps_a_chosen_domain(monkeypatch, namespace, domain):
    monkeypatch.setenv("ROS_DOMAIN_ID", domain or "")
    first, second = (reserve_namespace(namespace, movable=True) for _ in range(2))
    with first.lease, second.lease:
        assert (first.moved, second.moved) == (False, True)
        expected = ("7", f"{namespace}/run2") if domain else ("1", namespace)
        assert (second.domain, second.namespace) == expected
        with pytest.raises(SettingError, match="in use by another swarm"):
            reserve_namespace(namespace, movable=False)


@pytest.mark.parametrize(
    ("name", "rate", "cores", "batch"),
    [
        ("paper", "max", 2, True),
        ("paper", "max", 4, False),
        ("paper", "100", 2, False),
        ("rendezvous", "max", 2, False),
    ],
)
def test_only_solvers_that_saturate_the_machine_trade_latency_for_throughput(
    monkeypatch, name, rate, cores, batch
):
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(cores))
    _, plan = swarm(scenario=name, rate=rate)
    assert {"--batch" in command_line(process) for process in plan} == {batch}
