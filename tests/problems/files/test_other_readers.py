"""Generated files are read as they were meant, and as HiGHS and SCIP read them, entry by entry."""

import os
import random

import numpy as np
import pyscipopt
import pytest

from dimod_spvar.problems import read
from tests.problems import dialects, samples
from tests.problems.samples import write

SEEDS = range(int(os.environ.get("NUM_RANDOM_FILES", "40")))
WRITERS = {"lp": dialects.lp_text, "mps": dialects.mps_text}
PEERS = {"highspy": dialects.as_highs_reads, "pyscipopt": dialects.as_scip_reads}


def generated(format, seed, folder):
    rng = random.Random(seed)
    model = dialects.random_model(rng, ranged=format == "mps")
    return dialects.normal(model), write(folder / f"a.{format}", WRITERS[format](model, rng))


@pytest.mark.parametrize("format", WRITERS)
def test_any_spelling_gives_the_model_that_was_meant(format, tmp_path):
    for seed in SEEDS:
        model, path = generated(format, seed, tmp_path)
        assert dialects.as_we_read(path) == model, seed


@pytest.mark.parametrize("peer", PEERS)
@pytest.mark.parametrize("format", WRITERS)
def test_a_peer_reads_the_same(format, peer, tmp_path):
    pytest.importorskip(peer)
    compared = 0
    for seed in SEEDS:
        _, path = generated(format, seed, tmp_path)
        if (theirs := PEERS[peer](path)) is not None:
            assert dialects.as_we_read(path) == theirs, seed
            compared += 1
    assert compared > len(SEEDS) / 2


@pytest.mark.parametrize("peer", PEERS)
@pytest.mark.parametrize("format", WRITERS)
def test_what_a_peer_writes_is_read_as_it_reads_it(format, peer, tmp_path):
    pytest.importorskip(peer)
    copy = tmp_path / f"copy.{format}"
    for seed in SEEDS:
        _, path = generated("mps", seed, tmp_path)
        if peer == "highspy":
            dialects.highs_with(path).writeModel(str(copy))
        else:
            dialects.scip_with(path).writeProblem(str(copy), verbose=False)
        assert dialects.as_we_read(copy) == PEERS[peer](copy), seed


@pytest.mark.parametrize("format", WRITERS)
def test_scips_solution_of_a_quadratic_model_is_read(format, tmp_path):
    pytest.importorskip("pyscipopt")
    text = samples.TEXTS[format].replace(" + 7", "").replace("^ 2", "^2").replace("/ 2", "/2")
    path = write(tmp_path / f"a.{format}", text)
    scip, instance = dialects.scip_with(path), read(path)
    scip.optimize()
    scip.writeBestSol(str(tmp_path / "a.sol"), write_zeros=True)
    sample = instance.read_solution(tmp_path / "a.sol")
    assert -instance.cqm.objective.energy(sample) == pytest.approx(scip.getObjVal())


@pytest.mark.parametrize("suffix", [".mps", ".lp"])
@pytest.mark.parametrize("seed", range(10))
def test_products_are_read_as_scip_writes_them(seed, suffix, tmp_path):
    rng, model = np.random.default_rng(seed), pyscipopt.Model()
    x = [model.addVar(f"x{k}", kind, -3 * (kind != "B"), 1) for k, kind in enumerate("CCCIB")]
    linear = rng.integers(-3, 4, (3, 5)) * (rng.random((3, 5)) < 0.6)
    products = rng.integers(1, 4, (3, 5, 5)) * (rng.random((3, 5, 5)) < 0.3)
    for k, (a, b) in enumerate(zip(linear.tolist(), products.tolist(), strict=True)):
        terms = (x[i] * (a[i] + sum(b[i][j] * x[j] for j in range(5))) for i in range(5))
        model.addCons(pyscipopt.quicksum(terms) <= 9, f"r{k}")
    model.writeProblem(path := tmp_path / f"a{suffix}", verbose=False)

    cqm, point = read(path).cqm, np.append(rng.uniform(-3, 1, 3), [-2, 1])
    sample = {f"x{k}": value for k, value in enumerate(point) if f"x{k}" in cqm.variables}
    found = [cqm.violations(sample)[f"r{k}"] for k in range(3)]
    assert found == pytest.approx(linear @ point + products @ point @ point - 9)
