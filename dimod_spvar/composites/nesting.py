"""Refusing a hand-written penalty that an outer composite has left behind.

A composite that changes its BQM passes `penalty=` on as it was. Nothing in the call shows that,
so the composites that are calling us are looked up on the stack.
"""

import inspect
from typing import Any

import dimod

from dimod_spvar.samplers.capabilities import beneath


def refuse_changed_model(sampler: Any, bqm: dimod.BQM, penalty: dimod.BQM) -> None:
    removed = [v for v in penalty.variables if v not in bqm.variables]
    frame = inspect.currentframe()
    while frame := frame and frame.f_back:
        if frame.f_code.co_name != "sample":
            continue
        outer, its_bqm = frame.f_locals.get("self"), frame.f_locals.get("bqm")
        if not isinstance(outer, dimod.Composite) or not any(c is sampler for c in beneath(outer)):
            continue
        name, sampler = type(outer).__name__, outer
        removes = isinstance(its_bqm, dimod.BQM) and any(v in its_bqm.variables for v in removed)
        if removes or name == "SpinReversalTransformComposite":
            raise ValueError(
                f"{name} has changed the BQM but not its penalty, so they no longer match; put it "
                f"inside our composite, around the child: MultiPenaltySPVARComposite({name}(child))"
            )
