"""Run solvers on sets of models at equal time. Give the same command again to resume."""

import argparse
import gc
import importlib
import importlib.util
import math
import os
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cache, partial
from multiprocessing.connection import Connection, wait
from pathlib import Path

from benchmarks.instances import (
    GENERATED,
    QUICK,
    QUICK_MODELS,
    SETS,
    Case,
    folders,
    generated_names,
    load,
    path_of,
    primal_gap,
)
from benchmarks.records import (
    CANNOT_TAKE,
    UNREADABLE,
    Key,
    Record,
    append_run,
    read_runs,
    stands_for_all_seeds,
)
from benchmarks.solvers import OURS, PEERS, SOLVERS
from benchmarks.solvers.ours import load_kernels
from benchmarks.solvers.run import is_too_large
from benchmarks.worker import FORK, measure

# The generated models' seed. Keep its models out of the tuning of defaults.
FRESH_SEED = 101


class Comparison:
    def __init__(self, args: argparse.Namespace, models: dict[str, list[str]]) -> None:
        self._args, self._runs = args, {} if args.again else read_runs(args.out)
        self._load = cache(partial(load, args.data))
        self._plan = [
            Key(group, name, solver, args.time_limit, seed)
            for seed in range(args.seeds)
            for group in models
            for name in models[group]
            for solver in args.solvers
            if solver not in PEERS or seed < args.peer_seeds
        ]
        self._began, self._cores = time.monotonic(), os.sched_getaffinity(0)

    def run(self) -> None:
        """Seed by seed, so that a comparison that is cut short still fills a table."""
        if any(key.solver not in PEERS and self._is_due(key) for key in self._plan):
            load_kernels()
        for seed, group in dict.fromkeys((key.seed, key.set) for key in self._plan):
            keys = [k for k in self._plan if (k.seed, k.set) == (seed, group)]
            keys = [key for key in keys if self._is_due(key) and self._prepare(key)]
            gc.freeze()  # or a forked run would copy all the models' pages as it collects
            shared = [k for k in keys if self._args.side_by_side and SOLVERS[k.solver].one_core]
            self._measure([key for key in keys if key not in shared], [self._cores])
            self._measure(shared, [{core} for core in self._cores])

    def _is_due(self, key: Key) -> bool:
        first = self._runs.get(key._replace(seed=0))
        return key not in self._runs and not (first and stands_for_all_seeds(first))

    def _prepare(self, key: Key) -> bool:
        """Load a model before any clock starts, once for all its runs. False if that fails."""
        try:
            case = self._load(key.set, key.instance)
        except ValueError as error:
            reason = str(error).replace(f"{self._args.data}{os.sep}", "")
            self._keep(key, None, _no_answer(UNREADABLE, reason))
            return False
        _ = case.columns
        if key.solver in PEERS.keys() - {"scipy"} and not is_too_large(case):
            _ = case.terms
        return True

    def _measure(self, keys: list[Key], places: list[set[int]]) -> None:
        for key, record in self._records(keys[::-1], places):
            self._keep(key, self._load(key.set, key.instance).best, record)

    def _records(self, waiting: list[Key], places: list[set[int]]) -> Iterator[tuple[Key, Record]]:
        """Each place is some cores, and has one run at a time."""
        running = {}
        while waiting or running:
            while waiting and places:
                key, cores, (inbox, outbox) = waiting.pop(), places.pop(), FORK.Pipe(duplex=False)
                given = self._load(key.set, key.instance), key, cores, self._args, outbox
                process = FORK.Process(target=_supervise, args=given)
                process.start()
                outbox.close()
                running[inbox] = key, cores, process
            for inbox in wait(running):
                key, cores, process = running.pop(inbox)
                try:
                    record = inbox.recv()
                except EOFError:
                    record = _no_answer("failed", "the judge's process died")
                process.join()
                places.append(cores)
                yield key, record

    def _keep(self, key: Key, best: float | None, record: Record) -> None:
        self._runs[key] = record = {**key._asdict(), "best_known": best, **record}
        append_run(self._args.out, record)
        minutes, due = (time.monotonic() - self._began) / 60, sum(map(self._is_due, self._plan))
        run = f"seed {key.seed} {key.set}/{key.instance} {key.solver}"
        line = f"[{minutes:.1f} min, {due} to go] {run}: {_outcome(record)}"
        print(line, file=sys.stderr, flush=True)


def _no_answer(status: str, reason: str) -> Record:
    return {"status": status, "energy": None, "seconds": 0.0, "trace": [], "reason": reason}


def _outcome(record: Record) -> str:
    energy, best, status = record["energy"], record["best_known"], record["status"]
    reason = f" ({record['reason']})" if "reason" in record else ""
    if status in (CANNOT_TAKE, UNREADABLE):
        return status + reason
    answer = "no answer" if energy is None else f"{energy:.10g}"
    if energy is not None and best is not None:
        answer += f", gap {primal_gap(energy, best):.3g}"
    status = "optimal" if record.get("proved") else status
    return f"{answer}, {status} in {record['seconds']:.1f} s{reason}"


def _supervise(
    case: Case, key: Key, cores: set[int], args: argparse.Namespace, outbox: Connection
) -> None:
    os.sched_setaffinity(0, cores)
    with suppress(KeyboardInterrupt):
        outbox.send(
            measure(case, key.solver, key.time_limit, key.seed, args.memory, args.stop_at_best)
        )


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("python -m benchmarks.compare", description=__doc__)
    add, usual = parser.add_argument, [OURS, *PEERS]
    add("data", type=Path, help="holds a folder for each set, with its best_known.csv")
    add("--out", type=Path, required=True, metavar="FOLDER", help="where the runs are recorded")
    sets = f"{QUICK} is a few models of several sets; default: {' '.join(SETS)}"
    add("--sets", nargs="+", default=SETS, metavar="SET", help=sets)
    add("--instances", nargs="+", metavar="NAME", help="default: all")
    add("--solvers", nargs="+", choices=SOLVERS, default=usual, help=f"default: {' '.join(usual)}")
    add("--seeds", type=int, default=3, metavar="N", help="run the seeds 0 to N − 1; default: 3")
    add("--peer-seeds", type=int, default=1, metavar="N", help="the most for a peer; default: 1")
    add("--stop-at-best", action="store_true", help="end a run at the best known value")
    add("--time-limit", type=float, default=10.0, metavar="SECONDS", help="default: 10")
    add("--side-by-side", action="store_true", help="run one single-threaded peer on each core")
    add(
        "--model-seeds",
        nargs="+",
        type=int,
        default=[FRESH_SEED],
        metavar="SEED",
        help=f"each gives one generated model of each kind; default: {FRESH_SEED}",
    )
    add("--memory", type=float, default=9.0, metavar="GB", help="for each run; default: 9")
    add("--again", action="store_true", help="repeat the chosen runs, and replace their records")
    return parser


def _check(args: argparse.Namespace) -> None:
    numbers = args.seeds, args.peer_seeds, args.time_limit, args.memory
    if not all(0 < number < math.inf for number in numbers):
        raise ValueError("--seeds, --peer-seeds, --time-limit and --memory must be positive")
    if min(args.model_seeds) < 0:
        raise ValueError("--model-seeds must not be negative")
    for name in args.solvers:
        if (module := SOLVERS[name].needs) and not importlib.util.find_spec(module):
            raise ValueError(f"{name} needs {module}; install the extra `benchmark`")


def _models(args: argparse.Namespace) -> dict[str, list[str]]:
    """The chosen instances of each set, once it is sure that each has its file."""
    models, wanted = {}, args.instances
    quick = QUICK_MODELS if QUICK in args.sets else {}
    for group in dict.fromkeys([*(name for name in args.sets if name != QUICK), *quick]):
        homes = {} if group == GENERATED else folders(args.data, group)
        names = list(homes or dict.fromkeys(generated_names(args.model_seeds)))
        if group not in args.sets:
            names = quick[group].split()
            if missing := [name for name in names if name not in homes]:
                raise ValueError(f"the set {group} has no {', '.join(missing)}")
        models[group] = [name for name in names if not wanted or name in wanted]
        for name in homes.keys() & models[group]:
            path_of(homes[name], name)
    if unknown := set(wanted or ()).difference(*models.values()):
        raise ValueError(f"the chosen sets have no {', '.join(sorted(unknown))}")
    return models


def main(argv: Sequence[str] | None = None) -> None:
    parser = _parser()
    args = parser.parse_args(argv)
    args.solvers = list(dict.fromkeys(args.solvers))
    try:
        _check(args)
        models = _models(args)
        args.out.mkdir(parents=True, exist_ok=True)
        if "cp-sat" in args.solvers:
            importlib.import_module("pandas")  # most of the time that OR-Tools takes to import
        Comparison(args, models).run()
    except (OSError, ValueError) as error:
        parser.error(str(error))
    except KeyboardInterrupt:
        parser.exit(130, "stopped; give the same command again to resume\n")
    finally:
        gc.unfreeze()


if __name__ == "__main__":
    main()
