"""Users' terms and sets: what is accepted, how failures read, and what the checkers catch."""

from fractions import Fraction
from types import SimpleNamespace

import numpy as np
import pytest

from pdesm_ros.keys import SettingError
from pdesm_ros.problem.checks import CheckError, check_set, check_term
from pdesm_ros.problem.local import LocalProblem
from pdesm_ros.problem.own_code import OwnTerm, PythonSet, PythonTerm
from pdesm_ros.problem.point_terms import L1, Distance
from pdesm_ros.problem.sets import Ball
from pdesm_ros.problem.stack import OracleError, Stack

X = np.array([[3.0, -4.0]])
SOURCE = """
from __future__ import annotations
import dataclasses

@dataclasses.dataclass
class Tilt:
    slopes: list
    def __post_init__(self):
        self.slopes.append(1)
    def value(self, x):
        return x @ self.slopes
    def subgradient(self, x, epsilon):
        return self.slopes

class Positive:
    def project(self, x):
        return x.clip(0)

number = 3
"""


def term(value=lambda x: x @ x / 2, subgradient=lambda x, epsilon: x, **more):
    return SimpleNamespace(value=value, subgradient=subgradient, **more)


def alone(objective=(), constraints=()):
    return Stack([LocalProblem(name="r1", x0=[0, 0], objective=objective, constraints=constraints)])


@pytest.fixture
def file(tmp_path):
    path = tmp_path / "my cost.py"
    path.write_text(SOURCE)
    return path


@pytest.mark.parametrize(
    "form",
    [
        lambda a: a.tolist(),
        lambda a: a.astype(int),
        lambda a: a.astype(np.float32),
        lambda a: a.reshape(-1, 1),
        lambda a: a.reshape(1, -1),
        lambda a: [Fraction(entry) for entry in a.ravel()],
    ],
    ids=["list", "int", "float32", "column", "row", "fractions"],
)
def test_any_reasonable_form_of_numbers_is_taken(form):
    stack = alone(
        [term(lambda x: form(np.array(x @ x)), lambda x, epsilon: form(2 * x))],
        [SimpleNamespace(project=lambda x: form(x.clip(0)))],
    )
    results = stack.value(X), stack.subgradient(X, 0), stack.project(X)
    assert [result.tolist() for result in results] == [[25], [[6, -8]], [[3, 0]]]
    assert {result.dtype for result in results} == {np.dtype(float)}


def test_users_code_shares_no_memory_with_ours():
    kept = np.zeros(2)

    def scribble(x, epsilon=0):
        kept[:] = x
        x[:] = 99
        return kept

    stack, x = alone([term(subgradient=scribble)], [SimpleNamespace(project=scribble)]), X.copy()
    results = stack.subgradient(x, 0), stack.project(x)
    kept[:] = 0
    assert [each.tolist() for each in (x, *results)] == [X.tolist()] * 3


def test_epsilon_is_shared_and_scaled_by_the_weight():
    seen = []
    own = {"subgradient": lambda x, epsilon: seen.append(epsilon) or x}
    terms = [OwnTerm(source=term(**own), weight=4), term(**own), term(**own, exact=True), L1()]
    alone(terms).subgradient(X, 1.0)
    assert seen == [0.125, 0.5, 0]


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (lambda x: x * np.nan, r"returned NaN at x = \["),
        (lambda x: [np.inf, 0], "returned infinity"),
        (lambda x: 1 / 0, r"raised ZeroDivisionError: division by zero \(test_own_code.py:\d+\)"),
        (lambda x: exit(3), "raised SystemExit"),
        (lambda x: None, "must return 2 numbers, got None"),
        (lambda x: ["1", "2"], "must return 2 numbers"),
        (lambda x: x * 1j, "must return 2 numbers"),
        (lambda x: [1, [2]], "must return 2 numbers"),
        (lambda x: [1, 2, 3], r"must return 2 numbers, got shape \(3,\)"),
    ],
)
def test_a_failure_names_the_robot_and_the_term(answer, message):
    def swarm(subgradient, project):
        def robot(name, *own):
            cost, region = term(subgradient=own[0]), SimpleNamespace(project=own[1])
            return LocalProblem(
                name=name, x0=[0, 0], objective=[L1(), cost], constraints=[Ball(radius=1), region]
            )

        relay = LocalProblem(name="r1", x0=[0, 0])
        return Stack([relay, robot("r2", sound, sound), robot("r3", subgradient, project)])

    def sound(x, epsilon=0):
        return x

    def broken(x, epsilon=0):
        return answer(x)

    x, penalty = np.tile(X, (3, 1)), np.ones(3)
    for where, call in [
        (r"objective\[1\] .* subgradient", lambda: swarm(broken, sound).subgradient(x, 0)),
        (r"objective\[1\] .* subgradient", lambda: swarm(broken, sound).prox(x, penalty, 1e-3)),
        (r"constraints\[1\] .* project", lambda: swarm(sound, broken).project(x)),
        (r"constraints\[1\] .* project", lambda: swarm(sound, broken).prox(x, penalty, 1e-3)),
    ]:
        with pytest.raises(OracleError, match=rf"^r3: {where}\(\) {message}") as caught:
            call()
        assert caught.value.robot == "r3"


def test_a_factory_in_a_file(file):
    arguments = {"slopes": [2]}
    cost = PythonTerm(factory=f"{file}:Tilt", arguments=arguments, weight=2)
    stack = alone([cost], [PythonSet(factory=f"{file}:Positive", coordinates=[1])])
    assert (stack.value(X).tolist(), stack.project(-X).tolist()) == ([4], [[-3, 4]])
    assert stack.prox(X, np.ones(1), 1e-6) == pytest.approx(np.array([[-1, 0]]), abs=1e-6)
    assert arguments == {"slopes": [2]}
    assert list(file.parent.iterdir()) == [file]


def test_a_factory_in_a_module():
    cost = PythonTerm(factory="types:SimpleNamespace", arguments=vars(term()))
    assert alone([cost]).value(X).tolist() == [12.5]


def test_a_file_may_import_the_one_beside_it(tmp_path):
    (tmp_path / "pdesm_test_sibling.py").write_text(SOURCE)
    (tmp_path / "cost.py").write_text("from pdesm_test_sibling import Positive")
    assert alone([], [PythonSet(factory=f"{tmp_path}/cost.py:Positive")]).project(X).min() == 0


@pytest.mark.parametrize(
    ("factory", "message"),
    [
        ("Tilt", "must read module:name or file.py:name"),
        ("no_such_module:Tilt", "cannot be imported: ModuleNotFoundError"),
        ("absent.py:Tilt", "there is no file absent.py"),
        ("{file}:Tlit", "names Tlit, but .* has no such function or class"),
        ("{file}:number", "has no such function or class"),
        ("{file}:Tilt", "my cost.py:Tilt raised TypeError: .*slopes"),
        ("{file}:Positive", r"must return an object with value\(x\) and subgradient\(x, epsilon\)"),
    ],
)
def test_a_bad_factory_is_refused(file, factory, message):
    with pytest.raises(SettingError, match=message) as caught:
        PythonTerm(factory=factory.format(file=file))
    assert caught.value.key == "factory"


def test_a_file_that_does_not_compile_is_refused_with_its_line(file):
    file.write_text("x = 1\ndef broken(:\n")
    with pytest.raises(SettingError, match=r"SyntaxError.*line 2"):
        PythonTerm(factory=f"{file}:broken")


@pytest.mark.parametrize(
    "sound",
    [
        term(),
        term(lambda x: np.float32(x @ x / 2), lambda x, epsilon: x.astype(np.float32)),
        term(subgradient=lambda x, epsilon: x + (2 * epsilon / 3) ** 0.5),  # uses all of ε
        term(lambda x: 7, lambda x, epsilon: [0, 0, 0]),
        Distance(),
    ],
)
def test_the_checker_passes_a_sound_term(sound):
    assert check_term(sound, 3) is None


@pytest.mark.parametrize(
    "unsound",
    [
        term(subgradient=lambda x, epsilon: 1.02 * x),
        term(subgradient=lambda x, epsilon: 0 * x),
        term(subgradient=lambda x, epsilon: x + epsilon**0.5),  # 1.5 times what ε allows
        term(lambda x: np.cos(x).sum(), lambda x, epsilon: -np.sin(x)),
        term(lambda x: 1e-9 * (x @ x), lambda x, epsilon: 1e-9 * x),
        term(lambda x: abs(x).sum(), lambda x, epsilon: np.where(x == 0, 2, np.sign(x))),
    ],
    ids=["slightly steep", "flat", "overspends", "not convex", "tiny", "wrong at the kink"],
)
def test_the_checker_catches_an_unsound_term(unsound):
    with pytest.raises(CheckError, match="is not an ε-subgradient at x = "):
        check_term(unsound, 3)


@pytest.mark.parametrize(
    ("project", "message"),
    [
        (lambda x: x / 2, "must stay where it is"),
        (lambda x: x / max(1, abs(x).max()), "nearest point"),
        (lambda x: x / np.linalg.norm(x) if x.any() else [1, 0], "not convex"),
    ],
)
def test_the_checker_catches_an_unsound_set(project, message):
    check_set(SimpleNamespace(project=lambda x: x.clip(-1, 1).astype(np.float32)), 2)
    with pytest.raises(CheckError, match=message):
        check_set(SimpleNamespace(project=project), 2)
