"""LP files."""

import re

import dimod

_SENSE = re.compile(r"^\s*(max|min)(imi[sz]e|imum)?\b", re.I | re.M)


def is_lp(text: str) -> bool:
    """Whether the text has an LP objective section."""
    return bool(_SENSE.search(text))


def parse_lp(text: str) -> tuple[dimod.ConstrainedQuadraticModel, bool]:
    """Return the CQM, which always minimises, and whether the file maximises."""
    sense = _SENSE.search(text)
    return dimod.lp.loads(text), sense is not None and sense[1].lower() == "max"
