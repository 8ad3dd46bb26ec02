import numpy as np
from functools import partial
from dimod_spvar.model.substitution import Substitution, bit_lengths
from dimod_spvar.search import tuning
from dimod_spvar.search.centre import find_centre
from dimod_spvar.search.descent import Descent, Tables
from dimod_spvar.search.outcome import *
from dimod_spvar.search.shaping import Lessons, Shape
from dimod_spvar.search.start import Job


class TunedJob(Job):
    def __init__(self, problem, child, pool_child, options, multiples, initial):
        super().__init__(problem, child, pool_child, options)
        self.multiples = multiples
        self.num_rounds = options["num_rounds"] or tuning.MAX_ROUNDS
        self.calls_per_start = self.num_rounds * len(multiples)
        self.tables = Tables.build(problem)
        rows = problem.constraints
        self.centre = find_centre(rows.divided(rows.units()), problem.span)
        n = problem.size
        lens = np.diff(rows.matrix.indptr).astype(float)
        pairs = min(n * n / 2, problem.objective.num_couplings + (lens**2).sum() / 2)
        self.limit = options["max_variables"] or int(min(2000, n * np.sqrt(tuning.COUPLINGS / max(pairs, 1))))
        self.num_bits = bit_lengths(problem.span).sum()

    def parents(self, index):
        e = tuning.MERGE_EVERY
        return range(max(0, index - tuning.MERGE_BACK), index) if index % e == e - 1 else range(0)

    def condense(self, samples):
        return [Samples.joined(samples).best(20)] if samples else []

    def run(self, start):
        rng, problem, out = start.rng, self.problem, start.outcome
        descent = Descent(self.tables, start, problem.objective.offset)
        lessons = Lessons(np.zeros(problem.constraints.index.max(initial=-1) + 1))
        pool = start.winners
        def add(states, stage, mu):
            states, e, v = descent.improve(states)
            out.samples.append(Samples.of(states, (e, v), stage, mu))
        if pool is not None:
            out.samples.append(pool)
        elif self.num_bits > self.limit or tuning.ALWAYS_DRAW:
            p = self.centre / np.maximum(problem.span, 1)
            add(rng.binomial(problem.span, p, (tuning.DRAWS, problem.size)).astype(np.int8), POOL, 0.0)
            start.record([], 0)
        stalled, rank = 0, out.rank()
        for _ in range(self.num_rounds):
            if stalled >= tuning.STALL or not start.may_call():
                break
            centre = None
            if not out.samples:
                low, high = np.zeros(problem.size, np.int8), problem.span
            else:
                pool = Samples.joined(out.samples).best(tuning.POOL_SIZE)
                if not pool.violation[0]:
                    pool = pool[pool.violation == 0]
                out.samples = [pool]
                low, high = self.box(pool, descent, rng)
            change = Substitution.to_bits(low, high)
            if not change.size:
                break
            if out.samples and tuning.POOL_CENTRE:
                centre = (1 - tuning.POOL_CENTRE) * find_centre((r := problem.substituted(change).constraints).divided(r.units()), change.span) + tuning.POOL_CENTRE * change.contract(pool.states[:1]).mean(axis=0)
            shape = Shape(problem.substituted(change), lessons, rng, self.limit - change.size, None, 0.5, centre)
            def request(m):
                return start.request(shape.bqm(m), {"beta_range": shape.beta_range(m), "num_sweeps": tuning.SWEEPS})
            got = []
            def receive(k, reads):
                bits = reads.bits[: self.options["num_reads"], : change.size]
                got.append(bits)
                add(change.expand(bits), RESOLVE, shape.mu * self.multiples[k])
            start.sample(self.child, [partial(request, m) for m in self.multiples], receive)
            if got:
                shape.learn(np.concatenate(got))
            start.record([shape.mu], change.size)
            stalled = 0 if improves(out.rank(), rank) else stalled + 1
            rank = out.rank()

    def box(self, pool, descent, rng):
        X = pool.states
        order = np.concatenate([[0], 1 + rng.permutation(len(X) - 1)])
        if tuning.ANY_ANCHOR:
            order = rng.permutation(len(X))
        anchor = X[order[0]]
        low, high = anchor.copy(), anchor.copy()
        size = 0
        for k in order[1 : tuning.PARENTS]:
            l, h = np.minimum(low, X[k]), np.maximum(high, X[k])
            s = np.count_nonzero(h - l)
            if s <= self.limit:
                low, high, size = l, h, s
        want = min(self.limit, int(tuning.MIN_FREE * 2 ** rng.uniform(-1, 1)) + int(size * tuning.EXTRA))
        if size < want and not pool.violation[order[0]]:
            movable = np.flatnonzero(self.problem.span > 0)
            costs, members = descent.moves(anchor, movable)
            ranks = np.argsort(np.argsort(costs)) + 1.0
            free = high > low
            for k in np.argsort(ranks * np.exp(tuning.NOISE * rng.normal(size=len(ranks))))[:2 * want]:
                new = [v for v in set(members[k].tolist()) if not free[v]]
                if size + len(new) > want:
                    break
                free[new] = True
                size += len(new)
            low[free] = 0
            high[free] = 1
        return low, high
