"""`pdesm run` and `pdesm agent`, end to end, on real nodes."""

import contextlib
import csv
import json
import os
import pty
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from support.command import ROOT, is_gone
from support.waiting import wait_until

pytestmark = pytest.mark.ros

FAST = ("--set", "network.rate=max")
ENDLESS = ("--set", "stop={tolerance: 0, max_iterations: 100000000}")
ROBOTS = ["r1", "r2", "r3", "r4"]


def iterates(path):
    with Path(path).open() as file:
        rows = list(csv.DictReader(file))
    columns = [name for name in rows[0] if name[:2] in ("x_", "v_")]
    labels = [(row["k"], row["robot"]) for row in rows]
    return labels, np.array([[float(row[name]) for name in columns] for row in rows])


def test_four_processes_agree_on_the_papers_answer(pdesm, observer, namespace):
    run = pdesm("run", "paper", "--json", "--keep-alive", "--namespace", namespace)
    for robot in ROBOTS:
        observer.report(robot, lambda report: report.outcome)
    assert len({run.child("solver", robot).pid for robot in ROBOTS}) == len(run.children()) == 4
    run.press_ctrl_c()
    result = run.result()
    assert result["status"] == "converged"
    assert list(result["robots"]) == ROBOTS
    assert all(each["x"] == pytest.approx([4], abs=0.04) for each in result["robots"].values())
    assert result["objective"] == pytest.approx(13.6, rel=0.01)
    assert result["seconds"] > 0


@pytest.mark.parametrize(("method", "depth"), [("pdesm", 1), ("npdesm", 3)])
def test_the_published_steps_give_the_reference_trace(pdesm, tmp_path, namespace, method, depth):
    result = pdesm(
        *("run", "paper_published", "--json", "--trace", "run.csv", "--namespace", namespace),
        *("--set", f"method.name={method}", "--set", "stop={tolerance: 0, max_iterations: 200}"),
        *("--processes", 1, *FAST),
    ).result()
    assert (result["status"], result["iterations"]) == ("max_iterations", 200)
    assert result["exchanges"] == 200 * depth
    reference = ROOT / "test" / "data" / f"paper_{method}.csv"
    labels, values = iterates(tmp_path / "run.csv")
    assert labels == iterates(reference)[0]
    np.testing.assert_allclose(values, iterates(reference)[1], rtol=0, atol=1e-9)


@pytest.mark.parametrize(
    ("scenario", "method", "options", "environment"),
    [
        ("paper", "npdesm", ("--processes", 2), {"PDESM_EXECUTOR": "classic"}),
        ("paper", "pdesm", ("--processes", 1), {}),
        ("inexact_oracle", "admm", ("--processes", 2), {}),
    ],
)
def test_nodes_give_the_very_iterates_of_solve(
    pdesm, tmp_path, namespace, scenario, method, options, environment
):
    shared = (scenario, *FAST, "--set", f"method.name={method}", "--json", "--trace")
    run = pdesm("run", *shared, "run.csv", "--namespace", namespace, *options, **environment)
    online, offline = run.result(), pdesm("solve", *shared, "solve.csv").result()
    for name in ("status", "iterations", "exchanges", "x", "robots", "chosen"):
        assert online[name] == offline[name]
    (labels, values), expected = iterates(tmp_path / "run.csv"), iterates(tmp_path / "solve.csv")
    assert labels == expected[0]
    assert np.array_equal(values, expected[1])


def test_a_swarm_past_the_discovery_limit_runs_in_shared_processes(pdesm, tmp_path, namespace):
    robots = {"count": 36, "x0": [0], "objective": [{"type": "distance", "point": ["$(i)"]}]}
    scenario = {"graph": {"type": "ring"}, "robots": {"r": robots}}
    (tmp_path / "s.yaml").write_text(json.dumps(scenario))
    shared = ("s.yaml", *FAST, "--json", "--set", "method.name=admm")
    shared += ("--set", "stop={tolerance: 0, max_iterations: 20}")
    online = pdesm("run", *shared, "--namespace", namespace).result()
    assert online["robots"] == pdesm("solve", *shared).result()["robots"]


def test_real_sightings_place_the_landmarks(pdesm, cases, namespace):
    scenario = cases / "landmarks/scenario.yaml"
    options = ("--set", "method.name=admm", "--processes", 2, "--namespace", namespace)
    result = pdesm("run", scenario, *FAST, "--json", *options).result()
    surveyed = json.loads(scenario.with_name("expected.json").read_text())["surveyed"]
    errors = np.linalg.norm(np.subtract(result["x"], surveyed).reshape(-1, 2), axis=1)
    assert errors.mean() <= 0.05
    assert result["iterations"] <= 5000


@pytest.mark.parametrize("domain", ["", "23"])
def test_two_runs_at_once_do_not_mix(pdesm, domain):
    bounded = "robots.r4.constraints=[{{type: box, lower: [-7], upper: [{}]}}]"
    runs = {
        bound: pdesm(
            *("run", "paper", "--json", "--processes", 1, "--set", bounded.format(bound)),
            *("--set", "method.name=admm", "--set", "network.rate=20"),
            ROS_DOMAIN_ID=domain,
        )
        for bound in (2, 3)
    }
    for bound, run in runs.items():
        assert run.result()["x"] == pytest.approx([bound], abs=0.03)


@pytest.mark.parametrize("how", ["ctrl-c", "sigterm", "ctrl-c while starting"])
def test_a_signal_leaves_no_traceback_and_no_process(pdesm, observer, tmp_path, namespace, how):
    options = ("--json", "--trace", "t.csv", "--processes", 2, "--namespace", namespace)
    run = pdesm("run", "paper", *ENDLESS, *options)
    wait_until(lambda: len(run.children()) == 2, "the processes")
    reached = 0 if "starting" in how else observer.report("r1", lambda r: r.iteration).iteration
    children = run.children()
    if how == "sigterm":
        run.process.terminate()
    else:
        run.press_ctrl_c()
    assert run.result(code=1)["status"] == "stopped"
    assert all(map(is_gone, children))
    assert (tmp_path / "t.csv").read_text().count(",r1,") >= reached


def test_a_run_frees_its_shared_memory(pdesm, observer, namespace):
    words = ("run", "paper", "--keep-alive", "--processes", 1, "--namespace", namespace)
    run = pdesm(*words, FASTDDS_BUILTIN_TRANSPORTS="DEFAULT")
    observer.report("r1", lambda report: report.outcome)
    held = [Path(file.path) for file in run.child("solver").open_files()]
    # Ports pass from process to process. A segment is its creator's alone.
    segments = [path for path in held if path.match("/dev/shm/fast*") and "port" not in path.name]
    assert segments
    run.press_ctrl_c()
    run.wait()
    assert not any(path.exists() for path in segments)


def test_nodes_do_not_outlive_a_killed_runner(pdesm, observer, namespace):
    run = pdesm("run", "paper", *ENDLESS, "--processes", 2, "--namespace", namespace)
    observer.report("r1", lambda report: report.iteration)
    children = run.children()
    run.process.kill()
    assert wait_until(lambda: all(map(is_gone, children)), "the nodes to end")


def test_a_node_that_dies_fails_the_run_and_is_named(pdesm, observer, namespace):
    run = pdesm("run", "paper", *ENDLESS, "--json", "--namespace", namespace)
    observer.report("r3", lambda report: report.iteration)
    children = run.children()
    run.child("solver", "r3").send_signal(signal.SIGKILL)
    result = run.result(code=1)
    assert result["status"] == "failed"
    assert "solver of r3 died" in result["message"]
    assert all(map(is_gone, children))


def test_users_code_that_fails_is_named_and_its_printing_stays_off_the_result(
    pdesm, tmp_path, namespace
):
    (tmp_path / "own.py").write_text(
        "class Broken:\n"
        "    def value(self, x): return 0.0\n"
        "    def subgradient(self, x, epsilon):\n"
        "        print('chatter')\n"
        "        raise RuntimeError('sensor unplugged')\n"
    )
    (tmp_path / "s.yaml").write_text(
        "graph: {type: path}\nrobots:\n  a: {x0: [0]}\n"
        "  b: {x0: [1], objective: [{type: python, factory: 'own.py:Broken'}]}\n"
    )
    for command in (("run", "--namespace", namespace), ("solve",)):
        result = pdesm(*command, "s.yaml", "--json").result(code=1)
        assert result["status"] == "failed"
        assert "sensor unplugged" in result["message"]


def test_awkward_text_reaches_the_nodes_as_text(pdesm, tmp_path, namespace):
    folder = tmp_path / "é \"q\" 'a': $(x) #1 \\n"
    folder.mkdir()
    (folder / "on.yaml").write_text(
        "graph: {type: path}\nrobots:\n"
        "  no: {x0: [0], objective: [{type: squared_distance, point: [1]}]}\n"
        "  on: {x0: [5], objective: [{type: squared_distance, point: [3]}]}\n"
    )
    name = 'name="[bold]a: b := \\"c\\" 🤖"'
    run = pdesm("run", folder / "on.yaml", *FAST, "--set", name, "--json", "--namespace", namespace)
    result = run.result()
    assert list(result["robots"]) == ["no", "on"]
    assert result["x"] == pytest.approx([2], abs=0.03)


def test_a_terminal_shows_progress_and_then_the_table(namespace):
    ours, theirs = pty.openpty()
    words = ["run", "paper", "--processes=1", "--namespace", namespace, "--set=network.rate=50"]
    words += ["--set", "stop={tolerance: 0, max_iterations: 100}"]
    with subprocess.Popen(
        [sys.executable, "-m", "pdesm_ros", *words],
        cwd=ROOT,
        env={**os.environ, "TERM": "xterm", "COLUMNS": "100", "LINES": "40"},
        stdout=theirs,
        stderr=theirs,
    ) as run:
        os.close(theirs)
        screen = b""
        with contextlib.suppress(OSError):  # how a terminal says that it has closed
            while data := os.read(ours, 4096):
                screen += data
    os.close(ours)
    assert run.returncode == 0
    assert screen.index(b"residual") < screen.index(b"max_iterations after 100 iterations")


def test_agents_start_in_any_order_from_split_files(pdesm, observer, namespace):
    assert pdesm("split", "paper", "--out", "robots", *FAST).wait() == 0

    def agent(name):
        words = ("--robot", name, "--once", "--json", "--namespace", namespace)
        return pdesm("agent", f"robots/{name}.yaml", *words)

    agents = {name: agent(name) for name in ("r3", "r1", "r2")}
    observer.report("r1", lambda r: r.state == "waiting" and "r4" in r.message)
    agents["r4"] = agent("r4")
    offline = pdesm("solve", "paper", "--json").result()
    for name, command in agents.items():
        result = command.result()
        assert result["robots"] == {name: offline["robots"][name]}
        assert (result["status"], result["iterations"]) == ("converged", offline["iterations"])
        assert result["primal_residual"] == offline["primal_residual"]


def test_agents_that_disagree_are_refused(pdesm, tmp_path, namespace):
    (tmp_path / "s.yaml").write_text("graph: {type: path}\nrobots: {a: {x0: 0}, b: {x0: 1}}")
    shared = ("agent", "s.yaml", "--once", "--json", "--namespace", namespace, "--robot")
    for agent in [pdesm(*shared, "a"), pdesm(*shared, "b", "--set", "method.name=admm")]:
        result = agent.result(code=1)
        assert result["status"] == "failed"
        assert "admm" in result["message"]
        assert result["involved"] == ["a", "b"]
