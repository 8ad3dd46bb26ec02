"""The `--csv` file, whose names a spreadsheet must not take for formulas, dates or numbers."""

import csv
import re
from collections.abc import Hashable, Mapping
from pathlib import Path

# Only text: a letter, and then no digit, or only digits, or a mark that no date or number has.
_TEXT = re.compile(r"(?!(true|false)\s*$)[^\W\d_](\D*|\d+|.*[_\[(].*)", re.IGNORECASE)


def save_csv(path: Path, values: Mapping[Hashable, float]) -> None:
    """Excel needs the byte-order mark to read UTF-8, and the quotes where it splits at `;`."""
    with path.open("w", encoding="utf-8-sig", errors="backslashreplace", newline="") as file:
        rows = [(_as_text(str(label)), value) for label, value in values.items()]
        csv.writer(file, quoting=csv.QUOTE_NONNUMERIC).writerows([("name", "value"), *rows])


def _as_text(name: str) -> str:
    return name if _TEXT.fullmatch(name) else f"'{name}"
