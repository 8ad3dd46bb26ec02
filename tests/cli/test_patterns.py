import sys

import dimod
import pytest

from dimod_spvar import penalized_bqm
from dimod_spvar.problems import read

LP = """Maximize
 obj: 3 x + 2 y + z
Subject To
 cap_a: 200 x + 300 y + 400 z <= 500
 cap_b: x + 2 y + 3 z <= 4
 one[1]: x + z = 1
Binary
 x y z
End
"""
FLAGS = ["--penalty-weights", "cap_*=0.5", "--penalty-weights", "cap_a=1e-4"]
FLAGS += ["--penalty-weights", "one[1]=2", "--slack-encoding", "*_b=domain-wall"]
KEYWORDS = {
    "penalty_weights": {"cap_a": 1e-4, "cap_b": 0.5, "one[1]": 2},
    "slack_encoding": {"cap_b": "domain-wall"},
}


@pytest.fixture
def model(tmp_path):
    (path := tmp_path / "model.lp").write_text(LP)
    return path


def was_sent(spy, model, mu):
    expected = penalized_bqm(read(model).cqm, mu, **KEYWORDS)[0]
    expected.relabel_variables_as_integers()
    return any(bqm.is_almost_equal(expected) for bqm in spy.bqms)


def test_patterns_reach_the_constraints_that_they_name(command, model, spy):
    run = command("solve", model, "--mus", 3, *FLAGS, "--json")
    assert was_sent(spy, model, 3)
    assert dict(run.answer["penalty_weights"]) == KEYWORDS["penalty_weights"]
    assert run.answer["settings"]["slack_encoding"] == ["*_b=domain-wall"]


def test_a_plain_name_is_for_the_rest_and_the_last_one_holds(command, model, spy):
    flags = "--slack-encoding one-hot --slack-encoding cap_a=binary --slack-encoding unary"
    command("solve", "--mus", 3, *flags.split(), model)
    assert len(spy.bqms[0]) == 3 + (500).bit_length() + 4


def test_a_saved_models_tuples_are_matched_as_they_are_printed(command, tmp_path):
    cqm, (a, b) = dimod.CQM(), dimod.Binaries("ab")
    cqm.add_constraint(a + b == 1, label=("cap", 0))
    (tmp_path / "m.cqm").write_bytes(cqm.to_file().read())
    run = command("solve", tmp_path / "m.cqm", "--mus", 1, "--penalty-weights", "*cap*=2", "--json")
    assert run.answer["penalty_weights"] == [[["cap", 0], 2]]


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--mus 1 --slack-encoding kap*=unary", "'kap*' matches no constraint"),
        ("--mus 1 --penalty-weights kap*=2", "which has 'cap_a', 'cap_b', 'one[1]'"),
        ("--mus 1 --penalty-weights auto --penalty-weights cap_a=2", "not both"),
        ("--penalty-weights auto", "give --mus too"),
    ],
)
def test_bad_patterns_are_refused_before_any_call(command, model, spy, flags, words):
    assert words in command("solve", model, *flags.split()).refusal
    assert not spy.bqms


@pytest.mark.filterwarnings("default")
def test_the_cure_is_given_in_flags_and_the_chosen_weights_are_shown(command, model):
    cure = "pass --mus auto and --slack-encoding auto, or --penalty-weights of your own"
    assert cure in command("solve", model, "--mus", 1).err
    run = command("solve", model, "--mus", "auto", "--seed", 1)
    assert run.code == 0 and "warning" not in run.err
    assert "for cap_a" in run.out.partition("Weights:")[2]


@pytest.mark.parametrize(
    "flags", ["study --mus 3 --num-reads 1 --repeats 1", "trial --jobs 2 --json"]
)
def test_a_study_and_a_trial_take_them_too(command, model, spy, tmp_path, monkeypatch, flags):
    monkeypatch.setattr("dimod_spvar.study.trials.FREE_REPEATS", 1)
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    run = command(*flags.split(), model, *FLAGS, "--out", tmp_path / "out")
    assert was_sent(spy, model, run.answer["mus"][2] if "trial" in flags else 3)
    assert "trial" in flags or "weights: 2 for one[1]; 0.5 for cap_b; 0.0001 for cap_a" in run.out
