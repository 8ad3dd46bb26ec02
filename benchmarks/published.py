"""The published algorithm with `mus="auto"` and `slack_encoding="auto"`, on sets of models.

A cell is the mean primal gap in percent over the seeds. Work is counted, and not timed.
"""

import argparse
import time
import warnings
from collections.abc import Sequence
from pathlib import Path
from statistics import fmean

import dimod
import neal
import numpy as np

from benchmarks.instances import Case, folders, load, primal_gap
from benchmarks.machine import StandIn
from dimod_spvar import MultiPenaltySPVARComposite

CHILDREN = {
    "compound": lambda: StandIn(100_000),
    "neal": neal.SimulatedAnnealingSampler,
    "random": lambda: StandIn(0),
}


def rescaled(cqm: dimod.CQM, seed: int) -> dimod.CQM:
    """With each hard constraint multiplied by 1e-3, 1 or 1e6, at random."""
    cqm, rng = dimod.CQM.from_file(cqm.to_file()), np.random.default_rng(seed)
    for label, row in list(cqm.constraints.items()):
        if not row.lhs.is_soft():
            factor = rng.choice([1e-3, 1, 1e6])
            lhs, sense, rhs = factor * (dimod.QM() + row.lhs), row.sense, factor * row.rhs
            cqm.remove_constraint(label)
            cqm.add_constraint_from_model(lhs, sense, rhs, label)
    return cqm


def runs(case: Case, args: argparse.Namespace, seed: int) -> tuple[list[float | None], float]:
    """Each child's best feasible energy, and the CPU seconds of choosing, which they share."""
    cqm = rescaled(case.cqm, seed) if args.rescale else case.cqm
    options = {"slack_encoding": args.slack_encoding, "num_reads": args.reads, "seed": seed}
    began = time.process_time()
    one_read = options | {"num_reads": 1}
    pool = MultiPenaltySPVARComposite(StandIn(0)).reduce(cqm, mus="auto", **one_read).pool
    seconds, chosen = time.process_time() - began, pool.info["spvar"]
    options |= {"mus": chosen["mus"], "penalty_weights": dict(chosen["penalty_weights"])}
    energies = []
    for name in args.children:
        best = MultiPenaltySPVARComposite(CHILDREN[name]()).sample_cqm(cqm, **options).first
        energies.append(best.energy if best.is_feasible else None)
    return energies, seconds


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.published", description=__doc__)
    add = parser.add_argument
    add("data", type=Path, help="a folder for each set, with its files and best_known.csv")
    add("instances", nargs="+", metavar="SET[/NAME]")
    add("--children", nargs="+", choices=CHILDREN, default=list(CHILDREN))
    add("--slack-encoding", default="auto")
    add("--reads", type=int, default=4, help="for each penalty (default: 4)")
    add("--seeds", type=int, default=3, metavar="N", help="runs of each child (default: 3)")
    add("--rescale", action="store_true", help="multiply each constraint by 1e-3, 1 or 1e6")
    args = parser.parse_args(argv)
    warnings.simplefilter("ignore", UserWarning)

    def show(*cells: str) -> None:
        print(f"| {' | '.join(cells)} |", flush=True)

    show("Instance", *args.children, "CPU s to choose")
    show(*["---"] * (len(args.children) + 2))
    gaps, feasible = [], []
    for group, _, only in (instance.partition("/") for instance in args.instances):
        for name in [only] if only else folders(args.data, group):
            case = load(args.data, group, name)
            energies, seconds = zip(*(runs(case, args, k) for k in range(args.seeds)), strict=True)
            by_child = list(zip(*energies, strict=True))
            gaps.append([fmean(primal_gap(e, case.best) for e in each) for each in by_child])
            feasible.append([fmean(e is not None for e in each) for each in by_child])
            show(name, *(f"{gap:.1f}" for gap in gaps[-1]), f"{max(seconds):.1f}")
    show("**Mean**", *(f"{gap:.1f}" for gap in np.mean(gaps, axis=0)), "")
    show("Feasible", *(f"{count:.1f}" for count in np.sum(feasible, axis=0)), "")


if __name__ == "__main__":
    main()
