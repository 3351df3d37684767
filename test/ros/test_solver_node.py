"""A live swarm's topics, services and parameters, seen from another node."""

import dataclasses
import math

import pytest

from pdesm_ros import LocalProblem, ScenarioError, SettingError, SquaredDistance

pytestmark = pytest.mark.ros
pytest.importorskip("rclpy")

from rcl_interfaces.srv import DescribeParameters, GetParameters, ListParameters
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Float64, Float64MultiArray, String

from pdesm_ros.ros.nodes.base import Seat
from pdesm_ros.ros.nodes.solver import SolverNode
from pdesm_ros.ros.transport import qos

ROBOTS = ["r1", "r2", "r3", "r4"]
ENDLESS = ("--set", "stop={tolerance: 0, max_iterations: 100000000}")


@pytest.fixture
def swarm(pdesm, namespace):
    def start(*options, under=namespace):
        words = ("--keep-alive", "--processes", 2, "--namespace", under)
        return pdesm("run", "paper", *words, "--set", "method.name=admm", *options)

    return start


def converged_at(answer):
    return lambda r: r.outcome and r.outcome.status == "converged" and near(r, answer)


def near(report, answer):
    return abs(report.position[0] - answer) < 0.04


def test_a_robot_hears_its_neighbours_only_and_keeps_its_last_values(swarm, observer, namespace):
    swarm()
    observer.report("r1", converged_at(4))

    def listeners(robot):
        found = observer.node.get_subscriptions_info_by_topic(f"{namespace}/{robot}/pdesm/state")
        return {each.node_namespace.removeprefix(f"{namespace}/") for each in found}

    ring = {"r1": {"r2", "r4"}, "r2": {"r1", "r3"}, "r3": {"r2", "r4"}, "r4": {"r1", "r3"}}
    observer.until(lambda: {robot: listeners(robot) for robot in ring} == ring, "just the ring")
    x, v = (observer.heard(Float64MultiArray, f"r1/pdesm/{name}") for name in "xv")
    residual, cost = (observer.heard(Float64, f"r1/pdesm/{n}") for n in ("residual", "objective"))
    observer.until(lambda: x and v and residual and cost, "the monitoring topics")
    assert list(x[-1].data) == pytest.approx([4], abs=0.04)
    assert len(v[-1].data) == 1
    assert 0 <= residual[-1].data < 0.01
    assert cost[-1].data == pytest.approx(2.4, abs=0.1)


def test_services_at_any_robot_steer_the_whole_swarm(swarm, observer):
    swarm(*ENDLESS, "--set", "network.autostart=false")
    assert observer.report("r1", lambda r: r.state == "paused").iteration == 0
    assert observer.trigger("r3", "start").success
    observer.report("r1", lambda r: r.iteration > 50 and near(r, 4))
    assert observer.trigger("r2", "pause").success
    for robot in ROBOTS:
        observer.report(robot, lambda r: r.state == "paused")
    assert observer.trigger("r4", "reset").success
    for robot, x0 in zip(ROBOTS, [1, 0, 5, -1], strict=True):
        assert observer.report(robot, lambda r, x0=x0: r.position == (x0,))


def test_a_new_cost_is_solved_and_an_unfit_one_changes_nothing(swarm, observer):
    run = swarm()
    observer.report("r1", converged_at(4))
    costs = observer.publisher(String, "r4/pdesm/set_cost")

    def send_until(text, condition):
        # A publisher can see its subscriber a moment before the subscriber sees it.
        timer = observer.node.create_timer(0.1, lambda: costs.publish(String(data=text)))
        condition()
        timer.cancel()

    for text, cause in [("[{type: l1, point: [1, 2]}]", "point"), ("[{type: l3}]", "l3")]:
        send_until(text, lambda cause=cause: observer.until(lambda: cause in run.stderr, cause))
    assert observer.report("r4", converged_at(4))
    # ½Σ(x − p)² over p = 2, 4, 6, −8, plus 0.3|x|.
    moved = converged_at((4 - 0.3) / 4)
    send_until("[{type: squared_distance, point: [-8]}]", lambda: observer.report("r2", moved))


def test_a_program_hosts_the_nodes_and_changes_a_cost(observer, namespace):
    parameters = {"scenario": "paper", "overrides": ["method.name=admm"]}
    seat = Seat(namespace=namespace, parameters=parameters, context=observer.context)
    nodes = {name: SolverNode(dataclasses.replace(seat, robot=name)) for name in ROBOTS}
    for node in nodes.values():
        observer.executor.add_node(node)
    observer.report("r1", converged_at(4))
    problems = nodes["r4"].scenario.problems
    assert list(problems) == ["r4"]
    with pytest.raises(SettingError, match="must be r1's"):
        nodes["r1"].set_problem(problems["r4"])
    cost = [SquaredDistance(point=[-8])]
    nodes["r4"].set_problem(LocalProblem(name="r4", x0=[0], objective=cost))
    assert observer.report("r2", converged_at((4 - 0.3) / 4))


def test_parameters_are_described_checked_and_shared(swarm, observer):
    swarm(*ENDLESS)
    observer.report("r1", lambda r: r.iteration)
    names = set(observer.call(ListParameters, "r1/pdesm/list_parameters").result.names)
    ours = sorted(names - {"use_sim_time", "start_type_description_service"})
    assert {"scenario", "robot", "rate", "tolerance"} <= names
    described = observer.call(DescribeParameters, "r1/pdesm/describe_parameters", names=ours)
    assert all(each.description for each in described.descriptors)

    for name, value, reason in [
        ("rate", -1.0, "must be positive"),
        ("rate", "fast", "number or max"),
        ("tolerance", math.nan, "must be finite"),
        ("method", "pdesm", "read-only"),
    ]:
        answer = observer.set_parameter("r1", name, value)
        assert not answer.successful
        assert reason in answer.reason

    assert observer.set_parameter("r1", "rate", 500).successful
    assert observer.set_parameter("r1", "tolerance", "1e-4").successful
    observer.report("r3", converged_at(4))
    seen = observer.call(GetParameters, "r3/pdesm/get_parameters", names=["rate", "tolerance"])
    assert [value.double_value for value in seen.values] == [500, 1e-4]


def test_rubbish_on_a_state_topic_is_dropped_and_counted(swarm, observer):
    swarm()
    before = observer.report("r1", converged_at(4))
    publisher = observer.publisher(Float64MultiArray, "r2/pdesm/state", qos.FRAMES)
    rubbish = [[], [math.nan] * 9, [1e300] * 40, [1.0]]
    observer.node.create_timer(
        0.05, lambda: [publisher.publish(Float64MultiArray(data=data)) for data in rubbish]
    )
    after = observer.report("r1", lambda r: r.dropped >= before.dropped + 20)
    assert (after.state, after.epoch, after.position) == ("done", before.epoch, before.position)


def test_two_swarms_share_a_network_under_their_namespaces(swarm, observer, namespace):
    swarm(under=f"{namespace}/a")
    swarm("--set", "robots.r4.constraints=[{type: box, upper: [2]}]", under=f"{namespace}/b")
    assert observer.report("a/r1", converged_at(4))
    assert observer.report("b/r1", converged_at(2))


def test_a_clock_that_is_absent_pauses_and_jumps_back_changes_nothing(pdesm, observer, namespace):
    words = ["--ros-args", "-r", f"__ns:={namespace}", "-r", f"/clock:={namespace}/clock"]
    words += ["-p", "scenario:=paper", "-p", "use_sim_time:=true"]
    words += ["-p", "overrides:=[method.name=admm, network.peer_timeout=1]"]
    pdesm.host("solver", *ROBOTS, *words)
    observer.report("r1", lambda r: "clock" in r.message)
    clock = observer.publisher(Clock, "clock", qos.SENSOR)
    now = Clock()

    def advance():
        now.clock.sec += 1
        clock.publish(now)

    now.clock.sec = 1_700_000_000
    timer = observer.node.create_timer(0.1, advance)
    observer.report("r1", lambda r: r.iteration >= 3)
    timer.cancel()
    paused = observer.report("r1", lambda r: r.iteration >= 3 and "clock" in r.message)
    assert paused.missing == ()
    now.clock.sec = 5
    observer.node.create_timer(0.01, advance)
    done = observer.report("r1", lambda r: r.outcome)
    offline = pdesm("solve", "paper", "--set", "method.name=admm", "--json").result()
    assert (done.iteration, [*done.position]) == (
        offline["iterations"],
        offline["robots"]["r1"]["x"],
    )


def test_parameters_change_the_scenario_or_are_refused(observer, namespace):
    def solver(**parameters):
        parameters = {"scenario": "paper", **parameters}
        seat = Seat(
            robot="r1", namespace=namespace, parameters=parameters, context=observer.context
        )
        node = SolverNode(seat)
        observer.executor.add_node(node)
        return node

    given = {"method": "admm", "max_iterations": 7, "peer_timeout": 2, "on_peer_loss": "continue"}
    node = solver(**given, robot="r1")
    assert {name: node.get_parameter(name).value for name in given} == given
    report = observer.report("r1", lambda report: report.outcome)  # alone, so after its timeout
    assert (report.method, len(report.missing)) == ("admm", 3)
    assert report.iteration <= 7
    with pytest.raises(ScenarioError, match=r"method\.name"):
        solver(method="newton")
    with pytest.raises(SettingError, match="no parameter changes it"):
        solver(neighbours="r3")
