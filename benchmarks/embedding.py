"""What a program that embeds the solver waits for: compiling, planning again, and overlap.

Run `python -m benchmarks.embedding [first] [compiling] [replanning] [overlap]`, on a quiet machine.
With no name, it measures them all.
"""

import argparse
import os
import re
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from benchmarks.generated import facility_location, job_shop, lot_sizing, staff_rota
from dimod_spvar import MultiPenaltySPVARComposite
from dimod_spvar.runtime.warm_up import warm_up
from dimod_spvar.search.job import every_loader

ROOT = Path(__file__).parents[1]
SEEDS = range(3)
COMPILE = """
from dimod_spvar.runtime.warm_up import warm_up
from dimod_spvar.search.job import every_loader
print(warm_up(every_loader(), num_cores={}))
"""
solve = MultiPenaltySPVARComposite().sample_cqm


def run(program: str, cache: str | None) -> tuple[float, str]:
    """The seconds that a new process takes, and its output."""
    settings = {"PYTHONPATH": str(ROOT)} | ({"NUMBA_CACHE_DIR": cache} if cache else {})
    began, command = time.perf_counter(), [sys.executable, "-c", program]
    output = subprocess.check_output(command, env=os.environ | settings, text=True)
    return time.perf_counter() - began, output


def first() -> None:
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    program = (
        "from dimod_spvar import *\n" + re.findall(r"```python\n(.*?)```", readme, re.DOTALL)[-1]
    )
    warm_up(every_loader())
    with tempfile.TemporaryDirectory() as empty:
        cold, later = run(program, empty)[0], run(program, None)[0]
    print(f"The README's last example: {cold:.1f} s with nothing compiled, and {later:.1f} s later")


def compiling() -> None:
    seconds = []
    for cores in 1, 2:
        with tempfile.TemporaryDirectory() as empty:
            seconds.append(float(run(COMPILE.format(cores), empty)[1]))
    one, two = seconds
    print(f"Every kernel: {one:.1f} s on one core, {two:.1f} s on two; ratio {two / one:.2f}")


def replanning() -> None:
    """With the example's roster of 50, which gains a member."""
    source = (ROOT / "examples" / "staff_rota.py").read_text(encoding="utf-8")
    exec(source[: source.index("\nsampler, staff =")], example := {})
    staff = [f"nurse {k + 1}" for k in range(example["NUM_STAFF"])]
    yesterday, today = (example["rota_model"](each) for each in (staff, [*staff, "newcomer"]))
    for seed in SEEDS:
        old = solve(yesterday, time_limit=10, seed=seed).first.sample
        again = solve(today, time_limit=2, seed=seed, initial_states=old).first
        cold = [solve(today, time_limit=limit, seed=seed).first.energy for limit in (2, 10)]
        changes = sum(value != again.sample[label] for label, value in old.items())
        print(
            f"Roster, seed {seed}: {again.energy:g} after 2 s from yesterday's, with {changes} of "
            f"{len(old)} values changed. Cold: {cold[0]:g} after 2 s, {cold[1]:g} after 10 s"
        )


def overlap() -> None:
    models = [build() for build in (facility_location, job_shop, lot_sizing, staff_rota)]
    warm_up(every_loader())

    def seconds(cqm: object) -> float:
        began = time.perf_counter()
        solve(cqm, time_limit=3)
        return time.perf_counter() - began

    with ThreadPoolExecutor(len(models)) as pool:
        longest = [max(pool.map(seconds, models)) for _ in SEEDS]
    print("Four solves at once, with 3 s each: the last is back in", *(f"{s:.2f}" for s in longest))

    delays = []
    for cqm in models:
        threading.Timer(1.5, (cancel := threading.Event()).set).start()
        began = time.perf_counter()
        solve(cqm, time_limit=60, cancel=cancel)
        delays.append(time.perf_counter() - began - 1.5)
    print(f"After cancel: back in {statistics.median(delays):.2f} s, and at most {max(delays):.2f}")


def main(argv: Sequence[str] | None = None) -> None:
    measures = {each.__name__: each for each in (first, compiling, replanning, overlap)}
    parser = argparse.ArgumentParser("python -m benchmarks.embedding", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help="default: all")
    names = parser.parse_args(argv).names
    if unknown := [name for name in names if name not in measures]:
        parser.error(f"{unknown[0]} is not one of {', '.join(measures)}")
    for name in names or measures:
        measures[name]()


if __name__ == "__main__":
    main()
