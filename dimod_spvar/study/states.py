"""The kinds of low-energy state that a child finds in a QAP, by μ."""

from collections import Counter, defaultdict
from collections.abc import Iterable

from dimod_spvar.study.metrics import Row
from dimod_spvar.study.run import POOL, Run, Sample

KINDS = ("empty", "partial", "over_assigned", "feasible")


def count_states(runs: Iterable[tuple[int, Run]], n: int, scale: float) -> list[Row]:
    """Count the pools' samples, given with their N_p: the lowest N_p at each μ, if it has more."""
    tallies: dict[float, Counter[str]] = defaultdict(Counter)
    for num_reads, run in runs:
        taken: Counter[float] = Counter()
        pool = (sample for sample in run.samples if sample.stage == POOL)
        for sample in sorted(pool, key=lambda sample: sample.hamiltonian(scale)):
            count = min(sample.num_occurrences, num_reads - taken[sample.mu])
            taken[sample.mu] += count
            tallies[sample.mu][_kind(sample, n)] += count
    return [{"mu": mu, **{kind: tallies[mu][kind] for kind in KINDS}} for mu in sorted(tallies)]


def _kind(sample: Sample, n: int) -> str:
    ones = sample.positions
    if min(len({k // n for k in ones}), len({k % n for k in ones})) < len(ones):
        return "over_assigned"
    return "feasible" if len(ones) == n else "partial" if ones else "empty"
