"""A folder of instances with their best known values, and one generated sparse model."""

import csv
from dataclasses import dataclass
from pathlib import Path

import dimod
import numpy as np

from dimod_spvar.problems import Instance, read
from dimod_spvar.problems.files.text import naming, read_text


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


def load(folder: Path, name: str) -> Case:
    paths = [p for p in folder.iterdir() if p.stem == name and p.suffix.lower() != ".sln"]
    if len(paths) != 1:
        raise ValueError(f"{folder} has {len(paths)} instance files named {name}")
    if (value := best_known(folder).get(name)) is None:
        raise ValueError(f"{folder} has no best known value for {name}")
    instance = read(paths[0])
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
