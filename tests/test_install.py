import os
import subprocess
import sys

SOLVE = """
import sys
for name in {missing!r}:
    sys.modules[name] = None
import neal, dimod_spvar
from dimod_spvar.problems import random_qap
sampler = dimod_spvar.MultiPenaltySPVARComposite(neal.SimulatedAnnealingSampler())
result = sampler.sample_cqm(random_qap(4, seed=0).to_cqm(), seed=0, **{options!r})
print(result.first.is_feasible)
"""
OPTIONAL = ["amplify", "dask", "distributed", "matplotlib", "openjij", "dwave.system", "ortools"]


def solve(missing, options, **process):
    program = SOLVE.format(missing=missing, options=options)
    command = [sys.executable, "-c", program]
    return subprocess.run(command, check=True, capture_output=True, text=True, **process).stdout


def test_solves_without_the_optional_packages():
    assert solve(OPTIONAL, {"max_calls": 3}).startswith("True")


def test_the_published_algorithm_never_loads_numba():
    assert solve([*OPTIONAL, "numba"], {"mus": [10]}).startswith("True")


def test_solves_with_compiling_switched_off():
    settings = os.environ | {"NUMBA_DISABLE_JIT": "1", "PYTHONWARNINGS": "error::RuntimeWarning"}
    assert solve([], {"time_limit": 0.2}, env=settings).startswith("True")
