"""The commands that need no ROS, and the bad input of those that do."""

import json

import pytest

from pdesm_ros.ui.cli import COMMANDS, main

GOOD = """\
graph: {type: path}
robots:
  a:
    x0: [0, 0]
    objective: [{type: distance, point: [1, 1]}]
    constraints: [{type: ball, center: [0, 0], radius: 2}]
  b: {x0: [1, 2]}
  c: {x0: [2, 1]}
"""


@pytest.fixture(autouse=True)
def _elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help(command, capsys):
    with pytest.raises(SystemExit) as end:
        main([command, "--help"])
    assert end.value.code == 0
    assert f"pdesm {command}" in capsys.readouterr().out


def test_json_is_all_that_is_printed(capsys):
    assert main(["solve", "paper", "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert {"status", "iterations", "exchanges", "seconds", "x", "objective"} <= result.keys()
    assert result["x"] == pytest.approx([4], abs=0.04)
    assert result["robots"]["r1"].keys() == {"x", "v"}


def test_the_table_names_robots_status_and_choices(capsys):
    assert main(["solve", "paper"]) == 0
    printed = capsys.readouterr().out
    assert all(word in printed for word in ("r1", "r4", "converged after", "x = ", "chosen: "))


@pytest.mark.parametrize("method", ["npdesm", "admm"])
def test_check_says_what_the_first_update_uses(capsys, method):
    words = ["paper", "--set", f"method.name={method}"]
    main(["solve", *words, "--set", "stop.max_iterations=1"])
    choices = capsys.readouterr().out.split("chosen: ")[1].splitlines()[0]
    assert main(["check", *words]) == 0
    assert f"chosen at the start: {choices}\n" in capsys.readouterr().out


@pytest.mark.parametrize(("tolerance", "code"), [("0", 0), ("1e-9", 1)])
def test_running_out_of_iterations_succeeds_only_with_no_tolerance(tolerance, code):
    stop = f"stop={{tolerance: {tolerance}, max_iterations: 5}}"
    assert main(["solve", "paper", "--set", stop]) == code


def test_a_schedule_outside_the_theorems_runs_with_a_warning(capsys):
    words = ["--set", "method.step=0.1", "--set", "stop={tolerance: 0, max_iterations: 5}"]
    assert main(["solve", "paper", "--json", *words]) == 0
    printed = capsys.readouterr()
    assert json.loads(printed.out)["iterations"] == 5
    assert "warning" in printed.err
    assert "²" in printed.err


@pytest.mark.parametrize("command", [["run"], ["solve"], ["check"], ["agent", "--robot", "a"]])
@pytest.mark.parametrize(
    ("old", "new", "place", "word"),
    [
        ("radius: 2", "radios: 2", "s.yaml:6:", "radius"),
        ("radius: 2", "radius: -1", "s.yaml:6:", "robots.a.constraints[0].radius"),
        ("point: [1, 1]", "point: [1, 1, 1]", "s.yaml:5:", "point"),
        ("type: path", "edges: [[a, b]]", "s.yaml:1:", "connect"),
        ("type: path", "edges: [[a, b], [b, d]]", "s.yaml:1:", "d"),
        ("robots:", "method: {depth: 2}\nrobots:", "s.yaml:2:", "depth"),
        ("distance, point: [1, 1]", "huber, delta: 1, data: no.csv", "s.yaml:5:", "no.csv"),
    ],
)
def test_bad_input_exits_2_before_any_node_starts(tmp_path, capsys, command, old, new, place, word):
    (tmp_path / "s.yaml").write_text(GOOD.replace(old, new))
    assert main([*command, "s.yaml"]) == 2
    printed = capsys.readouterr()
    assert printed.out == ""
    assert place in printed.err
    assert word in printed.err
    assert "Starting" not in printed.err


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["solve", "nowhere.yaml"], "nowhere.yaml"),
        (["solve", "paper", "--set", "stop"], "stop"),
        (["solve", "paper", "--trace", "."], "directory"),
        (["agent", "paper", "--robot", "r9"], "r9"),
        (["run", "paper", "--namespace", "a-b"], "namespace"),
        (["run", "paper", "--sim", "kinematic"], "no robot has a pose"),
    ],
)
def test_bad_arguments_exit_2_with_their_cause(capsys, words, cause):
    assert main(words) == 2
    assert cause in capsys.readouterr().err


def test_neither_a_trace_nor_the_starter_overwrites_a_scenario(tmp_path):
    (tmp_path / "swarm.yaml").write_text(GOOD)
    assert main(["solve", "swarm.yaml", "--trace", "./swarm.yaml"]) == 2
    assert main(["init"]) == 2
    assert (tmp_path / "swarm.yaml").read_text() == GOOD


def test_the_starter_solves_and_splits(tmp_path, capsys):
    assert main(["init"]) == 0
    assert main(["solve", "swarm.yaml"]) == 0
    assert main(["split", "swarm.yaml", "--out", "robots"]) == 0
    part = str(next((tmp_path / "robots").glob("*.yaml")))
    assert main(["check", part]) == 0
    assert main(["solve", part]) == 2
    assert "pdesm agent" in capsys.readouterr().err


def test_check_says_which_column_is_the_target(capsys):
    assert main(["check", "lasso"]) == 0
    assert "lasso/r4.csv: the target b is b (the last column); A is a1," in capsys.readouterr().out


def test_check_says_who_holds_what_and_what_each_edge_carries(capsys, tmp_path):
    (tmp_path / "s.yaml").write_text(
        "robot: a\ngraph: {type: path}\nbudgets: {gas: {at_most: 1}}\nrobots:\n"
        "  a: {variables: {p: 2, q: 1}, uses: {gas: {of: q}}}\n  b: {}\n"
        "  c: {holds: a.p, uses: {gas: {}}}"
    )
    assert main(["check", str(tmp_path / "s.yaml")]) == 0
    rows = {" ".join(line.split()) for line in capsys.readouterr().out.splitlines()}
    assert rows >= {"a a.q a.p gas none 3", "b none none none a.p, gas 2"}
    assert rows >= {"a – b a.p gas 3", "b – c a.p gas 3"}


def test_check_describes_the_scenario_and_shows_its_name_as_text(capsys):
    assert main(["check", "paper", "--set", "name='[red]x[/] :smile:'"]) == 0
    printed = capsys.readouterr().out
    for words in ("[red]x[/] :smile:", "diameter 2", "npdesm", "squared_distance + l1"):
        assert words in printed
