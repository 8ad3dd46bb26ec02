import dimod
import pytest

import dimod_spvar
from dimod_spvar.cli import patterns, solve_flags
from dimod_spvar.penalties.encodings import ENCODINGS
from dimod_spvar.runtime.options import OPTIONS

EVERY_FLAG = """
    --mus 1 10 --num-reads 3 --slack-encoding one-hot --relative-penalty 0.2 0.8
    --objective-scale 2 --fixing-threshold 0.9 --elite-threshold 0.5 --num-rounds 2 --num-starts 2
    --no-repair --no-polish --time-limit 600 --max-calls 50 --max-variables 500 --seed 0
    --no-assist --num-threads 1 --child-model bqm --label rota --target 1e9 --gap 0
    --penalty-weights auto
    --keep-infeasible --child-parameter num_sweeps=7 --child-parameter beta_schedule_type=linear
"""


def test_every_option_of_the_library_has_a_flag(files, command, spy, monkeypatch):
    composite, given = dimod_spvar.MultiPenaltySPVARComposite, {}
    sample_cqm = composite.sample_cqm

    def record(self, cqm, **options):
        given.update(options)
        return sample_cqm(self, cqm, **options)

    monkeypatch.setattr(composite, "sample_cqm", record)
    answer = command("solve", files["qkp"], *EVERY_FLAG.split(), "--json").answer
    assert set(given) == {"mus", *OPTIONS} - {"cancel", "pool"}
    unset = {"executor": None, "on_improvement": None, "progress": given["progress"]}
    assert answer["settings"] | unset == given | {"sampler": "neal"}
    assert (given["relative_penalty"], given["repair"], given["seed"]) == ([0.2, 0.8], False, 0)
    assert answer["num_calls"] == len(spy.keywords)
    sent = {(k["num_reads"], k["num_sweeps"], k["beta_schedule_type"]) for k in spy.keywords}
    assert sent == {(3, 7, "linear")}


def test_the_encodings_are_the_librarys():
    assert set(patterns.ENCODINGS) == set(ENCODINGS)


@pytest.mark.parametrize("mu", ["10", "auto"])
def test_mu_runs_one_penalty_in_each_round(mu, files, command, tmp_path):
    out = tmp_path / "result.json"
    result = command("solve", files["qap"], "--mu", mu, "--max-calls", 4, "--seed", 1, "--out", out)
    saved = result._replace(out=out.read_text()).answer["sampleset"]
    rounds = dimod.SampleSet.from_serializable(saved).info["spvar"]["rounds"]
    assert max(len(entry["mus"]) for entry in rounds) == 1
    assert (rounds[0]["mus"] == [10]) == (mu == "10")


@pytest.mark.parametrize(
    "flags",
    [
        "--mus -1",
        "--mus nan",
        "--mu 0",
        "--num-reads 0",
        "--time-limit inf",
        "--fixing-threshold 0.5",
        "--relative-penalty 1",
        "--seed -1",
        "--num-threads 0",
    ],
)
def test_a_value_out_of_range_names_its_flag(flags, files, command, spy):
    line = command("solve", files["qkp"], *flags.split()).refusal
    assert f"error: {flags.split()[0]} must be" in line
    assert not spy.bqms


@pytest.mark.parametrize(
    "flags",
    [
        "--workers 0",
        "--reference nan",
        "--mu ten",
        "--mu 1 --mus 1",
        "--child-parameter num_sweeps",
        "--child-parameter beta=NaN",
        "--slack-encoding gray",
        "--slack-encoding c*=gray",
        "--penalty-weights 3",
        "--penalty-weights c=0",
        "--workers 2 --scheduler here",
    ],
)
def test_a_value_that_does_not_parse_names_its_flag(flags, files, command):
    code, out, err = command("solve", files["qkp"], *flags.split())
    assert (code, out) == (2, "")
    assert flags.split()[0] in err.splitlines()[-1]


def test_a_quoted_label_is_not_taken_for_a_keyword():
    message = "'max_calls' breaks max_variables; give a pool_sampler"
    expected = "'max_calls' breaks --max-variables; give a --pool-sampler"
    assert solve_flags.with_flags(message) == expected


def test_assist_is_refused_beside_the_published_algorithm(files, command):
    line = command("solve", files["qkp"], "--mus", 1, "--assist").refusal
    assert "--assist" in line and "--mus" in line
