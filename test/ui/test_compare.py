import json
import re
import shlex
from pathlib import Path

import pytest
from PIL import Image

from pdesm_ros import load_scenario, solve
from pdesm_ros.ui.cli import main

PAGE = (Path(__file__).resolve().parents[2] / "docs" / "own-method.md").read_text(encoding="utf-8")


def runs(capsys, words, code=0):
    assert main(["compare", *shlex.split(words), "--json"]) == code
    return json.loads(capsys.readouterr().out)["runs"]


def test_the_manual_s_command_gives_its_figure_and_table(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    command = re.search(r"^pdesm (compare .*?)\n```", PAGE, re.S | re.M)[1].replace("\\\n", "")
    assert main(shlex.split(command)) == 0
    printed = capsys.readouterr()
    ours, shown = (
        re.findall(r"^(\w+) +([\d.]+) +(converged) +([\d,]+) ", text, re.M)
        for text in (printed.out, PAGE)
    )
    assert len(ours) == 6 and [row[:3] for row in ours] == [row[:3] for row in shown]
    for counts in zip(
        *([int(r[3].replace(",", "")) for r in t] for t in (ours, shown)), strict=True
    ):
        assert counts[0] == pytest.approx(counts[1], rel=0.25)  # rounding differs between machines
    assert "run 6 of 6" in printed.err and Image.open("compare.png").width > 1000


def test_loss_costs_bytes_and_time_and_changes_nothing_else(capsys):
    clean, lossy, other = runs(capsys, "paper --method admm --loss 0 --loss 0.3 --seed 0 --seed 1")[
        1:
    ]
    result = solve(load_scenario("paper", ["method.name=admm"]))
    for run in (clean, lossy, other):
        assert (run["status"], run["exchanges"]) == ("converged", result.exchanges)
        assert run["error"] == pytest.approx(result.history.error([4])[-1], abs=1e-7)
    assert lossy["bytes"] > clean["bytes"] and lossy["seconds"] > clean["seconds"]
    assert lossy["bytes"] != other["bytes"]
    assert runs(capsys, "paper --method admm --loss 0.3") == [lossy]


def test_at_full_rate_an_exchange_takes_the_delay(capsys):
    (run,) = runs(capsys, "paper --method admm --set network.rate=max --delay 0.02")
    assert run["seconds"] == pytest.approx(0.02 * run["exchanges"], rel=0.15)


def test_a_method_that_fails_leaves_the_others_their_runs(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("mine.py").write_text("def make(robot):\n    print('hello')\n    raise KeyError(1)\n")
    words = "paper --method mine.py:make --method '{name: admm}' --out both.svg"
    failed, sound = runs(capsys, words, code=1)
    assert (failed["status"], sound["status"]) == ("failed", "converged")
    assert "mine.py:3" in failed["message"] and "mine.py:make" in Path("both.svg").read_text()


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        ("--method admn", "admm"),
        ("--loss 30", "--loss must be at least 0 and less than 1"),
        ("--burst 0", "--burst must be at least 1"),
        ("--delay nan", "--delay must be 0 or more"),
        ("--optimum 1 2", "--optimum must be 1 finite"),
        ("--out o.gif", "--out must end in"),
    ],
)
def test_bad_input_exits_2_before_any_run(capsys, words, complaint):
    assert main(["compare", "paper", *words.split()]) == 2
    printed = capsys.readouterr().err
    assert complaint in printed and "run 1" not in printed
