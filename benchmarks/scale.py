"""Speed and memory, each as a ratio within one run. Memory is read from Linux's /proc."""

import argparse
import inspect
import multiprocessing
import re
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from statistics import fmean, median
from typing import Any

import dimod

from benchmarks.instances import Case, load, primal_gap, sparse_model
from benchmarks.solvers.ours import RandomSampler, load_kernels
from dimod_spvar import MultiPenaltySPVARComposite

SPARSE_SIZES = 10_000, 100_000
SET_UPS = 3
# Starts differ in length, so a thread would stand idle for much of a run that had only a few.
STARTS = 8
solve = MultiPenaltySPVARComposite().sample_cqm


def timed(function: Callable[..., Any], *args: Any, **keywords: Any) -> tuple[Any, float]:
    began = time.perf_counter()
    return function(*args, **keywords), time.perf_counter() - began


def megabytes(field: str) -> float:
    return int(re.findall(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[0]) / 1024


def with_peak(function: Callable[..., Any], *args: Any, **keywords: Any) -> tuple[Any, ...]:
    """The result, the seconds, and how far memory rose above its level before."""
    Path("/proc/self/clear_refs").write_text("5")  # resets the peak
    before = megabytes("VmRSS")
    return *timed(function, *args, **keywords), megabytes("VmHWM") - before


def alone(function: Callable[..., Any], *args: Any) -> Any:
    """Call it in a new process, whose memory owes nothing to earlier runs."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), load_kernels) as pool:
        return pool.submit(function, *args).result()


def gap(case: Case, result: dimod.SampleSet) -> float:
    return primal_gap(result.first.energy if result.first.is_feasible else None, case.best)


def sparse(seeds: range, limit: float) -> Iterator[str]:
    """A generated sparse model of 10,000 variables, and one of ten times the size."""
    for seed in seeds:
        small, large = (alone(_sparse, size, seed, limit) for size in SPARSE_SIZES)
        yield f"seed {seed}: feasible {small.pop('feasible')} and {large.pop('feasible')}"
        for name, one in small.items():
            yield f"  {name} {one:.3g} and {large[name]:.3g}, ratio {large[name] / one:.1f}"


def _sparse(size: int, seed: int, limit: float) -> dict[str, Any]:
    cqm = sparse_model(size, seed)
    result, seconds, peak = with_peak(solve, cqm, time_limit=limit, seed=seed)
    with warnings.catch_warnings(action="ignore"):
        brief = [solve(cqm, time_limit=0.01, seed=seed) for _ in range(SET_UPS - 1)]
    return {
        "set-up (s)": median(r.info["spvar"]["timings"]["setup"] for r in (result, *brief)),
        "extra peak (MB)": peak,
        "whole call (s)": seconds,
        "feasible": result.first.is_feasible,
    }


def threads(seeds: range) -> Iterator[str]:
    """The same starts on one thread and on two. With no time limit, they count their work."""
    for name in "balanced_cut-0", "travelling_salesman-0", "set_cover-0":
        cqm, ratios = load(Path(), "generated", name).cqm, []
        for seed in seeds:
            one, two = (_turns_per_second(cqm, count, seed) for count in (1, 2))
            ratios.append(round(two / one, 2))
        yield f"{name}: {median(ratios):.2f} times the turns in a second, the median of {ratios}"


def _turns_per_second(cqm: dimod.CQM, num_threads: int, seed: int) -> float:
    result, seconds = timed(solve, cqm, num_starts=STARTS, num_threads=num_threads, seed=seed)
    return len(result.info["spvar"]["rounds"]) / seconds


def dense(seeds: range, limit: float, data: Path) -> Iterator[str]:
    """tai100b, which has 10,000 variables that are nearly all coupled."""
    return (alone(_dense, data, seed, limit) for seed in seeds)


def _dense(data: Path, seed: int, limit: float) -> str:
    before, case = megabytes("VmRSS"), load(data, "qaplib", "tai100b")
    own = megabytes("VmRSS") - before
    result, seconds, peak = with_peak(solve, case.cqm, time_limit=limit, seed=seed)
    return (
        f"gap {gap(case, result):.3f}% in {seconds:.1f} s, "
        f"set-up {result.info['spvar']['timings']['setup']:.1f} s; "
        f"extra peak {peak:.0f} MB, CQM {own:.0f} MB, ratio {peak / own:.2f}"
    )


def building(seeds: range, data: Path) -> Iterator[str]:
    """The published algorithm on tai60b, with four μ and a child that answers at once."""
    cqm, instant = load(data, "qaplib", "tai60b").cqm, MultiPenaltySPVARComposite(RandomSampler())
    for seed in seeds:
        with warnings.catch_warnings(action="ignore"):
            ours = timed(instant.sample_cqm, cqm, mus=[0.1, 1, 10, 100], seed=seed)[1]
        theirs = timed(dimod.cqm_to_bqm, cqm)[1]
        yield f"ours {ours:.2f} s, cqm_to_bqm {theirs:.2f} s, ratio {ours / theirs:.2f}"


def small_machine(seeds: range, data: Path) -> Iterator[str]:
    """nug30 with assist=False, max_variables=60 and max_calls=40."""
    case, budget = load(data, "qaplib", "nug30"), {"max_variables": 60, "max_calls": 40}
    for name, child in ("the default child", None), ("random bits", RandomSampler()):
        run = partial(MultiPenaltySPVARComposite(child).sample_cqm, assist=False, **budget)
        gaps = [gap(case, run(case.cqm, seed=seed)) for seed in seeds]
        yield f"{name}: mean gap {fmean(gaps):.2f}%, worst {max(gaps):.2f}%"


def workers(seeds: range, data: Path) -> Iterator[str]:
    """Eight starts on nug30 with assist=False: serial, and on two processes that are running."""
    run = partial(solve, load(data, "qaplib", "nug30").cqm, assist=False, num_threads=1)
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        run(num_starts=4, executor=pool)
        for mode, options in ("tuning-free", {}), ("published", {"mus": [3, 10], "num_reads": 1}):
            ratios = []
            for seed in seeds:
                starts = partial(run, num_starts=8, seed=seed, **options)
                ratios.append(round(timed(starts)[1] / timed(starts, executor=pool)[1], 2))
            yield f"{mode}: median speed-up {median(ratios):.2f} of {ratios}"


PARTS = {f.__name__: f for f in (sparse, threads, dense, building, small_machine, workers)}


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.scale", description=__doc__)
    add = parser.add_argument
    add("data", type=Path, nargs="?", help="holds the folder qaplib, which some parts need")
    add("--parts", nargs="+", choices=PARTS, help="default: all that the data allows")
    add("--seeds", type=int, default=3, metavar="N", help="default: 3")
    add("--time-limit", type=float, default=10.0, metavar="SECONDS", help="default: 10")
    args = parser.parse_args(argv)
    wants = {name: inspect.signature(part).parameters for name, part in PARTS.items()}
    possible = [name for name in PARTS if args.data or "data" not in wants[name]]
    if missing := [name for name in args.parts or () if name not in possible]:
        parser.error(f"give the data folder for {', '.join(missing)}")
    if args.data and not (args.data / "qaplib").is_dir():
        parser.error(f"{args.data} has no folder qaplib")
    if args.seeds < 1 or not args.time_limit > 0:
        parser.error("--seeds and --time-limit must be positive")
    given = {"seeds": range(args.seeds), "limit": args.time_limit, "data": args.data}
    load_kernels()
    for name in args.parts or possible:
        print(f"{name}: {PARTS[name].__doc__}", flush=True)
        for line in PARTS[name](*(given[parameter] for parameter in wants[name])):
            print(f"  {line}", flush=True)


if __name__ == "__main__":
    main()
