"""One read of the penalised BQM by each annealer at equal CPU time, and its primal gap.

A budget is a count of sweeps or milliseconds, which short trials fit to the CPU time. The
time to take the model in is left out, and neal gets the best of several ranges of temperature.
"""

import argparse
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

import numpy as np

from benchmarks.instances import Case, folders, load, path_of, primal_gap
from benchmarks.solvers.annealers import ANNEALERS, best_fit, timed
from dimod_spvar import penalized_bqm

INSTANCES = [
    *(f"qaplib/{name}" for name in ("tai20b", "nug30", "bur26a", "chr25a", "tai40b")),
    *(f"qkp/jeu_{name}" for name in ("100_25_6", "100_50_1", "200_100_2", "300_50_1")),
    *(f"qplib/QPLIB_{n}" for n in ("0067", "0633", "3587", "3714", "3762", "3834", "5935")),
]


class Run(NamedTuple):
    instance: str
    annealer: str
    gap: float
    is_feasible: bool
    seconds: float


def measure(name: str, case: Case, args: argparse.Namespace) -> Iterator[Run]:
    bqm, decode = penalized_bqm(case.cqm, args.mu)
    for annealer in args.annealers:
        fitted = best_fit(annealer, bqm, args.time_limit)
        for seed in range(1, args.seeds + 1):
            sampleset, spent = timed(fitted.read, fitted.budget, seed)
            found = decode(sampleset).first
            gap = primal_gap(found.energy if found.is_feasible else None, case.best)
            run = Run(name, annealer, gap, bool(found.is_feasible), spent - fitted.setup)
            print(*run, sep=",", file=sys.stderr)
            yield run


def cell(runs: Sequence[Run]) -> str:
    failed = sum(not run.is_feasible for run in runs)
    return f"{fmean(run.gap for run in runs):.2f}" + (f" ({failed} infeasible)" if failed else "")


def table(runs: Sequence[Run]) -> str:
    annealers = list(dict.fromkeys(run.annealer for run in runs))
    columns = [[run for run in runs if run.annealer == name] for name in annealers]
    rows = [["Instance", *annealers], ["---"] * (len(annealers) + 1)]
    for name in dict.fromkeys(run.instance for run in runs):
        rows.append([name, *(cell([run for run in c if run.instance == name]) for c in columns)])
    rows.append(["**Mean**", *map(cell, columns)])
    rows.append(["CPU seconds a read", *(f"{fmean(r.seconds for r in c):.2f}" for c in columns)])
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.annealers", description=__doc__)
    add = parser.add_argument
    add("data", type=Path, help="a folder for each set, with its files and best_known.csv")
    add("--instances", nargs="+", default=INSTANCES, metavar="SET/NAME")
    add("--annealers", nargs="+", choices=ANNEALERS, default=list(ANNEALERS))
    add("--mu", type=float, default=100, help="the penalty coefficient (default: 100)")
    add("--time-limit", type=float, default=1, metavar="SECONDS", help="for a read (default: 1)")
    add("--seeds", type=int, default=3, metavar="N", help="reads of each instance (default: 3)")
    args = parser.parse_args(argv)
    for flag in "mu", "time_limit", "seeds":
        if not 0 < getattr(args, flag) < np.inf:
            parser.error(f"--{flag.replace('_', '-')} must be positive and finite")
    named = [instance.partition("/")[::2] for instance in args.instances]
    try:
        for group, name in named:
            if name not in (known := folders(args.data, group)):
                raise ValueError(f"the set {group} has no best known value for {name!r}")
            path_of(known[name], name)
        runs = [r for g, name in named for r in measure(name, load(args.data, g, name), args)]
    except (OSError, ValueError) as error:
        parser.error(str(error))
    print(table(runs))


if __name__ == "__main__":
    main()
