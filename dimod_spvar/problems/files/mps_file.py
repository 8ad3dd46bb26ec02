"""Files in the MPS format, free or fixed, with the extensions of CPLEX and Gurobi."""

import re
import warnings
from collections.abc import Callable

from dimod_spvar.problems.files.draft import Draft
from dimod_spvar.problems.files.mps_sections import SECTIONS, Sections
from dimod_spvar.problems.files.text import lines, quoted, written_by

_SIGNS = re.compile(
    r"^[ \t]*(?:ROWS[ \t]*\n(?>[ \t]*(?:\*.*)?\n)*+[ \t]*[NLGE][ \t]|ENDATA\s*$)", re.I | re.M
)
# PuLP says so only in a comment.
_PULP_MAXIMIZE = re.compile(r"^[ \t]*\*SENSE:[ \t]*Max", re.M)
_SCIP_COUNT = re.compile(r"^\*\s++Constraints\s++: ([0-9]{1,18})$", re.M)
# The headings that may have more words on their line.
_WITH_WORDS = {
    "NAME",
    "OBJSENSE",
    "OBJSENS",
    "OBJNAME",
    "LAZYCONS",
    "QCMATRIX",
    "QSECTION",
    "CSECTION",
}
_UNSUPPORTED = {
    "SCENARIOS": "a model with several scenarios",
    "CSECTION": "a conic constraint",
    "SETS": "an SOS constraint in a SETS section",
}
_FIELDS = [slice(*ends) for ends in ((1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, 61))]
_GAPS = [slice(*ends) for ends in ((0, 1), (3, 4), (12, 14), (22, 24), (36, 39), (47, 49))]


class _LineError(ValueError):
    def __init__(self, line: int, cause: object) -> None:
        super().__init__(f"line {line}: {cause}")
        self.line = line


def is_mps(text: str) -> bool:
    """Whether the text has headings that only MPS has."""
    return bool(_SIGNS.search(text))


def is_maximized_by_pulp(text: str) -> bool:
    return "*SENSE:" in text and bool(_PULP_MAXIMIZE.search(text))


def parse_mps(text: str) -> Draft:
    """Read the fields as words; failing that by their columns, where names may have spaces."""
    try:
        return _parse(text, str.split)
    except _LineError as free:
        try:
            return _parse(text, _padded_fields if written_by("SCIP", text) else _fixed_fields)
        except _LineError as fixed:
            raise (fixed if fixed.line > free.line else free) from None


def _fixed_fields(line: str) -> list[str]:
    if any(line[gap].strip() for gap in _GAPS):
        return line.split()
    return [word for field in _FIELDS if (word := line[field].strip())]


def _padded_fields(line: str) -> list[str]:
    """SCIP widens the columns to fit the names, and leaves two spaces or more between them."""
    if line[3:4] != " ":
        return line.split()
    return [*line[:3].split(), *re.split(r" {2,}", line[3:].strip())]


def _parse(text: str, split: Callable[[str], list[str]]) -> Draft:
    sections = Sections(lists_all_columns=not written_by("OR-Tools", text))
    sections.draft.maximize = is_maximized_by_pulp(text)
    read: Callable[[list[str]], None] | None = None
    number = end = 0
    try:
        for number, line in enumerate(lines(text), 1):
            words = line.split()
            if not words or (words[0][0] == "*" and _is_comment(line, split(line), sections)):
                continue
            heading = words[0].upper()
            if not _is_heading(line, heading, words, sections, started=read is not None):
                if read is not None and not end:
                    read(split(line))
            elif end:
                raise ValueError(f"the model goes on after the ENDATA of line {end}")
            elif heading == "ENDATA":
                end = number
            elif heading in _UNSUPPORTED:
                raise ValueError(f"{_UNSUPPORTED[heading]} is not supported")
            else:
                read = sections.begin(heading, line.strip()[len(heading) :].strip())
    except ValueError as error:
        cause = str(error)
        if not re.search(r"^[ \t]*ENDATA", text, re.I | re.M) and _is_last(text, number):
            cause = "the file is cut off in this line"
        elif len(words) == 1 and line[0] not in " \t" and heading not in (*SECTIONS, *_UNSUPPORTED):
            cause = f"{quoted(words[0])} is not a section of an MPS file"
        raise _LineError(number, cause) from None
    if read is None:
        raise ValueError("there is no ROWS or COLUMNS section, as an MPS file has")
    if not end:
        raise ValueError("the file is cut off: an MPS file finishes with a line 'ENDATA'")
    draft = sections.finish()
    # SCIP counts an indicator twice.
    warn_of_left_out(text, sum(2 if row.when else 1 for row in draft.rows) + len(draft.sets))
    return draft


def warn_of_left_out(text: str, found: int) -> None:
    """Only a warning, since a row may have been deleted on purpose."""
    stated = written_by("SCIP", text) and _SCIP_COUNT.search(text, 0, 2000)
    if stated and found < int(stated[1]):
        warnings.warn(
            f"the file has {found} of the {stated[1]} constraints that its header counts; SCIP "
            "leaves out the kinds that MPS lacks, such as OR, XOR and semi-continuous ones",
            stacklevel=1,
        )


def _is_comment(line: str, words: list[str], sections: Sections) -> bool:
    """Of a line that begins with a star. Xpress has names such as ``*RHS*``, and indents them."""
    if line[0] == "*" and words[0] not in sections.draft.columns:
        return True
    return not sections.could_be_data(words)


def _is_heading(
    line: str, heading: str, words: list[str], sections: Sections, started: bool
) -> bool:
    if heading not in SECTIONS and heading not in _UNSUPPORTED:
        return False
    if line[0] in " \t" and words[0] in sections.draft.columns:
        return False
    if heading == "NAME":
        return not (started and sections.rows)
    return len(words) == 1 or (heading in _WITH_WORDS and (len(words) == 2 or line[0] not in " \t"))


def _is_last(text: str, number: int) -> bool:
    return number > text.rstrip().count("\n")
