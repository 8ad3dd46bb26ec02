"""`dimod-spvar study`: the paper's experiments on some instances."""

import argparse
import csv
import json
import re
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dimod_spvar.cli import console, patterns, reading
from dimod_spvar.cli.console import Exit
from dimod_spvar.cli.samplers import SAMPLERS
from dimod_spvar.cli.solve_flags import PENALTIES, assignment, finite, with_flags

if TYPE_CHECKING:
    from dimod_spvar.problems import Instance
    from dimod_spvar.study import Study

_EXAMPLES = """\
examples:
  dimod-spvar study tai12b.dat --mus 0.001 10 --num-reads 1 4 --repeats 3 --out results
  dimod-spvar study items.txt --mus 0.1 1 10 --num-reads 1 --subset-sizes 1 \\
      --slack-encoding one-hot domain-wall --relative-penalty 0.1 0.5 0.9 --out naive
  dimod-spvar study a.lp b.lp --mus auto --subset-sizes 4 --num-reads 4 --baseline --out both

To resume a study, give the same command again. To add to it, give more repeats or settings."""
# Each goes to `Study` as it is, which checks it and knows its default.
_FLAGS = {
    "mus": "--mus",
    "num_reads": "--num-reads",
    "repeats": "--repeats",
    "slack_encoding": "--slack-encoding",
    "relative_penalty": "--relative-penalty",
    "subset_sizes": "--subset-sizes",
    "subsets": "--subset",
    "reference_value": "--reference",
    "reference_solution": "--reference-solution",
    "seed": "--seed",
    "child_parameters": "--child-parameter",
    "penalty_weights": "--penalty-weights",
    "fixing_threshold": "--fixing-threshold",
    "elite_threshold": "--elite-threshold",
    "baseline": "--baseline",
}
_KEYWORD = re.compile(rf"(?<![^ ])({'|'.join(_FLAGS)})(?![^ ])")


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "study",
        help="run the paper's experiments on some files",
        description="Run the published algorithm for every subset of the penalties and every\n"
        "number of reads, and write summary.csv and the plots.",
        epilog=_EXAMPLES,
    )
    add = parser.add_argument_group("input and output").add_argument
    add("files", type=Path, nargs="+", metavar="FILE", help="each gets a folder, if several")
    reading.add_flags(add)
    add("--out", type=Path, required=True, metavar="DIR", help="the study's folder")
    add("--dry-run", action="store_true", help="only show how many child calls are left")

    add = parser.add_argument_group("settings").add_argument
    floats: dict[str, Any] = {"type": float, "nargs": "+"}
    counts: dict[str, Any] = {"type": int, "nargs": "+", "metavar": "N"}
    add("--mus", **PENALTIES, required=True, help="the penalty coefficients; 'auto' chooses four")
    add("--num-reads", **counts, required=True, help="samples for each penalty, N_p")
    add("--repeats", type=int, metavar="N", help="runs for each setting (default: 10)")
    patterns.add_flags(add, compares=True)
    add(
        "--relative-penalty",
        **floats,
        metavar="LAMBDA",
        help="in (0, 1), for one-hot and domain-wall (default: 0.5)",
    )
    shares = {**floats, "metavar": "SHARE"}
    add("--fixing-threshold", **shares, help="in (0.5, 1]; these share the pools of 1")
    add("--elite-threshold", **shares, help="in (0, 1]; so do these")
    add("--baseline", action="store_true", help="also spend the same reads with nothing fixed")
    add("--subset-sizes", **counts, help="run only the subsets of these sizes")
    add(
        "--subset",
        **floats,
        action="append",
        dest="subsets",
        metavar="MU",
        help="run only this subset; may be repeated",
    )
    add("--seed", type=int, metavar="N", help="one seed gives one study (default: 0)")
    add("--sampler", choices=SAMPLERS, default="neal", help="the child sampler (default: neal)")
    add(
        "--child-parameter",
        type=assignment,
        action="append",
        dest="child_parameters",
        metavar="NAME=VALUE",
        help="a keyword for the child, such as num_sweeps=500; may be repeated",
    )

    default = "By default the .sln beside FILE, or else the best found."
    add = parser.add_argument_group("reference", default).add_argument
    add(
        "--reference",
        type=float,
        dest="reference_value",
        metavar="VALUE",
        help="the best known objective",
    )
    add(
        "--reference-solution",
        type=Path,
        metavar="FILE",
        help="a QAPLIB .sln, or the JSON that `solve` writes",
    )
    add("--references", type=Path, metavar="CSV", help="rows of name,value, for several files")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    from dimod_spvar.study import compare_instances

    with SAMPLERS[args.sampler]() as child, console.for_people(with_flags):
        planned = {path.name: _study(args, path, child, out) for path, out in _folders(args)}
        studies = {name: study for name, (_, study) in planned.items()}
        if args.dry_run:
            print(f"at most {sum(study.calls_left() for study in studies.values())} child calls")
            return 0
        can_plot = find_spec("matplotlib") is not None
        if not can_plot:
            console.tell(
                "warning: the plots need matplotlib: pip install 'dimod-spvar[plot]', and then "
                "the same command draws them without repeating a run"
            )
        try:
            across = compare_instances(studies, args.out, progress=True) if len(studies) > 1 else []
            tables = {name: study.run(progress=not across) for name, study in studies.items()}
        except BaseException as error:
            if not hasattr(error, "partial_sampleset"):
                raise
            console.tell("the finished runs are saved, and the same command resumes")
            if not isinstance(error, Exception):
                raise
            console.tell(f"error: the sampler failed: {console.cause(error)}")
            return Exit.FAILED
    for path, out in _folders(args):
        (instance, study), rows = planned[path.name], tables[path.name]
        lines = [*_about_penalties(args, instance, study, rows), *_about_reference(rows[0])]
        lines.append(f"{out / 'summary.csv'}: {len(rows)} rows")
        for line in [*lines, *(study.plot() if can_plot else ())]:
            print(console.printable(str(line)))
    if across:
        print(console.printable(f"{args.out / 'instances.csv'}: {len(across)} rows"))
        if can_plot:
            print(console.printable(str(args.out / "instances.png")))
    return 0


def _folders(args: argparse.Namespace) -> list[tuple[Path, Path]]:
    """Each file, with the folder of its study."""
    first, *others = args.files
    if not others and not (args.out / "instances.csv").exists():
        return [(first, args.out)]
    if len({path.name.casefold() for path in args.files}) < len(args.files):
        raise ValueError("two of the files have the same name, which is to name a folder")
    if others and (args.reference_value is not None or args.reference_solution is not None):
        raise ValueError("a reference is for one file; with several, give --references")
    if (args.out / "study.json").exists():
        raise ValueError(
            f"{args.out} holds the study of one file; to keep its runs, move them to a folder in "
            "it that has that file's name"
        )
    return [(path, args.out / path.name) for path in args.files]


def _study(
    args: argparse.Namespace, path: Path, child: Any, out: Path
) -> tuple["Instance", "Study"]:
    from dimod_spvar.study import Study

    instance = reading.read(args, path)
    options = {name: getattr(args, name) for name in _FLAGS if getattr(args, name) is not None}
    options["child_parameters"] = dict(args.child_parameters or ())
    options["slack_encoding"] = patterns.encodings(args.slack_encoding, instance)
    options["penalty_weights"] = patterns.weights(args.penalty_weights, instance)
    if args.reference_solution is not None:
        options["reference_solution"] = _read_solution(args.reference_solution, instance)
    if args.references is not None:
        options.setdefault("reference_value", _look_up(args.references, path))
    try:
        return instance, Study(instance, child, out, **options)
    except (ValueError, TypeError) as error:
        if _KEYWORD.match(str(error)):
            raise ValueError(_KEYWORD.sub(lambda word: _FLAGS[word[0]], str(error))) from None
        if len(args.files) > 1:
            raise ValueError(f"{path}: {error}") from None
        raise


def _look_up(table: Path, path: Path) -> float:
    """The value in the row for a file's name, with or without its suffixes."""
    with table.open(newline="", encoding="utf-8-sig", errors="replace") as file:
        values = {row[0].strip(): row[1] for row in csv.reader(file) if len(row) > 1}
    name = path.name
    while name not in values and "." in name:
        name = name.rpartition(".")[0]
    if name not in values:
        raise ValueError(f"{table} has no row for {path.name}")
    try:
        return finite(values[name])
    except argparse.ArgumentTypeError as error:
        raise ValueError(f"{table}: for {name}, {error}") from None


def _about_penalties(
    args: argparse.Namespace, instance: "Instance", study: "Study", rows: list[dict[str, Any]]
) -> list[str]:
    from dimod_spvar.cli.answer import named
    from dimod_spvar.cli.summary import brief_weights

    mus = sorted({mu for row in rows for mu in row["mus"]})
    lines = ["penalties: " + " ".join(map(console.number, mus))] * (args.mus == "auto")
    weights = brief_weights(named(instance, (study.penalty_weights or {}).items()))
    return lines + [f"weights: {weights}"] * bool(weights)


def _about_reference(row: dict[str, Any]) -> list[str]:
    value, source = row["reference_value"], row["reference_value_source"]
    if value is None:
        return ["reference: none is known, and no feasible sample was found"]
    origin = {"given": "as given", "file": "from the instance's files"}
    lines = [f"reference: {console.number(value)}, {origin.get(source, 'the best found')}"]
    if row["reference_solution_source"] == "best found":
        lines.append("incorrect fixes are counted against the best found solution")
    return lines


def _read_solution(path: Path, instance: "Instance") -> Any:
    """A permutation, a list of items, or a sample of the instance's CQM."""
    from dimod.variables import deserialize_variable

    from dimod_spvar.problems import QAP, read_qap_solution

    data = path.read_bytes()
    if isinstance(instance.problem, QAP) and b"{" not in data:
        return read_qap_solution(path, instance.problem)
    try:
        try:
            answer = json.loads(data)  # It knows UTF-8, -16 and -32, with or without a mark.
        except UnicodeDecodeError as error:
            raise ValueError(f"save it as UTF-8: {error.reason}") from None
        solution = answer.get("solution") if isinstance(answer, dict) else None
        if not isinstance(solution, list | dict):
            raise ValueError('it has no "solution"')
        if instance.problem is None and isinstance(solution, list):
            return {deserialize_variable(label): value for label, value in solution}
    except (ValueError, TypeError) as error:
        raise ValueError(f"{path}: this is not the JSON that `solve` writes: {error}") from None
    return solution
