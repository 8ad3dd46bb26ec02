"""The QKP files of Billionnet and Soutif."""

from pathlib import Path

import numpy as np

from dimod_spvar.problems.files.numbers import Numbers, parse_numbers
from dimod_spvar.problems.files.text import StrPath, naming, read_text
from dimod_spvar.problems.qkp import QKP


def read_qkp(path: StrPath) -> QKP:
    """Read a QKP file.

    It holds a name, n, the n single profits, the upper triangle of pair profits, 0, the capacity,
    the n weights, and then any comments.

    Raises:
        ValueError: The file is cut off or damaged.
    """
    with naming(path) as notes:
        return parse_qkp(parse_numbers(read_text(path, notes)), Path(path).stem)


def qkp_length(n: int) -> int:
    """How many numbers follow n."""
    return n * (n + 1) // 2 + 2 + n


def parse_qkp(numbers: Numbers, default_name: str) -> QKP:
    """Return the QKP, named by the file's title if it has one."""
    n, values, needed = numbers.n, numbers.values, qkp_length(numbers.n)
    if len(values) != needed:
        raise numbers.miscount(needed, f"{needed} numbers (profits, 0, capacity and weights)")
    single, pairs, (kind, capacity), weights = np.split(values, [n, -n - 2, -n])
    if kind != 0:
        raise ValueError(
            f"line {numbers.lines[-n - 2]} has {kind:.15g} where the 0 before the capacity "
            "should be"
        )
    profits = np.diag(single)
    profits[np.triu_indices(n, 1)] = pairs
    return QKP(profits, weights, capacity, numbers.title or default_name)
