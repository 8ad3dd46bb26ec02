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
    "cp932 title": lambda text: f"工場の生産計画\n{text}".encode("cp932"),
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


def named(row, column, padding=0):
    """An LP file, whose other rows keep its two names from the places that a detector samples."""
    rows = [f"r{k}: {k + 1} y <= 9999\n" for k in range(padding)]
    rows.insert(padding // 10, f"{row}: 2 {column} + y <= 4\n")
    return f"Maximize\nOBJ: 3 y\nSubject To\n{''.join(rows)}End\n"


def assert_is_named(instance, row, column):
    constraint = instance.cqm.constraints[row]
    assert dict(constraint.lhs.linear) == {column: 2, "y": 1} and constraint.rhs == 4


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("row", "column", "encoding"),
    [
        ("予算", "製品A", "cp932"),  # Some second bytes are signs of the LP format.
        ("能力表", "ソース", "cp932"),
        ("データ", "ポンプ_ゾーン", "cp932"),
        ("größe", "Köln", "latin-1"),
        ("coût", "café", "latin-1"),
        ("débit", "x", "latin-1"),  # These are valid cp932 too.
        ("período", "año", "latin-1"),
        ("kök", "länge", "latin-1"),
        ("créé", "größe", "utf-8"),  # Read as cp932, these are more like prose.
        ("créé", "größe", "utf-16-le"),
        ("予算", "りんご", "utf-16-be"),
        ("Σ²", "🍎🍐", "utf-8"),
    ],
)
def test_names_keep_their_letters(row, column, encoding, tmp_path):
    path = write(tmp_path / "a.lp", named(row, column).encode(encoding))
    assert_is_named(read(path), row, column)


@pytest.mark.parametrize("encoding", ["cp1251", "koi8-r", "gbk", "cp932", "utf-32-be"])
def test_the_encoding_can_be_given(encoding, tmp_path):
    path = write(tmp_path / "a.lp", named("бюджет", "хлеб").encode(encoding))
    assert_is_named(instance := read(path, encoding=encoding), "бюджет", "хлеб")
    path = write(tmp_path / "a.sol", "хлеб 1\ny 2\n".encode(encoding))
    assert instance.read_solution(path, encoding=encoding) == {"хлеб": 1, "y": 2}


@pytest.mark.filterwarnings("ignore:another encoding")
@pytest.mark.parametrize("end", ["", " "])
@pytest.mark.parametrize(
    ("comment", "encoding"),
    [("“Plan” – Müller’s €", "cp1252"), ("生产计划 预算", "gbk"), ("План на неделю", "cp1251")],
)
def test_a_comment_in_any_code_page_does_no_harm(comment, encoding, end, tmp_path):
    text = f"\\ {comment * 3}{end}\n{named('r', 'x')}"
    assert_is_named(read(write(tmp_path / "a.lp", text.encode(encoding))), "r", "x")


def test_a_tie_between_encodings_draws_a_warning(tmp_path):
    path = write(tmp_path / "a.lp", named("größe", "Šárka", 500).encode("cp1252"))
    with pytest.warns(UserWarning, match="not UTF-8.*give its encoding"):
        read(path)
    assert_is_named(read(path, encoding="cp1252"), "größe", "Šárka")


@pytest.mark.parametrize(
    ("saved", "given", "cause"),
    [
        ("cp932", None, "line 4.*not UTF-8, and was read as cp932.*give its encoding"),
        ("utf-8", None, "line 4(?!.*UTF-8)"),
        ("cp932", "cp932", "line 4.*read as cp932"),
        ("cp932", "utf-8", "byte 29 is not valid utf-8"),
        ("cp932", "cp9932", "'cp9932' is not a text encoding"),
        ("cp932", "hex", "'hex' is not a text encoding"),
    ],
)
def test_an_error_says_how_the_file_was_read(saved, given, cause, tmp_path):
    path = write(tmp_path / "a.lp", named("予算", "製品").replace("<=", "<= <=").encode(saved))
    with pytest.raises(ValueError, match=cause):
        read(path, encoding=given)
