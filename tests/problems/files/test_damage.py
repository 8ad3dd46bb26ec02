"""Whatever happens to a valid file, it is read, or refused in one line that names it."""

import random
import re

import pytest

from dimod_spvar.problems import QAP, read, read_qap_solution
from tests.problems import samples
from tests.problems.samples import TEXTS, assert_is_the_sample, cause, refusal, write

# Damage can take a variable's bounds away, or leave the encoding in doubt.
pytestmark = pytest.mark.filterwarnings("ignore:a cap of", "ignore:another encoding")

FILES = {format: text.encode() for format, text in TEXTS.items()}
FILES["cqm"] = samples.saved(samples.lp_model())
FILES["lp with logic"] = samples.LOGIC_LP.encode()
FILES["mps with logic"] = samples.LOGIC_MPS.encode()
FILES["lp by scip"] = samples.SCIP_LP.encode()
FILES["lp with curves"] = samples.CURVES_LP.encode()
FILES["mps with curves"] = samples.CURVES_MPS.encode()
SCRAPS = [b"-", b".", b"e", b"9" * 12, b"1e999", b"nan", b"\n", b" ", b"\0", b"\xff", b"[", b"]"]
SCRAPS += [b"*", b"^", b":", b"<=", b",", b"\\", b"\nend\n", b"\nbounds\n", b"inf", b"free", b"/"]
SCRAPS += [b"->", b"::", b"(", b"$", b"#", b"\nRHS\n", b"\nRANGES\n", b"\nSOS\n", b" S2 ", b" SC "]


def damaged(data, rng):
    for _ in range(rng.randint(1, 3)):
        start = rng.randrange(len(data) + 1)
        stop = start + rng.choice([0, 1, 1, 2, 10])
        patch = rng.choice([b"", rng.randbytes(1), rng.choice(SCRAPS), data[start:stop] * 2])
        data = data[:start] + patch + data[stop:]
    return data


def attempt(path, reader=read):
    try:
        return reader(path)
    except ValueError as error:
        cause(error, path)
        return None


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("format", FILES)
def test_random_damage_raises_only_a_value_error(format, seed, tmp_path, capfd):
    rng, refused = random.Random(seed), 0
    for _ in range(100):
        instance = attempt(write(tmp_path / "a", damaged(FILES[format], rng)))
        if instance is None:
            refused += 1
        elif format == "cqm":  # It has checksums, so it is never misread.
            assert instance.cqm.is_equal(samples.lp_model())
        else:
            assert len(instance.cqm.variables)
    assert refused > 25
    assert capfd.readouterr() == ("", "")


def test_a_damaged_solution_never_gives_another_permutation(tmp_path):
    rng, qap = random.Random(0), QAP(samples.A, samples.B)
    found = set()
    for _ in range(400):
        path = write(tmp_path / "a.sln", damaged(samples.SLN_TEXT.encode(), rng))
        found.add(str(attempt(path, lambda path: read_qap_solution(path, qap))))
    assert found == {"None", str(samples.PERMUTATION)}


@pytest.mark.parametrize("format", FILES)
def test_a_file_cut_anywhere_before_its_last_word_is_refused(format, tmp_path):
    data = FILES[format]
    last = {"qap": b"2\n", "qkp": b"14\n", "lp": b"d\n", "mps": b"A\n", "qplib": b"0\n"}
    last = last.get(format.split()[0], data[-1:])
    for length in range(0, data.rindex(last) + 1, 1 + len(data) // 300):
        assert refusal(write(tmp_path / "a.dat", data[:length]))


@pytest.mark.parametrize("copies", [0, 2])
@pytest.mark.parametrize("format", ["qap", "qkp"])
def test_a_lost_or_doubled_number_is_refused(format, copies, tmp_path):
    text = TEXTS[format].partition("Comments")[0]
    assert_is_the_sample(read(write(tmp_path / "a", text)), format)
    for number in list(re.finditer(r"\b\d+", text))[1:]:
        changed = text[: number.start()] + " ".join([number[0]] * copies) + text[number.end() :]
        assert refusal(write(tmp_path / "a", changed))


@pytest.mark.parametrize("format", ["lp", "mps", "qplib"])
def test_a_cut_is_called_a_cut(format, tmp_path):
    text = TEXTS[format]
    for length in range(30, len(text) - 2):
        assert "cut off" in refusal(write(tmp_path / f"a.{format}", text[:length]))


@pytest.mark.parametrize("format", ["lp", "mps", "qplib"])
def test_a_spoilt_number_is_blamed_on_its_line(format, tmp_path):
    text = TEXTS[format]
    for number in re.finditer(r"(?<![\w.])\d[\d.]*(?!\w)", text):
        changed = text[: number.end()] + ",,5" + text[number.end() :]
        line = text.count("\n", 0, number.start()) + 1
        assert re.match(rf"line {line}\b", refusal(write(tmp_path / f"a.{format}", changed)))


def test_a_damaged_start_is_refused_or_within_the_bounds(tmp_path):
    rng, instance = random.Random(0), read(write(tmp_path / "a.lp", samples.LP_TEXT))
    paths = (
        write(tmp_path / "a.sol", damaged(b"=obj= 9\nx 1\nz -1 (obj:1)\n", rng)) for _ in range(400)
    )
    starts = [start for path in paths if (start := attempt(path, instance.read_solution))]
    assert 20 < len(starts) < 380
    assert all({s["x"], s["y"]} <= {0, 1} and s["z"] in range(-1, 4) for s in starts)
