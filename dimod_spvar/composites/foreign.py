"""Saying what to do with another tool's model."""

import os
from typing import Any

# By the package that a model's class is from: the tool, and how it writes an LP file.
EXPORTS = {
    "amplify": ("Amplify", "amplify.save_lp(model, 'model.lp')"),
    "pyomo": ("Pyomo", "model.write('model.lp', io_options={'symbolic_solver_labels': True})"),
    "pulp": ("PuLP", "model.writeLP('model.lp')"),
}


def refuse_foreign(model: Any) -> None:
    if isinstance(model, str | os.PathLike):
        raise TypeError(
            f"expected one of dimod's models, not {type(model).__name__}; for a file, pass "
            "dimod_spvar.problems.read(path).cqm to sample_cqm"
        )
    for kind in type(model).__mro__:
        if (package := str(kind.__module__).partition(".")[0]) in EXPORTS:
            tool, export = EXPORTS[package]
            raise TypeError(
                f"this {type(model).__name__} is {tool}'s, and not a ConstrainedQuadraticModel; "
                f"export the model with {export}, and pass "
                "dimod_spvar.problems.read('model.lp').cqm to sample_cqm"
            )
