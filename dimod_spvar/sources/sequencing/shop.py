"""Searching a shop: by tabu search on its core, and by annealing with its sides."""

import dimod
import numpy as np
from scipy import sparse

from dimod_spvar.model.arrays import Floats, Ints, States, csr, pointers
from dimod_spvar.model.convert import from_cqm
from dimod_spvar.sources.sequencing.annealing_kernel import Sides, anneal
from dimod_spvar.sources.sequencing.metropolis import reheat
from dimod_spvar.sources.sequencing.runs import Elite, Runs
from dimod_spvar.sources.sequencing.schedule import Links, Schedule, Table
from dimod_spvar.sources.sequencing.tabu_kernel import Memory, Progress, resequence
from dimod_spvar.sources.structured import StructuredSource, side_rows
from dimod_spvar.structure.precedence import depths
from dimod_spvar.structure.sequences import Sequences, find_sequences

# For annealing that finishes a run of tabu search, and for a run of its own: the steps for each
# step of patience, and the shares of the uphill moves that are kept at first and at last.
FINISH = (2, 0.02, 0.01)
ALONE = (50, 0.25, 0.01)
# Of those two kinds of run, the one that does worse from no parents has this share of the other's
# work, once a state is feasible.
RUNNER_UP = 0.1
# A deadline is met by less than this, so that only the goal's can be met exactly.
LEEWAY = 1e-7


class ShopSearch(Runs):
    """The bits that are outside the core keep the values that they have in a run's parent."""

    def __init__(self, found: Sequences, rng: np.random.Generator) -> None:
        super().__init__(found.problem, found.depth, rng)
        self._progress = Progress.new(random=rng.integers(2**31))
        self._shop, (tail, head, *_) = found, found.links
        cost, implied = found.problem.objective.linear, np.full(len(found.high), np.inf)
        np.minimum.at(implied, tail, found.high[head] - found.links.least_lags())
        # The goal is the costly task that waits for the most others, or else one that never moves.
        merit = (cost[found.times] > 0) * (1 + np.bincount(head, minlength=len(implied))[:-2])
        goal = np.argmax(np.append(merit, 0.5))
        self._due = np.append(goal, np.flatnonzero(found.high < implied)).astype(np.uint32)
        self._links = found.links.where(np.argsort([head, tail], kind="stable").ravel())
        self._shifts = Table.of(self._links.bits[:, found.options.ravel()].T)
        self._has_sides = len(found.sides) or np.count_nonzero(cost) > merit.any()
        self._loosest = found.problem.constraints.matrix.sum(axis=0) < 0
        in_core = np.union1d(found.options, np.append(found.times, found.pairs.bit))
        self.is_exact = bool(np.isin(np.arange(len(cost)), in_core).all())
        self._work, self._records = np.zeros(2), [(np.inf, np.inf)] * 2

    def _begin(self, order: Ints, parents: list[States]) -> None:
        found, rng, size = self._shop, self._rng, len(order)
        self._held = np.append(parents[0] if parents else self._loosest, 0.0)
        self._held[found.times] = self._held[found.options] = self._held[found.pairs.bit] = 0
        option = np.arange(size) * found.options.shape[1] + rng.integers(found.num_options)
        if parents:
            option = np.where(rng.random(size) < 0.5, *map(found.options_of, parents))
        leads = [record == min(self._records) or self._best[0] > 0 for record in self._records]
        shares = np.where(leads, 1, RUNNER_UP)
        self._kind = int(self._has_sides and np.argmin(self._work / shares))
        self._is_trial, self._began = not (parents and self._work[self._kind]), self.effort.work
        self._sides: Sides | None = None
        if self._kind:
            self._begin_annealing(order, option, *ALONE)
        else:
            self._schedule = self._scheduled(order, option, np.zeros(size + found.num_machines))
            tabu = np.zeros(found.lag.shape, np.int64)
            self._memory = Memory(self._due, tabu, np.zeros(size), np.zeros(size))
            self._progress.lateness = np.inf

    def _begin_annealing(
        self, order: Ints, option: Ints, length: int, hot: float, cold: float
    ) -> None:
        """A step with long side rows counts as several."""
        count = len(order) + self._shop.num_machines
        self._sides = _sides(self._shop, self._due, self._held, count)
        self._schedule = self._scheduled(order, option, self._sides.value[-count:])
        dearness = 1 + len(self._sides.rows.entry) // count
        reheat(self.effort, length * self._patience // dearness + 1, hot, cold)

    def _go_on(self, until: int) -> bool:
        s, progress = self._schedule, self._progress
        if self._sides is None:
            progress.work = self.effort.work
            is_over = resequence(s, self._memory, progress, self._patience, until)
            self.effort.work = progress.work
            if not (is_over and self._has_sides):
                return bool(is_over)
            self._begin_annealing(s.best_order, s.best_option, *FINISH)
        return bool(anneal(self._schedule, self._sides, self.effort, until))

    def _review(self, run: Elite) -> None:
        self._work[self._kind] += self.effort.work - self._began
        if self._is_trial:
            self._records[self._kind] = min(self._records[self._kind], run.rank)
        super()._review(run)

    def _result(self) -> tuple[Ints, States]:
        found, s, state = self._shop, self._schedule, self._held.copy()
        rank = np.full(found.options.size, np.nan)
        rank[s.best_option[s.best_order]] = np.arange(len(s.order))
        bit, first, second = found.pairs
        state[bit[rank[first] < rank[second]]] = state[found.options.flat[s.best_option]] = 1
        state[found.times] = s.best_head[:-2]
        return s.best_order.astype(np.int64), found.problem.domain.nearest(state[:-1])

    def _order_of(self, state: States) -> Ints:
        found, (bit, first, second) = self._shop, self._shop.pairs
        pairs = np.where(state[bit], (first, second), (second, first))
        pairs = pairs[:, np.isin(pairs, found.options_of(state)).all(axis=0)]
        arcs = np.concatenate([found.links[:2], pairs // found.options.shape[1]], axis=1)
        depth = depths(len(found.depth), *arcs)
        return np.lexsort((found.depth, depth))

    def _scheduled(self, order: Ints, option: Ints, head: Floats) -> Schedule:
        found, links, size = self._shop, self._links, len(order)
        state, half = self._held.copy(), len(links.lag) // 2
        state[found.options.flat[option]] = 1
        self.effort.work += 100 * size + 60_000
        lags = links.lag + links.bits @ state
        before = _links(links.head[:half], links.tail[:half], lags[:half], found.low)
        after = _links(links.tail[half:], links.head[half:], lags[half:], -found.high - LEEWAY)
        ring = size + found.machine
        rings = np.append(ring[option], np.arange(size, len(head)))
        line = np.append(np.arange(size, len(head)), order)
        line = line[np.argsort(rings[line], kind="stable")]
        following = np.zeros(len(head), np.uint32)
        following[line] = np.where(np.roll(line, -1) < size, np.roll(line, -1), rings[line])
        option, head[size:] = np.pad(option, (0, len(head) - size)), -np.inf
        return Schedule(
            before=before,
            after=after,
            link_lags=lags,
            shifts=self._shifts,
            ring=ring.astype(np.uint32),
            place=found.place.astype(np.uint32),
            lag=found.lag,
            first_option=np.arange(size) * found.options.shape[1],
            num_options=found.num_options,
            option=option.astype(np.uint32),
            order=order.astype(np.uint32),
            rank=np.argsort(order),
            previous=np.argsort(following).astype(np.uint32),
            following=following,
            gap=found.lag[option, found.place[option[following]]],
            head=head,
            tail=head.copy(),
            path=np.zeros(size, np.uint32),
            delayed=np.zeros(len(head), bool),
            spare=np.zeros(size + 1, np.uint32),
            best_order=order.astype(np.uint32),
            best_option=option[:size].astype(np.uint32),
            best_head=np.zeros(size),
        )


def _links(owner: Ints, other: Ints, lag: Floats, least: Floats) -> Links:
    start = pointers(np.bincount(owner, minlength=len(least)))
    return Links(start.astype(np.uint32), other.astype(np.uint32), lag, least)


def _sides(found: Sequences, due: Ints, held: Floats, num_heads: int) -> Sides:
    """The objective, the side rows and the deadlines, in terms of the schedule."""
    problem, width, size = found.problem, found.options.shape[1], len(found.depth)
    rows = found.sides.divided(np.where(found.sides.hard, found.sides.units(), 1))
    matrix = sparse.vstack([sparse.csr_array(problem.objective.linear[None]), rows.matrix], "csr")
    each = np.arange(found.options.size)
    bits = np.concatenate([found.pairs, [found.options.ravel(), each, each]], axis=1)
    bit, first, second = bits[:, np.isin(bits[0], matrix.indices)]
    count, due = matrix.shape[0] + len(due := np.unique(due)), due
    blank = sparse.csr_array((matrix.shape[0], count))
    terms = sparse.hstack([matrix[:, bit], blank, matrix[:, found.times], blank[:, :2]])
    places = len(bit) + count + due
    deadlines = csr(np.ones(len(due)), np.arange(len(due)), places, (len(due), terms.shape[1]))
    rhs = np.append(0, rows.rhs + rows.tolerance * rows.hard / 2) - matrix @ held[:-1]
    return Sides(
        Table.of(sparse.vstack([terms, deadlines])),
        np.append(rhs, found.high[due] + LEEWAY),
        np.concatenate([[1], rows.weight, np.full(len(due), np.inf)]),
        np.pad(rows.squared, (1, len(due))),
        first,
        second,
        np.concatenate([first // width, np.zeros(count), np.arange(size)]).astype(np.uint32),
        second // width,
        *np.zeros((2, len(bit) + count + num_heads)),
    )


def load_kernels() -> None:
    cqm, first = dimod.ConstrainedQuadraticModel(), dimod.Binary("first")
    one, other = (dimod.Integer(name, upper_bound=2) for name in "ab")
    cqm.set_objective(one + other)
    cqm.add_constraint(one - other + 3 * first <= 2)
    cqm.add_constraint(other - one - 3 * first <= -1)
    found = find_sequences(from_cqm(cqm).problem)
    assert found is not None
    ShopSearch(found, np.random.default_rng(0)).advance(2**62)


class Sequencing(StructuredSource):
    load_kernels, search = staticmethod(load_kernels), ShopSearch
    find = staticmethod(find_sequences)

    @staticmethod
    def summary(found: Sequences) -> str:
        tasks = np.union1d(*found.pairs[1:]) // found.options.shape[1]
        return f"sequences of {len(np.unique(tasks)):,} tasks{side_rows(len(found.sides))}"
