"""Users' own methods and the baselines: their iterates, their faults, and an honest stop."""

import dataclasses
import re
import shlex
from pathlib import Path

import numpy as np
import pytest

from pdesm_ros import MethodSettings, ScenarioError, load_scenario, solve
from pdesm_ros.methods.own.interface import mixing_weights
from pdesm_ros.offline.network import Impairments, Network
from pdesm_ros.problem.graph import Graph
from pdesm_ros.protocol.peer import Peer
from pdesm_ros.protocol.report import State
from pdesm_ros.results.trace_reader import read_trace
from pdesm_ros.scenario.split import split_scenario
from pdesm_ros.ui.cli import main

ROOT = Path(__file__).resolve().parents[2]
PAGE = (ROOT / "docs" / "own-method.md").read_text(encoding="utf-8")
CODE, SCENARIO, COMMANDS = (
    re.search(rf"^```{language}\n(.*?)^```", PAGE, re.S | re.M)[1]
    for language in ("python", "yaml", "bash")
)
SEND, STEP = "return np.array([self.x, self.v])", "self.x = x - self.step * self.v"
LATE = "(self.robot.name == 'r3' and self.robot.k == 5)"


@pytest.fixture
def mine(tmp_path):
    """Writes the manual's files, with one piece of the code replaced."""

    def write(old="", new=""):
        assert old in CODE
        (tmp_path / "mine.py").write_text(CODE.replace(old, new), encoding="utf-8")
        (tmp_path / "mine.yaml").write_text(SCENARIO, encoding="utf-8")
        return tmp_path / "mine.yaml"

    return write


def line_of(text):
    return CODE[: CODE.index(text)].count("\n") + 1


def outcomes(scenario, **impairments):
    network = Network(scenario, Impairments(**impairments)).start()
    network.until(lambda: network.all_are(State.DONE))
    return network, [report.outcome for report in network.reports().values()]


def with_rule(scenario, rule, iterations):
    stop = dataclasses.replace(scenario.stop, max_iterations=iterations)
    method = MethodSettings(name="python", source=rule)
    return dataclasses.replace(scenario, method=method, stop=stop)


@pytest.mark.ros
def test_the_manual_s_method_runs_as_printed(mine, pdesm, tmp_path):
    mine()
    assert len(CODE.splitlines()) <= 25
    for line in COMMANDS.splitlines():
        command = pdesm(*shlex.split(line)[1:])
        assert command.wait() == 0, command.stdout + command.stderr
    offline, nodes = (read_trace(tmp_path / name) for name in ("offline.csv", "nodes.csv"))
    assert np.array_equal(offline.x, nodes.x) and np.array_equal(offline.v, nodes.v)
    assert np.allclose(nodes.x[-1], [2.4, 1.2], atol=3e-3)


def test_split_files_give_the_offline_iterates_under_loss(mine, tmp_path):
    source = mine()
    result = solve(load_scenario(source), history="full")
    files = split_scenario(source, tmp_path / "split")
    network = Network(load_scenario(source), Impairments(loss=0.3))
    (tmp_path / "mine.py").unlink()
    for file in files:
        network.start(file.stem, scenario=load_scenario(file))
    network.finish()
    assert result.status == "converged"
    for row, host in enumerate(network.hosts.values()):
        assert np.array_equal([update.x for update in host.updates], result.history.x[:, row])
        assert network.report(host.name).exchanges == result.exchanges


def test_a_changed_input_reaches_the_same_object(mine):
    changes = [
        "robots.r1.inputs={seen: {start: [0, 0]}}",
        "robots.r1.objective=[{type: squared_distance, point: {input: seen}}]",
    ]
    network, _ = outcomes(load_scenario(mine(), changes))
    epoch = network.report("r1").epoch
    network.call("r1", Peer.set_input, "seen", np.array([5.0, 0.0]))
    network.until(lambda: all(len(host.outcomes) == 2 for host in network.live()))
    for host in network.live():
        assert host.outcomes[-1].status == "converged"
        assert host.peer.x == pytest.approx([3.4, 1.2], abs=5e-3)
    assert network.report("r1").epoch == epoch


def test_it_goes_on_without_a_lost_robot(mine):
    network = Network(load_scenario(mine(), ["network.on_peer_loss=continue"])).start()
    network.until(lambda: network.report("r1").iteration > 10).kill("r3")
    network.until(lambda: network.all_are(State.DONE))
    for host in network.live():
        assert host.outcomes[-1].status == "partial"
        assert host.peer.x == pytest.approx([4 / 3, 2 / 3], abs=5e-3)


def test_robots_with_different_code_refuse_each_other(mine):
    network = Network(load_scenario(mine())).start("r1", "r2", "r3")
    network.start("r4", scenario=load_scenario(mine("x - self.step", "x - 2 * self.step")))
    network.until(lambda: network.report("r4").state is State.REFUSED)
    assert "method.factory" in network.report("r4").message


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        (STEP, f"{STEP} / (1 // (not {LATE}))", "ZeroDivisionError"),
        (STEP, f"{STEP} * (np.nan if {LATE} else 1)", "NaN"),
        (SEND, f"return np.array([self.x, self.v, self.v][: 2 + {LATE}])", "keep its size"),
        (SEND, f"{SEND} * (np.inf if {LATE} else 1)", "infinity"),
        (SEND, "return np.ones(4 + (self.robot.name == 'r3'))", "other robots send 4"),
        (SEND, f"return None if {LATE} else np.array([self.x, self.v])", "array of numbers"),
        ("self.x = robot.x0", "self.x = robot.x0 / (1 // (robot.name != 'r3'))", "ZeroDivision"),
    ],
    ids=range(7),
)
def test_a_fault_names_the_robot_and_the_line(mine, old, new, complaint):
    scenario = load_scenario(mine(old, new))
    # A NaN in x is met where it is first used, a line further on.
    lines = f"({line_of(old)}|{line_of(old) + (complaint == 'NaN')})"
    result = solve(scenario)
    assert (result.status, result.involved) == ("failed", ("r3",))
    for outcome in (result, *outcomes(scenario)[1]):
        assert outcome.status == "failed"
        assert re.search(rf"r3's method.*{complaint}.*\(mine\.py:{lines}\)", outcome.message)


def test_the_scenario_s_method_is_compared_with_others_without_a_warning(mine, capsys):
    assert main(["compare", str(mine()), "--method", "python", "--method", "admm"]) == 0
    printed = capsys.readouterr()
    assert printed.out.count("converged") == 2 and "warning" not in printed.err


def test_too_long_a_step_diverges(mine):
    scenario = load_scenario(mine(), ["method.arguments={step: 30}"])
    assert {each.status for each in (solve(scenario), *outcomes(scenario)[1])} == {"diverged"}


class Consensus:
    """Agrees on the mean start, whatever the costs are."""

    def __init__(self, robot):
        self.robot, self.x = robot, robot.x0

    def message(self):
        return self.x

    def update(self, heard):
        self.x = self.robot.average(self.x, heard)


def resting_at(point):
    class Resting(Consensus):
        def update(self, heard):
            self.x = np.array(point)

    return Resting


@pytest.mark.parametrize("rule", [Consensus, resting_at([3.95]), resting_at([4.05])])
def test_resting_at_a_wrong_point_is_not_convergence(rule):
    result = solve(with_rule(load_scenario("paper"), rule, 150))
    assert result.status == "max_iterations" and "from the optimum" in result.message


def test_any_one_of_many_optima_is_accepted(tmp_path):
    (tmp_path / "median.yaml").write_text(
        "graph: {type: path}\nrobots:\n"
        "  a: {objective: [{type: l1, point: [1]}]}\n  b: {objective: [{type: l1, point: [9]}]}\n"
    )
    result = solve(with_rule(load_scenario(tmp_path / "median.yaml"), resting_at([8.9]), 2000))
    assert (result.status, result.x.tolist()) == ("converged", [8.9])


def test_a_method_of_proximal_steps_converges_within_the_sets():
    class Admm(Consensus):
        v = 0.0

        def update(self, heard):
            self.v = self.v + np.sum(self.x - heard, axis=0) / 2
            centre = (self.x + heard.mean(axis=0)) / 2 - self.v / len(heard)
            self.x = self.robot.prox(centre, len(heard))

    result = solve(with_rule(load_scenario("paper"), Admm, 500))
    assert result.status == "converged" and result.x == pytest.approx([4], abs=5e-3)


@pytest.mark.parametrize(
    ("column", "changes"),
    [
        (0, ["method={name: subgradient, step: {scale: 0.5, offset: 1, power: 0.75}}"]),
        (1, ["method={name: gradient_tracking, step: 0.02}", "defaults.constraints=[]"]),
    ],
)
def test_the_baselines_take_disropt_s_iterates(column, changes):
    data = ROOT / "test" / "data"
    theirs = np.loadtxt(data / "disropt_iterates.csv", delimiter=",").reshape(-1, 2, 4, 2)
    ours = solve(load_scenario(data / "disropt_problem.yaml", changes), history="full").history.x
    assert np.abs(ours[1:] - theirs[:, column]).max() < 1e-9


def test_weights_are_metropolis_s_unless_those_written_can_serve():
    def weights(*edges):
        return [each.tolist() for each in mixing_weights(Graph("abc", edges))]

    assert weights(("a", "b"), ("b", "c")) == [[1 / 3], [1 / 3, 1 / 3], [1 / 3]]
    assert weights(("c", "b", 0.5), ("a", "b", 0.25)) == [[0.25], [0.25, 0.5], [0.5]]


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ("method={name: python}", "method.factory is missing"),
        ("method.factory=absent.py:Method", "no such file"),
        ("method.factory=mine.py:Other", "no such function or class"),
        ("method.arguments={stride: 1}", "method.arguments"),
        ("robots.r1.variables={own: 1}", "takes no named variables"),
    ],
)
def test_a_scenario_that_cannot_run_is_refused(mine, change, complaint):
    with pytest.raises(ScenarioError, match=complaint):
        load_scenario(mine(), [change])
