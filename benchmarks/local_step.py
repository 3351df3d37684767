"""Time `admm`'s local step on quadratic programmes, beside DAQP from a cold start.

Every step of the first robot in a whole run is recorded, and both solvers then take them in order.
Ours is timed as a node runs it, with the factorisations that each new metric or penalty costs.
DAQP is handed its matrices ready made. Name scenarios to time those instead.
"""

import sys
import time
from pathlib import Path
from unittest import mock

import numpy as np

from pdesm_ros import load_scenario, solve
from pdesm_ros.problem.stack import Stack

CASES = Path(__file__).resolve().parents[2] / "shared" / "lab" / "qp"
MOST_ITERATIONS = 500
REPEATS = 3


def recorded_steps(scenario):
    """The first robot's basis, centre and penalty at each iteration."""
    steps, prox, n = [], Stack.prox, scenario.dimension

    def record(stack, centre, penalty, accuracy):
        steps.append((stack._bases[0], centre[:n].copy(), penalty[:n].copy(), accuracy))
        return prox(stack, centre, penalty, accuracy)

    with mock.patch.object(Stack, "prox", record):
        solve(scenario)
    return steps


def ours(problem, steps):
    answers, stack, current = [], None, None
    started = time.process_time()
    for basis, centre, penalty, accuracy in steps:
        if stack is None or basis is not current:
            stack, current = Stack([problem], [basis]), basis
        answers.append(stack.prox(centre, penalty, accuracy))
    return time.process_time() - started, answers


def standard_form(problem):
    """H, f, A, upper and lower of ½xᵀHx + fᵀx with lower ≤ Ax ≤ upper."""
    eye = np.eye(problem.dimension)
    H, f, faces = 0 * eye, np.zeros(len(eye)), []
    for term in problem.objective:
        (rows, target, linear), pick = term.squares(), eye[term.columns]
        if target is not None:
            rows = pick if rows is None else rows @ pick
            H += term.weight * rows.T @ rows
            f -= term.weight * rows.T @ np.broadcast_to(target, len(rows))
        if linear is not None:
            f += term.weight * linear @ pick
    for region in problem.constraints:
        for rows, lower, upper in region.bounds():
            rows = eye[region.columns] if rows is None else rows @ eye[region.columns]
            faces.append((rows, *(np.broadcast_to(end, len(rows)) for end in (upper, lower))))
    A, upper, lower = map(np.concatenate, zip(*faces, strict=True))
    return H, f, A, np.minimum(upper, 1e30), np.maximum(lower, -1e30)


def theirs(daqp, problem, steps):
    H, f, A, upper, lower = standard_form(problem)
    answers, seconds, eye = [], 0.0, np.eye(len(f))
    for basis, centre, penalty, _ in steps:
        M = eye if basis is None else basis.back(eye).T  # x = M y
        data = M.T @ H @ M + np.diag(penalty), M.T @ f - penalty * centre, A @ M, upper, lower
        started = time.process_time()
        y, _, flag, _ = daqp.solve(*data, np.zeros(len(A), dtype=np.intc))
        seconds += time.process_time() - started
        answers.append(y if flag > 0 else None)
    return seconds, answers


def main(*paths):
    try:
        import daqp
    except ImportError:
        return print("Skipped: DAQP is not installed (see requirements.txt)")
    paths = list(map(Path, paths)) or sorted(CASES.glob("*/scenario.yaml"))
    if not paths:
        return print("Skipped: there are no quadratic programmes in ../shared/lab/qp")
    print(f"{'':10}{'n':>4}{'steps':>7}{'ours, ms':>10}{'DAQP, ms':>10}{'ratio':>7}", end="")
    print(f"{'median difference':>19}{'DAQP failed':>13}")
    for path in paths:
        overrides = ["method.name=admm", f"stop.max_iterations={MOST_ITERATIONS}"]
        scenario = load_scenario(path, overrides)
        steps, problem = recorded_steps(scenario), next(iter(scenario.problems.values()))
        runs = [(*ours(problem, steps), *theirs(daqp, problem, steps)) for _ in range(REPEATS)]
        mine, other = (1e3 * min(run[at] for run in runs) / len(steps) for at in (0, 2))
        pairs = [(a, b) for a, b in zip(runs[0][1], runs[0][3], strict=True) if b is not None]
        apart = np.median([np.linalg.norm(a - b) / np.linalg.norm(a) for a, b in pairs])
        print(
            f"{scenario.name:10}{problem.dimension:4}{len(steps):7}{mine:10.3f}{other:10.3f}"
            f"{mine / other:7.1f}{apart:19.0e}{len(steps) - len(pairs):13}"
        )
    return None


if __name__ == "__main__":
    main(*sys.argv[1:])
