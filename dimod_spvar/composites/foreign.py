"""Saying what to do with another tool's model."""

import os
from typing import Any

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


def refuse_foreign(model: Any) -> None:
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
