"""TabuCol (Hertz and de Werra, 1987), with loads beside conflicts.

Lowering one ceiling to beat the best sample leaves a question of feasibility alone, in which every
move has a score.
"""

import dimod
import numpy as np
from scipy import sparse

from dimod_spvar.model.arrays import Floats, Ints, States, csr, entry_rows, pointers, sums
from dimod_spvar.model.convert import from_cqm
from dimod_spvar.sources.structured import FIRST_RUN, Search, StructuredSource
from dimod_spvar.sources.tabucol.kernel import Choices, Groups, Steps, fill, regroup
from dimod_spvar.structure.groups import Packing, find_packing

# A row in which any two bits conflict is kept as pairs, if it has at most this many bits.
LONGEST_CLIQUE = 32


class GroupSearch(Search):
    """It always aims one ceiling lower than the best sample that it knows."""

    def __init__(self, packing: Packing, rng: np.random.Generator) -> None:
        self._packing, self._rng = packing, rng
        self.effort: Steps = Steps.new(random=rng.integers(2**31))
        self._best: States | None = None
        self._found: States | None = None
        self._cost, self._tries, self._deadline = np.inf, 0, 0
        self._trying: tuple[Groups, Choices, Ints, Floats] | None = None

    def adopt(self, state: States, energy: float) -> None:
        ceilings = self._packing.ceilings
        cost = np.sum(self._packing.problem.objective.linear[ceilings] * state[ceilings])
        if cost < self._cost:
            self._best, self._cost, self._tries, self._deadline = state, cost, 0, 0

    def advance(self, until: int) -> None:
        if self.effort.work >= self._deadline:
            self._begin()
        if self._trying is None:
            self.effort.work = max(self.effort.work, until)
            return
        groups, choices, bits, values = self._trying
        if regroup(groups, choices, until):
            self._found, self._deadline = self._packing.state(bits[choices.chosen], values), 0

    def take(self) -> States | None:
        found, self._found = self._found, None
        return found

    def _begin(self) -> None:
        packing, effort, best = self._packing, self.effort, self._best
        terms = packing.problem.num_terms
        effort.work += 20 * terms + 500_000
        self._deadline = effort.work + (FIRST_RUN * terms << min(self._tries, 20))
        self._tries, self._trying = self._tries + 1, None
        values = packing.problem.working_box.high[packing.ceilings]
        if best is not None:
            values = self._lowered(best)
        if (reduced := _under(packing, values)) is None:
            return
        groups, usable, room = reduced
        bits, size = packing.bits[usable], len(groups.start) - 1
        kept = np.full(size, -1)
        if best is not None and self._tries % 2:
            kept[groups.group[best[bits] > 0]] = np.flatnonzero(best[bits] > 0)
        # The bulkiest go first, as in first fit by decreasing size.
        owner = np.repeat(groups.group, np.diff(groups.load_start))
        bulk = sums(owner, groups.load, size) + sums(
            groups.group, np.diff(groups.rival_start), size
        )
        choices = Choices(
            chosen=np.zeros(size, np.uint32),
            conflicts=np.zeros(len(bits), np.int32),
            excess=-room,
            weight=np.ones(len(room)),
            tabu=np.zeros(len(bits), np.int64),
            troubled=np.zeros(size + 1, np.int64),
            steps=effort,
        )
        fill(groups, choices, kept, np.lexsort((self._rng.random(size), -bulk, kept < 0)))
        self._trying = groups, choices, bits, values

    def _lowered(self, best: States) -> Floats:
        """With one ceiling a step lower: of those with a light load, the more likely."""
        packing, lifts = self._packing, self._packing.lifts
        domain, values = packing.problem.domain[packing.ceilings], best[packing.ceilings] * 1.0
        step = np.minimum(np.where(domain.integral, 1, 1e-4 * np.abs(values)), values - domain.low)
        room, row = packing.rhs - lifts @ values, entry_rows(lifts)
        left = room[row] + lifts.data * step[lifts.indices]
        overload = np.maximum((packing.loads @ best[packing.bits])[row] - left, 0)
        barred = (step == 0) | (sums(lifts.indices, left < 0, len(step)) > 0)
        harm = (
            sums(lifts.indices, overload, len(step))
            / packing.problem.objective.linear[packing.ceilings]
        )
        harm *= 1 + (self._tries - 1) * self._rng.random(len(step))
        if not barred.all():
            chosen = np.argmin(np.where(barred, np.inf, harm))
            values[chosen] -= step[chosen]
        return values


def load_kernels() -> None:
    cqm = dimod.ConstrainedQuadraticModel()
    cqm.add_discrete(["one", "other"])
    packing = find_packing(from_cqm(cqm).problem)
    assert packing is not None
    GroupSearch(packing, np.random.default_rng(0)).advance(0)


def _under(packing: Packing, values: Floats) -> tuple[Groups, Ints, Floats] | None:
    """The groups under these ceilings, their bits and the rows' room; None if one is empty."""
    room, loads = packing.rhs - packing.lifts @ values, packing.loads
    too_big = loads.data > np.repeat(room, np.diff(loads.indptr))
    usable = np.flatnonzero(sums(loads.indices, too_big, len(packing.bits)) == 0)
    group, num_groups = packing.group[usable], packing.group[-1] + 1
    counts = np.bincount(group, minlength=num_groups)
    if not counts.all() or room.min(initial=0) < 0:
        return None
    loads = loads[:, usable]
    total, lengths = loads @ np.ones(len(usable)), np.diff(loads.indptr)
    binding = total > room
    shares = 2 * loads.data <= np.repeat(room, lengths)
    is_clique = (sums(entry_rows(loads), shares, len(room)) == 0) & (lengths <= LONGEST_CLIQUE)
    cliques = loads[np.flatnonzero(binding & is_clique)]
    pairs = sparse.coo_array(cliques.T @ cliques + packing.rivals[usable][:, usable])
    apart = group[pairs.row] != group[pairs.col]
    rivals = csr(pairs.data[apart], pairs.row[apart], pairs.col[apart], pairs.shape)
    rows = np.flatnonzero(binding & ~is_clique)
    # A power of two, so that loads which are added and taken off again leave no rounding.
    unit = 2.0 ** np.rint(np.log2(total[rows] / lengths[rows]))
    columns = sparse.csc_array(sparse.diags_array(1 / unit) @ loads[rows])
    columns.sort_indices()
    first = np.where(
        np.diff(columns.indptr), np.append(columns.indices, 0)[columns.indptr[:-1]], -1
    )
    places, place = np.unique(first, return_inverse=True)
    bit_at = np.full((num_groups, 0), -1)
    is_one_each = len(np.unique(group * len(places) + place)) == len(usable)
    if is_one_each and 1 < len(places) <= 2 * counts.max():
        bit_at = np.full((num_groups, len(places)), -1)
        bit_at[group, place] = np.arange(len(usable))
    groups = Groups(
        pointers(counts),
        group,
        rivals.indptr.astype(np.int64),
        rivals.indices.astype(np.uint32),
        columns.indptr.astype(np.uint32),
        columns.indices.astype(np.uint32),
        np.rint(columns.data * 2**40) / 2**40,
        place.astype(np.uint32),
        bit_at,
    )
    return groups, usable, np.floor(room[rows] / unit * 2**40) / 2**40


class Regrouping(StructuredSource):
    load_kernels, search = staticmethod(load_kernels), GroupSearch
    find = staticmethod(find_packing)

    @staticmethod
    def summary(found: Packing) -> str:
        return f"a packing or colouring of {found.group[-1] + 1:,} items"
