"""`dimod-spvar generate`: write a random instance."""

import argparse
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dimod_spvar.cli.console import number

if TYPE_CHECKING:
    from dimod_spvar.problems import QAP, QKP

_EXAMPLES = """\
examples:
  dimod-spvar generate qap 12 --out plant.dat
  dimod-spvar generate qkp 100 --density 0.5 --seed 7 --out items.txt"""


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "generate",
        help="write a random QAP or QKP file",
        description="Write a random quadratic assignment (qap) or knapsack (qkp) problem.",
        epilog=_EXAMPLES,
    )
    add = parser.add_argument
    add("kind", choices=("qap", "qkp"), help="the problem")
    add("n", type=int, metavar="N", help="how many facilities or items")
    add("--seed", type=int, default=0, metavar="N", help="one seed gives one file (default: 0)")
    add("--density", type=float, metavar="SHARE", help="of non-zero qkp profits (default: 0.25)")
    add("--out", type=Path, metavar="FILE", help="where to write it (default: standard output)")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    from dimod_spvar.problems import random_qap, random_qkp

    density = {} if args.density is None else {"density": args.density}
    if args.kind == "qkp":
        text = _qkp_text(random_qkp(args.n, seed=args.seed, **density))
    elif density:
        raise ValueError("--density is for qkp only")
    else:
        text = _qap_text(random_qap(args.n, seed=args.seed))
    if args.out is None:
        sys.stdout.write(text)
    else:
        args.out.write_text(text, encoding="ascii")
    return 0


def _qap_text(qap: "QAP") -> str:
    return _lines([[qap.n], [], *qap.a, [], *qap.b])


def _qkp_text(qkp: "QKP") -> str:
    pairs = [row[i + 1 :] for i, row in enumerate(qkp.profits)]
    rows: list[Any] = [[qkp.n], qkp.profits.diagonal(), *pairs, [0], [qkp.capacity], qkp.weights]
    return f"{qkp.name}\n{_lines(rows)}"


def _lines(rows: Iterable[Iterable[float]]) -> str:
    return "".join(" ".join(map(number, row)) + "\n" for row in rows)
