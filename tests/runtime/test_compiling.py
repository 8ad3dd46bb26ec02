import os
import subprocess
import sys
from pathlib import Path

import pytest

from dimod_spvar import CompoundAnnealingSampler, MultiPenaltySPVARComposite
from tests.support import qkp_cqm

PROGRAM = """
import sys
from numba.core import caching
from dimod_spvar.runtime.compiling import KERNELS, kernel

@kernel
def double(x):
    return 2 * x

def full(*_):
    raise OSError(28, "No space left on device")

if "full" in sys.argv:
    caching.IndexDataCacheFile._open_for_write = full
print(double(21), sum(len(compiled.stats.cache_misses) for compiled in KERNELS))
"""


def test_a_damaged_or_unwritable_cache_costs_only_compiling(tmp_path):
    (tmp_path / "program.py").write_text(PROGRAM)
    settings = {"PYTHONPATH": str(Path(__file__).parents[2]), "NUMBA_CACHE_DIR": str(tmp_path)}

    def run(*arguments, empty=None):
        for path in tmp_path.rglob(empty) if empty else ():
            path.write_bytes(b"")
        command = [sys.executable, tmp_path / "program.py", *arguments]
        return subprocess.check_output(command, env=os.environ | settings, text=True).strip()

    assert run("full") == "42 1"
    assert run() == "42 1"
    assert run(empty="*.nbc") == "42 1"
    assert run(empty="*.nb[ci]") == "42 1"
    assert run() == "42 0"


def test_having_nowhere_to_cache_costs_only_compiling(tmp_path):
    """A file stands where each cache folder would be, which stops even a superuser."""
    (tmp_path / "program.py").write_text(PROGRAM)
    (blocked := tmp_path / "__pycache__").touch()
    settings = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(blocked))
    settings["PYTHONPATH"] = str(Path(__file__).parents[2])
    command = [sys.executable, tmp_path / "program.py"]
    for _ in range(2):
        assert subprocess.check_output(command, env=os.environ | settings).split() == [b"42", b"1"]


@pytest.mark.parametrize(
    ("child", "options", "expected"),
    [
        (None, {"mus": [1]}, []),
        (CompoundAnnealingSampler(), {"mus": [1]}, ["compound"]),
        (None, {"assist": False}, ["descent", "shaping"]),
        (None, {}, ["descent", "shaping", "annealing", "weighting"]),
    ],
)
def test_a_call_loads_only_the_kernels_that_it_uses(monkeypatch, child, options, expected):
    monkeypatch.setattr("dimod_spvar.search.warm_up._load", (loaded := []).append)
    MultiPenaltySPVARComposite(child).sample_cqm(qkp_cqm(5), max_calls=2, seed=0, **options)
    assert loaded == expected
