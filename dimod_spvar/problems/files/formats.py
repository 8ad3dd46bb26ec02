"""Telling a file's format by its content."""

import re
from pathlib import Path

from dimod_spvar.problems.files.lp_file import is_lp
from dimod_spvar.problems.files.mps_file import is_mps
from dimod_spvar.problems.files.numbers import Numbers, is_table
from dimod_spvar.problems.files.packing import SUFFIXES
from dimod_spvar.problems.files.qap_file import qap_length
from dimod_spvar.problems.files.qkp_file import qkp_length
from dimod_spvar.problems.files.qplib_file import has_kind, is_qplib

_NAMED = {"qplib": is_qplib, "mps": is_mps, "lp": is_lp}
# g for text or b for binary, with the options; then the counts of variables, rows and objectives.
_AMPL = re.compile(r"\s*+[gb]\d++(?>[ \t]++-?\d++)++.*\n\s*+\d++[ \t]++\d++[ \t]++\d++[ \t]++\d")


def refuse_ampl(data: bytes) -> None:
    """Before decoding, since an .nl file may be binary."""
    if _AMPL.match(data[:1000].decode("latin-1").replace("\0", "").lstrip("ï»¿ÿþ")):
        raise ValueError(
            "this is an AMPL .nl file, which is not supported; export LP or MPS instead: "
            "model.write('model.lp') in Pyomo, 'write mmodel;' in AMPL, or "
            'write_to_file(model, "model.mps") in JuMP'
        )


def unpacked_name(path: Path) -> Path:
    return path.with_suffix("") if path.suffix.lower() in SUFFIXES else path


def named_format(text: str, path: Path) -> str | None:
    """Which of the formats with named variables this is; None for a table of numbers."""
    if re.match(r"STATISTICS\n\s+Problem name", text):  # It has headings that LP has too.
        raise ValueError("SCIP's own CIP format is not supported; write the model as .lp or .mps")
    for format, matches in _NAMED.items():
        if matches(text):
            return format
    # A file that is too damaged to recognise gets the error of the format that it is named as.
    suffix = path.suffix.lower()[1:]
    if suffix == "qplib" and has_kind(text):
        return suffix
    return suffix if suffix in _NAMED and not is_table(text) else None


def numeric_format(numbers: Numbers, path: Path) -> str:
    """Tell QAP from QKP by how many numbers follow n: for no n do the two counts agree."""
    n, found = numbers.n, len(numbers.values)
    if found in (qap_length(n), qap_length(n) + 1):
        return "qap"
    titled_as_qkp = bool(numbers.title) and path.suffix.lower() != ".dat"
    if found == qkp_length(n):
        # A cut-off QAPLIB file can have this length too, so ask for a second sign.
        lone_zero = numbers.line_length(-n - 2) == 1 and numbers.line_length(-1) >= min(n, 2)
        if lone_zero or titled_as_qkp:
            return "qkp"
        raise ValueError("this is a cut-off QAPLIB file or else a QKP file; give the format")
    if found == n + 1 and path.suffix.lower() == ".sln":
        raise ValueError("this is a QAPLIB solution; give the .dat file that it belongs to")
    likely = qkp_length(n) if titled_as_qkp and found <= qkp_length(n) + n else qap_length(n)
    raise numbers.miscount(likely, f"{qap_length(n)} numbers (QAPLIB) or {qkp_length(n)} (QKP)")
