"""A study: plan the runs, make those that its folder lacks, and report on them all."""

import json
import os
import sys
from collections.abc import Hashable, Iterable, Iterator, Mapping
from itertools import product
from pathlib import Path
from typing import Any, Literal

import dimod
import numpy as np
from tqdm import tqdm

from dimod_spvar import MultiPenaltySPVARComposite
from dimod_spvar.composites.penalties import LADDER
from dimod_spvar.problems import QAP, QKP, Instance
from dimod_spvar.runtime.options import Encodings, Weights, flag
from dimod_spvar.runtime.streams import forgiving
from dimod_spvar.study import grid
from dimod_spvar.study.folder import SUMMARY, Folder, read_settings
from dimod_spvar.study.grid import Setting
from dimod_spvar.study.metrics import Row, Target, Yardstick, summarize
from dimod_spvar.study.penalties import Penalties, encoding_name
from dimod_spvar.study.random_states import random_energies
from dimod_spvar.study.reference import known_reference
from dimod_spvar.study.run import Run
from dimod_spvar.study.runner import Encoding, Runner
from dimod_spvar.study.states import count_states
from dimod_spvar.study.subject import Subject
from dimod_spvar.study.tables import write_table


class Study:
    """The published algorithm for every subset of `mus` and every N_p, scored as in the paper.

    Making a study checks its input and its folder. It calls no child and writes nothing.

    Args:
        problem: A QAP, a QKP, a CQM, a BQM, or what `dimod_spvar.problems.read` returns.
        child: Any dimod BQM sampler.
        out: The folder. Its runs are reused, if they have the same model, child, seed and weights.
        mus: The penalty coefficients, or "auto" to choose four, and the weights too.
        num_reads: The values of N_p, the samples per penalty.
        repeats: The runs for each setting.
        slack_encoding: One encoding, or several to compare. Each may be a dict by constraint.
        relative_penalty: One λ, or several to compare, for one-hot and domain-wall slack.
        subset_sizes: Run only the subsets of these sizes, and any in `subsets`.
        subsets: Run only these subsets of `mus`, and any of the `subset_sizes`.
        reference_value: The best known objective, in the instance's own sign.
        reference_solution: The best known permutation, set of items or sample of the CQM.
        seed: Gives each run a seed of its own.
        child_parameters: Keywords for every call to the child.
        penalty_weights: A dict of factors on μ by constraint, or "auto". Weights that were chosen
            stay with the folder.
        fixing_threshold: One or several. The paper's thresholds, 1 and 1, are always run, and the
            others vote on their pools.
        elite_threshold: The same.
        baseline: Also spend the reads of each re-solve on the whole model, with nothing fixed.
        penalty: "auto" for a BQM. The study is then of the CQM that `bqm_to_cqm` finds in it.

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
        problem: Instance | QAP | QKP | dimod.ConstrainedQuadraticModel | dimod.BQM,
        child: dimod.Sampler,
        out: str | os.PathLike[str],
        *,
        mus: Iterable[float] | Literal["auto"],
        num_reads: int | Iterable[int],
        repeats: int = 10,
        slack_encoding: Encodings | Iterable[Encodings] = "binary",
        relative_penalty: float | Iterable[float] = 0.5,
        subset_sizes: int | Iterable[int] | None = None,
        subsets: Iterable[Iterable[float]] | None = None,
        reference_value: float | None = None,
        reference_solution: Iterable[int] | Mapping[Hashable, float] | None = None,
        seed: int = 0,
        child_parameters: Mapping[str, Any] | None = None,
        penalty_weights: Weights = None,
        fixing_threshold: float | Iterable[float] = 1.0,
        elite_threshold: float | Iterable[float] = 1.0,
        baseline: bool = False,
        penalty: Literal["auto"] | None = None,
    ) -> None:
        sampler = MultiPenaltySPVARComposite(child)
        if not isinstance(child_parameters, Mapping | None):
            raise TypeError(f"child_parameters must be a dict, not {child_parameters!r}")
        child_parameters = dict(child_parameters or {})
        if "num_reads" in child_parameters:
            raise ValueError("child_parameters must not have 'num_reads', which the study varies")
        self._repeats, self._seed = grid.whole("repeats", repeats, 1), grid.whole("seed", seed, 0)
        reads = grid.counts("num_reads", num_reads)
        relatives = grid.positives("relative_penalty", relative_penalty, below=1)
        thresholds = grid.threshold_pairs(fixing_threshold, elite_threshold)
        if isinstance(mus, Mapping):
            raise TypeError("mus must be a list; for a factor by constraint, give penalty_weights")
        is_auto = isinstance(mus, str) and mus == "auto"
        self._has_baseline = flag("baseline", baseline)

        stored = read_settings(path := Path(out))
        self._subject = subject = Subject.of(problem, penalty).in_order(stored.get("constraints"))
        if stored.get("model") != (fingerprint := subject.fingerprint()):
            stored = {}  # If it has another, the folder is refused below.
        elif stored["version"] == 1 and (subsets is not None or len(stored["mus"]) == len(LADDER)):
            stored["chosen_mus"] = stored["mus"]  # Format 1 doesn't say whether they were chosen.
        self._penalties = Penalties(subject, penalty_weights, path, stored)
        encodings = _encodings(subject, grid.several("slack_encoding", slack_encoding))
        self._reference = known_reference(subject, problem, reference_value, reference_solution)
        mus = self._penalties.settle(
            "auto" if is_auto else grid.positives("mus", mus),
            slack_encoding=next(iter(encodings.values())).given,
            relative_penalty=relatives[0],
            objective_scale=subject.scale,
            seed=self._seed,
        )
        chosen = grid.choose_subsets(grid.positives("mus", mus), subset_sizes, subsets)
        names = sorted(encodings, key=lambda name: name or "")
        self._settings = grid.settings(names, relatives, chosen, reads, thresholds)
        baselines = (s.unfixed for s in self._settings if self._has_baseline and not s.is_naive)
        self._to_run = [*self._settings, *dict.fromkeys(baselines)]
        used = {setting.relative_penalty for setting in self._settings}
        settings = {
            "model": fingerprint,
            "mus": sorted({mu for subset in chosen for mu in subset}),
            "subsets": chosen,
            "num_reads": reads,
            "repeats": self._repeats,
            "slack_encoding": names,
            "relative_penalty": [r for r in relatives if r in used],
            "objective_scale": subject.scale,
            "seed": self._seed,
            "child": list(described(child)),
            "child_parameters": json.loads(json.dumps(child_parameters, default=plain)),
            "constraints": subject.constraint_digests(),
            **self._penalties.to_json(),
        }
        self._folder = Folder(path, settings, self._to_run)
        self._folder.check()
        options = {"objective_scale": subject.scale, "penalty_weights": self.penalty_weights}
        common = {**options, "keep_infeasible": True, "child_parameters": child_parameters}
        self._runner = Runner(sampler, subject, self._folder, encodings, self._seed, common)

    @property
    def penalty_weights(self) -> dict[Hashable, float] | None:
        """The weight of each constraint, as given or chosen; None if all are 1."""
        return self._penalties.weights

    def calls_left(self) -> int:
        """The most calls to the child that `run` will make."""
        return self._runner.max_calls(self._missing())

    def run(self, *, progress: bool = False) -> list[dict[str, Any]]:
        """Make the runs that the folder lacks, write summary.csv, and return its rows.

        Args:
            progress: Show on stderr the number of calls to come, and then a bar.
        """
        missing, total = self._missing(), len(self._to_run) * self._repeats
        self._folder.create()
        if progress:
            calls = self._runner.max_calls(missing)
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
            for setting, repeat in missing:
                self._runner.make(setting, repeat)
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

    def _missing(self) -> list[tuple[Setting, int]]:
        """Every setting gets its first run before any gets its second."""
        self._folder.check()
        every = ((setting, k) for k, setting in product(range(self._repeats), self._to_run))
        return [run for run in every if self._folder.load(*run) is None]

    def _runs(self, setting: Setting) -> list[Run]:
        return [self._folder.finished(setting, repeat) for repeat in range(self._repeats)]

    def _tables(self) -> tuple[list[Row], list[Row]]:
        """The summary, and for a QAP the kinds of state. One setting is in memory at a time."""
        self._folder.check()
        subject = self._subject
        samples = (s for each in self._to_run for run in self._runs(each) for s in run.samples)
        reference = self._reference.completed(subject, samples)
        yardstick = Yardstick(subject, reference, random_energies(subject, self._seed))
        encodings = self._runner.encodings.items()
        targets = {name: Target.of(each.decoder, reference.sample) for name, each in encodings}
        rows = []
        for setting in self._settings:
            runs, unfixed = self._runs(setting), None
            if self._has_baseline:
                unfixed = runs if setting.is_naive else self._runs(setting.unfixed)
            rows.append(
                summarize(yardstick, targets[setting.slack_encoding], setting, runs, unfixed)
            )
        if not isinstance(subject.problem, QAP):
            return rows, []
        published = (setting for setting in self._settings if setting == setting.published)
        pools = ((setting.num_reads, run) for setting in published for run in self._runs(setting))
        return rows, count_states(pools, subject.problem.n, subject.scale)


def _encodings(subject: Subject, given: list[Encodings]) -> dict[str | None, Encoding]:
    """By name. Building each now also refuses a model that cannot be built, before any call."""
    named: dict[str | None, Encodings] = {}
    for each in given:
        name = encoding_name(subject, each)
        # With no slack, only "auto" has an effect: it rewrites equalities too.
        if subject.has_inequalities or "auto" in name:
            named[name] = each
        else:
            named[None] = "binary"
    return {name: Encoding.build(subject, each) for name, each in named.items()}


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
