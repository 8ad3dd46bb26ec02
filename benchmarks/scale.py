"""Speed and memory, each beside its peer in the same run. Memory is read from Linux's /proc."""

import argparse
import multiprocessing
import re
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any

import dimod
import neal

from benchmarks.instances import load, sparse_model
from benchmarks.peers import best_feasible, scipy_faq
from benchmarks.variants import RandomSampler
from dimod_spvar import MultiPenaltySPVARComposite
from dimod_spvar.search.warm_up import warm_up

SEEDS = range(3)
sampler = MultiPenaltySPVARComposite(neal.SimulatedAnnealingSampler())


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
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), warm_up) as pool:
        return pool.submit(function, *args).result()


def building(folder: Path) -> None:
    """The published algorithm on tai60b, with four μ and a child that answers at once."""
    cqm, instant = load(folder, "tai60b").instance.cqm, MultiPenaltySPVARComposite(RandomSampler())
    for seed in SEEDS:
        with warnings.catch_warnings(action="ignore"):
            ours = timed(instant.sample_cqm, cqm, mus=[0.1, 1, 10, 100], seed=seed)[1]
        theirs = timed(dimod.cqm_to_bqm, cqm)[1]
        print(f"ours {ours:.2f} s, cqm_to_bqm {theirs:.2f} s, ratio {ours / theirs:.2f}")


def dense(folder: Path) -> None:
    """tai100b for 30 s."""
    for seed in SEEDS:
        print(alone(_dense, folder, seed))


def _dense(folder: Path, seed: int) -> str:
    case, before = load(folder, "tai100b"), megabytes("VmRSS")
    cqm = case.instance.cqm
    own = megabytes("VmRSS") - before
    result, seconds, peak = with_peak(sampler.sample_cqm, cqm, time_limit=30, seed=seed)
    return (
        f"gap {case.gap(best_feasible(result)):.3f}% in {seconds:.1f} s "
        f"(SciPy {case.gap(scipy_faq(case, 30, seed)):.3f}%); "
        f"extra peak {peak:.0f} MB, CQM {own:.0f} MB, ratio {peak / own:.2f}"
    )


def sparse(folder: Path) -> None:
    """Generated sparse models of 10,000 and 100,000 variables."""
    sizes = 10_000, 100_000
    for seed in SEEDS:
        peaks = [alone(_set_up_peak, size, seed) for size in sizes]
        models = [sparse_model(size, seed) for size in sizes]
        # The sizes take turns, so that a change in the machine's speed falls on both.
        turns = [[_set_up_time(cqm, seed) for cqm in models] for _ in range(9)]
        small, large = map(median, zip(*turns, strict=True))
        result, seconds = timed(sampler.sample_cqm, models[1], time_limit=30, seed=seed)
        print(
            f"feasible {result.first.is_feasible} in {seconds:.1f} s; "
            f"set-up {small:.3f} and {large:.3f} s, ratio {large / small:.1f}; "
            f"extra peak {peaks[0]:.0f} and {peaks[1]:.0f} MB, ratio {peaks[1] / peaks[0]:.1f}"
        )


def _set_up_time(cqm: dimod.ConstrainedQuadraticModel, seed: int) -> float:
    return sampler.sample_cqm(cqm, max_calls=1, seed=seed).info["spvar"]["timings"]["setup"]


def _set_up_peak(size: int, seed: int) -> float:
    return with_peak(sampler.sample_cqm, sparse_model(size, seed), max_calls=1, seed=seed)[2]


def small_machine(folder: Path) -> None:
    """nug30 with max_variables=60 and max_calls=40."""
    case = load(folder, "nug30")
    for name, composite in ("neal", sampler), ("random", type(sampler)(RandomSampler())):
        budget = {"max_variables": 60, "max_calls": 40}
        results = [composite.sample_cqm(case.instance.cqm, seed=s, **budget) for s in range(10)]
        gaps = [case.gap(best_feasible(result)) for result in results]
        print(f"{name}: mean gap {sum(gaps) / len(gaps):.2f}%, worst {max(gaps):.2f}%")


def workers(folder: Path) -> None:
    """Eight starts on nug30: serial, and on two processes that are already running."""
    cqm = load(folder, "nug30").instance.cqm
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        sampler.sample_cqm(cqm, num_starts=4, executor=pool)
        for mode, options in ("tuning-free", {}), ("published", {"mus": [3, 10], "num_reads": 1}):
            ratios = []
            for seed in range(7):
                solve = partial(sampler.sample_cqm, cqm, num_starts=8, seed=seed, **options)
                serial, parallel = timed(solve)[1], timed(solve, executor=pool)[1]
                ratios.append(round(serial / parallel, 2))
            print(f"{mode}: median speed-up {median(ratios)} of {ratios}")


def shares(folder: Path) -> None:
    """Where the time goes on tai60b in 10 s."""
    cqm = load(folder, "tai60b").instance.cqm
    for seed in SEEDS:
        timings = sampler.sample_cqm(cqm, time_limit=10, seed=seed).info["spvar"]["timings"]
        child, kernels, setup = (
            timings[k] / timings["total"] for k in ("child", "kernels", "setup")
        )
        rest = 1 - child - kernels
        print(f"child {child:.0%}, kernels {kernels:.0%}, rest {rest:.0%} (set-up {setup:.0%})")


PARTS = {f.__name__: f for f in (building, dense, sparse, small_machine, workers, shares)}


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.scale", description=__doc__)
    parser.add_argument("folder", type=Path, help="QAPLIB files, and their best_known.csv")
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    args = parser.parse_args()
    warm_up()
    for name in args.parts:
        print(f"{name}: {PARTS[name].__doc__}")
        PARTS[name](args.folder)


if __name__ == "__main__":
    main()
