"""Making a study's runs, each of which is stored as soon as it ends."""

import hashlib
import json
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import dimod

from dimod_spvar import MultiPenaltySPVARComposite, penalized_bqm
from dimod_spvar.runtime.options import Encodings
from dimod_spvar.study.folder import Folder
from dimod_spvar.study.grid import Setting
from dimod_spvar.study.penalties import without_repeated_warnings
from dimod_spvar.study.run import RESOLVE, Run
from dimod_spvar.study.subject import Subject


class Encoding(NamedTuple):
    """A value of `slack_encoding`, with the labels and the decoder of its penalised model."""

    given: Encodings
    bits: list[Hashable]
    decoder: Any

    @classmethod
    def build(cls, subject: Subject, given: Encodings) -> "Encoding":
        with without_repeated_warnings():
            bqm, decoder = penalized_bqm(subject.cqm, 1, slack_encoding=given)
        return cls(given, list(bqm.variables), decoder)


@dataclass(frozen=True)
class Runner:
    """A run with the paper's thresholds samples a pool, and comes before the others that use it.

    Attributes:
        options: The keywords that every run gives the composite.
    """

    sampler: MultiPenaltySPVARComposite
    subject: Subject
    folder: Folder
    encodings: Mapping[str | None, Encoding]
    seed: int
    options: Mapping[str, Any]

    def max_calls(self, runs: Sequence[tuple[Setting, int]]) -> int:
        at_once = "num_reads" in self.sampler.child.parameters

        def calls(setting: Setting) -> int:
            return 1 if at_once else setting.num_reads

        pools = {
            (setting.published, repeat)
            for setting, repeat in runs
            if setting == setting.published
            or (setting.fixes and self._pool(setting, repeat) is None)
        }
        return sum(len(setting.mus) * calls(setting) for setting, _ in pools) + sum(
            int(not setting.is_naive) if setting.fixes else calls(setting) for setting, _ in runs
        )

    def make(self, setting: Setting, repeat: int) -> None:
        if setting == setting.published:
            run = self._sample_pool(setting, repeat, resolves=True)
        elif setting.fixes:
            run = self._vote_again(setting, repeat)
        else:
            run = self._without_fixing(setting, repeat)
        self.folder.save(setting, repeat, run)

    def _sample_pool(self, setting: Setting, repeat: int, resolves: bool) -> Run:
        run, pool = self._start(setting, repeat, setting.mus, resolves)
        # A model is known by its numbers, so its bits are stored without their labels.
        places = {bit: k for k, bit in enumerate(self.encodings[setting.slack_encoding].bits)}
        stored = pool.relabel_variables(places, inplace=False)
        stored.info["spvar"] = {"pool": pool.info["spvar"]["pool"]}
        self.folder.save_pool(setting, repeat, run.seed, stored)
        return run

    def _pool(self, setting: Setting, repeat: int) -> dimod.SampleSet | None:
        pool = self.folder.load_pool(
            setting.published, repeat, self._seed(setting.published, repeat)
        )
        bits = self.encodings[setting.slack_encoding].bits
        return None if pool is None else pool.relabel_variables(dict(enumerate(bits)), False)

    def _vote_again(self, setting: Setting, repeat: int) -> Run:
        calls = 0
        if self._pool(setting, repeat) is None:  # Format 1 kept no pools.
            calls = self._sample_pool(setting.published, repeat, resolves=False).num_calls
        run, _ = self._start(setting, repeat, None, True, pool=self._pool(setting, repeat))
        return replace(run, num_calls=run.num_calls + calls)

    def _without_fixing(self, setting: Setting, repeat: int) -> Run:
        """The re-solve's reads, at the re-solve's μ, on the whole model."""
        published = self.folder.finished(setting.published, repeat)
        if not published.fixed_bits:  # a model of no bits is never sent
            return published
        run, _ = self._start(setting, repeat, [published.answer(self.subject.scale).mu], False)
        samples = [sample._replace(stage=RESOLVE) for sample in run.samples]
        return replace(run, fixed_bits="-" * len(run.fixed_bits), samples=samples)

    def _start(
        self,
        setting: Setting,
        repeat: int,
        mus: Sequence[float] | None,
        resolves: bool,
        **more: Any,
    ) -> tuple[Run, dimod.SampleSet]:
        """Samples are kept however it ends, but a run that the child cut short is not finished."""
        cqm, seed = self.subject.cqm, self._seed(setting, repeat)
        options = {**setting._asdict(), **self.options, **more, "seed": seed}
        options["slack_encoding"] = self.encodings[setting.slack_encoding].given
        del options["mus"]
        if mus is None:
            del options["relative_penalty"]  # a pool has its own
        try:
            with without_repeated_warnings():
                result, reduction = self.sampler._one_start(
                    cqm, None if mus is None else list(mus), options, resolves
                )
            run = Run.of(result, cqm.variables, seed)
            is_whole = run.is_finished if resolves else run.samples
            if result.info["spvar"]["stop_reason"] == "no_reads" or not is_whole:
                fault = ValueError(
                    "the child returned no sample for a request, so the run cannot be scored"
                )
                fault.partial_sampleset = result  # type: ignore[attr-defined]
                raise fault
        except BaseException as error:
            if (so_far := getattr(error, "partial_sampleset", None)) is not None:
                self.folder.save_unfinished(setting, repeat, Run.of(so_far, cqm.variables, seed))
            raise
        return run, reduction.pool

    def _seed(self, setting: Setting, repeat: int) -> int:
        """It depends on nothing else in the study, so a study that grows equals a fresh one."""
        values = setting[:4] if setting == setting.published else setting
        key = json.dumps([self.seed, repeat, *values]).encode()
        return int.from_bytes(hashlib.sha256(key).digest()[:6])
