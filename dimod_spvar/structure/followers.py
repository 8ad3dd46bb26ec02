"""Finding the followers: variables that only have to keep up with the others, the leaders.

A start time is one. Each of its rows either pushes it up, or is pushed by it, so the leaders
decide its least feasible value. Such a row is an *arc*, from its tails to its one head.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from dimod_spvar.local_search.tables import Tables
from dimod_spvar.model.arrays import Bools, Floats, Ints, States, entry_rows, pointers, ranks, sums
from dimod_spvar.model.constraints import Constraints
from dimod_spvar.model.problem import Problem
from dimod_spvar.model.products import linear_rows


class Arcs(NamedTuple):
    """Arc k says: head ≥ (the leaders' part of row k) + factor · tail + any more such terms.

    The nodes are the followers; one for the excess of each row that has no follower to push; and
    a last one that is always zero. Arcs are sorted by head.
    """

    head: Ints
    tail: Ints
    factor: Floats
    more_start: Ints
    more_tail: Ints
    more_factor: Floats
    in_start: Ints
    out_start: Ints
    out_arc: Ints
    low: Floats
    high: Floats
    leeway: Floats
    integral: Bools
    cost: Floats
    squared: Bools
    costly: Ints
    leaders: Ints


class Followers(NamedTuple):
    """Node k is sign[k] · x[variables[k]]. `tables` are the leaders', and begin with the arcs."""

    variables: Ints
    sign: Floats
    arcs: Arcs
    tables: Tables

    def joined(self, leaders: Floats, nodes: Floats) -> States:
        state = leaders.copy()
        state[self.variables] = self.sign * nodes[: len(self.variables)]
        return state


def find_followers(problem: Problem) -> Followers | None:
    """None unless the problem has both followers and leaders."""
    box, cost = problem.working_box, problem.objective.linear
    if box.bits.all():
        return None
    problem = replace(problem, constraints=linear_rows(problem.constraints, box, np.inf))
    rows = problem.constraints
    chosen = ~box.bits & ~problem.multiplied & (box.width > 0)
    chosen[rows.where(rows.equality & rows.hard).matrix.indices] = False
    mirrored = (cost < 0) | ((cost == 0) & (cost[chosen] <= 0).all() & (cost[chosen] < 0).any())
    sign = np.where(mirrored, -1.0, 1.0)
    chosen = _with_one_head(rows, chosen, sign, cost != 0)
    if not chosen.any() or not (~chosen & (box.width > 0)).any():
        return None
    return _as_arcs(problem, np.flatnonzero(chosen), sign[chosen])


def _with_one_head(rows: Constraints, chosen: Bools, sign: Floats, costly: Bools) -> Bools:
    """Keep those that some row pushes. Of two in one row, the less suited becomes a leader."""
    row, x = entry_rows(rows.matrix), rows.matrix.indices
    pushed = chosen[x] & (rows.matrix.data * sign[x] < 0) & rows.hard[row]
    merit = costly + (sums(x, ~pushed, len(chosen)) == 0) * 2.0
    entries = np.flatnonzero(pushed)
    entries = entries[np.lexsort((x[entries], -merit[x[entries]], row[entries]))]
    kept = sums(x, pushed, len(chosen)) > 0
    kept[x[entries[1:][np.diff(row[entries]) == 0]]] = False
    return kept


def _as_arcs(problem: Problem, variables: Ints, sign: Floats) -> Followers:
    rows, count = problem.constraints, len(variables)
    follows = np.isin(np.arange(problem.size), variables)
    sides, rest = rows.where(touched := rows.touching(follows)).one_sided(), rows.where(~touched)
    terms = (sides.matrix[:, variables] @ sparse.diags_array(sign)).tocoo()
    pushes = (terms.data < 0) & sides.hard[terms.row]
    head, units = np.full(len(sides), -1), np.ones(len(sides))
    head[terms.row[pushes]], units[terms.row[pushes]] = terms.col[pushes], -terms.data[pushes]
    excess = head < 0
    head[excess] = count + np.arange(excess.sum())
    zero = count + int(excess.sum())

    order = np.argsort(head, kind="stable")
    arc, node = np.argsort(order)[terms.row[~pushes]], terms.col[~pushes]
    factor = (terms.data / units[terms.row])[~pushes]
    by_arc = np.argsort(arc, kind="stable")
    arc, node, factor = arc[by_arc], node[by_arc], factor[by_arc]
    first = ranks(np.bincount(arc, minlength=len(sides))) == 0
    tail, first_factor = np.full(len(sides), zero), np.zeros(len(sides))
    tail[arc[first]], first_factor[arc[first]] = node[first], factor[first]

    def nodes(own: Floats | Bools, of_rows: Floats | Bools) -> np.ndarray:
        return np.concatenate([own, of_rows[excess], np.zeros(1, own.dtype)])

    box, domain, nothing = problem.working_box[variables], problem.domain[variables], 0 * units
    cost = nodes(sign * problem.objective.linear[variables], np.where(sides.hard, 0, sides.weight))
    arcs = Arcs(
        head[order].astype(np.uint32),
        tail.astype(np.uint32),
        first_factor,
        pointers(np.bincount(arc[~first], minlength=len(sides))),
        node[~first].astype(np.uint32),
        factor[~first],
        pointers(np.bincount(head, minlength=zero + 1)),
        pointers(np.bincount(node, minlength=zero + 1)),
        arc[np.argsort(node, kind="stable")].astype(np.uint32),
        nodes(np.where(sign > 0, box.low, -box.high), nothing),
        nodes(np.where(sign > 0, domain.high, -domain.low), np.where(sides.hard, 0, np.inf)),
        nodes(np.where(box.integral, 1e-7, 1e-10), 0.9 * sides.tolerance),
        nodes(box.integral, nothing > 0),
        cost,
        nodes(np.zeros(count, dtype=bool), sides.squared),
        np.flatnonzero(cost),
        np.flatnonzero(~follows & (problem.domain.width > 0)),
    )
    leading = Constraints.joined([sides.reordered(order), rest])
    tables = _leaders(problem, leading, follows, np.concatenate([units[order], rest.units()]))
    free = np.arange(len(leading)) < len(sides)
    tables = tables._replace(
        ceiling=np.where(free, np.inf, tables.ceiling), price=np.where(free, 0, tables.price)
    )
    return Followers(variables, sign, arcs, tables.classified())


def _leaders(problem: Problem, rows: Constraints, follows: Bools, units: Floats) -> Tables:
    """The tables of these rows and of the objective, without the followers' terms."""
    matrix = sparse.csr_array(rows.matrix @ sparse.diags_array(1.0 * ~follows))
    matrix.eliminate_zeros()
    objective = replace(problem.objective, linear=problem.objective.linear * ~follows)
    tables = Tables.build(Problem(objective, replace(rows, matrix=matrix), problem.domain), units)
    return tables._replace(reach=problem.working_box.width)
