import dimod
import pytest
from dimod.serialization import coo

from dimod_spvar.problems import read
from tests.problems.samples import refusal, write


@pytest.mark.parametrize("vartype", ["BINARY", "SPIN"])
@pytest.mark.parametrize("has_header", [False, True])
def test_it_reads_what_dimod_wrote_as_dimod_does(vartype, has_header, tmp_path):
    bqm = dimod.generators.gnp_random_bqm([40, 3, 9, 1, 5], 0.7, vartype, random_state=0)
    text = coo.dumps(bqm, vartype_header=has_header)
    instance = read(write(tmp_path / "model", text), vartype=None if has_header else vartype)
    assert (instance.format, instance.bqm) == ("coo", coo.loads(text, vartype=vartype))


def test_no_term_is_passed_over(tmp_path):
    text = '# vartype: spin\r\n\r\n0 0 1e-3\r\n1\t0\t2.\r\n0 1 +.5 # again\r\n"7",1,-4,\r\n0;0;1'
    expected = dimod.BQM({0: 1.001}, {(0, 1): 2.5, (1, 7): -4}, 0, "SPIN")
    assert read(write(tmp_path / "model", text)).bqm == expected


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("0 0 1\n0 1 2\n", "give the vartype"),
        ("1 1 1\n1 2 2\n2 2 1", "give the vartype"),
        ("# vartype=INTEGER\n0 0 1", "not 'INTEGER'"),
        ("# vartype=SPIN\n0 0 1\n# vartype=BINARY", "not 'BINARY' and 'SPIN'"),
        ("# vartype=SPIN\n0 0 1\n0 1", "line 3: expected two indices and a bias"),
        ("# vartype=SPIN\n-1 0 1", "line 2: expected two indices and a bias"),
        ("# vartype=SPIN\n0 1 2 3", "line 2: expected two indices and a bias"),
        ("# vartype=SPIN\n0 1 1,5", "the decimal mark is a point"),
        ("# vartype=SPIN\n0 1 inf", "line 2: expected a finite number"),
    ],
)
def test_what_is_in_doubt_is_refused(text, words, tmp_path):
    assert words in refusal(write(tmp_path / "model", text))
