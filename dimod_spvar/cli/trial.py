"""`dimod-spvar trial`: whether a machine helps on one model, and how best to use it."""

import argparse
import json
import re
import sys
import textwrap
from collections.abc import Iterator
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

from dimod_spvar.cli import console, patterns, reading
from dimod_spvar.cli.console import Exit
from dimod_spvar.cli.samplers import SAMPLERS, check_parameters
from dimod_spvar.cli.solve_flags import assignment, with_flags

_EXAMPLES = """\
examples:
  dimod-spvar trial plant.dat --sampler amplify --jobs 20 --dry-run
  dimod-spvar trial items.txt --sampler compound --jobs 10 --repeats 3 --json

To resume a trial, give the same command again. No saved job is sent twice."""
_KEYWORD = re.compile(r"^(jobs|repeats|seed|max_variables)\b")


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "trial",
        help="find out whether a machine helps on a file",
        description="Spend the same number of a machine's jobs in four ways, and compare those\n"
        "with random bits in its place and with no machine at all.",
        epilog=_EXAMPLES,
    )
    add = parser.add_argument
    add("file", type=Path, metavar="FILE", help="a model file, which may be compressed")
    reading.add_flags(add)
    add("--sampler", choices=SAMPLERS, default="neal", help="the machine (default: neal)")
    count: dict[str, Any] = {"type": int, "metavar": "N"}
    add("--jobs", **count, default=20, help="for each run of each way (default: 20)")
    add("--repeats", **count, default=1, help="runs of each paid way (default: 1)")
    add("--max-variables", **count, help="the largest model that the machine is given")
    add("--seed", **count, default=0, help="one seed gives one trial (default: 0)")
    patterns.add_flags(add)
    add(
        "--child-parameter",
        type=assignment,
        action="append",
        metavar="NAME=VALUE",
        help="a keyword for the machine, such as time_limit=1; may be repeated",
    )
    add(
        "--out", type=Path, metavar="DIR", help="the folder (default: NAME-trial-SAMPLER-JOBS-SEED)"
    )
    add("--dry-run", action="store_true", help="only state the cost")
    add("--json", action="store_true", help="print the report as JSON, and nothing else")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    from dimod_spvar.cli.answer import named
    from dimod_spvar.cli.summary import brief_weights
    from dimod_spvar.study.trials import Trial

    instance, given = reading.read(args, args.file), dict(args.child_parameter or ())
    out = args.out or Path(f"{args.file.stem}-trial-{args.sampler}-{args.jobs}-{args.seed}")
    (encoding,) = patterns.encodings(args.slack_encoding, instance)
    weights = patterns.weights(args.penalty_weights, instance)
    with SAMPLERS[args.sampler]() as child, console.for_people(_in_flags):
        check_parameters(child, given, None)
        try:
            numbers = args.jobs, args.repeats, args.max_variables, args.seed
            planned = Trial(instance, child, out, *numbers, given, encoding, weights)
        except ValueError as error:
            flagged = _KEYWORD.sub(lambda word: "--" + word[0].replace("_", "-"), str(error))
            raise ValueError(flagged) from None
        if args.dry_run:
            print(json.dumps({"cost": planned.cost()}) if args.json else planned.cost())
            return 0
        try:
            with redirect_stdout(sys.stderr):  # Whatever a sampler prints is no part of the report.
                report = planned.run(progress=True)
        except BaseException as error:
            if not hasattr(error, "partial_sampleset") or not (out / "jobs").exists():
                raise
            console.tell(f"the jobs so far are saved in {out}, and the same command resumes")
            if not isinstance(error, Exception):
                raise
            console.tell(f"error: the sampler failed: {console.cause(error)}")
            return Exit.FAILED
    chosen = brief_weights(named(instance, (planned.weights or {}).items()))
    lines = map(console.printable, _text(report, chosen))
    print(json.dumps(report) if args.json else "\n".join(lines))
    return 0


def _in_flags(warning: str) -> str:
    """A trial always chooses its penalties, and has no flag for them."""
    return with_flags(warning).replace("--mus auto", "--penalty-weights auto")


def _text(report: dict[str, Any], weights: str) -> Iterator[str]:
    better = "higher" if report["maximize"] else "lower"
    rows = [["Way", "Jobs", "Feasible runs", f"Mean objective ({better} is better)", "Spread"]]
    for way in report["ways"]:
        runs = way["objectives"]
        feasible = f"{sum(each is not None for each in runs)} of {len(runs)}" if runs else "not run"
        mean = f"{way['objective']:.10g}" if way["feasible"] else "-"
        spread = "-" if way["spread"] is None else f"{way['spread']:.3g}"
        proven = " (optimal)" * way["proven"]
        rows.append([way["name"], str(way["jobs"]), feasible, mean + proven, spread])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        yield "  ".join(map(str.ljust, row, widths)).rstrip()
    yield ""
    if skipped := report["ways"][0]["skipped"]:
        yield f"No fixed penalty was tried: {skipped}"
    else:
        yield "Penalties: " + " ".join(f"{mu:g}" for mu in report["mus"])
        if weights:
            yield from textwrap.wrap(f"Weights: {weights}", 100)
    yield f"Plot: {report['plot'] or 'none, since it needs matplotlib'}"
    yield ""
    yield from textwrap.wrap(report["verdict"], 100)
