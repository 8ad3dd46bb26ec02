"""How a composite's samplers are called: with which kind of model, and which keywords."""

from collections.abc import Mapping, Sequence
from typing import Any

import dimod

from dimod_spvar.runtime.options import OPTIONS, Options
from dimod_spvar.runtime.reporting import warn
from dimod_spvar.samplers import spending
from dimod_spvar.samplers.capabilities import (
    declared,
    keywords,
    largest_clique_size,
    takes_only_nonlinear_models,
)
from dimod_spvar.samplers.child import Child

METHODS = {"bqm": "sample", "cqm": "sample_cqm"}


def models_of(sampler: Any) -> list[str]:
    """The kinds of model that it has a method for. A `sample` that takes neither is refused."""
    if takes_only_nonlinear_models(sampler):
        raise TypeError(
            f"{type(sampler).__name__} can't be a child: it takes only the nonlinear models of "
            "dwave-optimization, and no BQM or CQM; use LeapHybridCQMSampler"
        )
    return [kind for kind, name in METHODS.items() if callable(getattr(sampler, name, None))]


def which_take_cqms(samplers: Sequence[Any], child_model: Any) -> list[bool]:
    """`child_model` is for the child. Otherwise a sampler is given BQMs if it takes them."""
    kinds = [models_of(sampler)[0] for sampler in samplers]
    if child_model is not None:
        kinds[0] = OPTIONS["child_model"].check("child_model", child_model)
        if child_model not in models_of(samplers[0]):
            raise ValueError(
                f"child_model={child_model!r} needs a child with a method {METHODS[child_model]}, "
                f"and {type(samplers[0]).__name__} has none"
            )
    return [kind == "cqm" for kind in kinds]


def build(
    samplers: Sequence[Any], takes_cqms: list[bool], given: Mapping[str, Any], *, published: bool
) -> tuple[Child, Child]:
    """The child and the pool's sampler, each with the keywords that it knows."""
    pairs = list(zip(samplers, takes_cqms, strict=True))
    known = [keywords(sampler, "sample_cqm" if cqms else "sample") for sampler, cqms in pairs]
    others = {k: v for k, v in given.items() if k not in OPTIONS and k != "initial_states"}
    for name in others:
        if not any(name in names for names in known):
            message = f"Ignoring unknown kwarg: {name!r}"
            warn(message, dimod.exceptions.SamplerUnknownArgWarning)
    if given.get("label") is not None:
        others["label"] = given["label"]
    if given.get("num_threads") and published and "num_threads" in declared(samplers[0]):
        others["num_threads"] = given["num_threads"]  # the work is all the child's
    shares = [{k: v for k, v in others.items() if k in names} for names in known]
    shares[0] |= given.get("child_parameters") or {}
    children = [Child(s, share, cqms) for (s, cqms), share in zip(pairs, shares, strict=True)]
    return children[0], children[-1]


def fitted(
    options: Options, given: Mapping[str, Any], children: tuple[Child, Child], *, published: bool
) -> Options:
    """With the defaults that depend on the child."""
    options = options.copy()
    options["max_variables"] = options["max_variables"] or largest_clique_size(children[0].sampler)
    if not published and given.get("num_reads") is None:
        options["num_reads"] = spending.default_reads(children) or options["num_reads"]
    return options
