"""Saying what to do with another tool's model, or one that is not quadratic."""

import os
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import dimod

READ = "and pass dimod_spvar.problems.read('model.lp').cqm to sample_cqm"
# By the package that a model's class is from: the tool, and how its models are solved here.
WAYS = {
    "amplify": ("Amplify", "call amplify.solve(model, dimod_spvar.AmplifyClient(sampler))"),
    "pyomo": (
        "Pyomo",
        "export the model with "
        f"model.write('model.lp', io_options={{'symbolic_solver_labels': True}}), {READ}",
    ),
    "pulp": ("PuLP", f"export the model with model.writeLP('model.lp'), {READ}"),
}
POLYNOMIAL = (
    "pass dimod.make_quadratic_cqm(poly, vartype) to sample_cqm, or call "
    "dimod.HigherOrderComposite(sampler).sample_poly"
)


class QuadraticSampler(dimod.Sampler):
    """As dimod's own base, whose error for a cubic term is only that it can't be unpacked."""

    def sample_qubo(self, Q: Any, **parameters: Any) -> dimod.SampleSet:
        """Call `sample` with this QUBO as a BQM."""
        return self.sample(_quadratic(dimod.BQM.from_qubo, Q), **parameters)

    def sample_ising(self, h: Any, J: Any, **parameters: Any) -> dimod.SampleSet:
        """Call `sample` with this Ising model as a BQM."""
        return self.sample(_quadratic(partial(dimod.BQM.from_ising, h), J), **parameters)


def _quadratic(build: Callable[[Any], dimod.BQM], terms: Any) -> dimod.BQM:
    try:
        return build(terms)
    except ValueError:
        for term in terms if isinstance(terms, Mapping) else ():
            if isinstance(term, tuple | frozenset) and len(term) > 2:
                raise ValueError(f"the term {term!r} is not quadratic; {POLYNOMIAL}") from None
        raise


def refuse_foreign(model: Any) -> None:
    if isinstance(model, dimod.BinaryPolynomial):
        raise TypeError(f"a BinaryPolynomial is not a quadratic model; {POLYNOMIAL}")
    if isinstance(model, dimod.DiscreteQuadraticModel):
        raise TypeError(
            "a DiscreteQuadraticModel is neither a BinaryQuadraticModel nor a CQM; pass "
            "dimod.ConstrainedQuadraticModel.from_discrete_quadratic_model(dqm) to sample_cqm"
        )
    if isinstance(model, Mapping):
        raise TypeError(
            f"expected a BinaryQuadraticModel or a CQM, not {type(model).__name__}; pass a QUBO to "
            f"sample_qubo, and for a polynomial, {POLYNOMIAL}"
        )
    if isinstance(model, str | os.PathLike):
        raise TypeError(
            f"expected one of dimod's models, not {type(model).__name__}; for a file, pass "
            "dimod_spvar.problems.read(path).cqm to sample_cqm"
        )
    for kind in type(model).__mro__:
        if (package := str(kind.__module__).partition(".")[0]) in WAYS:
            tool, way = WAYS[package]
            raise TypeError(
                f"this {type(model).__name__} is {tool}'s, and not a ConstrainedQuadraticModel; "
                + way
            )
