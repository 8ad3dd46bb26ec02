"""What a sampler can really do. Its `parameters` can be wrong both ways."""

import inspect
import re
import sys
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from importlib import metadata
from typing import Any

import dimod

from dimod_spvar.runtime.options import whole

# Samplers from these packages give independent reads in one seeded call.
TRUSTED = ("dimod.", "dimod_spvar.", "dwave.", "neal.", "tabu.", "greedy.")
LOCAL = {"SimulatedAnnealingSampler", "CompoundAnnealingSampler", "SteepestDescentSolver"}
# Leap's solver of nonlinear models, and its former name.
NONLINEAR = {"StrideHybridSolver", "LeapHybridNLSampler"}
# Before this release, OpenJij's simulated annealing repeats one read when it is given a seed.
OPENJIJ_FIXED = (0, 12, 3)


def beneath(sampler: Any) -> list[Any]:
    return list(getattr(sampler, "children", None) or ())


def stack(sampler: Any) -> Iterator[Any]:
    """The sampler, and every sampler beneath it."""
    yield sampler
    for child in beneath(sampler):
        yield from stack(child)


def declared(sampler: Any) -> dict[str, Any]:
    """Its `parameters`. A sampler of CQMs need have none."""
    return dict(getattr(sampler, "parameters", None) or {})


def keywords(sampler: Any, method: str = "sample") -> set[str]:
    """The keywords that it declares, and those that a sampler in it takes without declaring."""
    names = set(declared(sampler))
    for inner in stack(sampler):
        try:
            _, *parameters = inspect.signature(getattr(inner, method)).parameters.values()
        except (AttributeError, TypeError, ValueError):  # compiled, with no signature to read
            continue
        named = {p.name for p in parameters if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)}
        names |= named - set(declared(inner))
    return names


def keywords_to_fill(sampler: Any, method: str = "sample") -> set[str]:
    """The keywords for which it is safe to pass a value of our choosing."""
    names = keywords(sampler, method)
    if "scalar" in names:  # ScaleComposite rescales the model, but not the temperatures
        names.discard("beta_range")
    if any("SQA" in type(inner).__name__ or _openjij_is_old() for inner in _openjij(sampler)):
        names.discard("num_reads")  # with a seed, all the reads of one call are the same
    return names


def is_trusted(sampler: Any) -> bool:
    """Whether we know that a seed does not make all the reads of a call the same."""
    leaves = [inner for inner in stack(sampler) if not beneath(inner)]
    methods = [getattr(leaf, "sample", None) for leaf in leaves]
    return all(str(getattr(method, "__module__", "")).startswith(TRUSTED) for method in methods)


def is_local(sampler: Any) -> bool:
    """Whether we know it to be free of charge, and safe to call from several threads at once."""
    return type(sampler).__name__ in LOCAL and type(sampler).__module__.startswith(TRUSTED)


def kernels(samplers: list[Any]) -> list[Callable[[], None]]:
    """Functions that load those of our kernels that these samplers run."""
    kinds = dict.fromkeys(type(each) for sampler in samplers for each in stack(sampler))
    return [kind._load_kernels for kind in kinds if hasattr(kind, "_load_kernels")]


def is_ours(sampler: Any) -> bool:
    """Whether it is one of our composites, or `LocalCQMSampler`."""
    return any(c.__module__.startswith("dimod_spvar.composites") for c in type(sampler).__mro__)


def is_exhaustive(sampler: Any) -> bool:
    """Whether it lists every state of a CQM."""
    return any(isinstance(inner, dimod.ExactCQMSolver) for inner in stack(sampler))


def takes_only_nonlinear_models(sampler: Any) -> bool:
    """Whether its `sample` wants a model of dwave-optimization, and nothing adapts it."""
    if isinstance(sampler, dimod.Sampler) or hasattr(sampler, "sample_cqm"):
        return False
    return any(cls.__name__ in NONLINEAR for cls in type(sampler).__mro__)


def needs_integer_labels(sampler: Any) -> bool:
    return bool(_openjij(sampler))


def structured(sampler: Any) -> Any:
    """The sampler in it whose nodes and edges a BQM must keep to; None if any BQM will do."""
    for inner in stack(sampler):
        if getattr(inner, "nodelist", None):
            return inner
        if hasattr(inner, "find_embedding"):  # it hides the structure beneath it
            break
    return None


def fits_structure(sampler: Any, bqm: Any, labels: Sequence[Hashable]) -> bool:
    """Whether it takes this BQM over 0, 1, 2, ... under these labels."""
    if (inner := structured(sampler)) is None:
        return True
    if not set(labels) <= set(inner.nodelist):
        return False
    edges = set(map(frozenset, inner.edgelist))
    return all({labels[u], labels[v]} in edges for u, v in bqm.quadratic)


def clique(sampler: Any) -> list[Hashable] | None:
    """The only labels that it takes, if it is structured and every two of them are coupled."""
    if (inner := structured(sampler)) is None:
        return None
    nodes = inner.nodelist
    return list(nodes) if len(inner.edgelist) == len(nodes) * (len(nodes) - 1) // 2 else None


def stated_size(sampler: Any) -> int | None:
    """The most variables that it takes, if its properties say so under Leap's name for that."""
    for inner in stack(sampler):
        if is_ours(inner):  # it cuts a model down by itself
            return None
        properties = getattr(inner, "properties", None)
        while isinstance(properties, Mapping):
            if (size := properties.get("maximum_number_of_variables")) is not None:
                return whole(1)("the child's maximum_number_of_variables", _as_integer(size))
            properties = properties.get("child_properties")
    return None


def _as_integer(size: Any) -> Any:
    """A size that came through JSON may be a float, and one without a limit infinite."""
    return int(min(size, sys.maxsize)) if isinstance(size, float) and size >= 1 else size


def largest_clique_size(sampler: Any) -> int | None:
    """The most variables that it takes if all are coupled, where it says so."""
    for inner in stack(sampler):
        if is_ours(inner):  # it cuts a model down by itself
            return None
        if (size := getattr(inner, "largest_clique_size", None)) is not None:
            return int(size() if callable(size) else size)
    return len(clique(sampler) or ()) or None


def _openjij(sampler: Any) -> list[Any]:
    return [
        inner
        for inner in stack(sampler)
        if any(cls.__module__.startswith("openjij") for cls in type(inner).__mro__)
    ]


def _openjij_is_old() -> bool:
    try:
        return tuple(map(int, re.findall(r"\d+", metadata.version("openjij")))) < OPENJIJ_FIXED
    except metadata.PackageNotFoundError:
        return False
