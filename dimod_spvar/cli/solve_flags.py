"""The flags of `dimod-spvar solve`, and the keywords of `sample_cqm` that they stand for."""

import argparse
import json
import math
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dimod_spvar.cli import patterns, reading
from dimod_spvar.cli.samplers import CQM_SAMPLERS, SAMPLERS

if TYPE_CHECKING:
    from dimod_spvar.problems import Instance


class _Penalties(argparse.Action):
    """Numbers, or the one word `auto`."""

    def __call__(self, parser: Any, namespace: Any, values: Any, flag: Any = None) -> None:
        try:
            mus = "auto" if values == ["auto"] else [*map(float, values)]
        except ValueError:
            given = " ".join(values)
            raise argparse.ArgumentError(self, f"expected numbers or auto, not {given!r}") from None
        setattr(namespace, self.dest, mus)


PENALTIES: dict[str, Any] = {"action": _Penalties, "nargs": "+", "metavar": "MU"}


def _number(kind: type, metavar: str, meaning: str, **more: Any) -> dict[str, Any]:
    return {"type": kind, "metavar": metavar, "help": meaning, **more}


def _switch(meaning: str) -> dict[str, Any]:
    return {"action": argparse.BooleanOptionalAction, "help": meaning}


# Each of these goes to the composite as it is, which checks it and knows its default.
_BUDGET = {
    "time_limit": _number(float, "SECONDS", "for the search, once the file is read"),
    "max_calls": _number(int, "N", "the most calls to the samplers"),
    "max_variables": _number(int, "N", "the largest model that the sampler is given"),
    "num_starts": _number(int, "N", "how many runs to make and merge"),
    "num_rounds": _number(int, "N", "the most rounds of fixing in a start"),
    "num_reads": _number(int, "N", "samples for each penalty"),
    "num_threads": _number(int, "N", "for our own work (default: the cores, up to a cap)"),
}
_METHOD = {
    "seed": _number(int, "N", "repeat a run (default: a new seed, which is reported)"),
    "relative_penalty": _number(
        float, "LAMBDA", "in (0, 1), for one-hot and domain-wall", nargs="+"
    ),
    "objective_scale": _number(float, "X", "what the objective is divided by"),
    "fixing_threshold": _number(float, "SHARE", "of the samples that must agree, in (0.5, 1]"),
    "elite_threshold": _number(float, "SHARE", "of the samples that vote, in (0, 1]"),
    "assist": _switch("let local search and HiGHS take part (default: as --polish, if tuning)"),
    "repair": _switch("repair infeasible samples (default: on, unless penalties are given)"),
    "polish": _switch("descend from feasible samples (default: as --repair)"),
    "keep_infeasible": {
        "action": "store_true",
        "default": None,
        "help": "keep infeasible samples in --out, though a feasible one exists",
    },
}
_CHILD: dict[str, dict[str, Any]] = {
    "child_model": {
        "choices": ("bqm", "cqm"),
        "help": "what the child is given (default: bqm, if it takes one)",
    },
    "label": {"metavar": "TEXT", "help": "a name for the run, and for the child's jobs"},
}
_KEYWORDS = (*_BUDGET, *_METHOD, *_CHILD, "slack_encoding", "penalty_weights")
# A word that can only be a keyword: `repair` and `polish` are plain English too.
_NAMES = [name for name in _KEYWORDS if "_" in name] + ["mus", "^mu", "^seed", "^assist", "^label"]
_KEYWORD = re.compile(rf"(?<![\w'\"])({'|'.join(_NAMES)}|pool_sampler)(?:='([\w-]+)'|(?![\w'\"]))")


def add_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("input").add_argument
    add("file", type=Path, metavar="FILE", help="a model file, which may be compressed")
    reading.add_flags(add)
    add("--reference", type=finite, metavar="VALUE", help="the best known objective, for the gap")

    budget = parser.add_argument_group("budget", "With no limit, the search stops by itself.")
    for name, details in _BUDGET.items():
        budget.add_argument(_flag(name), **details)

    method = parser.add_argument_group("method", "Given no penalties, the search tunes its own.")
    add = method.add_mutually_exclusive_group().add_argument
    add("--mus", **PENALTIES, help="run multi-penalty SPVAR as published; 'auto' chooses them")
    add("--mu", type=_mu, help="run SPVAR at one penalty; 'auto' tunes that one")
    patterns.add_flags(method.add_argument)
    for name, details in _METHOD.items():
        method.add_argument(_flag(name), **details)

    machines = parser.add_argument_group("samplers and workers")
    add = machines.add_argument
    children = [*SAMPLERS, *CQM_SAMPLERS]
    add("--sampler", choices=children, default="neal", help="the child sampler (default: neal)")
    add("--pool-sampler", choices=SAMPLERS, help="samples the pool in the child's place")
    add(
        "--child-parameter",
        type=assignment,
        action="append",
        metavar="NAME=VALUE",
        help="a keyword for the child, such as num_sweeps=500; may be repeated",
    )
    for name, details in _CHILD.items():
        add(_flag(name), **details)
    add = machines.add_mutually_exclusive_group().add_argument
    add("--workers", type=_count, metavar="N", help="run on N processes")
    add("--scheduler", metavar="ADDRESS", help="run on the Dask cluster at this address")

    add = parser.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print the answer as JSON, and nothing else")
    add("--out", type=Path, metavar="FILE", help="save the answer and the samples, as JSON")
    add("--csv", type=Path, metavar="FILE", help="save the names and values, for a spreadsheet")
    about = "list only these variables, as 'make_*', in the answer and in --csv; may be repeated"
    add("--show", action="append", metavar="PATTERN", help=about)
    add("--plot", type=Path, metavar="FILE", help="draw the search, as .png, .svg or .pdf")
    add("--progress", **_switch("report on stderr (default: on, unless --json)"))


def keywords(args: argparse.Namespace) -> dict[str, Any]:
    """The keywords that were given. Patterns stay as they were typed, until `by_label`."""
    given = {name: getattr(args, name) for name in ("mus", *_KEYWORDS)}
    for name in "slack_encoding", "penalty_weights":
        if given[name] and not any("=" in text for text in given[name]):
            (given[name],) = given[name]
    given["mu"] = None if args.mu == "auto" else args.mu
    given["child_parameters"] = dict(args.child_parameter or ()) or None
    return {name: value for name, value in given.items() if value is not None}


def by_label(args: argparse.Namespace, instance: "Instance") -> dict[str, Any]:
    """The keywords whose patterns stand for some of the instance's constraints."""
    given = {}
    if args.slack_encoding:
        (given["slack_encoding"],) = patterns.encodings(args.slack_encoding, instance)
    if args.penalty_weights:
        given["penalty_weights"] = patterns.weights(args.penalty_weights, instance)
    return given


def with_flags(message: str) -> str:
    """A message from the library, with each keyword spelt as its flag."""
    return _KEYWORD.sub(lambda found: f"{_flag(found[1])} {found[2] or ''}".strip(), message)


def _flag(keyword: str) -> str:
    return "--" + keyword.replace("_", "-")


def finite(text: str) -> float:
    try:
        if math.isfinite(float(text)):
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"expected a finite number, not {text!r}")


def _mu(text: str) -> float | str:
    return text if text == "auto" else finite(text)


def _count(text: str) -> int:
    if not text.isdecimal() or not int(text):
        raise argparse.ArgumentTypeError(f"expected a positive integer, not {text!r}")
    return int(text)


def assignment(text: str) -> tuple[str, Any]:
    """The value is JSON if it reads as JSON, and otherwise text."""
    name, equals, value = text.partition("=")
    if not equals or not name.isidentifier():
        raise argparse.ArgumentTypeError(f"expected NAME=VALUE, not {text!r}")
    try:
        return name, json.loads(value, parse_constant=finite)
    except json.JSONDecodeError:
        return name, value
