"""From records to gaps: which runs count, and what they are measured against."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from statistics import fmean, variance

from benchmarks.instances import SETS, primal_gap
from benchmarks.records import CANNOT_TAKE, UNREADABLE, Key, Record, stands_for_all_seeds
from benchmarks.solvers import PEERS

# A set and the name of an instance.
Model = tuple[str, str]


@dataclass(frozen=True)
class Block:
    """Some solvers' runs on the same models at one time limit. A row of a table is one block."""

    name: str
    limit: float
    best: dict[Model, float | None]
    runs: dict[str, dict[Model, list[Record]]]

    @property
    def title(self) -> str:
        return f"{self.name}, {self.limit:g} s"

    @property
    def peers(self) -> list[str]:
        return [solver for solver in self.runs if solver in PEERS]

    def records(self, solver: str) -> list[Record]:
        return [record for records in self.runs[solver].values() for record in records]

    def gap(self, solver: str, model: Model, until: float = float("inf")) -> float:
        """The mean over the seeds, of the answers that stood at the time `until`."""
        energies = (
            min((e for at, e in record["trace"] if min(at, self.limit) <= until), default=None)
            for record in self.runs[solver][model]
        )
        return fmean(primal_gap(energy, self.best[model]) for energy in energies)

    def integral(self, solver: str, model: Model) -> float:
        """The mean over the seeds."""
        records, best = self.runs[solver][model], self.best[model]
        return fmean(primal_integral(record["trace"], best, self.limit) for record in records)

    def mean_integral(self, solver: str) -> float:
        return fmean(self.integral(solver, model) for model in self.best)

    def noise(self, solver: str) -> float | None:
        """The standard error that seeds give the mean gap. None if there is only one."""
        gaps = [
            [primal_gap(record["energy"], self.best[model]) for record in records]
            for model, records in self.runs[solver].items()
        ]
        if min(map(len, gaps)) < 2:
            return None
        return math.sqrt(sum(variance(each) / len(each) for each in gaps)) / len(gaps)

    def mean_gap(self, solver: str, models: Iterable[Model] | None = None) -> float:
        return fmean(self.gap(solver, model) for model in models or self.best)

    def best_peer(self, model: Model) -> str:
        return min(self.peers, key=lambda peer: (self.gap(peer, model), self.integral(peer, model)))

    def refusal(self, solver: str, model: Model) -> str | None:
        first = self.runs[solver][model][0]
        return first["reason"] if first["status"] == CANNOT_TAKE else None

    def taken(self, solver: str) -> list[Model]:
        return [model for model in self.best if self.refusal(solver, model) is None]


def primal_integral(trace: Iterable[Sequence[float]], best: float | None, limit: float) -> float:
    """Berthold's integral of the gap over time, divided by the limit: the mean gap during a run."""
    steps = [(0.0, None), *((min(at, limit), energy) for at, energy in trace), (limit, None)]
    areas = ((end - at) * primal_gap(energy, best) for (at, energy), (end, _) in pairwise(steps))
    return sum(areas) / limit


def least_energies(runs: dict[Key, Record]) -> dict[Model, float | None]:
    """Of each model's best known value and all its answers, at any time limit."""
    values = defaultdict(list)
    for key, record in runs.items():
        values[key.set, key.instance] += [record["best_known"], record["energy"]]
    return {m: min((v for v in values[m] if v is not None), default=None) for m in values}


def blocks(runs: dict[Key, Record], solvers: Sequence[str]) -> list[Block]:
    """One for each set and limit, on the models that all these solvers ran, if they ran on any."""
    grouped: dict = defaultdict(lambda: defaultdict(lambda: defaultdict(dict)))
    for key, record in runs.items():
        if key.solver in solvers and record["status"] != UNREADABLE:
            grouped[key.set, key.time_limit][key.solver][key.set, key.instance][key.seed] = record
    best, found, order = least_energies(runs), [], [*SETS, *(name for name, _ in grouped)]
    for name, limit in sorted(grouped, key=lambda pair: (pair[1], order.index(pair[0]))):
        ran = {s: grouped[name, limit][s] for s in solvers if s in grouped[name, limit]}
        if models := [m for m in best if all(0 in cells.get(m, ()) for cells in ran.values())]:
            counted = {solver: _whole_seeds(ran[solver], models) for solver in ran}
            found.append(Block(name, limit, {model: best[model] for model in models}, counted))
    return found


def with_totals(parts: list[Block]) -> list[Block]:
    """Add a block of all the models at each limit, for the solvers that ran on every set."""
    totals = []
    for limit in dict.fromkeys(block.limit for block in parts):
        if len(same := [block for block in parts if block.limit == limit]) > 1:
            solvers = [s for s in same[0].runs if all(s in block.runs for block in same)]
            runs = {s: {m: r for b in same for m, r in b.runs[s].items()} for s in solvers}
            best = {model: value for block in same for model, value in block.best.items()}
            totals.append(Block("all", limit, best, runs))
    return parts + totals


def _whole_seeds(
    cells: dict[Model, dict[int, Record]], models: list[Model]
) -> dict[Model, list[Record]]:
    """A seed counts once the solver has run it on all the models."""
    repeated = [cells[model] for model in models if not stands_for_all_seeds(cells[model][0])]
    seeds = sorted(set.intersection(*map(set, repeated))) if repeated else [0]
    return {model: [cells[model].get(seed, cells[model][0]) for seed in seeds] for model in models}
