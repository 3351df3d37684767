"""The tables of counts in docs/methods.md. They do not depend on the machine's speed."""

import argparse
import json
import statistics
import sys
from pathlib import Path

import numpy as np

from pdesm_ros import load_scenario, solve

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT / "test"))
from support.lockstep import final_error, settled_at, solve_with  # noqa: E402
from support.problem_families import NARROW, ORDINARY, optimum_of  # noqa: E402

CASES = ROOT.parent / "shared" / "cases"
PEER_LIMITS = {"disropt_subgradient": 20_000, "tvopt_pg_extra": 5_000, "tvopt_admm": 1_000}
RANDOM_RUNS = [("npdesm", 50_000, "iterations"), ("admm", 3_000, "exchanges")]


def feasible_cases():
    for folder in sorted(path.parent for path in CASES.glob("*/scenario.yaml")):
        expected = json.loads((folder / "expected.json").read_text())
        if "x" in expected:
            yield folder, np.array(expected["x"])


def run(folder, setting):
    return solve(load_scenario(folder / "scenario.yaml", [setting]), history="full")


def reached(result, optimum, bound, unit):
    """The iterations or exchanges after which e(k) stays within `bound`, or None."""
    index = settled_at(result.history, optimum, bound)
    if index is None:
        return None
    return int(index if unit == "iterations" else result.history.exchanges[index])


def ending(result, optimum, unit):
    status = "" if result.status == "converged" else f"{result.status} at "
    return f"{status}{getattr(result, unit):,} ({final_error(result, optimum):.0e})"


def heading(title, *columns):
    print(f"\n{title}\n")
    row(*columns)
    row(*["---"] * len(columns))


def row(*cells):
    def spelt(cell):
        return f"{cell:,}" if isinstance(cell, int) else "–" if cell is None else cell

    print("| " + " | ".join(map(spelt, cells)) + " |", flush=True)


def ours():
    heading(
        "Default settings: npdesm in iterations, admm in exchanges",
        *("case", "`npdesm` to 10⁻²", "to 10⁻³", "`converged` (e)"),
        *("`admm` to 10⁻³", "`converged` (e)"),
    )
    counts = []
    for folder, optimum in feasible_cases():
        npdesm, admm = (run(folder, f"method.name={name}") for name in ("npdesm", "admm"))
        counts.append(reached(admm, optimum, 1e-3, "exchanges"))
        row(
            folder.name,
            *(reached(npdesm, optimum, bound, "iterations") for bound in (1e-2, 1e-3)),
            ending(npdesm, optimum, "iterations"),
            counts[-1],
            ending(admm, optimum, "exchanges"),
        )
    mean = None if None in counts else round(statistics.geometric_mean(counts))
    row("geometric mean", "", "", "", mean, "")


def pipelined():
    heading(
        "npdesm to 10⁻³, in exchanges",
        *("case", "D", "`npdesm`", "pipelined", "pipelined, `converged` (e)"),
    )
    for folder, optimum in feasible_cases():
        plain, delayed = (run(folder, f"method.pipelined={flag}") for flag in ("false", "true"))
        counts = (reached(result, optimum, 1e-3, "exchanges") for result in (plain, delayed))
        row(folder.name, plain.chosen["depth"], *counts, ending(delayed, optimum, "exchanges"))


def peers():
    import peer_methods

    heading(
        "Other libraries to 10⁻³, in exchanges, each with its best step",
        *("case", "DISROPT subgradient", "tvopt PG-EXTRA", "tvopt ADMM"),
    )
    for folder, optimum in feasible_cases():
        case = peer_methods.Case(load_scenario(folder / "scenario.yaml"), optimum)
        counts = (getattr(peer_methods, name)(case, limit) for name, limit in PEER_LIMITS.items())
        row(folder.name, *("n/a" if count is NotImplemented else count for count in counts))


def random(seeds):
    heading(
        f"{seeds} seeds a family: how many converged, median count to 10⁻³, worst e when converged",
        *("family", "`npdesm`", "iterations", "worst e", "`admm`", "exchanges", "worst e"),
    )
    for family in (*ORDINARY, *NARROW):
        swarms = [family(seed) for seed in range(seeds)]
        optima, cells = [optimum_of(swarm) for swarm in swarms], []
        for name, limit, unit in RANDOM_RUNS:
            counts, errors = [], []
            for swarm, optimum in zip(swarms, optima, strict=True):
                result = solve_with(swarm.graph, swarm.problems, name=name, max_iterations=limit)
                count = reached(result, optimum, 1e-3, unit)
                counts.append(np.inf if count is None else count)
                if result.status == "converged":
                    errors.append(final_error(result, optimum))
            median = statistics.median_high(counts)
            worst = f"{max(errors):.0e}" if errors else None
            cells += [len(errors), median if median < np.inf else None, worst]
        row(family.__doc__, *cells)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peers", action="store_true", help="add DISROPT and tvopt (minutes)")
    parser.add_argument("--random", type=int, metavar="SEEDS", help="add random problems (minutes)")
    arguments = parser.parse_args()
    if CASES.is_dir():
        ours()
        pipelined()
        if arguments.peers:
            peers()
    else:
        print("Skipped the reference cases: they are not in ../shared/cases")
    if arguments.random:
        random(arguments.random)


if __name__ == "__main__":
    main()
