"""Percent above the best known value on a folder of instances, for each method at equal time."""

import argparse
import csv
import math
import sys
import time
import warnings
from collections.abc import Sequence
from pathlib import Path
from statistics import mean
from typing import NamedTuple

from benchmarks import peers, variants
from benchmarks.instances import best_known, load
from dimod_spvar.search.warm_up import warm_up

METHODS = {
    "tuning-free": variants.tuning_free,
    "stock-ocean": peers.stock_ocean,
    "published": peers.published,
    "cp-sat": peers.cp_sat,
    "scipy-faq": peers.scipy_faq,
    "whole": variants.whole,
    "no-fixing": variants.no_fixing,
    "one-penalty": variants.one_penalty,
    "no-multipliers": variants.no_multipliers,
    "no-flattening": variants.no_flattening,
    "no-polish": variants.no_polish,
    "random-child": variants.random_child,
}


class Run(NamedTuple):
    instance: str
    method: str
    seed: int
    gap: float
    seconds: float


def measure(args: argparse.Namespace) -> list[Run]:
    """Each run also goes to stderr as it ends, as a line of CSV."""
    warm_up()
    runs, log = [], csv.writer(sys.stderr)
    for name in args.instances or best_known(args.folder):
        case = load(args.folder, name)
        _ = case.instance.cqm  # built before any clock starts
        for method in args.methods:
            for seed in range(args.seeds):
                began = time.perf_counter()
                try:
                    with warnings.catch_warnings(action="ignore"):
                        energy = METHODS[method](case, args.time_limit, seed)
                except peers.NotApplicable:
                    break
                runs.append(Run(name, method, seed, case.gap(energy), time.perf_counter() - began))
                log.writerow(runs[-1])
    return runs


def cell(runs: Sequence[Run]) -> str:
    """The mean gap of the feasible runs."""
    gaps = [run.gap for run in runs if math.isfinite(run.gap)]
    if not gaps:
        return "infeasible" if runs else ""
    failed = f" ({len(runs) - len(gaps)} infeasible)" if len(gaps) < len(runs) else ""
    return f"{round(mean(gaps), 3) + 0:.3g}{failed}"


def table(runs: Sequence[Run]) -> str:
    methods = list(dict.fromkeys(run.method for run in runs))
    columns = [[run for run in runs if run.method == method] for method in methods]
    rows = [["Instance", *methods], ["---"] * (len(methods) + 1)]
    for name in dict.fromkeys(run.instance for run in runs):
        rows.append([name, *(cell([run for run in c if run.instance == name]) for c in columns)])
    rows.append(["**Mean**", *map(cell, columns)])
    rows.append(["**Worst run**", *(cell([max(c, key=lambda run: run.gap)]) for c in columns)])
    for title, summary in ("Mean", mean), ("Most", max):
        rows.append(
            [f"{title} seconds", *(f"{summary(r.seconds for r in c):.2f}" for c in columns)]
        )
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.quality", description=__doc__)
    parser.add_argument("folder", type=Path, help="instance files, and their best_known.csv")
    parser.add_argument("--time-limit", type=float, default=5, metavar="SECONDS")
    parser.add_argument("--seeds", type=int, default=3, metavar="N")
    parser.add_argument("--instances", nargs="+", metavar="NAME", help="by default, all")
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=list(METHODS))
    args = parser.parse_args(argv)
    try:
        for name in args.instances or best_known(args.folder):
            load(args.folder, name)
    except (OSError, ValueError) as error:
        parser.error(str(error))
    print(table(measure(args)))


if __name__ == "__main__":
    main()
