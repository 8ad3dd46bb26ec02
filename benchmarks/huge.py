"""Models of a million variables or rows, beside a greedy rule, and at a tenth of the size."""

import argparse
import gc
import logging
import math
import re
import threading
import time
import warnings
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

import dimod
import numpy as np

from benchmarks.huge_models import KINDS, Linear
from benchmarks.scale import with_peak
from benchmarks.solvers.ours import load_kernels
from benchmarks.worker import FORK
from dimod_spvar import MultiPenaltySPVARComposite

# The memory of HiGHS's processes is read this often.
POLL = 0.1
# The least share at which each generator has room for its rows.
SMALLEST = 1e-4
# A forked run finds its model here, so that it is built once and never pickled.
_built: list[tuple[Linear, dimod.ConstrainedQuadraticModel]] = []


class Measured(NamedTuple):
    """`value` is None with no feasible answer. `figures` are those that grow with the size."""

    value: float | None
    stop_reason: str
    figures: dict[str, float]


def compare(name: str, share: float, seeds: range, limit: float | None) -> Iterator[str]:
    """Lines of text: each run at a tenth of the size and at the whole, and then the growth."""
    kind, medians = KINDS[name], []
    for part in share / 10, share:
        model = kind.build(part, 0)
        greedy, runs = model.value(kind.greedy(model)), []
        assert greedy is not None
        rows, columns = model.matrix.shape
        yield f"{columns:,} variables and {rows:,} rows; the greedy rule gives {greedy:.10g}"
        _built[:] = [(model, model.to_cqm())]
        for seed in seeds:
            try:
                runs.append(_forked(limit or kind.time_limit, seed))
                yield f"  seed {seed}: {_described(runs[-1], greedy)}"
            except (BrokenProcessPool, MemoryError) as error:
                yield f"  seed {seed}: failed with {type(error).__name__}"
        _built.clear()
        names = runs[0].figures if runs else ()
        medians.append({name: median(run.figures[name] for run in runs) for name in names})
    small, large = medians
    ratios = {name: large[name] / small[name] for name in large if small.get(name, 0) > 0}
    shown = [f"{name.split(' (')[0]} {r:.1f}" for name, r in ratios.items() if 0 < r < math.inf]
    yield f"ten times the size multiplies the median: {', '.join(shown)}"


def _described(run: Measured, greedy: float) -> str:
    answer = "nothing feasible"
    if run.value is not None:
        lead = 100 * (greedy - run.value) / abs(greedy)
        side = "better" if lead >= 0 else "worse"
        answer = f"{run.value:.10g}, {abs(lead):.2f}% {side} than greedy"
    figures = ", ".join(f"{name} {value:.4g}" for name, value in run.figures.items())
    return f"{answer}; {run.stop_reason}; {figures}"


def _forked(limit: float, seed: int) -> Measured:
    gc.freeze()  # or the run would copy the model's pages as it collects
    try:
        with ProcessPoolExecutor(1, FORK) as pool:
            return pool.submit(_measure, limit, seed).result()
    finally:
        gc.unfreeze()


def _measure(limit: float, seed: int) -> Measured:
    warnings.simplefilter("ignore")
    (model, cqm), watch = _built[0], _Watch()
    solve = MultiPenaltySPVARComposite().sample_cqm
    result, seconds, peak = with_peak(solve, cqm, time_limit=limit, seed=seed)
    info, value = result.info["spvar"], None
    if len(feasible := result.record[result.record.is_feasible]):
        state = np.zeros(len(model.cost))
        state[list(result.variables)] = feasible.sample[feasible.energy.argmin()]
        value = model.value(state)
    figures = {
        "set-up (s)": info["timings"]["setup"],
        "first feasible (s)": math.inf if value is None else min(watch.first_feasible, seconds),
        "whole call (s)": seconds,
        "extra peak (MB)": peak,
        "HiGHS's peak (MB)": watch.child_megabytes,
    }
    return Measured(value, info["stop_reason"], figures)


class _Watch(logging.Handler):
    """Follows the search's log, and the memory of the processes that it starts, until the exit."""

    def __init__(self) -> None:
        super().__init__()
        self.first_feasible, self.child_megabytes, self._began = math.inf, 0.0, time.monotonic()
        logger = logging.getLogger("dimod_spvar")
        logger.setLevel(logging.INFO)
        logger.propagate, logger.handlers = False, [self]
        threading.Thread(target=self._poll, daemon=True).start()

    def emit(self, record: logging.LogRecord) -> None:
        entry: Any = record.args
        if isinstance(entry, dict) and entry.get("best") is not None:
            self.first_feasible = min(self.first_feasible, time.monotonic() - self._began)

    def _poll(self) -> None:
        while True:
            time.sleep(POLL)
            with suppress(OSError):  # a thread or a process has just ended
                lists = Path("/proc/self/task").glob("*/children")
                pids = [pid for path in lists for pid in path.read_text().split()]
                # One that has not yet started its program shows our memory as its own.
                ours = Path("/proc/self/cmdline").read_bytes()
                pids = [pid for pid in pids if Path(f"/proc/{pid}/cmdline").read_bytes() != ours]
                text = "".join(Path(f"/proc/{pid}/status").read_text() for pid in pids)
                held = sum(map(int, re.findall(r"VmHWM:\s*(\d+)", text))) / 1024
                self.child_megabytes = max(self.child_megabytes, held)


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.huge", description=__doc__)
    add = parser.add_argument
    add("--models", nargs="+", choices=KINDS, default=list(KINDS), help="default: all")
    add("--seeds", type=int, default=3, metavar="N", help="of the search; default: 3")
    add("--share", type=float, default=1.0, help="of the full number of terms; default: 1")
    add("--time-limit", type=float, metavar="SECONDS", help="default: 10; independent_set 20")
    args = parser.parse_args(argv)
    if args.seeds < 1 or not (args.time_limit is None or 0 < args.time_limit < math.inf):
        parser.error("--seeds and --time-limit must be positive")
    if not 10 * SMALLEST <= args.share < math.inf:
        parser.error(f"--share must be at least {10 * SMALLEST:g}")
    load_kernels()
    for name in args.models:
        print(f"{name}:", flush=True)
        for line in compare(name, args.share, range(args.seeds), args.time_limit):
            print(f"  {line}", flush=True)


if __name__ == "__main__":
    main()
