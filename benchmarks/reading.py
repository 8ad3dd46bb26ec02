"""The time and memory of reading a set-covering model, at one size and at ten times that.

Run `python -m benchmarks.reading`, on Linux. HiGHS writes the LP and MPS files, and reads them too.
Given model files, it times those instead, each as HiGHS rewrites it in both formats.
"""

import argparse
import multiprocessing
import random
import re
import statistics
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path

import highspy

from dimod_spvar.problems import read

SIZES = (10_000, 100_000)
TERMS_IN_A_ROW = 10
TRIES = 3


def write_files(n: int, stem: Path) -> None:
    rng, highs = random.Random(0), _quiet_highs()
    rows = [sorted(rng.sample(range(n), TERMS_IN_A_ROW)) for _ in range(n // 2)]
    costs = [1 + i % 9 for i in range(n)]
    highs.addCols(n, costs, [0] * n, [1] * n, 0, [], [], [])
    highs.changeColsIntegrality(n, list(range(n)), [1] * n)
    for row in rows:
        highs.addRow(1, highspy.kHighsInf, len(row), row, [2] * len(row))
    for suffix in ".lp", ".mps":
        highs.writeModel(str(stem.with_suffix(suffix)))

    header = ["cover", "LBL", "minimize", n, len(rows)]
    objective = [0, n, *(f"{i} {cost}" for i, cost in enumerate(costs, 1)), 0]
    terms = [f"{k} {i + 1} 2" for k, row in enumerate(rows, 1) for i in row]
    # Infinity and the rows' two sides; then no starting values and no names.
    lines = [*header, *objective, len(terms), *terms, 1e30, 1, 0, 1e30, 0, *[0] * 8]
    stem.with_suffix(".qplib").write_text("".join(f"{line}\n" for line in lines))


def measure(path: Path) -> str:
    before, began = _peak_megabytes(), time.process_time()
    read(path)
    seconds, memory = time.process_time() - began, _peak_megabytes() - before
    line = f"{seconds:5.2f} s of CPU, {memory:4.0f} MB"
    if path.suffix == ".qplib":
        return line
    began = time.process_time()
    _quiet_highs().readModel(str(path))
    return f"{line}, {seconds / (time.process_time() - began):4.1f} times HiGHS's time"


def ratio(path: Path) -> float:
    """Our time over HiGHS's, each the least of a few tries."""

    def seconds(reader: Callable[[str], object]) -> float:
        began = time.process_time()
        reader(str(path))
        return time.process_time() - began

    tries = [(seconds(read), seconds(_quiet_highs().readModel)) for _ in range(TRIES)]
    return min(ours for ours, _ in tries) / min(theirs for _, theirs in tries)


def compare(sources: list[str], folder: str) -> None:
    ratios: dict[str, list[float]] = {".lp": [], ".mps": []}
    for source in sources:
        highs = _quiet_highs()
        highs.readModel(source)
        for suffix, found in ratios.items():
            highs.writeModel(str(copy := Path(folder, "copy" + suffix)))
            found.append(ratio(copy))
            print(f"{suffix:4} {found[-1]:4.1f} times HiGHS's time: {source}", flush=True)
    for suffix, found in ratios.items():
        print(f"{suffix:4} median {statistics.median(found):.1f}, most {max(found):.1f}")


def _peak_megabytes() -> float:
    """Unlike getrusage, this leaves out what the parent process once held."""
    return int(re.findall(r"VmHWM:\s+(\d+)", Path("/proc/self/status").read_text())[0]) / 1024


def _quiet_highs() -> highspy.Highs:
    highs = highspy.Highs()
    highs.silent()
    return highs


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.reading", description=__doc__)
    parser.add_argument("files", nargs="*", metavar="FILE", help="default: generated models")
    files = parser.parse_args(argv).files
    if missing := [file for file in files if not Path(file).is_file()]:
        parser.error(f"{missing[0]} is not a file")
    if files:
        with tempfile.TemporaryDirectory() as folder:
            return compare(files, folder)
    fresh = multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1)
    with tempfile.TemporaryDirectory() as folder, fresh:
        for n in SIZES:
            write_files(n, stem := Path(folder, "cover"))
            for suffix in ".lp", ".mps", ".qplib":
                figures = fresh.apply(measure, [stem.with_suffix(suffix)])
                print(f"{suffix:6} {n:7,} variables: {figures}", flush=True)


if __name__ == "__main__":
    main()
