import importlib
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


PARTS = {
    "__init__": "",
    "tables": """
from typing import NamedTuple
STEP, SCALE, UNUSED = 1, 10, 0
class Pair(NamedTuple):
    first: int
    second: int
""",
    "helpers": """
from dimod_spvar.runtime.compiling import helper
from upgraded import tables
from upgraded.tables import STEP
@helper
def inner(x):
    return x + STEP
@helper
def outer(x):
    return inner(x) * tables.SCALE
def unrelated():
    return "before"
""",
    "kernels": """
from dimod_spvar.runtime.compiling import kernel
from upgraded.helpers import outer
@kernel
def run(pair):
    return outer(pair.first)
""",
}


@pytest.mark.skipif(bool(os.environ.get("NUMBA_DISABLE_JIT")), reason="nothing is compiled")
def test_the_cache_follows_all_that_a_kernel_uses_and_nothing_else(tmp_path, monkeypatch):
    (package := tmp_path / "upgraded").mkdir()
    for name, text in PARTS.items():
        (package / f"{name}.py").write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr("dimod_spvar.runtime.compiling.KERNELS", [])

    def after(part, old, new):
        """The kernel's value in a new import, and whether it was compiled."""
        path = package / f"{part}.py"
        path.write_text(path.read_text().replace(old, new))
        try:
            run = importlib.import_module("upgraded.kernels").run
            pair = sys.modules["upgraded.tables"].Pair(first=2, second=5)
            return run(pair), bool(run.stats.cache_misses)
        finally:
            for name in [name for name in sys.modules if name.startswith("upgraded")]:
                del sys.modules[name]

    assert after("tables", "", "") == (30, True)
    assert after("tables", "10, 0", "10, 7") == (30, False)
    assert after("helpers", '"before"', '"after"') == (30, False)
    assert after("helpers", "x + STEP", "x - STEP") == (10, True)
    assert after("tables", "1, 10", "-2, 10") == (40, True)
    assert after("tables", "-2, 10", "-2, 100") == (400, True)
    assert after("tables", "first: int\n    second", "second: int\n    first") == (400, True)


def test_every_kernel_has_the_same_fingerprint_in_another_process():
    program = """if True:
        import dimod_spvar.composites.tuned, dimod_spvar.samplers.compound.sampler
        from dimod_spvar.runtime.compiling import KERNELS
        from dimod_spvar.runtime.fingerprint import fingerprint
        print(*(fingerprint(kernel, ()) for kernel in KERNELS))
    """
    first, second = (
        subprocess.check_output(
            [sys.executable, "-c", program], env=os.environ | {"PYTHONHASHSEED": seed}
        ).split()
        for seed in "12"
    )
    assert first == second and len(set(first)) == len(first) > 5


@pytest.mark.parametrize(
    ("child", "options", "expected"),
    [
        (None, {"mus": [1]}, []),
        (CompoundAnnealingSampler(), {"mus": [1]}, ["CompoundAnnealingSampler"]),
        (None, {"assist": False}, ["Descent", "Descent", "Graph", "ChildSource"]),
    ],
)
def test_a_call_loads_only_the_kernels_that_it_uses(monkeypatch, child, options, expected):
    monkeypatch.setattr("dimod_spvar.search.warm_up._load", (loaded := []).append)
    MultiPenaltySPVARComposite(child).sample_cqm(qkp_cqm(5), max_calls=2, seed=0, **options)
    assert [loader.__qualname__.partition(".")[0] for loader in loaded] == expected
