"""The values of the binary switches that ``logic`` adds, given the file's own variables."""

from collections import defaultdict
from collections.abc import Hashable, Mapping

import dimod


def with_switches(
    cqm: dimod.ConstrainedQuadraticModel, values: Mapping[Hashable, float]
) -> dict[Hashable, float]:
    """Return a whole sample, which is feasible if the values meet the file's constraints.

    A constraint has switches of one group only, and a group has at most one on. So each group
    turns on the switch that lessens the violation most.
    """
    sample = {v: values.get(v, 0) for v in cqm.variables}
    if len(sample) == len(values):
        return sample
    changes: defaultdict[Hashable, float] = defaultdict(float)
    for constraint in cqm.constraints.values():
        lhs = constraint.lhs
        steps = {v: bias for v, bias in lhs.iter_linear() if v not in values}
        if not steps:
            continue
        excess = lhs.offset - constraint.rhs + sum(b * sample[v] for v, b in lhs.iter_linear())
        for u, v, bias in lhs.iter_quadratic():  # Each is a switch times a variable.
            switch, other = (u, v) if u in steps else (v, u)
            steps[switch] += bias * sample[other]
        for switch, step in steps.items():
            before, after = (_violation(constraint.sense, x) for x in (excess, excess + step))
            changes[switch] += after - before
    groups = defaultdict(list)
    for switch in changes:
        assert isinstance(switch, tuple)
        groups[switch[:2]].append(switch)
    for group in groups.values():
        best = min(group, key=changes.__getitem__)
        sample[best] = int(changes[best] < 0)
    return sample


def _violation(sense: dimod.sym.Sense, excess: float) -> float:
    if sense is dimod.sym.Sense.Eq:
        return abs(excess)
    return max(excess if sense is dimod.sym.Sense.Le else -excess, 0)
