"""The paper's measures of one setting, from its runs."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from statistics import stdev
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from dimod_spvar.study.grid import Setting
from dimod_spvar.study.intervals import Estimate, mean, share
from dimod_spvar.study.reference import Reference
from dimod_spvar.study.run import POOL, Run, Sample
from dimod_spvar.study.subject import Subject

Row = dict[str, Any]
# An objective this near the reference, as a share of it, is taken to equal it.
ROUNDING = 1e-9


class Target(NamedTuple):
    """The bits of the reference solution in one encoding, if there is one; decision bits first."""

    bits: NDArray[np.str_] | None
    num_decision_bits: int

    @classmethod
    def of(cls, decoder: Any, sample: Mapping[Hashable, float] | None) -> Self:
        bits = None if sample is None else np.array(list(decoder.encode(sample).values()), str)
        return cls(bits, decoder.num_decision_bits)


class Yardstick(NamedTuple):
    """What every row of a study is measured against.

    Attributes:
        random_energies: Those of some feasible states that were drawn at random.
    """

    subject: Subject
    reference: Reference
    random_energies: Sequence[float]

    def ratios(self, energies: Iterable[float]) -> list[float]:
        value = self.reference.value
        return [self.subject.sign * energy / value + 0.0 for energy in energies] if value else []

    def gap(self, energy: float | None) -> float:
        """Berthold's primal gap in percent. Unlike the ratio, it counts the runs that failed."""
        if energy is None or self.reference.value is None:
            return 100.0
        best = self.subject.sign * self.reference.value
        if energy <= best + ROUNDING * abs(best):
            return 0.0
        return min(100.0, 100 * (energy - best) / max(abs(energy), abs(best)))

    def best_gap(self, samples: Iterable[Sample]) -> float:
        return self.gap(min((s.energy for s in samples if s.is_feasible), default=None))


def summarize(
    yardstick: Yardstick,
    target: Target,
    setting: Setting,
    runs: Sequence[Run],
    unfixed: Sequence[Run] | None,
) -> Row:
    """A row of summary.csv. `unfixed` has the baseline's reads for each run, if they were made."""
    subject, reference, _ = yardstick

    def strictly_feasible(sample: Sample) -> bool:
        # The slack-free penalty has no bits to get wrong, and is not zero on every feasible state.
        right = sample.penalty == 0 or "slack-free" in (setting.slack_encoding or "")
        return sample.is_feasible and right

    def ratios(samples: Iterable[Sample]) -> list[float]:
        return yardstick.ratios(sample.energy for sample in samples)

    answers = [run.answer(subject.scale) for run in runs]
    strict = [sample for sample in answers if strictly_feasible(sample)]
    loose = [sample for sample in answers if sample.is_feasible]
    pools = [[s for s in run.samples if s.stage == POOL and strictly_feasible(s)] for run in runs]
    pool_bests = [min(pool, key=lambda sample: sample.energy) for pool in pools if pool]
    row: Row = {
        "instance": subject.name,
        **dict(zip(Setting._fields[:4], setting, strict=False)),
        "repeats": len(runs),
        "fs_ratio": share(len(strict), len(runs)),
        "approx_ratio": mean(ratios(strict)),
        **_fixing(runs, target),
        "approx_ratio_std": stdev(ratios(strict)) if len(ratios(strict)) > 1 else None,
        "fs_ratio_decision": share(len(loose), len(runs)),
        "approx_ratio_decision": mean(ratios(loose)),
        "approx_ratio_all": mean(ratios(answers)),
        "approx_ratio_pool": mean(ratios(pool_bests)),
        "num_calls": sum(run.num_calls for run in runs),
        "seconds": sum(run.seconds for run in runs),
        "reference_value": reference.value,
        "reference_value_source": reference.value_source,
        "reference_solution_source": reference.sample_source,
        "fixing_threshold": setting.fixing_threshold,
        "elite_threshold": setting.elite_threshold,
        "num_feasible": len(strict),
        **_budget(yardstick, setting, runs, unfixed),
    }
    # The intervals come last, so that each column of earlier releases keeps its place.
    for name, value in list(row.items()):
        if isinstance(value, Estimate):
            row |= value.columns(name)
    return row


def _fixing(runs: Sequence[Run], target: Target) -> Row:
    marks = np.array([list(run.fixed_bits) for run in runs], str)
    fixed, split = marks != "-", target.num_decision_bits
    row: Row = {}
    parts = {"": slice(None), "_decision": slice(split), "_slack": slice(split, None)}
    for suffix, part in parts.items():
        ratio = incorrect = Estimate()
        if (bits := fixed[:, part]).size:
            # A mean of means is rounded otherwise than the released figure.
            ratio = mean(bits.mean(axis=1).tolist(), 0, 1)._replace(mean=float(bits.mean()))
            if target.bits is not None:
                incorrect = mean((fixed & (marks != target.bits))[:, part].sum(axis=1).tolist(), 0)
        row |= {f"fixed_ratio{suffix}": ratio, f"incorrect_fixes{suffix}": incorrect}
    return row


def _budget(
    yardstick: Yardstick, setting: Setting, runs: Sequence[Run], unfixed: Sequence[Run] | None
) -> Row:
    """The best feasible sample of all a run's reads, which is what `sample_cqm` would return."""
    gaps = [yardstick.best_gap(run.samples) for run in runs]
    pools = [yardstick.best_gap(s for s in run.samples if s.stage == POOL) for run in runs]
    alone = []
    if unfixed is not None:
        alone = [min(p, yardstick.best_gap(r.samples)) for p, r in zip(pools, unfixed, strict=True)]
    return {
        "total_reads": 1 if setting.is_naive else (len(setting.mus) + 1) * setting.num_reads,
        "gap": mean(gaps, 0, 100),
        "gap_pool": mean(pools, 0, 100),
        "gap_unfixed": mean(alone, 0, 100),
        # The two share each pool, so the interval is that of the paired differences.
        "gain": mean([a - b for a, b in zip(alone, gaps, strict=False)], -100, 100),
        "gap_random": mean(list(map(yardstick.gap, yardstick.random_energies)), 0, 100),
        "approx_ratio_random": mean(yardstick.ratios(yardstick.random_energies)),
    }
