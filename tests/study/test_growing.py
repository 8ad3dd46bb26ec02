"""A study that grows pays only for what is new, and ends as a fresh one would."""

import dimod
import numpy as np
import pytest

from dimod_spvar import MultiPenaltySPVARComposite, penalized_bqm
from dimod_spvar.problems import random_qkp
from dimod_spvar.study import Study
from tests.study.test_folder import contents, figures, study
from tests.study.test_released import unlike_rows
from tests.support import Spy


def seeds(child):
    return sorted(keywords["seed"] for keywords in child.keywords)


@pytest.mark.parametrize(
    "more",
    [
        {"repeats": 10},
        {"num_reads": [1, 2]},
        {"mus": [0.1, 1]},
        {"slack_encoding": ["unary", "binary"]},
        {"fixing_threshold": [0.6, 0.8], "elite_threshold": [0.5, 1], "baseline": True},
    ],
)
def test_only_the_new_runs_are_made(tmp_path, more):
    first, rest, whole = Spy(), Spy(), Spy()
    small = {"mus": [1], "num_reads": 2, "repeats": 5 if "repeats" in more else 1}
    before = study(tmp_path / "grown", first, **small).run()
    runs = contents(tmp_path / "grown/runs")
    grown = study(tmp_path / "grown", rest, **small | more)
    promised = grown.calls_left()
    assert figures(grown.run()) == figures(study(tmp_path / "fresh", whole, **small | more).run())
    assert sorted(seeds(first) + seeds(rest)) == seeds(whole)
    assert 0 < len(rest.bqms) <= promised
    assert runs.items() <= contents(tmp_path / "grown/runs").items()
    assert study(tmp_path / "grown", Spy(fail_at=0), **small).run() == before


def test_a_later_sweep_votes_on_the_stored_pool(tmp_path):
    options = {"mus": [1, 10], "subset_sizes": 2, "num_reads": 5, "repeats": 1}
    study(tmp_path, first := Spy(), **options).run()
    swept = study(tmp_path, later := Spy(), **options, fixing_threshold=[0.6, 0.8])
    assert swept.calls_left() == 2
    rows = swept.run()
    reads = [answer.samples(sorted_by=None) for answer in first.answers[:2]]
    ones = np.sum([[read[v] for v in first.bqms[0].variables] for r in reads for read in r], axis=0)
    free = [int((np.maximum(ones, 10 - ones) < votes).sum()) for votes in (10, 8, 6)]
    assert [1 - row["fixed_ratio"] for row in rows] == pytest.approx(np.divide(free, len(ones)))
    assert [len(bqm) for bqm in later.bqms] == [size for size in free[1:] if size]
    assert len(set(free)) == 3


def test_two_studies_of_one_folder_do_not_overwrite_each_others_runs(tmp_path):
    options = {"num_reads": 1, "repeats": 1}

    class Meanwhile(Spy):
        def sample(self, bqm, **keywords):
            if self.fail_at is None:
                study(tmp_path, Meanwhile(fail_at=9), mus=[2], **options).run()
            return super().sample(bqm, **keywords)

    study(tmp_path, Meanwhile(), mus=[1], **options).run()
    assert study(tmp_path, Meanwhile(), mus=[1, 2], subset_sizes=1, **options).calls_left() == 0


@pytest.mark.filterwarnings("error")
def test_weights_are_chosen_once_and_follow_their_constraints(tmp_path, monkeypatch):
    cqm, options = unlike_rows(), {"mus": "auto", "num_reads": 2, "subset_sizes": 4}
    fresh = Study(cqm, whole := Spy(), tmp_path / "fresh", **options, repeats=2)
    (row,) = fresh.run()
    info = MultiPenaltySPVARComposite().sample_cqm(cqm, mus="auto", seed=0).info["spvar"]
    assert (list(row["mus"]), fresh.penalty_weights) == (info["mus"], dict(info["penalty_weights"]))
    expected, _ = penalized_bqm(cqm, row["mus"][0], penalty_weights=fresh.penalty_weights)
    assert whole.bqms[0].is_almost_equal(expected.relabel_variables_as_integers()[0])

    Study(cqm, Spy(), tmp_path / "grown", **options, repeats=1).run()
    monkeypatch.delattr("dimod_spvar.composites.penalties._choose")
    turned = dimod.CQM()
    turned.add_variables("BINARY", cqm.variables)
    turned.set_objective(dimod.QM() + cqm.objective)
    labels = [
        turned.add_constraint(dimod.QM() + c.lhs, c.sense, c.rhs)
        for c in [*cqm.constraints.values()][::-1]
    ]
    grown = Study(turned, Spy(), tmp_path / "grown", **options, repeats=2)
    assert grown.calls_left() == 5 and figures(grown.run()) == figures([row])
    assert [grown.penalty_weights[k] for k in labels] == [*fresh.penalty_weights.values()][::-1]
    assert list(turned.constraints) == labels


def test_an_encoding_by_constraint_is_a_setting_of_its_own(tmp_path):
    a, b, c = dimod.Binaries("abc")
    cqm = dimod.CQM()
    cqm.add_constraint(a + 2 * b + 3 * c <= 4, label="p")
    cqm.add_constraint(3 * a + 3 * b + 2 * c <= 7, label="q")
    encodings = [{"p": "unary"}, {"q": "unary"}, {"p": "binary"}, "binary"]
    options = {"mus": [1], "num_reads": 1, "repeats": 1, "slack_encoding": encodings}
    assert len(Study(cqm, child := Spy(), tmp_path, **options).run()) == 3
    assert sorted(len(bqm) - 3 for bqm in child.bqms) == [3 + 3, 4 + 3, 3 + 7]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"fixing_threshold": [0.5]}, "fixing_threshold must be in"),
        ({"elite_threshold": []}, "elite_threshold must not be empty"),
        ({"penalty_weights": {"weight": 2}}, "names 'weight'"),
        ({"slack_encoding": {"weight": "unary"}}, "names 'weight'"),
        ({"mus": {1: 5}}, "give penalty_weights"),
        ({"baseline": "yes"}, "baseline must be"),
    ],
)
def test_bad_settings_are_named(tmp_path, options, words):
    with pytest.raises((ValueError, TypeError), match=words):
        study(tmp_path, problem=random_qkp(4, seed=1), **options)
