"""Named variables, budgets and tasks on real nodes."""

import json
import math

import numpy as np
import pytest

pytestmark = pytest.mark.ros
pytest.importorskip("rclpy")

from std_msgs.msg import Float64MultiArray, String

# r2 lies between the two that name `meet`, and r3 names a variable of r2.
SCENARIO = """
graph: {type: path}
network: {rate: max}
variables: {meet: 2}
budgets: {grid: {at_most: [3]}}
robots:
  r1:
    variables: {kw: 1, secret: 1}
    uses: {grid: {of: kw}}
    objective:
      - {type: squared_distance, of: [kw, meet], point: [4, 0, 0]}
      - {type: squared_distance, of: secret, point: [77.125]}
  r2:
    variables: {kw: 1}
    uses: {grid: {of: kw}}
    objective: [{type: squared_distance, of: kw, point: [2]}]
  r3:
    objective: [{type: squared_distance, of: [r2.kw, meet], point: [2, 2, 4]}]
"""
# With the price λ, r1.kw = 4 − λ and r2.kw = 2 − λ/2, which add up to 3.
PRICE = 2.0
TASKS = """
graph: {type: path}
network: {rate: max}
sim: {speed: max}
tasks: {left: [0.6, 0.5], right: [0.6, -0.5]}
robots:
  r1: {pose: [0, -0.5, 0]}
  r2: {pose: [0, 0.5, 0]}
  r3: {task_costs: {left: 5}}
"""


def rows(path):
    """A trace's header, and its numbers with NaN for an empty cell."""
    lines = [line for line in path.read_text().splitlines() if not line.startswith("#")]
    return lines[0], np.genfromtxt(lines[1:], delimiter=",")


@pytest.mark.parametrize("method", ["admm", "npdesm"])
def test_variables_and_budgets_get_the_iterates_of_solve(pdesm, tmp_path, namespace, method):
    (tmp_path / "s.yaml").write_text(SCENARIO)
    words = ("s.yaml", f"--set=method.name={method}", "--json")
    run = pdesm("run", *words, "--trace=run.csv", "--processes=1", "--namespace", namespace)
    offline, online = pdesm("solve", *words, "--trace=solve.csv").result(), run.result()
    for name in ("status", "iterations", "exchanges", "primal_residual", "variables", "prices"):
        assert online[name] == offline[name]
    assert online["objective"] == pytest.approx(offline["objective"], rel=1e-12)
    (header, values), expected = rows(tmp_path / "run.csv"), rows(tmp_path / "solve.csv")
    assert header == expected[0]
    np.testing.assert_array_equal(values, expected[1])


def test_each_variable_has_its_topic_and_a_new_cost_moves_the_price(
    pdesm, observer, tmp_path, namespace
):
    (tmp_path / "s.yaml").write_text(SCENARIO)
    pdesm("run", "s.yaml", "--keep-alive", "--processes=1", "--namespace", namespace)
    answers = observer.heard(String, "r1/pdesm/answer")
    power = observer.heard(Float64MultiArray, "r1/pdesm/variables/kw")

    def converges_at(price):
        def met():
            answer = json.loads(answers[-1].data)
            there = answer["prices"].get("grid") == pytest.approx([price], abs=0.05)
            shown = list(power[-1].data) == answer["variables"].get("r1.kw")
            return answer["status"] == "converged" and there and shown and answer

        return observer.until(lambda: answers and power and met(), f"the price {price}")

    assert converges_at(PRICE)["variables"] == {
        "r1.kw": pytest.approx([4 - PRICE], abs=0.05),
        "r1.secret": pytest.approx([77.125], abs=0.05),
        "meet": pytest.approx([1, 2], abs=0.05),
    }
    costs = observer.publisher(String, "r2/pdesm/set_cost")
    cost = String(data="[{type: squared_distance, of: kw, point: [5]}]")
    observer.node.create_timer(1.0, lambda: costs.publish(cost))
    costs.publish(cost)
    converges_at(PRICE + 1)


def test_robots_get_the_tasks_of_solve_and_drive_there(pdesm, tmp_path, namespace):
    (tmp_path / "s.yaml").write_text(TASKS)
    online = pdesm("run", "s.yaml", "--json", "--processes=1", "--namespace", namespace).result()
    offline = pdesm("solve", "s.yaml", "--json").result()
    assert online["assignment"] == {"r1": "right", "r2": "left", "r3": None}
    for name in ("assignment", "objective", "iterations", "exchanges", "prices"):
        assert online[name] == offline[name]
    assert math.dist(online["robots"]["r1"]["pose"][:2], (0.6, -0.5)) < 0.06
    assert math.dist(online["robots"]["r2"]["pose"][:2], (0.6, 0.5)) < 0.06
