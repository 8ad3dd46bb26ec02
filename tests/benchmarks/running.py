"""The command is run in a process of its own, since it forks."""

import subprocess
import sys
from pathlib import Path


def run(data, flags, program=("-m", "benchmarks.compare")):
    """Compare on the set in `data/own`. Returns the records, and what was printed as it went."""
    from benchmarks.records import read_runs

    command = [sys.executable, *program, data, "--out", data, "--sets", "own", *flags.split()]
    done = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return read_runs(data), done.stderr
