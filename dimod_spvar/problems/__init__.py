"""The quadratic assignment and knapsack problems, and readers for model files."""

from dimod_spvar.problems.files.qap_file import read_qap, read_qap_solution
from dimod_spvar.problems.files.qkp_file import read_qkp
from dimod_spvar.problems.instance import Instance, Reference, read
from dimod_spvar.problems.qap import QAP, random_qap
from dimod_spvar.problems.qkp import QKP, random_qkp
from dimod_spvar.problems.solving import solve

__all__ = [
    "QAP",
    "QKP",
    "Instance",
    "Reference",
    "random_qap",
    "random_qkp",
    "read",
    "read_qap",
    "read_qap_solution",
    "read_qkp",
    "solve",
]
