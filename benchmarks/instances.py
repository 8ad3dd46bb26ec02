"""A folder of instances with their best known values, and one generated sparse model."""

import csv
from dataclasses import dataclass
from pathlib import Path

import dimod
import numpy as np

from dimod_spvar.problems import Instance, read


@dataclass(frozen=True)
class Case:
    """An instance, and its best known value as an energy."""

    instance: Instance
    best: float

    def gap(self, energy: float) -> float:
        """Percent above the best known value."""
        return 100 * (energy - self.best) / (abs(self.best) or 1)


def best_known(folder: Path) -> dict[str, float]:
    """From the folder's `best_known.csv`, with the columns `instance` and `best_known`."""
    with open(folder / "best_known.csv", encoding="utf-8-sig", newline="") as file:
        return {row["instance"]: float(row["best_known"]) for row in csv.DictReader(file)}


def load(folder: Path, name: str) -> Case:
    paths = [p for p in folder.iterdir() if p.stem == name and p.suffix.lower() != ".sln"]
    if len(paths) != 1:
        raise ValueError(f"{folder} has {len(paths)} instance files named {name}")
    instance, value = read(paths[0]), best_known(folder)[name]
    return Case(instance, -value if instance.maximize else value)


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
