import dimod
import numpy as np
import pytest
from scipy import sparse

from dimod_spvar.model.convert import from_cqm
from dimod_spvar.model.discrete import discrete
from dimod_spvar.model.quadratic import Quadratic
from dimod_spvar.model.substitution import Substitution
from dimod_spvar.penalties.encodings import SlackEncodings
from dimod_spvar.penalties.hamiltonian import Encoded
from tests.support import all_bits, random_cqm


@pytest.mark.parametrize("width", range(1, 20))
def test_bits_reach_every_value_and_no_other(width):
    change = Substitution.to_bits(np.array([-3]), np.array([-3 + width]))
    values = np.arange(-3, -2 + width)[:, None]
    assert set(change.expand(all_bits(change.size)).ravel()) == set(values.ravel())
    assert np.array_equal(change.expand(change.contract(values)), values)


@pytest.mark.parametrize("dense", [True, False])
def test_reduced_problem_has_dimods_energies_and_verdicts(dense, monkeypatch):
    monkeypatch.setattr("dimod_spvar.model.quadratic.suits_dense", lambda *_: dense)
    for seed in range(100):
        rng, cqm = np.random.default_rng(seed), random_cqm(seed, size=7, soft=0.3)
        model = discrete(from_cqm(cqm))
        low, high = np.sort(rng.integers(model.problem.span + 1, size=(2, model.problem.size)), 0)
        change = Substitution.to_bits(low, high)
        bits = rng.integers(2, size=(4, change.size))
        energies, violations = model.problem.substituted(change).evaluate(bits)
        samples = model.values(change.expand(bits))
        for values, energy, violation in zip(samples, energies, violations, strict=True):
            truth = dimod.SampleSet.from_samples_cqm(([values], model.labels), cqm).first
            assert energy == pytest.approx(truth.energy, abs=1e-9)
            assert (violation == 0) == truth.is_feasible


@pytest.mark.parametrize("encoding", ["one-hot", "domain-wall", "binary", "unary", "slack-free"])
def test_reduced_hamiltonian_has_the_full_ones_energies(encoding):
    def total(hamiltonian, bits):
        penalty = hamiltonian.penalties[0.4]
        assert penalty.expanded().energies(bits) == pytest.approx(penalty.energies(bits), abs=1e-6)
        return hamiltonian.objective.energies(bits) + 3 * penalty.energies(bits)

    for seed in range(30):
        rng = np.random.default_rng(seed)
        model = discrete(from_cqm(random_cqm(seed, soft=0.3, steps=[1])))
        encoded = Encoded.build(model, SlackEncodings(encoding), None)
        hamiltonian = encoded.hamiltonian([0.4], None)
        size = encoded.layout.size
        fixing = Substitution.fixing(
            rng.integers(2, size=size), np.flatnonzero(rng.random(size) < 0.5)
        )
        bits = rng.integers(2, size=(5, fixing.size))
        full = total(hamiltonian, fixing.expand(bits))
        assert total(hamiltonian.fixed(fixing), bits) == pytest.approx(full)


def test_a_large_sparse_objective_stays_sparse():
    n = 5000
    chain = Quadratic.from_terms(np.zeros(n), np.arange(n - 1), np.arange(1, n), np.ones(n - 1), 0)
    reduced = chain.substituted(Substitution.fixing(np.ones(n, np.int8), np.arange(0, n, 2)))
    assert sparse.issparse(reduced.couplings)
    assert reduced.energies(np.ones((1, reduced.size), np.int8)) == n - 1


def test_a_dense_objective_of_several_tiles_has_dimods_energies():
    bqm = dimod.generators.gnp_random_bqm(450, 0.1, "BINARY", random_state=0)
    bits = np.random.default_rng(0).integers(2, size=(3, 450))
    objective = from_cqm(dimod.ConstrainedQuadraticModel.from_bqm(bqm)).problem.objective
    assert objective.energies(bits) == pytest.approx(bqm.energies((bits, bqm.variables)))
