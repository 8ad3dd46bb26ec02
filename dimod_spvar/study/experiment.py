"""A study: plan the runs, make those that its folder lacks, and report on them all."""

import hashlib
import json
import os
import sys
import warnings
from collections.abc import Hashable, Iterable, Iterator, Mapping
from itertools import product
from pathlib import Path
from typing import Any, Literal

import dimod
import numpy as np
from tqdm import tqdm

from dimod_spvar import MultiPenaltySPVARComposite, penalized_bqm, suggest_mus
from dimod_spvar.problems import QAP, QKP, Instance
from dimod_spvar.runtime.streams import forgiving
from dimod_spvar.study import grid
from dimod_spvar.study.folder import SUMMARY, Folder
from dimod_spvar.study.metrics import Row, Target, summarize
from dimod_spvar.study.reference import known_reference
from dimod_spvar.study.run import Run
from dimod_spvar.study.states import count_states
from dimod_spvar.study.subject import Subject
from dimod_spvar.study.tables import write_table


class Study:
    """The published algorithm for every subset of `mus` and every N_p, scored as in the paper.

    Making a study checks its input and its folder. It calls no child and writes nothing.

    Args:
        problem: A QAP, a QKP, a CQM, or what `dimod_spvar.problems.read` returns.
        child: Any dimod BQM sampler.
        out: The folder. If it holds part of the same study, the rest is run.
        mus: The penalty coefficients, or "auto" for those of `suggest_mus`.
        num_reads: The values of N_p, the samples per penalty.
        repeats: The runs for each setting.
        slack_encoding: One encoding, or several to compare.
        relative_penalty: One λ, or several to compare, for one-hot and domain-wall slack.
        subset_sizes: Run only the subsets of these sizes, and any in `subsets`.
        subsets: Run only these subsets of `mus`, and any of the `subset_sizes`.
        reference_value: The best known objective, in the instance's own sign.
        reference_solution: The best known permutation, set of items or sample of the CQM.
        seed: Gives each run a seed of its own.
        child_parameters: Keywords for every call to the child.

    Examples:
        >>> import tempfile, neal
        >>> from dimod_spvar.problems import random_qap
        >>> qap, child = random_qap(4, seed=1), neal.SimulatedAnnealingSampler()
        >>> with tempfile.TemporaryDirectory() as out:
        ...     rows = Study(qap, child, out, mus=[0.001, 10], num_reads=4, repeats=2).run()
        >>> [(row["mus"], row["fs_ratio"]) for row in rows]
        [((0.001,), 0.0), ((10.0,), 1.0), ((0.001, 10.0), 1.0)]
    """

    def __init__(
        self,
        problem: Instance | QAP | QKP | dimod.ConstrainedQuadraticModel,
        child: dimod.Sampler,
        out: str | os.PathLike[str],
        *,
        mus: Iterable[float] | Literal["auto"],
        num_reads: int | Iterable[int],
        repeats: int = 10,
        slack_encoding: str | Iterable[str] = "binary",
        relative_penalty: float | Iterable[float] = 0.5,
        subset_sizes: int | Iterable[int] | None = None,
        subsets: Iterable[Iterable[float]] | None = None,
        reference_value: float | None = None,
        reference_solution: Iterable[int] | Mapping[Hashable, float] | None = None,
        seed: int = 0,
        child_parameters: Mapping[str, Any] | None = None,
    ) -> None:
        self._sampler = MultiPenaltySPVARComposite(child)
        if not isinstance(child_parameters, Mapping | None):
            raise TypeError(f"child_parameters must be a dict, not {child_parameters!r}")
        self._child_parameters = dict(child_parameters or {})
        if "num_reads" in self._child_parameters:
            raise ValueError("child_parameters must not have 'num_reads', which the study varies")
        self._repeats, self._seed = grid.whole("repeats", repeats, 1), grid.whole("seed", seed, 0)
        reads = grid.counts("num_reads", num_reads)
        relatives = grid.positives("relative_penalty", relative_penalty, below=1)

        self._subject = subject = Subject.of(problem)
        encodings = grid.several("slack_encoding", slack_encoding)
        if isinstance(mus, str) and mus == "auto":
            mus = suggest_mus(
                subject.cqm,
                slack_encoding=encodings[0],
                relative_penalty=relatives[0],
                objective_scale=subject.scale,
                seed=self._seed,
            )
        chosen = grid.choose_subsets(grid.positives("mus", mus), subset_sizes, subsets)
        self._decoders = _decoders(subject, encodings)
        self._settings = grid.settings(list(self._decoders), relatives, chosen, reads)
        self._reference = known_reference(subject, problem, reference_value, reference_solution)
        used = {setting.relative_penalty for setting in self._settings}
        stored = {
            "model": subject.fingerprint(),
            "mus": sorted({mu for subset in chosen for mu in subset}),
            "subsets": chosen,
            "num_reads": reads,
            "repeats": self._repeats,
            "slack_encoding": list(self._decoders),
            "relative_penalty": [r for r in relatives if r in used],
            "objective_scale": subject.scale,
            "seed": self._seed,
            "child": list(described(child)),
            "child_parameters": json.loads(json.dumps(self._child_parameters, default=plain)),
        }
        self._folder = Folder(Path(out), stored)
        self._folder.check()

    def calls_left(self) -> int:
        """The most calls to the child that `run` will make."""
        return self._max_calls(self._missing())

    def run(self, *, progress: bool = False) -> list[dict[str, Any]]:
        """Make the runs that the folder lacks, write summary.csv, and return its rows.

        Args:
            progress: Show on stderr the number of calls to come, and then a bar.
        """
        missing, total = self._missing(), len(self._settings) * self._repeats
        self._folder.create()
        if progress:
            calls = self._max_calls(missing)
            plan = f"{len(missing)} of {total} runs to make, with at most {calls} child calls"
            print(plan, file=forgiving(sys.stderr))
        quiet = not (progress and missing)
        with tqdm(
            total=total,
            initial=total - len(missing),
            unit="run",
            disable=quiet,
            file=forgiving(sys.stderr),
            dynamic_ncols=True,
        ) as bar:
            for row, repeat in missing:
                self._make(row, repeat)
                bar.update()

        rows, states = self._tables()
        write_table(self._folder.path / SUMMARY, rows)
        if states:
            write_table(self._folder.path / "states.csv", states)
        return rows

    def plot(self) -> list[Path]:
        """Draw a finished study's figures in its folder, and return their paths."""
        try:
            from dimod_spvar.study.plots import draw
        except ImportError as error:
            message = "the plots need matplotlib: pip install 'dimod-spvar[plot]'"
            raise ImportError(message) from error
        return draw(self._folder.path, *self._tables(), self._subject.sign)

    def _missing(self) -> list[tuple[int, int]]:
        """Every setting gets its first run before any gets its second."""
        self._folder.check()
        every = product(range(self._repeats), range(len(self._settings)))
        return [(row, repeat) for repeat, row in every if self._folder.load(row, repeat) is None]

    def _max_calls(self, runs: list[tuple[int, int]]) -> int:
        at_once = "num_reads" in self._sampler.child.parameters
        return sum(self._settings[row].max_calls(at_once) for row, _ in runs)

    def _make(self, row: int, repeat: int) -> None:
        setting, cqm = self._settings[row]._asdict(), self._subject.cqm
        key = json.dumps([self._seed, repeat, *setting.values()]).encode()
        seed = int.from_bytes(hashlib.sha256(key).digest()[:6])
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "no sample is feasible")  # that is a result here
                result = self._sampler.sample_cqm(
                    cqm,
                    **setting,
                    objective_scale=self._subject.scale,
                    keep_infeasible=True,
                    seed=seed,
                    child_parameters=self._child_parameters,
                )
        except BaseException as error:
            if (so_far := getattr(error, "partial_sampleset", None)) is not None:
                run = Run.of(so_far, cqm.variables, seed)
                self._folder.save_unfinished(row, repeat, setting, run)
            raise
        run = Run.of(result, cqm.variables, seed)
        if not run.is_finished:
            self._folder.save_unfinished(row, repeat, setting, run)
            raise ValueError("the child returned no sample, so the run cannot be scored")
        self._folder.save(row, repeat, setting, run)

    def _runs(self, row: int) -> list[Run]:
        stored = [self._folder.load(row, repeat) for repeat in range(self._repeats)]
        if None in stored:
            raise ValueError(f"the study in {self._folder.path} is not finished; run it first")
        return [run for run in stored if run is not None]

    def _tables(self) -> tuple[list[Row], list[Row]]:
        """The summary, and for a QAP the kinds of state. One setting is in memory at a time."""
        subject, settings = self._subject, list(enumerate(self._settings))
        samples = (s for row, _ in settings for run in self._runs(row) for s in run.samples)
        reference = self._reference.completed(subject, samples)
        targets = {name: Target.of(d, reference.sample) for name, d in self._decoders.items()}
        rows = [
            summarize(subject, setting, self._runs(row), reference, targets[setting.slack_encoding])
            for row, setting in settings
        ]
        if not isinstance(subject.problem, QAP):
            return rows, []
        runs = ((setting.num_reads, run) for row, setting in settings for run in self._runs(row))
        return rows, count_states(runs, subject.problem.n, subject.scale)


def _decoders(subject: Subject, encodings: list[str]) -> dict[str | None, Any]:
    """Building each encoding now also refuses a model that cannot be built, before any call."""
    if subject.has_inequalities:
        decoders = [penalized_bqm(subject.cqm, 1, slack_encoding=name)[1] for name in encodings]
        return dict(sorted(dict(zip(encodings, decoders, strict=True)).items()))
    for name in encodings:  # of no effect, but a misspelt one is still an error
        penalized_bqm(dimod.ConstrainedQuadraticModel(), 1, slack_encoding=name)
    return {None: penalized_bqm(subject.cqm, 1)[1]}


def described(sampler: dimod.Sampler) -> Iterator[dict[str, Any]]:
    """Each sampler in a stack, with the properties that tell one machine from another."""
    named = {k: sampler.properties.get(k) for k in ("chip_id", "client", "time_limit")}
    simple = {k: v for k, v in named.items() if isinstance(v, str | int | float)}
    yield {"class": type(sampler).__name__, **simple}
    for child in getattr(sampler, "children", ()):
        yield from described(child)


def plain(value: Any) -> Any:
    """What stands for a value in JSON. A repr might hold an address, new in every process."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return getattr(value, "__qualname__", type(value).__name__)
