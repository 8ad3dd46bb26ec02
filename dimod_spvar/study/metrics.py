"""The paper's measures of one setting, from its runs."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from statistics import fmean, stdev
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from dimod_spvar.study.grid import Setting
from dimod_spvar.study.reference import Reference
from dimod_spvar.study.run import POOL, Run, Sample
from dimod_spvar.study.subject import Subject

Row = dict[str, Any]


class Target(NamedTuple):
    """The bits of the reference solution in one encoding, if there is one; decision bits first."""

    bits: NDArray[np.str_] | None
    num_decision_bits: int

    @classmethod
    def of(cls, decoder: Any, sample: Mapping[Hashable, float] | None) -> Self:
        bits = None if sample is None else np.array(list(decoder.encode(sample).values()), str)
        return cls(bits, decoder.num_decision_bits)


def summarize(
    subject: Subject, setting: Setting, runs: Sequence[Run], reference: Reference, target: Target
) -> Row:
    """A row of summary.csv. A mean over nothing is None."""

    def strictly_feasible(sample: Sample) -> bool:
        # The slack-free penalty has no bits to get wrong, and is not zero on every feasible state.
        right = sample.penalty == 0 or setting.slack_encoding == "slack-free"
        return sample.is_feasible and right

    def ratios(samples: Iterable[Sample]) -> list[float]:
        value = reference.value
        return [subject.sign * s.energy / value + 0.0 for s in samples] if value else []

    answers = [run.answer(subject.scale) for run in runs]
    strict = [sample for sample in answers if strictly_feasible(sample)]
    loose = [sample for sample in answers if sample.is_feasible]
    pools = [[s for s in run.samples if s.stage == POOL and strictly_feasible(s)] for run in runs]
    pool_bests = [min(pool, key=lambda sample: sample.energy) for pool in pools if pool]
    return {
        "instance": subject.name,
        **setting._asdict(),
        "repeats": len(runs),
        "fs_ratio": len(strict) / len(runs),
        "approx_ratio": _mean(ratios(strict)),
        **_fixing(runs, target),
        "approx_ratio_std": stdev(ratios(strict)) if len(ratios(strict)) > 1 else None,
        "fs_ratio_decision": len(loose) / len(runs),
        "approx_ratio_decision": _mean(ratios(loose)),
        "approx_ratio_all": _mean(ratios(answers)),
        "approx_ratio_pool": _mean(ratios(pool_bests)),
        "num_calls": sum(run.num_calls for run in runs),
        "seconds": sum(run.seconds for run in runs),
        "reference_value": reference.value,
        "reference_value_source": reference.value_source,
        "reference_solution_source": reference.sample_source,
    }


def _fixing(runs: Sequence[Run], target: Target) -> Row:
    marks = np.array([list(run.fixed_bits) for run in runs], str)
    fixed, split = marks != "-", target.num_decision_bits
    row: Row = {}
    parts = {"": slice(None), "_decision": slice(split), "_slack": slice(split, None)}
    for suffix, part in parts.items():
        ratio = incorrect = None
        if fixed[:, part].size:
            ratio = float(fixed[:, part].mean())
            if target.bits is not None:
                incorrect = float((fixed & (marks != target.bits))[:, part].sum(axis=1).mean())
        row |= {f"fixed_ratio{suffix}": ratio, f"incorrect_fixes{suffix}": incorrect}
    return row


def _mean(values: Sequence[float]) -> float | None:
    return fmean(values) if values else None
