"""`dimod-spvar solve`: read a file, search, and report."""

import argparse
import json
import math
import random
import shutil
import sys
import warnings
from collections.abc import Hashable
from contextlib import ExitStack, redirect_stdout
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import dimod_spvar
from dimod_spvar.cli import console, patterns, reading, signals, solve_flags
from dimod_spvar.cli.console import Exit
from dimod_spvar.cli.executors import open_executor
from dimod_spvar.cli.outputs import check_outputs, writing
from dimod_spvar.cli.samplers import CQM_SAMPLERS, SAMPLERS, check_parameters
from dimod_spvar.cli.solution import keeper, save_solution

if TYPE_CHECKING:
    import dimod

    from dimod_spvar.cli.answer import Answer
    from dimod_spvar.problems import Instance

_EPILOG = """\
examples:
  dimod-spvar solve tai20b.dat --time-limit 5
  dimod-spvar solve plan.mps.gz --time-limit 10 --start old.sol --solution new.sol
  dimod-spvar solve plan.lp --show 'make_*' --csv plan.csv
  dimod-spvar solve model.lp --workers 4 --out result.json --plot rounds.png
  dimod-spvar solve rota.lp --sampler leap --max-calls 4 --label rota
  dimod-spvar solve items.txt --mus 0.1 1 10 100 --num-reads 5 --seed 1 --json

exit codes:
  0 feasible, 1 nothing feasible was found, 2 bad input, 3 the sampler failed, 130 Ctrl-C,
  143 SIGTERM. After any of the last three, the best answer so far is still printed and saved."""
_SEEDS = 2**31


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "solve",
        help="solve a model file",
        usage="%(prog)s FILE [options]",
        description="Solve an LP, MPS, QPLIB, QAPLIB, QKP or COO file, or a saved CQM or BQM.\n"
        "Flags are optional.",
        epilog=_EPILOG,
    )
    solve_flags.add_flags(parser)
    add = parser.add_argument_group("targets", "The search ends at the first one met.").add_argument
    add("--target", type=solve_flags.finite, metavar="VALUE", help="an objective that is enough")
    add("--gap", type=_share, metavar="SHARE", help="between objective and bound; 0.01 is 1%%")
    add = parser.add_argument_group("solution files", "Lines of 'name value'.").add_argument
    add("--start", type=Path, metavar="FILE", help="begin the search from this solution")
    add("--solution", type=Path, metavar="FILE", help="keep the best feasible answer here")
    parser.set_defaults(run=run)


def _share(text: str) -> float:
    if solve_flags.finite(text) < 0:
        raise argparse.ArgumentTypeError(f"expected a share of 0 or more, not {text!r}")
    return float(text)


def run(args: argparse.Namespace) -> int:
    outputs = {f"--{flag}": getattr(args, flag) for flag in ("out", "solution", "plot", "csv")}
    check_outputs(args.file, outputs)

    from dimod_spvar.problems.widening import search_and_widen

    options = {"seed": random.randrange(_SEEDS), **solve_flags.keywords(args)}
    with redirect_stdout(sys.stderr):  # Whatever a sampler prints is no part of the answer.
        instance = _read(args)
        shown = patterns.variables(args.show, instance)
        reference = _reference(instance) if args.reference is None else args.reference
        start = {}
        if args.start:
            start["initial_states"] = instance.read_solution(args.start, strict=False)
        if args.target is not None:
            options["target_energy"] = -args.target if instance.maximize else args.target
        if args.gap is not None:
            options["target_gap"] = args.gap
        is_paid = not {args.sampler, args.pool_sampler}.isdisjoint(("amplify", "dwave", "leap"))
        given = options | start | {"on_improvement": keeper(args.solution, instance)}
        instance, sampleset, stop = search_and_widen(
            partial(_search, args), instance, given, is_paid
        )
    with signals.held():
        return _conclude(args, instance, options, reference, shown, sampleset, stop)


def _read(args: argparse.Namespace) -> "Instance":
    """Without the warning of assumed bounds, which are widened; at once, if the start needs it."""
    from dimod_spvar.problems.widening import widened

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "a cap of .* is assumed")
        instance = reading.read(args, args.file)
    if args.start is None or not instance.capped:
        return instance
    widest = widened(instance, math.inf)
    with warnings.catch_warnings(action="ignore"):  # It is read again.
        values = widest.read_solution(args.start, strict=False)
    return widened(instance, min(10 * max(abs(values[v]) for v in instance.capped), widest.cap))


def _conclude(
    args: argparse.Namespace,
    instance: "Instance",
    options: dict[str, Any],
    reference: float | None,
    shown: list[Hashable],
    sampleset: "dimod.SampleSet | None",
    stop: BaseException | None,
) -> int:
    from dimod_spvar.cli.answer import build_answer

    failure = console.cause(stop) if isinstance(stop, Exception) else None
    chosen = {"sampler": args.sampler, "pool_sampler": args.pool_sampler, "mu": args.mu}
    chosen |= {"start": args.start and str(args.start), "show": args.show}
    settings = {name: value for name, value in chosen.items() if value is not None} | options
    answer = build_answer(
        instance, sampleset, reference=reference, settings=settings, error=failure, shown=shown
    )
    if sampleset is not None and _is_refusal(stop, answer):
        if answer["num_calls"]:  # They may have been paid for.
            _save(args, instance, answer, sampleset)
        raise ValueError(f"{instance.path}: {_in_sense_of(instance, str(failure))}")
    _deliver(args, instance, answer, sampleset, shown)
    if failure is not None:
        console.tell(f"error: the sampler failed: {failure}")
        return Exit.FAILED
    if stop is not None:
        raise KeyboardInterrupt
    return Exit.SOLVED if answer["feasible"] else Exit.INFEASIBLE


def _in_sense_of(instance: "Instance", message: str) -> str:
    return message.replace("it falls", "it rises") if instance.maximize else message


def _is_refusal(stop: BaseException | None, answer: "Answer") -> bool:
    """Whether the search ended well, and then showed the model to be at fault: unbounded, say."""
    return isinstance(stop, ValueError) and answer["stop_reason"] != "error"


def _reference(instance: "Instance") -> float | None:
    try:
        reference = instance.reference()
    except ValueError as error:
        raise ValueError(f"{error}; move that file away, or give --reference") from None
    return None if reference is None else reference.value


def _search(
    args: argparse.Namespace, instance: "Instance", options: dict[str, Any]
) -> tuple["dimod.SampleSet | None", BaseException | None]:
    """The samples, and the interrupt or failure that cut the search short."""
    from dimod_spvar.runtime.reporting import Display

    show_progress = not args.json if args.progress is None else args.progress
    options = options | solve_flags.by_label(args, instance)
    options["progress"] = Display(console.PROGRAM, -1 if instance.maximize else 1, show_progress)
    try:
        with ExitStack() as stack:
            sampler = stack.enter_context(_composite(args))
            executor = stack.enter_context(open_executor(args.workers, args.scheduler))
            stack.enter_context(console.for_people(solve_flags.with_flags))
            # The answer gives the conflict, and by the file's names rather than the CQM's labels.
            warnings.filterwarnings("ignore", "no sample is feasible; no state satisfies")
            solve = partial(sampler.sample_cqm, instance.cqm)
            if instance.bqm is not None:
                solve = partial(sampler.sample, instance.bqm, penalty="auto")
            try:
                return solve(executor=executor, **options), None
            except (ValueError, TypeError) as error:
                if hasattr(error, "partial_sampleset"):
                    raise
                message = solve_flags.with_flags(_in_sense_of(instance, str(error)))
                raise ValueError(
                    message if message.startswith("--") else f"{instance.path}: {message}"
                ) from None
    except BaseException as error:
        if isinstance(error, KeyboardInterrupt) or hasattr(error, "partial_sampleset"):
            return getattr(error, "partial_sampleset", None), error
        raise


def _composite(args: argparse.Namespace) -> "dimod.Sampler":
    elsewhere = args.scheduler is not None or (args.workers or 1) > 1
    for name in "dwave", "leap":
        if elsewhere and name in (args.sampler, args.pool_sampler):
            raise ValueError(f"the {name} sampler cannot be sent to --workers or a --scheduler")
    single = args.mu is not None
    kind = dimod_spvar.SPVARComposite if single else dimod_spvar.MultiPenaltySPVARComposite
    pool_sampler = SAMPLERS[args.pool_sampler]() if args.pool_sampler else None
    child = (SAMPLERS | CQM_SAMPLERS)[args.sampler]()
    check_parameters(child, dict(args.child_parameter or ()), args.child_model)
    return kind(child, pool_sampler=pool_sampler)


def _deliver(
    args: argparse.Namespace,
    instance: "Instance",
    answer: "Answer",
    sampleset: "dimod.SampleSet | None",
    shown: list[Hashable],
) -> None:
    """Print and save. A closed pipe doesn't cost the files, nor a full disk the printed answer."""
    from dimod_spvar.cli.answer import best_sample
    from dimod_spvar.cli.spreadsheet import save_csv
    from dimod_spvar.cli.summary import summary

    fit = {"columns": shutil.get_terminal_size().columns} if sys.stdout.isatty() else {}
    try:
        print(json.dumps(answer) if args.json else summary(answer, **fit), flush=True)
    finally:
        if sampleset is not None:
            _save(args, instance, answer, sampleset)
        if sampleset is None or not answer["feasible"]:
            for path in filter(None, (args.solution, args.csv)):
                console.tell(f"warning: {path} was not written, as no sample is feasible")
        elif args.solution or args.csv:
            _, sample = best_sample(instance.cqm, sampleset)
            if args.solution is not None:
                save_solution(args.solution, instance, sample)
            if args.csv is not None:
                with writing("--csv", args.csv):
                    save_csv(args.csv, {label: sample[label] for label in shown})
        if sampleset is not None and args.plot is not None:
            from dimod_spvar.cli.plot import draw

            with writing("--plot", args.plot):
                info = sampleset.info["spvar"]
                draw(answer, info["history"], info["rounds"]).savefig(args.plot)


def _save(
    args: argparse.Namespace, instance: "Instance", answer: "Answer", sampleset: "dimod.SampleSet"
) -> None:
    from dimod_spvar.cli.answer import save_answer

    if args.out is not None:
        with writing("--out", args.out):
            save_answer(args.out, instance, answer, sampleset)
