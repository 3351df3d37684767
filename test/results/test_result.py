import json
from types import SimpleNamespace

import numpy as np
import pytest

from pdesm_ros.methods.outcome import Status
from pdesm_ros.results.history import Recorder
from pdesm_ros.results.result import Result, RobotResult
from pdesm_ros.ui.result_view import show_result

NOTHING = np.empty(0)


@pytest.fixture
def result():
    def robot(**variables):
        named = {name.replace("_", "."): np.array(value) for name, value in variables.items()}
        return RobotResult(NOTHING, NOTHING, named)

    return Result(
        status=Status.CONVERGED,
        robots={"r1": robot(r1_kw=[1.0, 2], meet=[4.0]), "r2": robot(r1_kw=[3.0, 2], meet=[5.0])},
        primal_residual=1e-4,
        dual_residual=np.inf,
        prices={"grid": np.array([0.5, np.nan])},
        assignment={"r1": "t2", "r2": None},
    )


def test_json_has_each_variable_s_mean_over_its_holders(result, capsys):
    show_result(result, as_json=True)
    fields = json.loads(capsys.readouterr().out)
    assert fields["x"] == []
    assert fields["variables"] == {"r1.kw": [2, 2], "meet": [4.5]}
    assert fields["robots"]["r2"]["variables"]["meet"] == [5]
    assert fields["prices"] == {"grid": [0.5, None]}
    assert fields["assignment"] == {"r1": "t2", "r2": None}
    assert (fields["primal_residual"], fields["dual_residual"]) == (1e-4, None)


def test_the_table_shows_what_there_is_and_no_x(result, capsys):
    show_result(result, as_json=False)
    lines = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]
    assert lines[0] == "robot own variables task"
    assert {"r1 kw = (1, 2) t2", "r2 none", "meet = 4.5", "price of grid = (0.5, nan)"} < set(lines)
    assert not any(line.startswith("x =") for line in lines)


def test_a_history_keeps_the_variables_of_robots_that_hold_different_ones():
    method = SimpleNamespace(iteration=0, exchanges=0, x=np.empty((2, 0)), v=np.empty((2, 0)))
    sizes = [{"a.p": 2}, {"a.p": 2, "b.q": 1}]
    method.variables = lambda row: {
        name: np.full(size, (row + 1) / 2**method.iteration) for name, size in sizes[row].items()
    }
    method.prices = lambda row: {"grid": np.array([float(row)])}
    recorder = Recorder(method, thin=True)
    for method.iteration in (1, 2):
        recorder.record()
    history = recorder.history()
    assert history.variables["a.p"][:, 1].tolist() == [1.5, 0.75, 0.375]
    assert history.held[1]["b.q"].tolist() == [[2], [1], [0.5]]
    assert history.prices["grid"].tolist() == [[0.5]] * 3
    assert history.error({"a.p": [0, 0], "b.q": [0]}) == pytest.approx([1, 0.5, 0.25])
    with pytest.raises(KeyError, match="no robot holds"):
        history.error({"c": [0]})
