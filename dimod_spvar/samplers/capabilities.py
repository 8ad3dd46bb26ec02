"""Which keywords a sampler really honours. Its `parameters` can be wrong both ways."""

import inspect
from collections.abc import Iterator

import dimod


def stack(sampler: dimod.Sampler) -> Iterator[dimod.Sampler]:
    """The sampler, and every sampler beneath it."""
    yield sampler
    for child in getattr(sampler, "children", ()):
        yield from stack(child)


def keywords(sampler: dimod.Sampler) -> set[str]:
    """The keywords that it declares, and those that a sampler in it takes without declaring."""
    names = set(sampler.parameters)
    for inner in stack(sampler):
        try:
            _, *parameters = inspect.signature(inner.sample).parameters.values()
        except (TypeError, ValueError):  # compiled, with no signature to read
            continue
        named = {p.name for p in parameters if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)}
        names |= named - set(inner.parameters)
    return names


def keywords_to_fill(sampler: dimod.Sampler) -> set[str]:
    """The keywords for which it is safe to pass a value of our choosing."""
    names = keywords(sampler)
    if "scalar" in names:  # ScaleComposite rescales the model, but not the temperatures
        names.discard("beta_range")
    if any("SQA" in type(inner).__name__ for inner in _openjij(sampler)):
        names.discard("num_reads")  # with a seed, all the reads of one call are the same
    return names


def needs_integer_labels(sampler: dimod.Sampler) -> bool:
    return bool(_openjij(sampler))


def _openjij(sampler: dimod.Sampler) -> list[dimod.Sampler]:
    return [
        inner
        for inner in stack(sampler)
        if any(cls.__module__.startswith("openjij") for cls in type(inner).__mro__)
    ]
