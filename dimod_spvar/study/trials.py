"""A trial: the same jobs of a machine spent in several ways, against ways that cost nothing."""

import json
import os
import sys
from collections.abc import Hashable, Mapping
from importlib.util import find_spec
from pathlib import Path
from statistics import stdev
from typing import Any, Literal, cast

import dimod
from dimod.variables import serialize_variable
from tqdm import tqdm

from dimod_spvar import MultiPenaltySPVARComposite
from dimod_spvar.model.convert import from_cqm
from dimod_spvar.model.discrete import discrete
from dimod_spvar.penalties.hamiltonian import Encoded
from dimod_spvar.problems import QAP, QKP, Instance
from dimod_spvar.runtime.options import Encodings, Weights, checked, encodings_of, for_model
from dimod_spvar.runtime.reporting import logger
from dimod_spvar.runtime.streams import forgiving
from dimod_spvar.samplers.capabilities import largest_clique_size
from dimod_spvar.samplers.child import Child
from dimod_spvar.samplers.spending import sum_up
from dimod_spvar.study import grid, ways
from dimod_spvar.study.experiment import described, plain
from dimod_spvar.study.folder import read_stored, write_stored
from dimod_spvar.study.ledger import Ledger
from dimod_spvar.study.penalties import Penalties, encoding_name
from dimod_spvar.study.subject import Subject
from dimod_spvar.study.verdict import standing, verdict
from dimod_spvar.study.ways import FREE, PAID, WITH_MUS, Result

# A free way has at least this many seeds, so that their spread is known from the first trial.
FREE_REPEATS = 5
SETTINGS = "trial.json"


def trial(
    problem: Instance | QAP | QKP | dimod.ConstrainedQuadraticModel | dimod.BQM,
    child: dimod.Sampler,
    out: str | os.PathLike[str],
    *,
    jobs: int = 20,
    repeats: int = 1,
    max_variables: int | None = None,
    seed: int = 0,
    child_parameters: Mapping[str, Any] | None = None,
    progress: bool = False,
    slack_encoding: Encodings = "binary",
    penalty_weights: Weights = None,
    penalty: Literal["auto"] | None = None,
) -> dict[str, Any]:
    """Find out whether a machine helps on a model, and how best to use it.

    Four ways use the machine, so it is sent at most 4 × `jobs` × `repeats` jobs. A job is one call,
    and its best sample is kept.

    Args:
        problem: A QAP, a QKP, a CQM, a BQM, or what `dimod_spvar.problems.read` returns.
        child: Any dimod BQM sampler.
        out: The folder. If it holds part of the same trial, no saved job is sent again.
        jobs: For each run of each way.
        repeats: The runs of each way that uses the machine. A later trial may add more.
        max_variables: The largest model that the machine is given, in place of the size it states.
        seed: Gives each run a seed of its own.
        child_parameters: Keywords for every call to the child.
        progress: Show on stderr the cost, and then a bar. The cost is logged in any case.
        slack_encoding: For the two ways with fixed penalties, as in `sample_cqm`.
        penalty_weights: For those too. By default they are chosen with the penalties.
        penalty: "auto" for a BQM, as in `sample`. Each way is judged by the BQM's own energy.

    Returns:
        `ways`, `verdict` and the other keys of the command's JSON, which docs/trial.md lists.
    """
    numbers = jobs, repeats, max_variables, seed
    penalties = slack_encoding, penalty_weights, penalty
    return Trial(problem, child, out, *numbers, child_parameters, *penalties).run(progress)


class Trial:
    """Making one checks its input and its folder. It calls no child and writes nothing."""

    def __init__(
        self,
        problem: Any,
        child: dimod.Sampler,
        out: str | os.PathLike[str],
        jobs: int,
        repeats: int,
        max_variables: int | None,
        seed: int,
        child_parameters: Mapping[str, Any] | None,
        slack_encoding: Encodings,
        penalty_weights: Weights,
        penalty: Literal["auto"] | None = None,
    ) -> None:
        MultiPenaltySPVARComposite(child)  # refuses what is no sampler
        if not callable(getattr(child, "sample", None)):
            raise TypeError(f"a trial needs a sampler of BQMs, and {type(child).__name__} is none")
        if not isinstance(child_parameters, Mapping | None):
            raise TypeError(f"child_parameters must be a dict, not {child_parameters!r}")
        self._jobs, self._repeats = grid.whole("jobs", jobs, 1), grid.whole("repeats", repeats, 1)
        self._seed, self._folder = grid.whole("seed", seed, 0), Path(out)
        self._child = Child(child, child_parameters or {})
        machine, given = self._child.machine, self._child.given
        if machine and (machine.is_nested or machine.copies > 1):
            raise ValueError("one call to this child sends several jobs; give the machine itself")
        if machine and machine.sells_reads and given.get("num_reads", 1) != 1:
            raise ValueError(f"each of {machine.name}'s reads is a job; raise jobs, not num_reads")
        if max_variables is not None:
            max_variables = grid.whole("max_variables", max_variables, 1)
        self._max_variables = max_variables or largest_clique_size(child)
        stored = self._read_folder()
        self._subject = Subject.of(problem, penalty).in_order(stored.get("constraints"))
        self._encoding = slack_encoding
        settings = {
            "model": self._subject.fingerprint(),
            "jobs": self._jobs,
            "seed": self._seed,
            "max_variables": self._max_variables,
            "child": list(described(child)),
            "child_parameters": given,
            "slack_encoding": encoding_name(self._subject, slack_encoding),
        }
        self._settings = json.loads(json.dumps(settings, default=plain))
        for name, value in self._settings.items():
            if stored and stored.get(name) != value:
                raise ValueError(
                    f"{self._folder} holds a trial that differs in {name}; repeat its settings, or "
                    "choose another folder"
                )
        stored = stored if stored.get("mus") else {}  # with no penalties, weights had no effect
        self._penalties = Penalties(self._subject, penalty_weights, self._folder, stored)
        self._why_no_mus, self._num_bits = self._plan_penalties()

    @property
    def weights(self) -> dict[Hashable, float] | None:
        return self._penalties.weights

    def cost(self) -> str:
        """The most that `run` will spend."""
        paid = [run for run in self._missing() if run[0] in PAID]
        jobs = sum(max(0, self._jobs - self._ledger(*run).jobs) for run in paid)
        machine, count = self._child.machine, f"at most {jobs} job" + "s" * (jobs != 1)
        if machine is None:
            return f"the sampler will be sent {count}"
        asked = self._child.given.get("time_limit")
        each = machine.job_seconds(dimod.BQM(self._num_bits, "BINARY"), asked)
        return f"{machine.name} will be sent at most {sum_up(jobs, each)}"

    def run(self, progress: bool) -> dict[str, Any]:
        logger.info("%(notice)s", {"notice": (cost := self.cost()), "cost": True})
        if progress:
            print(cost, file=forgiving(sys.stderr), flush=True)
        (self._folder / "runs").mkdir(parents=True, exist_ok=True)
        mus = []
        if self._why_no_mus is None:
            mus = self._penalties.settle("auto", slack_encoding=self._encoding, seed=self._seed)
        chosen = {"mus": mus, "constraints": self._subject.constraint_digests()}
        write_stored(self._folder / SETTINGS, self._settings | chosen | self._penalties.to_json())
        missing, file = self._missing(), forgiving(sys.stderr)
        for way, repeat in tqdm(missing, unit="run", disable=not (progress and missing), file=file):
            write_stored(self._path(way, repeat), self._make(way, repeat, mus))
        return self._report(mus)

    def _read_folder(self) -> dict[str, Any]:
        if self._folder.exists() and not self._folder.is_dir():
            raise ValueError(f"{self._folder} is a file; a trial needs a folder")
        if (stored := read_stored(self._folder / SETTINGS)) is None:
            if any((self._folder / name).exists() for name in (SETTINGS, "jobs", "study.json")):
                raise ValueError(f"{self._folder} holds something else; choose another folder")
            return {}
        return {"slack_encoding": "binary", "chosen_mus": stored.get("mus")} | stored  # format 1

    def _plan_penalties(self) -> tuple[str | None, int]:
        """Why the ways with a fixed penalty can't be run, if so; and about the most bits sent."""
        model, size = from_cqm(self._subject.cqm), self._max_variables or self._child.size
        options = checked({"slack_encoding": self._encoding}, published=True)
        encodings = encodings_of(for_model(options, model.constraint_labels), "binary")
        try:
            bits = Encoded.build(discrete(model), encodings, None).layout.size
        except ValueError as error:
            return str(error).split(";")[0], size or model.problem.size
        if size is not None and bits > size:
            return f"the penalised model has {bits} bits, and the machine takes {size}", size
        return None, bits

    def _runs(self, way: str) -> range:
        if way in WITH_MUS and self._why_no_mus is not None:
            return range(0)
        return range(self._repeats if way in PAID else max(self._repeats, FREE_REPEATS))

    def _missing(self) -> list[tuple[str, int]]:
        """The free runs come first, so that a model which is refused costs nothing."""
        every = [(way, repeat) for way in (*FREE, *PAID) for repeat in self._runs(way)]
        return [run for run in every if self._load(*run) is None]

    def _path(self, way: str, repeat: int) -> Path:
        return self._folder / "runs" / f"{way.replace(' ', '-')}-{repeat:03}.json"

    def _load(self, way: str, repeat: int) -> Result | None:
        stored = read_stored(self._path(way, repeat))
        return (
            cast(Result, stored) if stored and Result.__required_keys__ <= stored.keys() else None
        )

    def _run_seed(self, way: str, repeat: int) -> int:
        return (self._seed << 32) + repeat * len(PAID + FREE) + (PAID + FREE).index(way)

    def _ledger(self, way: str, repeat: int) -> Ledger:
        folder, child = self._folder / "jobs" / self._path(way, repeat).stem, self._child
        return Ledger(child.sampler, folder, self._jobs, self._run_seed(way, repeat), child.given)

    def _make(self, way: str, repeat: int, mus: list[float]) -> Result:
        options: dict[str, Any] = {"seed": self._run_seed(way, repeat)}
        options["max_variables"] = self._max_variables
        if way in WITH_MUS:
            options |= {"slack_encoding": self._encoding, "penalty_weights": self.weights}
        stand_in = ways.StandIn(self._child.size, int(way == "random bits"))
        child = self._ledger(way, repeat) if way in PAID else stand_in
        return ways.make(self._subject, child, options | ways.options_of(way, self._jobs, mus))

    def _report(self, mus: list[float]) -> dict[str, Any]:
        runs = {
            way: [cast(Result, self._load(way, repeat)) for repeat in self._runs(way)]
            for way in PAID + FREE
        }
        kind, way, words = verdict({way: [r["energy"] for r in runs[way]] for way in runs})
        report = {
            "version": 1,
            "maximize": self._subject.sign < 0,
            "mus": mus,
            "penalty_weights": [[_as_json(k), x] for k, x in (self.weights or {}).items()],
            "ways": [self._row(way, each) for way, each in runs.items()],
            "total_jobs": sum(run["jobs"] for each in runs.values() for run in each),
            "machine_helped": {"helped": True, "nothing": False, "unclear": None}[kind],
            "best_way": way,
            "verdict": words,
            "plot": None,
        }
        if find_spec("matplotlib") is not None:
            from dimod_spvar.study.trial_plot import draw

            report["plot"] = str(draw(self._folder, runs, self._subject.sign, self._jobs))
        write_stored(self._folder / "report.json", report)
        return report

    def _row(self, way: str, runs: list[Result]) -> dict[str, Any]:
        sign, energies = self._subject.sign, [run["energy"] for run in runs]
        found = [energy for energy in energies if energy is not None]
        return {
            "name": way,
            "jobs": max((run["jobs"] for run in runs), default=0),
            "objective": sign * standing(found)[1] + 0.0 if found else None,
            "feasible": bool(found),
            "objectives": [None if energy is None else sign * energy + 0.0 for energy in energies],
            "spread": stdev(found) if len(found) > 1 else None,
            "proven": any(run["is_optimal"] for run in runs),
            "skipped": None if runs else self._why_no_mus,
        }


def _as_json(label: Hashable) -> Any:
    return json.loads(json.dumps(serialize_variable(label), default=str))
