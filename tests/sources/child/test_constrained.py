"""Children that take CQMs, and `label`."""

from itertools import pairwise

import dimod
import numpy as np
import pytest

from dimod_spvar import AmplifySampler, LocalCQMSampler, MultiPenaltySPVARComposite, SPVARComposite
from dimod_spvar.model.convert import from_cqm
from dimod_spvar.model.export import to_cqm
from dimod_spvar.model.presolve import unreduced
from tests.samplers.amplify_clients import ConstraintClient
from tests.samplers.leap import LeapBQM, LeapCQM
from tests.support import annealer, every_state, make_cqm, optimum, qap_cqm, random_cqm

a, b, c = dimod.Binaries("abc")
SMALL = make_cqm(-a - 2 * b - 3 * c, a + b + c <= 2)
# Only the child searches, and its samples are taken as they are.
BARE = {"polish": False, "repair": False, "seed": 0}


class Plain:
    """No base class, no `parameters` and no `properties`; its columns come back reversed."""

    def __init__(self):
        self.cqms = []

    def sample_cqm(self, cqm):
        self.cqms.append(cqm)
        found = dimod.ExactCQMSolver().sample_cqm(cqm)
        samples = found.record.sample[:, ::-1], list(found.variables)[::-1]
        return dimod.SampleSet.from_samples(
            samples, "INTEGER", found.record.energy, sort_labels=False
        )


def amplify_child():
    return AmplifySampler(client=ConstraintClient())


def with_reals():
    x, y = (dimod.Real(label, upper_bound=7.5) for label in "xy")
    return make_cqm(3 * a + 2 * b - x - 2 * y, x - 7 * a <= 0.5, x + 3 * y - 9 * b <= 4.25)


@pytest.mark.parametrize("seed", range(25))
def test_an_exported_problem_is_the_same_model(seed):
    model = unreduced(from_cqm(cqm := random_cqm(seed, soft=0.4)))
    ours = every_state(to_cqm(model.problem)).record
    values = model.values(ours.sample), model.labels
    theirs = dimod.SampleSet.from_samples_cqm(values, cqm, sort_labels=False).record
    assert np.allclose(model.energy(ours.energy), theirs.energy)
    assert np.array_equal(ours.is_feasible, theirs.is_feasible)


@pytest.mark.parametrize("child", [Plain, dimod.ExactCQMSolver, LeapCQM, amplify_child])
@pytest.mark.parametrize("seed", range(8))
def test_one_call_to_an_exact_child_gives_the_optimum(child, seed):
    cqm = random_cqm(seed, size=4, soft=0.3, widest=3, steps=(1,))
    with MultiPenaltySPVARComposite(child()) as sampler:
        result = sampler.sample_cqm(cqm, child_model="cqm", max_calls=1, **BARE)
    assert result.first.is_feasible and result.first.energy == pytest.approx(optimum(cqm))


@pytest.mark.parametrize("assist", [False, True])
def test_reduced_models_are_small_and_have_no_settled_row(assist):
    sampler = SPVARComposite(child := Plain())
    assert sampler.properties["child_properties"] == {} and "child_model" in sampler.parameters
    result = sampler.sample_cqm(qap_cqm(11), max_variables=9, max_calls=4, assist=assist, seed=0)
    assert result.first.is_feasible and len(child.cqms) == result.info["spvar"]["num_calls"] == 4
    for cqm in child.cqms:
        satisfied = every_state(cqm).record.is_satisfied
        assert 0 < len(cqm.variables) <= 9 and len(cqm.constraints)
        assert satisfied.any(axis=0).all() and not satisfied.all(axis=0).any()


def test_the_exact_solver_gets_a_size_that_it_can_list():
    result = SPVARComposite(dimod.ExactCQMSolver()).sample_cqm(
        qap_cqm(8), max_calls=2, **BARE | {"repair": True}
    )
    assert [entry["num_free"] <= 12 for entry in result.info["spvar"]["rounds"][1:]] == [True] * 2


def test_soft_and_one_hot_constraints_stay_so():
    cqm = qap_cqm(3)
    cqm.add_constraint(
        sum(map(dimod.Binary, cqm.variables[::4])) == 2, weight=5, penalty="quadratic"
    )
    SPVARComposite(leap := LeapCQM()).sample_cqm(cqm, max_calls=1, **BARE)
    sent = leap.solver.jobs[0].model
    soft = [row.lhs for row in sent.constraints.values() if row.lhs.is_soft()]
    assert [(lhs.weight(), lhs.penalty()) for lhs in soft] == [(5, "quadratic")]
    assert len(sent.discrete) == 3


def test_the_square_of_a_defined_integer_stays_a_square():
    """Presolve removes y. Were |y| charged in place of y², both would go to their bounds."""
    i, j = (dimod.Integer(label, upper_bound=7) for label in "ij")
    y = dimod.Integer("y", lower_bound=-3, upper_bound=25)
    cqm = make_cqm(y * y - 9 * i - 13 * j - 4 * a, i + 2 * j + a - y == 3)
    result = SPVARComposite(child := Plain()).sample_cqm(cqm, max_calls=1, **BARE)
    assert every_state(child.cqms[0]).first.energy == result.first.energy == optimum(cqm)


def test_leap_gets_reals_as_reals():
    cqm = with_reals()
    x, y = (dimod.Real(label, upper_bound=7.5) for label in "xy")
    cqm.add_constraint(y - x <= 3.9)  # or presolve would take y for a slack
    result = SPVARComposite(leap := LeapCQM()).sample_cqm(cqm, max_calls=3, **BARE)
    for job in leap.solver.jobs:
        assert sum(job.model.vartype(v) is dimod.REAL for v in job.model.variables) == 2
    assert len(leap.solver.jobs) == 3 and result.first.is_feasible


@pytest.mark.parametrize("child", [amplify_child, dimod.ExactCQMSolver])
def test_reals_are_kept_from_a_child_that_refuses_them(child):
    """Each of these children raises on a real. By hand: a = 0, b = 1, x = 0.5 and y = 4.25."""
    result = SPVARComposite(child()).sample_cqm(with_reals(), child_model="cqm", seed=0)
    assert result.info["spvar"]["num_calls"] and result.first.is_feasible
    assert result.first.energy == pytest.approx(2 - 0.5 - 2 * 4.25)


@pytest.mark.parametrize(
    "limit",
    [
        {"maximum_number_of_variables": 10},
        {"maximum_number_of_constraints": 5},
        {"maximum_number_of_biases": 60},
        {"num_variables_multiplier": 0.5},
    ],
    ids=str,
)
def test_leaps_limits_and_the_stated_time_are_kept(limit):
    leap = LeapCQM(**limit)
    result = SPVARComposite(leap).sample_cqm(qap_cqm(7), max_calls=3, assist=False, seed=0)
    assert [job.time_limit for job in leap.solver.jobs] == [5] * 3
    assert result.info["spvar"]["cost"]["max_seconds"] == 15


def test_max_variables_counts_leaps_integers_whole():
    x = [dimod.Integer(k, upper_bound=1000) for k in range(12)]
    cqm = make_cqm(sum((u - v - 7) ** 2 for u, v in pairwise(x)), sum(x) >= 900)
    for most in 12, 5:
        sampler = SPVARComposite(leap := LeapCQM())
        sampler.sample_cqm(cqm, max_variables=most, max_calls=3, assist=False, seed=0)
        assert max(len(job.model.variables) for job in leap.solver.jobs) == most


def test_a_bqm_reaches_a_child_that_takes_only_cqms():
    sampler = MultiPenaltySPVARComposite(Plain())
    assert sampler.sample_ising({"a": 1}, {"ab": -1, "bc": 1}, max_calls=1).first.energy == -3
    result = sampler.sample(-a - 2 * b, penalty=(a + b - 1) ** 2, max_calls=1, **BARE)
    assert result.first.sample == {"a": 0, "b": 1}


def test_a_bqm_sampler_may_take_the_pool():
    sampler = MultiPenaltySPVARComposite(child := Plain(), pool_sampler=annealer())
    result = sampler.sample_cqm(qap_cqm(5), max_variables=8, max_calls=5, assist=False, seed=0)
    assert len(child.cqms) == 2 and result.first.is_feasible


@pytest.mark.parametrize("child", [LocalCQMSampler, SPVARComposite])
def test_our_own_solvers_are_free_children(child):
    sampler = MultiPenaltySPVARComposite(child())
    result = sampler.sample_cqm(SMALL, child_model="cqm", max_calls=1, **BARE)
    assert (result.first.energy, result.info["spvar"]["cost"]) == (-5, None)


@pytest.mark.parametrize(
    ("child", "options", "words"),
    [
        (Plain, {"mus": [1]}, "mus weighs penalties"),
        (amplify_child, {"mus": [1], "child_model": "cqm"}, "mus weighs penalties"),
        (Plain, {"child_model": "bqm"}, "needs a child with a method sample,"),
        (annealer, {"child_model": "cqm"}, "needs a child with a method sample_cqm"),
        (annealer, {"child_model": "qubo"}, "child_model must be one of 'bqm', 'cqm'"),
        (annealer, {"label": 7}, "label must be a str"),
    ],
)
def test_refusals(child, options, words):
    with pytest.raises((ValueError, TypeError), match=words):
        MultiPenaltySPVARComposite(child()).sample_cqm(SMALL, **options)


@pytest.mark.filterwarnings("ignore:the pool is short")  # One call to Leap brings one read.
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("child", [LeapBQM, LeapCQM, annealer, Plain])
@pytest.mark.parametrize("cls", [SPVARComposite, MultiPenaltySPVARComposite])
def test_label_on_every_method(cls, child):
    sampler, options = cls(child := child()), {"label": "rota", "max_calls": 1}
    results = [
        sampler.sample_cqm(SMALL, **options),
        sampler.sample(a * b - a, **options),
        sampler.sample_ising({}, {"ab": 1}, **options),
        sampler.sample_qubo({"ab": -1}, **options),
    ]
    assert [result.info["problem_label"] for result in results] == ["rota"] * 4
    assert "problem_label" not in cls().sample(a - b).info
    if hasattr(child, "solver"):
        assert [job.label for job in child.solver.jobs] == ["rota"] * 4
