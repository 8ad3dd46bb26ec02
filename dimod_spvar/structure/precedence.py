"""Graphs whose arcs say that one task, the tail, goes before another, the head."""

from contextlib import suppress
from graphlib import CycleError, TopologicalSorter

import numpy as np

from dimod_spvar.model.arrays import Bools, Floats, Ints, components, sums


def acyclic(size: int, tail: Ints, head: Ints, lag: Floats) -> Bools:
    """The arcs to keep. A cycle loses those of least lag, which say how long a task may wait."""
    kept = np.ones(len(tail), bool)
    while True:
        part = components(size, tail[kept], head[kept], "strong")
        if not len(inner := np.flatnonzero(kept & (part[tail] == part[head]))):
            return kept
        part, lags = part[tail[inner]], lag[inner]
        is_short = lags * np.bincount(part)[part] < sums(part, lags, size)[part]
        kept[inner[is_short] if is_short.any() else inner] = False


def depths(size: int, tail: Ints, head: Ints) -> Ints:
    """The most arcs on a path to each task. Those on a cycle or after one have `size`."""
    sorter: TopologicalSorter[int] = TopologicalSorter(dict.fromkeys(range(size), ()))
    for first, second in zip(tail.tolist(), head.tolist(), strict=True):
        sorter.add(second, first)
    with suppress(CycleError):
        sorter.prepare()
    depth = np.full(size, size)
    for level in range(size):
        if ready := sorter.get_ready():
            depth[list(ready)] = level
            sorter.done(*ready)
    return depth
