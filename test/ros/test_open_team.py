"""A robot joins a team that runs, and leaves it again, over real topics."""

import json

import pytest

pytestmark = pytest.mark.ros


def write(folder, name, points, graph, *, is_open=True):
    """Each robot wants x at its point, so the team's optimum is their mean."""
    robots = {
        robot: {"x0": [0], "objective": [{"type": "squared_distance", "point": [point]}]}
        for robot, point in points.items()
    }
    # A robot that is taken for lost would be waited for, and only after the test's patience.
    network = {"open": is_open, "peer_timeout": 600}
    scenario = {"graph": graph, "method": {"name": "admm"}, "network": network, "robots": robots}
    (folder / name).write_text(json.dumps(scenario))
    return name


def agrees_on(x):
    def met(report):
        converged = report.outcome and report.outcome.status == "converged"
        return converged and report.position == pytest.approx([x], abs=0.05)

    return met


TEAM = {"r1": 1, "r2": 3, "r3": 5}
NEWCOMERS_GRAPH = {"edges": [["r4", "r1"], ["r4", "r3"]]}


@pytest.fixture
def team(pdesm, namespace, tmp_path):
    def start(*, is_open):
        path = write(tmp_path, "team.yaml", TEAM, {"type": "path"}, is_open=is_open)
        return pdesm("run", path, "--keep-alive", "--processes=1", "--namespace", namespace)

    return start


@pytest.fixture
def newcomer(pdesm, namespace, tmp_path):
    def start(graph, *words):
        points = {"r4": 11} if "edges" in graph else {**TEAM, "r4": 11}
        path = write(tmp_path, "new.yaml", points, graph)
        return pdesm("agent", path, "--robot=r4", "--json", "--namespace", namespace, *words)

    return start


def test_a_robot_joins_by_its_own_edges_or_a_new_graph_and_leaves(team, newcomer, observer):
    team(is_open=True)
    observer.report("r2", agrees_on(3))
    for graph in (NEWCOMERS_GRAPH, {"type": "ring"}):
        agent = newcomer(graph)
        observer.report("r2", agrees_on(5))
        assert {link.name for link in observer.report("r4", agrees_on(5)).links} == {"r1", "r3"}
        agent.press_ctrl_c()
        assert observer.report("r2", agrees_on(3)).missing == ()
        assert agent.result()["x"] == pytest.approx([5], abs=0.05)


def test_a_closed_team_tells_a_newcomer_why_not_and_keeps_its_answer(team, newcomer, observer):
    team(is_open=False)
    before = observer.report("r1", agrees_on(3))
    result = newcomer(NEWCOMERS_GRAPH, "--once").result(code=1)
    assert result["status"] == "failed"
    assert "network.open" in result["message"]
    assert "r4" in result["involved"]
    assert observer.report("r1", agrees_on(3)).epoch == before.epoch
