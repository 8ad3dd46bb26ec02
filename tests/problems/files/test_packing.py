import bz2
import gzip
import lzma
import tracemalloc

import dimod
import pytest

from dimod_spvar.problems import read
from dimod_spvar.problems.files import packing
from tests.problems import samples
from tests.problems.samples import TEXTS, assert_is_the_sample, refusal, write

PACKERS = {
    "gzip": gzip.compress,
    "bzip2": bz2.compress,
    "xz": lambda data: lzma.compress(data, preset=0),
}


@pytest.mark.parametrize("packer", PACKERS)
def test_every_format_may_be_compressed(packer, tmp_path):
    pack = PACKERS[packer]
    for format, text in TEXTS.items():
        assert_is_the_sample(read(write(tmp_path / "a", pack(text.encode("utf-16")))), format)
    saved = pack(samples.saved(samples.lp_model()))
    assert read(write(tmp_path / "a", saved)).cqm.is_equal(samples.lp_model())


def test_the_solution_is_found_beside_a_compressed_instance(tmp_path):
    write(tmp_path / "a.sln", samples.SLN_TEXT)
    instance = read(write(tmp_path / "a.dat.gz", gzip.compress(samples.QAP_TEXT.encode())))
    assert (instance.problem.name, instance.reference().value) == ("a", samples.COST)


@pytest.mark.parametrize("packer", PACKERS)
def test_damage_is_blamed_on_the_compression(packer, tmp_path):
    data = PACKERS[packer](samples.MPS_TEXT.encode())
    assert refusal(write(tmp_path / "a", data[:-9])) == f"the {packer} data is cut off"
    flipped = data[:60] + bytes([data[60] ^ 255]) + data[61:]
    assert f"the {packer} data is" in refusal(write(tmp_path / "a", flipped))


@pytest.mark.parametrize("packer", PACKERS)
def test_the_limit_is_met_without_holding_what_is_unpacked(packer, monkeypatch, tmp_path):
    monkeypatch.setattr(packing, "_KEPT", 2**20)
    monkeypatch.setattr(packing, "LARGEST_UNPACKED", 2**25)
    monkeypatch.setattr(packing, "SMALL", 2**26)
    piece = PACKERS[packer](b" " * 2**20)
    assert packing.read_bytes(write(tmp_path / "a", piece * 3)) == b" " * (3 * 2**20)
    path = write(tmp_path / "a", piece * 1000)
    tracemalloc.start()
    try:
        assert "unpacks to more than the limit" in refusal(path)
        assert tracemalloc.get_traced_memory()[1] < 2**24
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("filler", [b"\n", b"* \n", b"1\n"])
def test_endless_repetition_is_refused_before_it_is_unpacked(filler, tmp_path):
    data = gzip.compress(b"NAME\nROWS\n") + gzip.compress(filler * 2**20) * 200
    # The damage at the end is never reached.
    assert "300 times its size" in refusal(write(tmp_path / "a", data[:-9]))


def test_a_saved_model_may_shrink_more_than_text(tmp_path):
    data = b"DIMODCQM" + bytes(2 * packing.SMALL)
    assert packing.read_bytes(write(tmp_path / "a", gzip.compress(data))) == data


def test_a_large_file_of_blank_lines_is_refused(tmp_path):
    text = samples.MPS_TEXT.replace("RHS", " \n" * packing.SMALL + "RHS")
    assert "almost all blank" in refusal(write(tmp_path / "a", text))


def test_the_limits_hold_for_a_plain_file_and_inside_a_saved_model(monkeypatch, tmp_path):
    monkeypatch.setattr(packing, "LARGEST_FILE", 20_000)
    monkeypatch.setattr(packing, "LARGEST_UNPACKED", 20_000)
    assert "larger than the limit" in refusal(write(tmp_path / "a", " " * 20_001))
    cqm = dimod.ConstrainedQuadraticModel()
    cqm.add_variables("BINARY", 5000)
    assert "unpacks to more" in refusal(write(tmp_path / "a", samples.saved(cqm, compress=True)))
