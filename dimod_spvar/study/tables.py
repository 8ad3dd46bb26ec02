"""Rows as CSV files that are safe to open in a spreadsheet."""

import csv
import io
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from dimod_spvar.study.folder import write_whole
from dimod_spvar.study.metrics import Row

FORMULA_STARTS = ("=", "+", "-", "@")


def write_table(path: Path, rows: Sequence[Row]) -> None:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(_cell, rows[0]))
    writer.writerows(map(_cell, row.values()) for row in rows)
    write_whole(path, text.getvalue().encode())


def _cell(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, str):
        # Where the list separator is a semicolon, a spreadsheet begins a cell after each one.
        parts = value.split(";")
        return ";".join(f"'{p}" if p.lstrip(' "').startswith(FORMULA_STARTS) else p for p in parts)
    if isinstance(value, tuple):
        return " ".join(map(_cell, value))
    return f"{value:.15g}"
