"""QAPLIB's .dat and .sln files."""

import math
from pathlib import Path

import numpy as np

from dimod_spvar.problems.files.numbers import Numbers, parse_numbers
from dimod_spvar.problems.files.text import StrPath, naming, read_text
from dimod_spvar.problems.qap import QAP


def read_qap(path: StrPath) -> QAP:
    """Read a QAPLIB ``.dat`` file: n, perhaps the optimum, then two n × n matrices.

    Raises:
        ValueError: The file is cut off, damaged or ambiguous.
    """
    with naming(path) as notes:
        return parse_qap(parse_numbers(read_text(path, notes)), Path(path).stem)[0]


def read_qap_solution(path: StrPath, qap: QAP) -> list[int]:
    """Read a QAPLIB ``.sln`` file, and return the permutation that has the cost it states.

    The file holds n, the cost and a permutation, which may count from 0 or 1 and may be the
    inverse. The result counts from 0, as :meth:`QAP.value` expects.

    Raises:
        ValueError: The file is damaged, or does not match ``qap``.
    """
    with naming(path) as notes:
        numbers = parse_numbers(read_text(path, notes))
        n = numbers.n
        if n != qap.n:
            raise ValueError(f"the solution is for n = {n}, but the instance has n = {qap.n}")
        if len(numbers.values) != n + 1:
            raise numbers.miscount(n + 1, f"{n + 1} numbers (the cost and a permutation)")
        stated, entries = numbers.values[0], numbers.values[1:]
        first = 0 if 0 in entries else 1
        for missing in np.setdiff1d(np.arange(n) + first, entries):
            raise ValueError(f"the solution is not a permutation: {missing} is missing")
        given = (entries - first).astype(int)
        readings = given.tolist(), np.argsort(given).tolist()
        costs = [qap.value(permutation) for permutation in readings]
        for permutation, cost in zip(readings, costs, strict=True):
            if math.isclose(cost, stated, rel_tol=1e-12):
                return permutation
        raise ValueError(
            f"the solution does not match the instance: it states a cost of {stated:.15g}, "
            f"but its permutation costs {costs[0]:.15g} and the inverse {costs[1]:.15g}"
        )


def qap_length(n: int) -> int:
    """How many numbers follow n, not counting an optimum."""
    return 2 * n * n


def parse_qap(numbers: Numbers, name: str) -> tuple[QAP, float | None]:
    """Return the QAP, and the optimum if the header states one."""
    n, values, needed = numbers.n, numbers.values, qap_length(numbers.n)
    if len(values) not in (needed, needed + 1):
        raise numbers.miscount(needed, f"{needed} numbers (two matrices)")
    a, b = values[-needed:].reshape(2, n, n)
    qap, first = QAP(a, b, name), float(values[0])
    if len(values) == needed:
        if _first_stands_apart(numbers) and first > values[1:].max():
            raise ValueError(
                f"{numbers.interruption or 'the file is cut off'}: {first:.15g} after n looks "
                "like the optimum, and then the matrices are one number short"
            )
        return qap, None
    if not _first_stands_apart(numbers) and not _could_be_cost(qap, first):
        raise ValueError(
            f"there is one number too many for n = {n}, and the {first:.15g} after n "
            "cannot be the optimum"
        )
    return qap, first


def _first_stands_apart(numbers: Numbers) -> bool:
    """Whether the layout puts the number after n in the header rather than in a matrix."""
    return numbers.n > 1 and numbers.ends_line(0) and numbers.line_length(1) > 1


def _could_be_cost(qap: QAP, value: float) -> bool:
    """Every cost lies between the two sorted pairings of the entries of a and b."""
    a, b = np.sort(qap.a, axis=None), np.sort(qap.b, axis=None)
    return bool(value != 0 and a @ b[::-1] <= value <= a @ b)
