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


@pytest.mark.skipif(os.name == "nt", reason="no setting moves the user's own cache folder")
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
    "shapes": """
from typing import NamedTuple
class Pair(NamedTuple):
    first: int
    second: int
""",
    "constants": """
import enum, numpy
STEP = 1
SHIFTS = numpy.array([0, 0])
class Extra(enum.IntEnum):
    NONE = 0
""",
    "tables": """
SCALE = 10
UNUSED = "before"
""",
    "helpers": """
from dimod_spvar.runtime.compiling import helper
from upgraded import tables
from upgraded.constants import SHIFTS, STEP, Extra
@helper
def inner(x):
    return x + STEP
@helper
def outer(x):
    return inner(x) * tables.SCALE + Extra.NONE.value + SHIFTS[1]
""",
    "kernels": """
from dimod_spvar.runtime.compiling import kernel
from upgraded.helpers import outer
@kernel
def run(pair):
    return outer(pair.first)
""",
}


@pytest.fixture
def after(tmp_path, monkeypatch):
    """Edits a part, and gives the kernel's value in a new import, and whether it was compiled."""
    if os.environ.get("NUMBA_DISABLE_JIT"):
        pytest.skip("nothing is compiled")
    (package := tmp_path / "upgraded").mkdir()
    for name, text in PARTS.items():
        (package / f"{name}.py").write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr("dimod_spvar.runtime.compiling.KERNELS", [])

    def after(part="tables", old="", new="", once_imported=False):
        if once_imported:
            importlib.import_module("upgraded.kernels")
        path = package / f"{part}.py"
        assert old in path.read_text()
        path.write_text(path.read_text().replace(old, new))
        try:
            run = importlib.import_module("upgraded.kernels").run
            pair = importlib.import_module("upgraded.shapes").Pair(first=2, second=5)
            return run(pair), bool(run.stats.cache_misses)
        finally:
            for name in [name for name in sys.modules if name.startswith("upgraded")]:
                del sys.modules[name]

    return after


def test_the_cache_follows_all_that_a_kernel_uses_and_no_other_file(after):
    assert after() == (30, True)
    assert after("tables", '"before"', '"after"') == (30, False)
    assert after("helpers", "x + STEP", "x - STEP") == (10, True)
    assert after("constants", "STEP = 1", "STEP = -2") == (40, True)
    assert after("tables", "SCALE = 10", "SCALE = 100") == (400, True)
    assert after("constants", "NONE = 0", "NONE = 1") == (401, True)
    assert after("constants", "[0, 0]", "[0, 2]") == (403, True)
    assert after("shapes", "first: int\n    second", "second: int\n    first") == (403, True)


@pytest.mark.parametrize("edit", [("kernels", "first", "second"), ("helpers", "x +", "3 + x +")])
def test_an_upgrade_that_cannot_be_saved_never_runs_the_old_code(after, monkeypatch, edit):
    def full(*_):
        raise OSError(28, "No space left on device")

    assert after() == (30, True)
    monkeypatch.setattr("numba.core.caching.IndexDataCacheFile._save_data", full)
    assert after(*edit) == after() == (60, True)
    part, old, new = edit
    assert after(part, new, old) == (30, False)


def test_a_process_that_outlives_an_upgrade_leaves_no_old_code_for_the_new_release(after):
    assert after("helpers", "x + STEP", "x - STEP", once_imported=True) == (30, True)
    assert after() == (10, True)


def test_every_kernel_has_the_same_file_in_another_process():
    program = """if True:
        import {}
        from dimod_spvar.runtime.compiling import KERNELS
        for kernel in KERNELS:
            print(kernel._cache._file("", (), kernel.targetctx.codegen())._index_name)
    """
    modules = ["dimod_spvar.composites.tuned", "dimod_spvar.samplers.compound.tables"]
    first, second = (
        subprocess.check_output(
            [sys.executable, "-c", program.format(", ".join(modules[::step]))],
            env=os.environ | {"PYTHONHASHSEED": seed},
        ).split()
        for seed, step in [("1", 1), ("2", -1)]
    )
    assert set(first) == set(second) and len(set(first)) == len(first) > 5


@pytest.mark.parametrize(
    ("child", "options", "expected"),
    [
        (None, {"mus": [1]}, []),
        (CompoundAnnealingSampler(), {"mus": [1]}, ["CompoundAnnealingSampler"]),
        (None, {"assist": False}, ["Descent", "Descent", "Graph", "Source"]),
    ],
)
def test_a_call_loads_only_the_kernels_that_it_uses(monkeypatch, child, options, expected):
    monkeypatch.setattr("dimod_spvar.runtime.warm_up._load", (loaded := []).append)
    MultiPenaltySPVARComposite(child).sample_cqm(qkp_cqm(5), max_calls=2, seed=0, **options)
    assert [loader.__qualname__.partition(".")[0] for loader in loaded] == expected
