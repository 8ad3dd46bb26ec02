"""The CPU time of taking over another program's model, as a ratio to a peer's in the same run.

Run `python -m benchmarks.handover`. An Amplify model goes through `AmplifyClient`, and through an
LP file. A set-covering model is folded by `dimod.cqm_to_bqm`, and unfolded by `bqm_to_cqm`.
"""

import argparse
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path

import dimod
import numpy as np

import dimod_spvar
from dimod_spvar.problems import read

TRIES = 3


def seconds(work: Callable[[], object], tries: int = TRIES) -> float:
    """The least of a few tries."""
    times = []
    for _ in range(tries):
        began = time.process_time()
        work()
        times.append(time.process_time() - began)
    return min(times)


def amplify_models() -> None:
    """Each has 100,000 terms."""
    import amplify

    rng, make = np.random.default_rng(0), amplify.VariableGenerator()
    x, q = make.array("Binary", 10_000), make.array("Binary", 37, 37)
    rows = [x.take(rng.choice(len(x), 10, replace=False).tolist()).sum() for _ in range(9_000)]
    covered = amplify.ConstraintList([amplify.greater_equal(row, 1) for row in rows])
    distance = rng.integers(1, 100, (37, 37)).astype(float)
    length = sum(amplify.einsum("ij,ki,kj->", distance, q, q.roll(k, axis=0)) for k in (1, 2))
    models = {
        "linear": (x * rng.integers(1, 100, len(x))).sum() + covered,
        "quadratic": length + amplify.one_hot(q, axis=0) + amplify.one_hot(q, axis=1),
    }
    with tempfile.TemporaryDirectory() as folder:
        path, client = Path(folder, "model.lp"), dimod_spvar.AmplifyClient()
        for name, model in models.items():
            ours = seconds(lambda m=model: amplify.solve(m, client, dry_run=True))
            file = seconds(lambda m=model: (amplify.save_lp(m, path), read(path).cqm))
            print(f"Amplify, {name}: {ours:.2f} s, {ours / file:.2f} times the file's time")


def cover(blocks: int) -> dimod.ConstrainedQuadraticModel:
    """Each block has 400 rows of 80 among 4,000 sets, which fold into 1.4 million couplings."""
    rng, cqm = np.random.default_rng(0), dimod.ConstrainedQuadraticModel()
    cqm.set_objective(dimod.BQM(rng.integers(1, 100, 4000 * blocks), {}, 0, "BINARY"))
    for row in range(400 * blocks):
        sets = row // 400 * 4000 + rng.choice(4000, 80, replace=False)
        cqm.add_constraint_from_iterable(((i, 1) for i in sets.tolist()), ">=", 1, row)
    return cqm


def folded_models() -> None:
    for blocks, tries in (1, TRIES), (10, 2):
        cqm = cover(blocks)
        bqm = dimod.cqm_to_bqm(cqm)[0]
        theirs = seconds(lambda c=cqm: dimod.cqm_to_bqm(c), tries)
        ours = seconds(lambda b=bqm: dimod_spvar.bqm_to_cqm(b), tries)
        print(
            f"{bqm.num_interactions:,} couplings: {ours:.2f} s, "
            f"{ours / theirs:.2f} times cqm_to_bqm's time"
        )


PARTS = {"amplify": amplify_models, "qubo": folded_models}


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.handover", description=__doc__)
    parser.add_argument("--only", choices=PARTS, help="default: all")
    only = parser.parse_args(argv).only
    for name in [only] if only else PARTS:
        PARTS[name]()


if __name__ == "__main__":
    main()
