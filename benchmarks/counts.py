"""The tables of counts in docs/counts.md. They do not depend on the machine's speed."""

import argparse
import functools
import json
import statistics
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from pdesm_ros import load_scenario, solve

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT / "test"))
from support.coupled_problems import coupled_optimum, coupled_scenario  # noqa: E402
from support.lockstep import final_error, scenario_of, settled_at  # noqa: E402
from support.problem_families import NARROW, ORDINARY, optimum_of, skewed  # noqa: E402

CASES, LAB = (ROOT.parent / "shared" / name for name in ("cases", "lab"))
PEER_LIMITS = {"disropt_subgradient": 20_000, "tvopt_pg_extra": 5_000, "tvopt_admm": 1_000}
RANDOM_RUNS = [("npdesm", 50_000, "iterations"), ("admm", 3_000, "exchanges")]


def cases_in(parent):
    for folder in sorted(path.parent for path in parent.glob("*/scenario.yaml")):
        yield folder, json.loads((folder / "expected.json").read_text())


def feasible_cases():
    return [(folder, np.array(known["x"])) for folder, known in cases_in(CASES) if "x" in known]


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


def lab(kind, names):
    heading(
        f"lab/{kind}, in iterations",
        "case",
        *(cell for name in names for cell in (f"`{name}` to 10⁻³", "`converged` (e)", "cost")),
    )
    for folder, expected in cases_in(LAB / kind):
        cells = []
        for name in names:
            result = run(folder, f"method.name={name}")
            if "objective" not in expected:
                cells += [None, f"{result.status} at {result.iterations:,}", None]
                continue
            optimum = expected.get("x") or expected["variables"]
            cells += [
                reached(result, optimum, 1e-3, "iterations"),
                ending(result, optimum, "iterations"),
                f"{abs(result.objective / expected['objective'] - 1):.0e}",
            ]
        row(folder.name, *cells)


def tasks():
    heading("lab/tasks", "case", "exchanges", "cost above the optimum")
    for folder, expected in cases_in(LAB / "tasks"):
        result = solve(load_scenario(folder / "scenario.yaml"))
        row(folder.name, result.exchanges, f"{result.objective - expected['objective']:.0e}")


def problems_of(family, seed):
    """The optimum, and a function that makes the scenario from its settings."""
    if family is coupled_scenario:
        return coupled_optimum(family(seed)), functools.partial(family, seed)
    swarm = family(seed)
    return optimum_of(swarm), functools.partial(scenario_of, swarm.graph, swarm.problems)


def trial(family, seed):
    """For each method, its count to 10⁻³ and its error if it converged."""
    optimum, scenario = problems_of(family, seed)
    found = []
    for name, limit, unit in RANDOM_RUNS:
        result = solve(scenario(name=name, max_iterations=limit), history="full")
        error = final_error(result, optimum) if result.status == "converged" else None
        found.append((reached(result, optimum, 1e-3, unit) or np.inf, error))
        if error is None or error > 1e-2:
            print(family.__name__, seed, name, ending(result, optimum, unit), file=sys.stderr)
    return found


def random(families, seeds):
    heading(
        f"{seeds} seeds a family: how many converged, median count to 10⁻³, worst e when converged",
        *("family", "`npdesm`", "iterations", "worst e", "`admm`", "exchanges", "worst e"),
    )
    for family in families:
        with ProcessPoolExecutor() as pool:
            trials = list(pool.map(functools.partial(trial, family), range(seeds)))
        cells = []
        for runs in zip(*trials, strict=True):
            median = statistics.median_high(count for count, _ in runs)
            errors = [error for _, error in runs if error is not None]
            worst = f"{max(errors):.0e}" if errors else None
            cells += [len(errors), median if median < np.inf else None, worst]
        row(family.__doc__.splitlines()[0], *cells)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peers", action="store_true", help="add DISROPT and tvopt (minutes)")
    parser.add_argument("--random", type=int, metavar="SEEDS", help="only random problems")
    parser.add_argument("--skewed", type=int, metavar="SEEDS", help="only badly conditioned ones")
    arguments = parser.parse_args()
    if arguments.random:
        random((*ORDINARY, *NARROW, coupled_scenario), arguments.random)
    if arguments.skewed:
        random([skewed], arguments.skewed)
    if arguments.random or arguments.skewed:
        return
    if not (CASES.is_dir() and LAB.is_dir()):
        print("Skipped the reference cases: they are not in ../shared/cases and ../shared/lab")
        return
    ours()
    pipelined()
    lab("raw", ["admm", "npdesm"])
    lab("qp", ["admm"])
    lab("own", ["admm", "npdesm"])
    tasks()
    if arguments.peers:
        peers()


if __name__ == "__main__":
    main()
