"""Files as people save them."""

import gzip

import pytest

from dimod_spvar.problems import QAP, read, read_qap_solution
from tests.problems import samples
from tests.problems.samples import TEXTS, assert_is_the_sample, refusal, write

SAVINGS = {
    "plain": lambda text: text,
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 big-endian": lambda text: ("\ufeff" + text).encode("utf-16-be"),
    "UTF-16 without a mark": lambda text: text.encode("utf-16-le"),
    "UTF-32": lambda text: text.encode("utf-32"),
    "Latin-1 comment": lambda text: f"{text}\\ créé à Évry\n".encode("latin-1"),
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "CRLF converted twice": lambda text: text.replace("\n", "\r\r\n"),
    "CR": lambda text: text.replace("\n", "\r"),
    "mixed line ends": lambda text: text.replace("\n", "\r\n", 2),
    "tabs": lambda text: text.replace(" ", "\t"),
    "no-break spaces": lambda text: text.replace(" ", "\xa0"),
    "typographic minus": lambda text: text.replace("-", "\u2212"),
    "blank lines": lambda text: "\n" + text.replace("\n", " \n \n\n"),
    "no final line end": str.rstrip,
    "DOS end of file": lambda text: text + "\x1a",
    "title": lambda text: "Plant 7, Köln (2nd draft)\n" + text,
    "title that begins as a heading": lambda text: "Max output of plant 7\n" + text,
    "all at once": lambda text: ("Title\n\n" + text).replace("\n", "\r\n").encode("utf-16"),
}


@pytest.mark.parametrize("saving", SAVINGS)
@pytest.mark.parametrize("format", TEXTS)
def test_a_model_reads_the_same(format, saving, tmp_path):
    path = write(tmp_path / "model.txt", SAVINGS[saving](TEXTS[format]))
    assert_is_the_sample(read(path), format)
    assert_is_the_sample(read(path, format), format)


@pytest.mark.parametrize("saving", SAVINGS)
def test_a_solution_reads_the_same(saving, tmp_path):
    path = write(tmp_path / "a.sln", SAVINGS[saving](samples.SLN_TEXT))
    assert read_qap_solution(path, QAP(samples.A, samples.B)) == samples.PERMUTATION


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"\xef\xbb\xbf \r\n", "empty"),
        (gzip.compress(gzip.compress(b"3", mtime=0), mtime=0), "compressed"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a text file"),
        (samples.QAP_TEXT.encode("utf-16")[:-1], "cut off or is not valid UTF-16"),
        (b"g3 1 1 0\t# problem m\n 2 1 1 0 0\t# vars\n 0 0\nC0\nn0\n", "AMPL .nl file"),
        (b"g3 1 1 0\r\n 2 1 1 0 0\r\n 0 0\r\n", "export LP or MPS instead"),
        (b"b3 1 1 0\t# problem m\n 2 1 1 0 0\n 0 0\nC\0\0\0\0n\x01", "AMPL .nl file"),
        (b"<html>Not found</html>", "this is not an LP, MPS, QPLIB"),
    ],
)
def test_what_is_no_model_is_refused(content, cause, tmp_path):
    assert cause in refusal(write(tmp_path / "a.dat", content))
