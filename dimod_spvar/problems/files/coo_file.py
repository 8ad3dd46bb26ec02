"""dimod's COO text: a line ``i j bias`` for each term of a BQM.

dimod's own parser passes over any line that it can't read, such as one with the bias 1e-3.
"""

import re

import dimod
import numpy as np

from dimod_spvar.problems.files.text import finite, lines, quoted

_HEADER = re.compile(r'^[ \t"]*+#.*?vartype[ \t]*+[:=][ \t]*+([\w.]*+)', re.I | re.M)
_TERM = re.compile(r"([0-9]{1,18})[\s,;]++([0-9]{1,18})[\s,;]++(\S++)")
_HEAD = 2000
NO_VARTYPE = (
    "this COO text doesn't say whether it is a QUBO or an Ising model; give the vartype, BINARY "
    "or SPIN, or begin it with a line such as '# vartype=BINARY'"
)


def has_header(text: str) -> bool:
    return bool(_HEADER.search(text[:_HEAD]))


def has_terms(text: str) -> bool:
    """Whether the first lines are terms, as those of another table can be by chance."""
    head = list(filter(None, map(_bare, text[:_HEAD].split("\n")[:10])))
    return bool(head) and all(map(_TERM.fullmatch, head))


def parse_coo(text: str, vartype: dimod.Vartype | None) -> dimod.BinaryQuadraticModel:
    """A term with i = j is linear, and terms for the same pair add up."""
    stated = {name.upper() for name in _HEADER.findall(text)}
    stated |= {vartype.name} if vartype else set()
    if not stated:
        raise ValueError(NO_VARTYPE)
    if stated not in ({"BINARY"}, {"SPIN"}):
        given = " and ".join(map(quoted, sorted(stated)))
        raise ValueError(f"the vartype must be either BINARY or SPIN, not {given}")
    ends, biases = [], []
    for number, line in enumerate(map(_bare, lines(text)), 1):
        try:
            if term := _TERM.fullmatch(line):
                ends += [int(term[1]), int(term[2])]
                biases.append(finite(term[3]))
            elif line:
                raise ValueError(f"expected two indices and a bias, not {quoted(line)}")
        except ValueError as error:
            raise ValueError(f"line {number}: {error}") from None
    labels, places = np.unique(np.array(ends, np.int64), return_inverse=True)
    u, v, bias = places[::2], places[1::2], np.array(biases)
    linear = np.bincount(u, bias * (u == v), len(labels)).astype(float)
    quadratic = u[u != v], v[u != v], bias[u != v]
    return dimod.BinaryQuadraticModel.from_numpy_vectors(
        linear, quadratic, 0.0, stated.pop(), variable_order=labels.tolist()
    )


def _bare(line: str) -> str:
    """Without its comment, and what a spreadsheet adds."""
    return line.partition("#")[0].replace('"', "").strip(" \t,;")
