"""HiGHS chooses the integers on a linear stand-in for the products, and the reals then follow."""

import math
import time
from dataclasses import replace

import numpy as np

from dimod_spvar.model.arrays import Bools, Floats, Ints, csr, sums
from dimod_spvar.model.convexity import forms
from dimod_spvar.model.domain import Domain
from dimod_spvar.model.outer import Outer
from dimod_spvar.model.problem import MAX_PRODUCTS, Problem
from dimod_spvar.model.quadratic import Quadratic
from dimod_spvar.model.soft import Hardened
from dimod_spvar.model.substitution import Substitution
from dimod_spvar.runtime.outcome import improves
from dimod_spvar.sources.exact import highs, reduced
from dimod_spvar.sources.exact.program import linearize, product_columns
from dimod_spvar.sources.exact.whole import fitting_part
from dimod_spvar.sources.prepared import Prepared
from dimod_spvar.sources.products.local import local_optimum, scales, seems_convex
from dimod_spvar.sources.source import Relaxation, Source, Standing, Turn

# Integers are taken as reals until a round of tangents closes less than this share of the gap, or
# raises the bound by less than this share of itself.
LEAST_RISE = (0.02, 1e-3)
MAX_LINEAR_ROUNDS = 30
# A convex relaxation with up to this many entries is a few short solves from its proof. So a turn
# may take OVERTIME times its budget.
SMALL = 5000
OVERTIME = 4
# A larger problem in integers is not searched for convex squares.
MAX_INTEGER_TERMS = 600_000
# The most exchanges that are drawn in a turn.
MAX_EXCHANGES = 200


def _outer(prepared: Prepared, turn: Turn) -> Outer:
    return prepared.built(Outer, turn.start.job.expired)


def _follow(turn: Turn, values: Floats, outer: Outer | None) -> None:
    """Offer the best reals for these integers, and take tangents there."""
    state = values[: turn.problem.size]
    if not turn.problem.domain.integral.all():
        state = local_optimum(turn, state)
    found = turn.offer(state[None])
    if outer is not None:
        outer.cut(turn.standing.cuts, outer.extend(found.states[0]), 0)


class OuterSolve(Source):
    """Rounds of the whole outer approximation: first with integers as reals, and then whole."""

    name, is_single, is_awaited = "exact", True, True
    shortest, growth = 0.5, 1.0

    def __init__(self, prepared: Prepared) -> None:
        super().__init__(prepared)
        self._is_wanted = True
        self._is_linear, self._rounds, self._bound = True, 0, -math.inf
        self._seconds = self.shortest

    @classmethod
    def suits(cls, prepared: Prepared) -> bool:
        return prepared.problem.has_real_products

    def applies(self, standing: Standing) -> bool:
        return self._is_wanted

    def solve(self, turn: Turn) -> None:
        outer = _outer(self.prepared, turn)
        if not self.problem.has_real_products and not (outer.is_convex and outer.num_heights):
            self._is_wanted = False
        elif not self._rounds and outer.num_heights and not turn.ended():
            start = np.zeros(self.problem.size) if turn.state is None else turn.state
            reals = replace(self.problem.domain, integral=np.zeros(self.problem.size, dtype=bool))
            if self.prepared.built(seems_convex):
                turn.offer((start := local_optimum(turn, start, reals))[None])
            outer.surround(turn.standing.cuts, start)
        while self._is_wanted and not turn.ended():
            self._round(outer, turn)
            if turn.spent() >= turn.budget * (OVERTIME if self.is_awaited else 1):
                break

    def _round(self, outer: Outer, turn: Turn) -> None:
        pool, best, size = turn.standing.cuts, turn.standing.samples[:1], self.problem.size
        start = None if best.rank()[0] else outer.extend(best.states[0])
        cuts = 0 if start is None else outer.cut(pool, start, 0)
        relaxation = outer.relaxation(pool)
        is_complete = (part := fitting_part(relaxation)) is relaxation
        program = linearize(part, start)
        has_integers = bool(program.columns.integral.any())
        if is_linear := self._is_linear or not has_integers:
            program, start = program.relaxed(), None
        self.is_awaited = program.num_entries <= SMALL and outer.is_convex
        options = {} if self._is_linear and has_integers else highs.STRICT
        if self.is_awaited and start is not None:
            options = options | reduced.OPTIONS | highs.NO_NEIGHBOURHOODS | highs.OPTIONS
        start = None if start is None else program.extend(start)
        left = math.inf if (end := turn.start.job.deadline) is None else end - time.time()
        result = highs.solve(
            program,
            max(min(self._seconds * (4 if is_linear else 1), 0.9 * left), 0.01),
            turn.ended,
            timed=turn.timed,
            start=start,
            **options,
        )
        turn.spend(highs.deterministic_time(program, result))
        self._rounds += 1
        if result.infeasible and program.proves and turn.standing.rank()[0]:
            turn.prove(math.inf)
        is_cut_short = result.status in highs.CUT_SHORT
        tolerance = options.get("primal_feasibility_tolerance", highs.TOLERANCE)
        points = (each for each in (start, result.values) if each is not None)
        is_precise = all(program.is_precise_at(each, tolerance) for each in points)
        if is_complete and is_precise and (result.optimal or is_cut_short):
            turn.prove(program.energy_bound(result.bound))
        self._seconds *= 1 + is_cut_short
        if result.values is not None:
            cuts += outer.cut(pool, result.values)
        if is_linear and has_integers:
            if result.optimal and result.values is not None and result.reduced_costs is not None:
                costs = result.reduced_costs[:size]
                turn.standing.relaxation = Relaxation(result.values[:size], costs, True)
            self._is_linear = bool(cuts) and self._rises(float(result.bound / program.scale), turn)
            return
        before = turn.standing.rank()
        if result.values is not None and (has_integers or before[0] or not outer.is_convex):
            _follow(turn, result.values, outer)
        has_gained = improves(turn.standing.rank(), before)
        self._is_wanted = is_cut_short or (outer.num_heights > 0 and (cuts > 0 or has_gained))
        self._is_wanted &= is_complete or bool(turn.standing.rank()[0])

    def _rises(self, bound: float, turn: Turn) -> bool:
        rise, self._bound, (violation, energy) = bound - self._bound, bound, turn.standing.rank()
        gap = math.inf if violation else energy - bound
        least = min(LEAST_RISE[0] * gap, LEAST_RISE[1] * abs(bound))
        return rise > least and self._rounds < MAX_LINEAR_ROUNDS


class ConvexIntegers(OuterSolve):
    """The same for squares of integers, where it brings a bound and seldom the best sample."""

    @classmethod
    def suits(cls, prepared: Prepared) -> bool:
        problem = prepared.problem
        if problem.has_real_products or problem.num_terms > MAX_INTEGER_TERMS:
            return False
        rows, domain = problem.constraints, problem.domain
        # The whole solve has a soft row's square exactly only at a few whole numbers.
        inexact = rows.squared & ~rows.hard & (~rows.whole(domain) | rows.touching(domain.wide))
        is_square = rows.products.u == rows.products.v
        return bool((problem.objective.squares > 0).any() or is_square.any() or inexact.any())


class _OnPart(Source):
    """A box's integers are chosen on a stand-in, whose first variables are the problem's."""

    name = "exact"
    shortest, growth = 0.3, 0.1

    @classmethod
    def suits(cls, prepared: Prepared) -> bool:
        return prepared.problem.has_real_products and bool(prepared.problem.domain.integral.any())

    def sizes(self, standing: Standing) -> tuple[float, float, float]:
        count = int(self.problem.domain.integral.sum())
        return 2, min(100, max(10, count / 5)), count

    def _choose(self, turn: Turn, stand_in: Problem, start: Floats | None) -> Floats | None:
        extra = 0, stand_in.size - self.problem.size
        box = stand_in.domain.within(
            np.pad(turn.domain.low, extra, constant_values=-np.inf),
            np.pad(turn.domain.high, extra, constant_values=np.inf),
        )
        change = Substitution.restricting(box)
        part, turn.is_solved = stand_in.substituted(change), False
        turn.spend(2e-3 + 2e-8 * stand_in.num_terms)
        if not part.size or part.constraints.impossible(part.domain).any():
            turn.is_solved = True
            return None
        if product_columns(part) > MAX_PRODUCTS:
            return None
        start = None if start is None else change.contract(start[None])[0]
        program, began = linearize(part, start), turn.spent()
        result = highs.solve(
            program,
            max(turn.left(), self.shortest / 2),
            turn.ended,
            timed=turn.timed,
            start=None if start is None else program.extend(start),
            **(reduced.OPTIONS | {"mip_rel_gap": 1e-5}),
        )
        turn.spend(highs.deterministic_time(program, result))
        is_quick = turn.spent() - began < reduced.QUICK * turn.budget
        turn.is_solved = (result.optimal or result.infeasible) and is_quick
        if result.values is None:
            return None
        return np.asarray(change.expand(result.values[None, : change.size])[0], np.float64)


class OuterPart(_OnPart):
    """The stand-in is the outer approximation, which keeps the tangents that a turn finds."""

    def applies(self, standing: Standing) -> bool:
        return standing.relaxation is not None

    def solve(self, turn: Turn) -> None:
        outer, cuts, start = _outer(self.prepared, turn), turn.standing.cuts, None
        if turn.ended():
            return
        if turn.state is not None and turn.is_feasible and np.all(turn.box.base == turn.state):
            outer.cut(cuts, start := outer.extend(turn.state), 0)
        if (values := self._choose(turn, outer.relaxation(cuts), start)) is not None:
            outer.cut(cuts, values)
            _follow(turn, values, outer)


class TangentPart(_OnPart):
    """The stand-in has the slopes of the products of reals at the anchor, and keeps near it.

    Half of the time it fixes one factor of each product instead, and is then exact.
    """

    explores = True

    def applies(self, standing: Standing) -> bool:
        return len(standing.samples) > 0 and not self.prepared.built(seems_convex)

    def solve(self, turn: Turn) -> None:
        assert turn.state is not None
        hardened, rng = self.prepared.built(Hardened), turn.rng
        problem, x = hardened.problem, hardened.extend(turn.state)
        stand_in, u, v = _by_slopes(problem, x)
        radius = np.full(problem.size, np.inf)
        if rng.random() < 0.5:
            radius[_cover(u, v, problem.size, rng)] = 0
        else:
            scale = scales(problem.domain, x) * 10 ** rng.uniform(-1.5, 0)
            radius[u], radius[v] = scale[u], scale[v]
        stand_in = replace(stand_in, domain=problem.domain.within(x - radius, x + radius))
        if not turn.is_feasible:
            rows = problem.constraints
            loose = rows.quadratic | (rows.violations(x[None])[0] > 0)
            stand_in = stand_in.elastic(loose, rng.lognormal(size=len(rows)) / rows.units())
        if (values := self._choose(turn, stand_in, x)) is not None:
            _follow(turn, values, None)


class LocalSolve(Source):
    """The best reals for a sample's integers: from the sample, or once that is done, from afar."""

    name, explores = "exact", True
    shortest, growth = 0.2, 0.1

    def __init__(self, prepared: Prepared) -> None:
        super().__init__(prepared)
        self._seen: set[bytes] = set()

    @classmethod
    def suits(cls, prepared: Prepared) -> bool:
        return prepared.problem.has_real_products

    def applies(self, standing: Standing) -> bool:
        is_new = any(state.tobytes() not in self._seen for state in standing.samples.states[:1])
        return is_new or not self._seen or not self.prepared.built(seems_convex)

    def solve(self, turn: Turn) -> None:
        best = turn.standing.samples.states[:1]
        if len(best) and best[0].tobytes() not in self._seen:
            self._seen.add(best[0].tobytes())
            values = best[0]
        else:
            values = self._shaken(turn)
        found = turn.offer(local_optimum(turn, values)[None])
        self._seen.add(found.states[0].tobytes())

    def _shaken(self, turn: Turn) -> Floats:
        """The anchor, with a share of its real factors drawn afresh."""
        problem, rng = self.problem, turn.rng
        state = problem.domain.nearest(np.zeros(problem.size)) if turn.state is None else turn.state
        reach = scales(problem.domain, state)
        box: Domain = problem.domain.within(state - reach, state + reach)
        chosen = problem.multiplied & ~box.integral & (rng.random(problem.size) < rng.random())
        return np.where(chosen, rng.uniform(box.low, box.high), state)


class Exchanging(Source):
    """Two integers of the best sample change places, or one takes a step, and the reals follow.

    It needs no stand-in, so it gains where big-M rows leave the outer approximation blind.
    """

    name = "exact"
    shortest, growth = 0.2, 0.1

    def __init__(self, prepared: Prepared) -> None:
        super().__init__(prepared)
        rows, domain = self.problem.constraints, self.problem.domain
        self._integers = np.flatnonzero(domain.integral)
        self._rows = rows.where(rows.hard & ~rows.with_reals(domain))
        self._tried: set[int] = set()

    @classmethod
    def suits(cls, prepared: Prepared) -> bool:
        return _OnPart.suits(prepared)

    def applies(self, standing: Standing) -> bool:
        return not standing.rank()[0]

    def solve(self, turn: Turn) -> None:
        for _ in range(MAX_EXCHANGES):
            state = self._moved(turn.standing.samples.states[0], turn.rng)
            key = hash(tuple(state[self._integers].tolist()))
            turn.spend(1e-4 + 1e-8 * self._rows.matrix.nnz)
            if key not in self._tried and not self._rows.violations(state[None]).any():
                self._tried.add(key)
                state = local_optimum(turn, state)
                turn.spend(5e-3)
                if not self.problem.evaluate(state[None])[1][0]:
                    turn.offer(state[None])
            if not turn.left():
                break

    def _moved(self, state: Floats, rng: np.random.Generator) -> Floats:
        """The partner is in a row with the first, if any is."""
        state, domain, first = state.copy(), self.problem.domain, rng.choice(self._integers)
        own = self._rows.columns[:, [first]].indices
        others = self._rows.matrix[[rng.choice(own)]].indices if len(own) else self._integers
        others = others[state[others] != state[first]]
        if len(others) and rng.random() < 0.5:
            second = rng.choice(others)
            state[[first, second]] = state[[second, first]]
        elif domain.bits[first]:
            state[first] = 1 - state[first]
        else:
            state[first] += rng.choice([-1, 1])
        return np.asarray(domain.nearest(state))


def _by_slopes(problem: Problem, x: Floats) -> tuple[Problem, Ints, Ints]:
    """With each product of two reals replaced by its tangent at `x`; and their factors."""
    rows, products, last = problem.constraints, forms(problem), len(problem.constraints)
    is_real = ~problem.domain.integral[products.u] & ~problem.domain.integral[products.v]
    (row, u, v, bias), left = products.where(is_real), products.where(~is_real)
    values = np.concatenate([bias * x[v], bias * x[u]])
    slopes = csr(values, np.tile(row, 2), np.concatenate([u, v]), (last + 1, problem.size))
    drops = sums(row, bias * x[u] * x[v], last + 1)
    rows = replace(
        rows,
        matrix=rows.matrix + slopes[:last],
        products=left.where(left.row < last),
        rhs=rows.rhs + drops[:last],
    )
    linear = problem.objective.linear + slopes[[last]].toarray()[0]
    objective = Quadratic.from_terms(linear, *left.where(left.row == last)[1:], 0.0)
    return Problem(objective, rows, problem.domain), u, v


def _cover(u: Ints, v: Ints, size: int, rng: np.random.Generator) -> Bools:
    """A factor of each product. As a rule it is those in more products, or else those in fewer."""
    degree = np.bincount(np.concatenate([u, v]), minlength=size)
    keys = degree * rng.choice([-1, 1]) + rng.random(size)
    return np.isin(np.arange(size), np.where(keys[u] > keys[v], u, v))
