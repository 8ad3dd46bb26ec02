"""Sets of instances with their best known values, the gap, and one generated sparse model."""

import csv
import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import dimod
import numpy as np

from benchmarks.generated import MODELS
from benchmarks.terms import Terms
from dimod_spvar.problems import QAP, read
from dimod_spvar.problems.files.text import naming, read_text

GENERATED = "generated"
TUNED_ON = ["users", "miplib", "hard", "qaplib", "qkp", "qplib", "textbook", "large", "reals"]
TUNED_ON += ["everyday", "folded", "outside"]
# The set `sealed` is run only when it is named, so that no change is chosen by it.
SETS = [GENERATED, *TUNED_ON]
# The name of a few models from several sets, by which a change can be judged in minutes.
QUICK = "quick"
QUICK_MODELS = {
    "users": "binpack3d_sample1 flowshop_tai20x5 immunization_internet1000",
    "miplib": "10teams air05 graphdraw-domain neos17",
    "hard": "QPLIB_2087 g55 gap_d10100 network08 routing_1",
    "qaplib": "tai60b",
    "qkp": "jeu_300_50_1",
    "textbook": "colouring_products_le450_15c cvrp_flow_A-n45-k7 facilities_80x400 jobshop_abz7 "
    "production_40x18 roster_slack_10",
    "large": "atlanta-ip fast0507 leo1 mushroom-best piperout-27",
}
# A set is the folder of its name, unless it is listed here. The first file of a name is taken.
FOLDERS = {"qplib": ("models", "qplib")}
# Best known values are printed to about ten digits, and a sum that should be 0 may not quite be.
ROUNDING = 1e-9


def primal_gap(energy: float | None, best: float | None) -> float:
    """In percent: 0 at the best known energy or below, and 100 with no answer or the wrong sign."""
    if energy is None or best is None or not math.isfinite(energy):
        return 100.0
    if energy <= best + ROUNDING * max(1, abs(best)):
        return 0.0
    return 100.0 if energy * best < 0 else 100 * (energy - best) / max(abs(energy), abs(best))


@dataclass(frozen=True, eq=False)
class Case:
    """A model, its best known value as an energy, and its matrices if it is a QAP.

    The `cqm` of a `bqm` has no constraints.
    """

    cqm: dimod.ConstrainedQuadraticModel
    best: float | None = None
    qap: QAP | None = None
    bqm: dimod.BQM | None = None

    @cached_property
    def terms(self) -> Terms:
        return Terms.of(self.cqm)

    @cached_property
    def columns(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Whether each variable is integral, and its two bounds."""
        cqm, labels = self.cqm, list(self.cqm.variables)
        integral = np.array([cqm.vartype(v) is not dimod.REAL for v in labels], bool)
        low, high = (np.array([*map(end, labels)]) for end in (cqm.lower_bound, cqm.upper_bound))
        return integral, low, high


def best_known(folder: Path) -> dict[str, float]:
    """From the folder's `best_known.csv`, with the columns `instance` and `best_known`."""
    with naming(path := folder / "best_known.csv"):
        text = read_text(path).strip().splitlines()
        delimiter = max(",;\t", key=text[0].count)
        lines = csv.reader(text, delimiter=delimiter, skipinitialspace=True)
        header = [cell.strip().lower() for cell in next(lines)]
        rows = [[cell.strip() for cell in line] for line in lines if "".join(line).strip()]
        if not {"instance", "best_known"} <= set(header) or not rows:
            raise ValueError("it must have the columns instance and best_known, and some rows")
        name, value = header.index("instance"), header.index("best_known")
        values: dict[str, float] = {}
        for row in rows:
            if len(row) != len(header) or row[name] in values:
                raise ValueError(f"the row {row} is repeated, or doesn't fit the header")
            values[row[name]] = float(row[value])
            if not np.isfinite(values[row[name]]):
                raise ValueError(f"the value of {row[name]} is not finite")
        return values


def folders(data: Path, group: str) -> dict[str, Path]:
    """The instances of a set that is kept in files, and the folder of each."""
    present = [data / name for name in FOLDERS.get(group, ()) if (data / name).is_dir()]
    found: dict[str, Path] = {}
    for folder in present or [data / group]:
        found |= {name: folder for name in best_known(folder) if name not in found}
    return found


def generated_names(seeds: Iterable[int]) -> list[str]:
    return [f"{kind}-{seed}" for seed in seeds for kind in MODELS]


def path_of(folder: Path, name: str) -> Path:
    named = [p for p in folder.iterdir() if name in (p.stem, p.with_suffix("").stem)]
    paths = [p for p in named if p.suffix.lower() != ".sln"]
    if len(paths) != 1:
        raise ValueError(f"{folder} has {len(paths)} instance files named {name}")
    return paths[0]


def load(data: Path, group: str, name: str) -> Case:
    if group == GENERATED:
        kind, seed = name.split("-")
        return Case(MODELS[kind](int(seed)))
    folder = folders(data, group)[name]
    instance, value = read(path_of(folder, name)), best_known(folder)[name]
    qap = instance.problem if isinstance(instance.problem, QAP) else None
    return Case(instance.cqm, -value if instance.maximize else value, qap, instance.bqm)


def sparse_model(size: int, seed: int = 0) -> dimod.ConstrainedQuadraticModel:
    """`size` bits with three couplings each, and size / 10 constraints.

    Half the constraints are one-hot groups of 20. The others are knapsacks over 20 random bits,
    with just enough room for a hidden solution.
    """
    rng = np.random.default_rng(seed)
    u = np.repeat(np.arange(size), 3)
    v = (u + rng.integers(1, size, len(u))) % size
    quadratic = u, v, rng.integers(-9, 10, len(u))
    cqm = dimod.ConstrainedQuadraticModel()
    cqm.set_objective(
        dimod.BQM.from_numpy_vectors(rng.integers(-9, 10, size), quadratic, 0, "BINARY")
    )
    groups = np.arange(size).reshape(-1, 20)
    hidden = np.zeros(size, dtype=int)
    hidden[groups[:, 0] + rng.integers(20, size=len(groups))] = 1
    for group in groups.tolist():
        cqm.add_constraint_from_iterable([(bit, 1) for bit in group], "==", 1)
        bits, weights = rng.choice(size, 20, replace=False), rng.integers(1, 10, 20)
        terms = zip(bits.tolist(), weights.tolist(), strict=True)
        cqm.add_constraint_from_iterable(terms, "<=", max(5, int(weights @ hidden[bits])))
    return cqm
