"""`dimod-spvar study`: the paper's experiments on one instance."""

import argparse
import json
import re
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dimod_spvar.cli import console
from dimod_spvar.cli.console import Exit
from dimod_spvar.cli.encoding import add_encoding
from dimod_spvar.cli.samplers import SAMPLERS
from dimod_spvar.cli.solve_flags import PENALTIES, assignment

if TYPE_CHECKING:
    from dimod_spvar.problems import Instance
    from dimod_spvar.study import Study

_EXAMPLES = """\
examples:
  dimod-spvar study tai12b.dat --mus 0.001 10 --num-reads 1 4 --repeats 3 --out results
  dimod-spvar study items.txt --mus 0.1 1 10 --num-reads 1 --subset-sizes 1 \\
      --slack-encoding one-hot domain-wall --relative-penalty 0.1 0.5 0.9 --out naive

To resume a study, give the same command again."""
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
}
_KEYWORD = re.compile(rf"(?<![^ ])({'|'.join(_FLAGS)})(?![^ ])")


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "study",
        help="run the paper's experiments on a file",
        description="Run the published algorithm for every subset of the penalties and every\n"
        "number of reads, and write summary.csv and the plots.",
        epilog=_EXAMPLES,
    )
    add = parser.add_argument_group("input and output").add_argument
    add("file", type=Path, metavar="FILE", help="a QAPLIB, QKP, LP or saved CQM file")
    add(
        "--format",
        choices=("qap", "qkp", "lp", "mps", "qplib", "cqm"),
        help="(default: told by the content)",
    )
    add_encoding(add)
    add("--out", type=Path, required=True, metavar="DIR", help="the study's folder")
    add("--dry-run", action="store_true", help="only show how many child calls are left")

    add = parser.add_argument_group("settings").add_argument
    floats: dict[str, Any] = {"type": float, "nargs": "+"}
    counts: dict[str, Any] = {"type": int, "nargs": "+", "metavar": "N"}
    add("--mus", **PENALTIES, required=True, help="the penalty coefficients; 'auto' chooses four")
    add("--num-reads", **counts, required=True, help="samples for each penalty, N_p")
    add("--repeats", type=int, metavar="N", help="runs for each setting (default: 10)")
    add(
        "--slack-encoding",
        nargs="+",
        metavar="NAME",
        help="one-hot, domain-wall, binary, unary or slack-free (default: binary)",
    )
    add(
        "--relative-penalty",
        **floats,
        metavar="LAMBDA",
        help="in (0, 1), for one-hot and domain-wall (default: 0.5)",
    )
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
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    from dimod_spvar.problems import read

    instance = read(args.file, args.format, encoding=args.encoding)
    options = {name: getattr(args, name) for name in _FLAGS if getattr(args, name) is not None}
    options["child_parameters"] = dict(args.child_parameters or ())
    if args.reference_solution is not None:
        options["reference_solution"] = _read_solution(args.reference_solution, instance)
    with SAMPLERS[args.sampler]() as child:
        study = _study(instance, child, args.out, options)
        if args.dry_run:
            print(f"at most {study.calls_left()} child calls")
            return 0
        can_plot = find_spec("matplotlib") is not None
        if not can_plot:
            console.tell(
                "warning: the plots need matplotlib: pip install 'dimod-spvar[plot]', and then "
                "the same command draws them without repeating a run"
            )
        try:
            rows = study.run(progress=True)
        except BaseException as error:
            if not hasattr(error, "partial_sampleset"):
                raise
            console.tell("the finished runs are saved, and the same command resumes")
            if not isinstance(error, Exception):
                raise
            console.tell(f"error: the sampler failed: {console.cause(error)}")
            return Exit.FAILED
    lines = [*_about_reference(rows[0]), f"{args.out / 'summary.csv'}: {len(rows)} rows"]
    for line in [*lines, *(study.plot() if can_plot else ())]:
        print(console.printable(str(line)))
    return 0


def _study(instance: "Instance", child: Any, out: Path, options: dict[str, Any]) -> "Study":
    from dimod_spvar.study import Study

    try:
        return Study(instance, child, out, **options)
    except (ValueError, TypeError) as error:
        if not _KEYWORD.match(str(error)):
            raise
        raise ValueError(_KEYWORD.sub(lambda word: _FLAGS[word[0]], str(error))) from None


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
