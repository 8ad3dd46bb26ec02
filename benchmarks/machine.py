"""What a strong machine's reads buy, in each way that they can be spent.

The machine is `CompoundAnnealingSampler` behind a sampler that states a large size. Its reads are
counted, and not its seconds. A figure is the mean primal gap in percent over the seeds.
"""

import argparse
import time
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from statistics import fmean
from typing import Any

import dimod
import numpy as np

from benchmarks.instances import Case, load, primal_gap
from dimod_spvar import CompoundAnnealingSampler, MultiPenaltySPVARComposite, penalized_bqm

PAPER = (0.1, 1, 10, 100)


class StandIn(dimod.Sampler):
    """With no `moves`, it returns random bits."""

    def __init__(self, moves: int) -> None:
        self.moves, self.reads = moves, 0

    @property
    def parameters(self) -> dict[str, list[str]]:
        return {"num_reads": [], "seed": []}  # as Amplify, it takes no start

    @property
    def properties(self) -> dict[str, Any]:
        return {"maximum_number_of_variables": 100_000}

    def sample(self, bqm: dimod.BQM, num_reads: int = 1, seed: int = 0) -> dimod.SampleSet:
        self.reads += num_reads
        if not self.moves:
            return dimod.RandomSampler().sample(bqm, num_reads=num_reads, seed=seed)
        return CompoundAnnealingSampler().sample(
            bqm, num_reads=num_reads, seed=seed, num_moves=self.moves, num_threads=1
        )


def alone(cqm: dimod.CQM, child: StandIn, args: argparse.Namespace, seed: int) -> dimod.SampleSet:
    """All the reads at each of the paper's penalties, so the best of those is chosen afterwards."""
    models = (penalized_bqm(cqm, mu) for mu in PAPER[: None if cqm.constraints else 1])
    return dimod.concatenate([decode(child.sample(b, args.reads, seed)) for b, decode in models])


def published(
    mus: Any, cqm: dimod.CQM, child: StandIn, args: argparse.Namespace, seed: int
) -> dimod.SampleSet:
    reads = max(1, args.reads // (len(PAPER) + 1))
    return MultiPenaltySPVARComposite(child).sample_cqm(cqm, mus=mus, num_reads=reads, seed=seed)


def tuned(
    assist: bool, cqm: dimod.CQM, child: StandIn, args: argparse.Namespace, seed: int
) -> dimod.SampleSet:
    budget = {"max_calls": args.reads, "max_variables": args.max_variables, "num_threads": 1}
    sampler = MultiPenaltySPVARComposite(child)
    return sampler.sample_cqm(cqm, assist=assist, num_reads=1, seed=seed, **budget)


WAYS: dict[str, Callable[..., dimod.SampleSet]] = {
    "alone": alone,
    "paper": partial(published, PAPER),
    "auto": partial(published, "auto"),
    "unassisted": partial(tuned, False),
    "unassisted-random": partial(tuned, False),
    "default": partial(tuned, True),
    "default-random": partial(tuned, True),
}


def max_cut(size: int) -> Case:
    """Three random edges for each node. The gap is from a cut of all the edges."""
    rng = np.random.default_rng(0)
    u = np.repeat(np.arange(size), 3)
    edges = u, (u + rng.integers(1, size, len(u))) % size, np.full(len(u), 0.5)
    bqm = dimod.BQM.from_numpy_vectors(np.zeros(size), edges, -len(u) / 2, "SPIN")
    return Case(dimod.CQM.from_bqm(bqm.change_vartype("BINARY", inplace=False)), -float(len(u)))


def gap(case: Case, way: str, args: argparse.Namespace, seed: int) -> float:
    child = StandIn(0 if way.endswith("random") else args.moves)
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        record = WAYS[way](case.cqm, child, args, seed).record
    assert way == "alone" or child.reads <= max(args.reads, len(PAPER) + 1)
    return primal_gap(record.energy[record.is_feasible].min(initial=np.inf), case.best)


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.machine", description=__doc__)
    add = parser.add_argument
    add("data", type=Path, help="a folder for each set, with its files and best_known.csv")
    add("instances", nargs="+", metavar="SET/NAME", help="or max-cut/NODES, which is generated")
    add("--ways", nargs="+", choices=WAYS, default=list(WAYS))
    add("--reads", type=int, default=20, help="for each way (default: 20)")
    add("--moves", type=int, default=100_000, help="in a read (default: 100,000)")
    add("--max-variables", type=int, help="for the tuning-free ways")
    add("--seeds", type=int, default=1, metavar="N", help="runs of each way (default: 1)")
    args = parser.parse_args(argv)
    print(f"| Instance | {' | '.join(args.ways)} | CPU s |\n" + "|---" * (len(args.ways) + 2) + "|")
    for instance in args.instances:
        group, _, name = instance.partition("/")
        began = time.process_time()
        case = max_cut(int(name)) if group == "max-cut" else load(args.data, group, name)
        means = [fmean(gap(case, way, args, k) for k in range(args.seeds)) for way in args.ways]
        cells = [name, *(f"{mean:.2f}" for mean in means), f"{time.process_time() - began:.0f}"]
        print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
