"""A client for `amplify.solve` that hands the model to a sampler of CQMs.

It follows the SDK's custom-client protocol. The SDK itself turns Ising variables into bits, lowers
terms of degree 3 or more, and maps the answer back, so only quadratic models arrive here.
"""

import math
import numbers
import time
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import timedelta
from itertools import chain
from types import SimpleNamespace
from typing import Any

import dimod
import numpy as np

from dimod_spvar import __version__
from dimod_spvar.composites.multi_penalty import MultiPenaltySPVARComposite
from dimod_spvar.model.real_interactions import real_interactions
from dimod_spvar.samplers.amplify.sdk import import_sdk

VARTYPES = {"Binary": dimod.BINARY, "Integer": dimod.INTEGER, "Real": dimod.REAL}
# As dimod writes "no bound".
NO_BOUNDS = {dimod.INTEGER: 2**53 - 1, dimod.REAL: 1e30}
SENSES = {"EQ": "==", "LE": "<=", "GE": ">="}
# Where Amplify's own clients keep their time limit, in milliseconds.
TIME_LIMITS = ("time_limit_ms", "timeout")


@dataclass(frozen=True)
class ClientResult:
    """What `amplify.solve` gives as `client_result`. The SDK reads the private fields.

    Attributes:
        sampleset: The sampler's own result, over the ids of the SDK's intermediate model.
    """

    sampleset: dimod.SampleSet
    _solutions: list[tuple[list[float], timedelta]]
    _response_time: timedelta
    _execution_time: timedelta


class AmplifyClient:
    """Runs a program written for Fixstars Amplify on a sampler of CQMs, by default a local one.

    Constraints reach the sampler as constraints, so their weights are not used.

    Args:
        sampler: Anything with `sample_cqm`; by default `MultiPenaltySPVARComposite()`.
        **options: For the sampler's `sample_cqm`.

    Attributes:
        parameters: Its `time_limit_ms` or `timeout`, in milliseconds or as a `timedelta`, takes
            the place of the option `time_limit`. Anything else that is set on it is not used.

    Examples:
        >>> import amplify
        >>> q = amplify.VariableGenerator().array("Binary", 3)
        >>> model = 3 * q[0] + q[1] + 2 * q[2] + amplify.one_hot(q)
        >>> print(q.evaluate(amplify.solve(model, AmplifyClient(seed=1)).best.values))
        [0. 1. 0.]
    """

    def __init__(self, sampler: Any = None, **options: Any) -> None:
        if sampler is None:
            sampler = MultiPenaltySPVARComposite()
        if isinstance(sampler, type) or not hasattr(sampler, "sample_cqm"):
            raise TypeError(
                f"sampler must be a sampler with sample_cqm, not a {type(sampler).__name__}; "
                "give a sampler of BQMs as MultiPenaltySPVARComposite(sampler)"
            )
        self.sampler, self.options = sampler, options
        self.parameters = SimpleNamespace(**dict.fromkeys(TIME_LIMITS))

    @property
    def version(self) -> str:
        return __version__

    @property
    def acceptable_degrees(self) -> Any:
        degrees = dict.fromkeys(VARTYPES, "Quadratic")
        return import_sdk().AcceptableDegrees(
            objective=degrees, equality_constraints=degrees, inequality_constraints=degrees
        )

    def solve(self, objective: Any, constraints: Any, dry_run: bool = False) -> ClientResult | None:
        """For `amplify.solve` to call, with a `Poly` and a `ConstraintList` or None."""
        began, options = time.perf_counter(), self.options | self._time_limit()
        cqm = _to_cqm(objective, constraints or [])
        if dry_run:
            return None
        handed = time.perf_counter()
        sampleset = self.sampler.sample_cqm(cqm, **options)
        values = np.zeros((len(sampleset), max(cqm.variables, default=-1) + 1))
        values[:, list(sampleset.variables)] = sampleset.record.sample
        solving, whole = (timedelta(seconds=time.perf_counter() - t) for t in (handed, began))
        return ClientResult(sampleset, [(row, solving) for row in values.tolist()], whole, solving)

    def _time_limit(self) -> dict[str, float]:
        for name in TIME_LIMITS:
            limit = getattr(self.parameters, name, None)
            if isinstance(limit, timedelta):
                return {"time_limit": limit.total_seconds()}
            if isinstance(limit, numbers.Real):
                return {"time_limit": float(limit) / 1000}
            if limit is not None:
                raise TypeError(
                    f"parameters.{name} must be milliseconds or a timedelta, not {limit!r}"
                )
        return {}


def _to_cqm(objective: Any, constraints: Iterable[Any]) -> dimod.ConstrainedQuadraticModel:
    """Variables are labelled by their ids, since names need not differ."""
    cqm, known, taken = dimod.ConstrainedQuadraticModel(), set[int](), set[str]()

    def terms_of(polynomial: Any) -> list[tuple[float, ...]]:
        terms = polynomial.as_dict()
        if not known.issuperset(chain.from_iterable(terms)):  # asking for variables is slow
            for variable in polynomial.variables:
                if variable.id not in known:
                    known.add(variable.id)
                    _add_variable(cqm, variable)
        return [(*ids, bias) for ids, bias in terms.items()]

    with real_interactions():
        cqm.set_objective(terms_of(objective))
        for k, constraint in enumerate(constraints):
            (left, relation, bound), name = constraint.conditional, constraint.label
            for sense, rhs in _sides(relation, bound):
                label = name if name and name not in taken else (name, k, sense)
                taken.add(name)
                cqm.add_constraint_from_iterable(terms_of(left), sense, rhs, label)
    return cqm


def _add_variable(cqm: dimod.ConstrainedQuadraticModel, variable: Any) -> None:
    vartype = VARTYPES[variable.type.name]
    if vartype is dimod.BINARY:
        cqm.add_variable(vartype, variable.id)
        return
    # With no lower bound dimod assumes 0, and Amplify none.
    far, low, high = NO_BOUNDS[vartype], variable.lower_bound, variable.upper_bound
    low = -far if low is None else max(low, -far)
    high = far if high is None else min(high, far)
    cqm.add_variable(vartype, variable.id, lower_bound=low, upper_bound=high)


def _sides(relation: str, bound: Any) -> list[tuple[str, float]]:
    if relation in SENSES:
        return [(SENSES[relation], bound)]
    if relation != "BW":
        raise ValueError(f"a CQM cannot hold the strict inequality {relation}")
    if bound[0] == bound[1]:
        return [("==", bound[0])]
    return [side for side in zip((">=", "<="), bound, strict=True) if math.isfinite(side[1])]
