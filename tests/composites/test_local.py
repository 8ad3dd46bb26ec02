"""The local samplers, called in the ways that programs call D-Wave's."""

import itertools
import json
import pickle
import unittest

import dimod
import numpy as np
import pytest

from dimod_spvar import LocalBQMSampler, LocalCQMSampler
from tests.samplers.leap import LeapBQM, LeapCQM
from tests.support import annealer, make_cqm, optimum

a, b, c = dimod.Binaries("abc")
SMALL = make_cqm(-3 * c - 2 * b - a, a + b + c <= 2)


def knapsack():
    cqm = dimod.generators.random_knapsack(10, seed=3)
    return cqm, optimum(cqm)


def colouring():
    """A wheel with five spokes needs four colours. There is no objective."""
    cqm = dimod.CQM()
    for node in range(6):
        cqm.add_discrete([(node, colour) for colour in range(4)])
    for node, colour in itertools.product(range(5), range(4)):
        for other in (node + 1) % 5, 5:
            cqm.add_constraint(dimod.Binary((node, colour)) * dimod.Binary((other, colour)) == 0)
    return cqm, 0


def paint_shop():
    cars, black = [0, 1, 2, 0, 2, 1, 1, 0, 2, 0], {0: 2, 1: 1, 2: 2}
    x = list(dimod.Binaries(range(len(cars))))
    cqm = dimod.CQM()
    cqm.set_objective(dimod.quicksum((v - u) ** 2 for u, v in itertools.pairwise(x)))
    for kind, count in black.items():
        cqm.add_constraint(sum(v for v, car in zip(x, cars, strict=True) if car == kind) == count)
    return cqm, optimum(cqm)


def job_shop():
    """Two jobs cross two machines. Machine 0 has 3 + 4 of work, and need never be idle."""
    tasks = {"a0": 3, "a1": 2, "b1": 2, "b0": 4}
    x = {task: dimod.Integer(task, upper_bound=11) for task in tasks}
    cqm, end = dimod.CQM(), dimod.Integer("makespan")
    cqm.set_objective(end)
    for first, second in ("a0", "a1"), ("b1", "b0"):
        cqm.add_constraint(x[second] - x[first] >= tasks[first])
        cqm.add_constraint(end - x[second] >= tasks[second])
    for u, v in ("a0", "b0"), ("a1", "b1"):
        before = dimod.Binary(f"{u} before {v}")
        gaps = before * (x[v] - x[u] - tasks[u]) + (1 - before) * (x[u] - x[v] - tasks[v])
        cqm.add_constraint(gaps >= 0)
    return cqm, 7


def bin_packing():
    return dimod.generators.bin_packing([6, 4, 5, 5, 7, 3], 10), 3


def diet():
    rice, beans = dimod.Reals(["rice", "beans"])
    return make_cqm(2 * rice + 3 * beans, rice + 2 * beans >= 4, 3 * rice + beans >= 4.5), 6.5


@pytest.mark.parametrize("build", [knapsack, colouring, paint_shop, job_shop, bin_packing, diet])
def test_first_is_the_optimum_with_or_without_a_filter(build):
    cqm, best = build()
    sampleset = LocalCQMSampler().sample_cqm(cqm, label="example")
    sampleset.resolve()
    feasible = sampleset.filter(lambda row: row.is_feasible)
    for view in sampleset, feasible, feasible.aggregate(), sampleset.aggregate().truncate(3):
        assert view.first.energy == pytest.approx(best) and cqm.check_feasible(view.first.sample)
    assert sampleset.record.sample.dtype == np.float64
    assert len(sampleset.aggregate()) == len(sampleset)


def test_rows_and_info_are_as_leaps():
    sampleset = LocalCQMSampler().sample_cqm(cqm=SMALL, time_limit=None, label="rota")
    assert sampleset.first._fields == (
        "sample",
        "energy",
        "num_occurrences",
        "is_feasible",
        "is_satisfied",
    )
    assert list(sampleset.first.sample.items()) == [("a", 0.0), ("b", 1.0), ("c", 1.0)]
    assert sampleset.truncate(3).record.energy.tolist() == [-5, -4, -3]
    info = json.loads(json.dumps(sampleset.to_serializable()))["info"]
    assert (info["charge_time"], info["qpu_access_time"], info["problem_label"]) == (0, 0, "rota")
    assert isinstance(info["run_time"], int) and info["constraint_labels"] == ["c0"]
    assert info["run_time"] >= 1e6 * info["spvar"]["timings"]["total"] - 1000


def test_account_settings_are_accepted_and_not_kept():
    config = {"token": "DEV-secret", "profile": "work", "solver": {"category": "hybrid"}}
    with LocalCQMSampler(**config) as sampler:
        assert sampler.sample_cqm(SMALL, 1).first.energy == -5
        assert sampler.min_time_limit(SMALL) == sampler.properties["minimum_time_limit_s"] == 5
        assert "local" in sampler.solver.name and {"time_limit", "label"} <= set(sampler.parameters)
        assert b"secret" not in pickle.dumps(sampler)
    sampler.client.close()


def test_an_infeasible_model_gives_samples_that_the_filter_drops():
    with pytest.warns(UserWarning, match="no sample is feasible"):
        sampleset = LocalCQMSampler().sample_cqm(make_cqm(a + b, a + b >= 2, a - b == 1))
    assert len(sampleset) and not sampleset.filter(lambda row: row.is_feasible)


@pytest.mark.parametrize(("cqm", "energy"), [(dimod.CQM(), 0), (make_cqm(a - b), -1)])
def test_a_model_with_no_constraints(cqm, energy):
    sampleset = LocalCQMSampler().sample_cqm(cqm)
    assert sampleset.filter(lambda row: row.is_feasible).truncate(1).first.energy == energy


@pytest.mark.parametrize(
    ("arguments", "words"),
    [((a - b,), "must be a ConstrainedQuadraticModel"), ((SMALL, -1), "time_limit must be")],
)
def test_bad_input(arguments, words):
    with pytest.raises((TypeError, ValueError), match=words):
        LocalCQMSampler().sample_cqm(*arguments)


def test_the_least_time_is_leaps():
    cqm = dimod.CQM()
    cqm.add_variables("BINARY", 40_000)
    for v in range(2000):
        cqm.add_constraint_from_iterable([(v, 1)], "<=", 1, label=v)
    assert LocalCQMSampler().min_time_limit(cqm) == pytest.approx(LeapCQM().min_time_limit(cqm))
    assert LocalCQMSampler().min_time_limit(cqm) > 6.8


def test_it_has_each_property_that_leap_documents():
    counted = "biases constraints linear_biases_real quadratic_variables quadratic_variables_real"
    names = {f"maximum_number_of_{name}" for name in [*counted.split(), "variables"]}
    names |= {f"num_{name}_multiplier" for name in ("biases", "constraints", "variables")}
    names |= {"category", "maximum_time_limit_hrs", "minimum_time_limit_s", "parameters"}
    names |= {"quota_conversion_rate", "supported_problem_types", "version"}
    assert set(LocalCQMSampler().properties) == names


def test_wait_id_gives_the_problems_id():
    sampleset = LocalCQMSampler().sample_cqm(SMALL)
    copy = pickle.loads(pickle.dumps(sampleset))
    assert sampleset.wait_id() == copy.wait_id(timeout=1) == sampleset.info["problem_id"]


@dimod.testing.load_sampler_bqm_tests(LocalBQMSampler)
class TestLocalBQMSampler(unittest.TestCase):
    def test_api(self):
        dimod.testing.assert_sampler_api(LocalBQMSampler())


UNSORTED = dimod.BQM({"c": -4, "a": -1, "b": -2}, {"bc": 8}, 0, "BINARY")


@pytest.mark.filterwarnings("error")
def test_a_program_for_a_qpu_or_neal_reads_what_it_did(mock_dwave):
    theirs = mock_dwave.EmbeddingComposite(mock_dwave.DWaveSampler())
    keywords = dict.fromkeys([*theirs.parameters, *annealer().parameters])
    keywords |= {"num_reads": 3, "chain_strength": 2, "num_sweeps": 10**9, "label": "three"}
    with LocalBQMSampler(token="DEV-secret") as sampler:
        sampleset = sampler.sample(UNSORTED, **keywords)
    assert sampleset.record.sample.tolist() == [[1, 0, 1], [0, 0, 1], [1, 1, 0]]
    assert [(energy, n) for _, energy, n in sampleset.data()] == [(-5, 1), (-4, 1), (-3, 1)]
    assert sampleset.info["timing"].keys() >= theirs.sample(UNSORTED).info["timing"].keys()
    assert sampleset.info["problem_label"] == "three" and b"secret" not in pickle.dumps(sampler)


def test_there_is_a_row_for_each_read_and_for_each_improvement():
    sampler, heard = LocalBQMSampler(), []
    assert sampler.sample(UNSORTED, 5).record.energy.tolist() == [-5]
    sampleset = sampler.sample(UNSORTED, num_reads=10, on_improvement=heard.append)
    assert sampleset.record.energy.tolist() == [-5, -5, -5, -4, -3, -2, -1, 0, 1, 2]
    assert heard[-1].record.sample.tolist() == [[1, 0, 1]]


def test_a_large_bqm_gets_leaps_time_and_a_small_one_none(monkeypatch):
    def sample(self, bqm, time_limit=None, **options):
        limits.append(time_limit)
        return dimod.RandomSampler().sample(bqm)

    limits, large = [], dimod.BQM(5000, "SPIN")
    monkeypatch.setattr("dimod_spvar.MultiPenaltySPVARComposite.sample", sample)
    for arguments in (large,), (UNSORTED,), (UNSORTED, 7):
        LocalBQMSampler().sample(*arguments)
    assert limits == [LeapBQM().min_time_limit(large), None, 7]


def test_a_bqm_samplers_bad_input():
    with pytest.raises(ValueError, match="num_reads must be at least 1"):
        LocalBQMSampler().sample(UNSORTED, num_reads=0)
    with pytest.raises(TypeError, match="to sample_cqm"):
        LocalBQMSampler().sample(SMALL)
    with pytest.warns(dimod.exceptions.SamplerUnknownArgWarning, match="num_raeds"):
        LocalBQMSampler().sample(UNSORTED, num_raeds=3)


def test_a_pyqubo_program():
    pyqubo = pytest.importorskip("pyqubo")
    x = pyqubo.Array.create("x", 4, "BINARY")
    load = 2 * x[0] + 3 * x[1] + 4 * x[2] + 5 * x[3] + pyqubo.LogEncInteger("spare", (0, 7))
    value = 3 * x[0] + 4 * x[1] + 6 * x[2] + 6 * x[3]
    model = (-value + 50 * pyqubo.Constraint((load - 7) ** 2, "load")).compile()
    decoded = model.decode_sampleset(LocalBQMSampler().sample(model.to_bqm(), num_reads=10))
    best = min(decoded, key=lambda sample: sample.energy)
    assert [best.array("x", k) for k in range(4)] == [0, 1, 1, 0] and len(decoded) == 10
    assert best.energy == -10 and not best.constraints(only_broken=True)


def test_a_tour_from_d_waves_graph_package():
    graphs, nx = pytest.importorskip("dwave.graphs"), pytest.importorskip("networkx")
    graph, rng = nx.complete_graph(6), np.random.default_rng(0)
    nx.set_edge_attributes(graph, {edge: rng.random() for edge in graph.edges}, "weight")
    tour = graphs.traveling_salesperson(graph, LocalBQMSampler(), num_reads=100, seed=0)
    lengths = {
        t: nx.path_weight(graph, [*t, t[0]], "weight") for t in itertools.permutations(graph)
    }
    assert lengths[tuple(tour)] == pytest.approx(min(lengths.values()))
