"""What all figures share: their colours, their error bars, and names that stay legible text."""

import io
import warnings
from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text
from numpy.typing import ArrayLike

from dimod_spvar.study.folder import write_whole
from dimod_spvar.study.metrics import Row

MARKERS = "osD^vP"
# Okabe and Ito's colours, which stay apart for colour-blind readers.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#000000")

Key = TypeVar("Key", bound=Hashable)


def save(figure: Figure, path: Path) -> Path:
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=100)
    write_whole(path, picture.getvalue())
    return path


def series(axes: Axes, xs: ArrayLike, rows: Sequence[Row], metric: str, **style: Any) -> None:
    """A line with a bar for each confidence interval. A point from one run is hollow."""
    ys, low, high = (
        np.array([row[metric + suffix] for row in rows], dtype=float)
        for suffix in ("", "_low", "_high")
    )
    (line,) = axes.plot(xs, ys, lw=1.2, ms=5, **style)
    colour, alone = line.get_color(), np.isfinite(ys) & np.isnan(low)
    axes.vlines(xs, low, high, colors=colour, lw=1, alpha=0.6)
    hollow: dict[str, Any] = {"marker": line.get_marker(), "c": "white", "edgecolors": colour}
    axes.scatter(np.asarray(xs)[alone], ys[alone], s=30, zorder=3, **hollow)


def as_text(text: Text) -> None:
    """Draw a user's name as it is written: not as TeX, and in fonts that have its letters."""
    text.set(parse_math=False, usetex=False)
    own = font_manager.get_font(font_manager.findfont(text.get_fontproperties()))
    families = {
        letter: _family_with(letter)
        for letter in text.get_text()
        if letter != "\n" and not own.get_char_index(ord(letter))
    }
    found = dict.fromkeys(family for family in families.values() if family is not None)
    text.set_fontfamily([*text.get_fontfamily(), *found])
    if missing := [letter for letter, family in families.items() if family is None]:
        warnings.warn(
            f"no installed font has {''.join(missing)!r}, so the plots show code points in its "
            "place; install one that does, such as Noto Sans CJK, and plot again",
            stacklevel=1,
        )
        text.set_text(text.get_text().translate({ord(c): ascii(c)[1:-1] for c in missing}))


def _family_with(letter: str) -> str | None:
    for entry in _fonts():
        with suppress(OSError, RuntimeError):  # a font that is gone, or damaged
            if font_manager.get_font(entry.fname).get_char_index(ord(letter)):
                return entry.name
    return None


@cache
def _fonts() -> list[font_manager.FontEntry]:
    """With those that were installed after matplotlib made its list."""
    manager = font_manager.fontManager
    for path in set(font_manager.findSystemFonts()) - {entry.fname for entry in manager.ttflist}:
        with suppress(OSError, RuntimeError, ValueError):
            manager.addfont(path)
    # The Last Resort font has a box for every letter.
    usable = [
        each for each in manager.ttflist if "lastresort" not in each.name.lower().replace(" ", "")
    ]
    return sorted((each for each in usable if each.style == "normal"), key=lambda each: each.name)


def groups(rows: Sequence[Row], key: Callable[[Row], Key]) -> dict[Key, list[Row]]:
    found: dict[Key, list[Row]] = {}
    for row in rows:
        found.setdefault(key(row), []).append(row)
    return found


def subset(row: Row) -> str:
    return "μ = " + ", ".join(mu if isinstance(mu, str) else f"{mu:.12g}" for mu in row["mus"])


def relative(row: Row) -> str:
    return f"λ = {row['relative_penalty']}" if row["relative_penalty"] else ""


def variant(row: Row) -> str:
    return joined(row["slack_encoding"], relative(row))


def joined(*parts: str | None) -> str:
    return ", ".join(part for part in parts if part)
