"""CP-SAT with intervals, for schedules whose data can be read back from the CQM.

Each reader adds a model, and returns what turns a solution of it into the CQM's values.
"""

from collections import defaultdict
from collections.abc import Callable
from itertools import combinations, pairwise
from typing import Any

import numpy as np

from benchmarks.solvers import cp_sat
from benchmarks.solvers.labels import Index, Labels, Named, NamedRow
from benchmarks.solvers.run import CannotTake, Run

Reader = Callable[[Callable[[Any], int]], Named]


def solve(run: Run) -> None:
    from ortools.sat.python import cp_model

    labels, model = Labels(run.case), cp_model.CpModel()
    if {"start", "before"} <= labels.names:
        read = _job_shop(labels, model)
    elif labels.names == {"x", "done"}:
        read = _flow_shop(labels, model)
    elif labels.names == {"x"} and len({job for job, *_ in _costs(labels)["x"]}) == 1:
        read = _project(labels, model)
    else:
        raise CannotTake("anything but a schedule, with the labels that it knows")
    cp_sat.search(run, model, lambda solution: labels.state(read(solution.value)))


def _costs(labels: Labels) -> Named:
    return labels.named(labels.terms.objective)


def _job_shop(labels: Labels, model: Any) -> Reader:
    """The rows with a bit `before` become one no-overlap for each machine, and the others stay.

    A task begins at `start_j_o`. Its machine is the m of `on_j_o_m`, or else of `before_m_j_k`.
    """
    x = {
        name: {i: model.new_int_var(*map(int, labels.bounds(name, *i)), "") for i in own}
        for name, own in labels.columns.items()
        if name != "before"
    }

    def total(terms: Named) -> Any:
        return sum(int(bias) * x[name][i] for name in terms for i, bias in terms[name].items())

    lengths: dict[int, dict[Index, int]] = defaultdict(dict)
    orders: dict[Index, list[Index]] = {}
    for row in labels.terms.rows:
        if "before" not in (terms := labels.named(row.lhs)):
            ends = np.clip([row.low, row.high], -cp_sat.OPEN, cp_sat.OPEN)
            model.add_linear_constraint(total(terms), *map(int, ends))
            continue
        ((bit, big_m),) = terms["before"].items()
        _, first = tasks = sorted(terms["start"], key=terms["start"].__getitem__)
        machine = next(iter(terms["on"]))[-1] if terms["on"] else bit[0]
        lengths[machine][first] = int(max(big_m, 0) + sum(terms["on"].values()) - row.high)
        orders[bit] = tasks[::-1] if big_m > 0 else tasks
    for machine, own in lengths.items():
        model.add_no_overlap(
            model.new_optional_fixed_size_interval_var(
                x["start"][task], length, x["on"][*task, machine] if "on" in x else True, ""
            )
            for task, length in own.items()
        )
    model.minimize(total(_costs(labels)))

    def read(value: Callable[[Any], int]) -> Named:
        found: Named = {name: {i: value(v) for i, v in own.items()} for name, own in x.items()}
        start = found["start"]
        return found | {"before": {bit: start[a] < start[b] for bit, (a, b) in orders.items()}}

    return read


def _flow_shop(labels: Labels, model: Any) -> Reader:
    """`x_j_p` puts job j in place p, which leaves machine m at `done_p_m`. Pairs keep one order."""
    jobs, machines = (range(end + 1) for end in max(labels.columns["done"]))
    length = np.zeros((len(jobs), len(machines)), int)
    for row in labels.rows("x", "done"):
        _, machine = max(row.terms["done"])
        for (job, _), bias in row.terms["x"].items():
            length[job, machine] = abs(bias)
    horizon, p = int(length.sum()), length.tolist()
    start = [[model.new_int_var(0, horizon, "") for _ in machines] for _ in jobs]
    makespan = model.new_int_var(0, horizon, "")
    for j in jobs:
        for m, (earlier, later) in enumerate(pairwise([*start[j], makespan])):
            model.add(earlier + p[j][m] <= later)
    for m in machines:
        intervals = [model.new_fixed_size_interval_var(start[j][m], p[j][m], "") for j in jobs]
        model.add_no_overlap(intervals)
    for j, k in combinations(jobs, 2):
        before = model.new_bool_var("")
        for m in machines:
            model.add(start[j][m] + p[j][m] <= start[k][m]).only_enforce_if(before)
            model.add(start[k][m] + p[k][m] <= start[j][m]).only_enforce_if(~before)
    model.minimize(makespan)

    def read(value: Callable[[Any], int]) -> Named:
        order = list(enumerate(sorted(jobs, key=lambda j: value(start[j][0]))))
        done = {(place, m): value(start[j][m]) + p[j][m] for place, j in order for m in machines}
        return {"x": {(j, place): 1 for place, j in order}, "done": done}

    return read


def _project(labels: Labels, model: Any) -> Reader:
    """`x_j_t` begins job j at time t. A row `≥` is a precedence, and a row `≤` is a resource."""
    times, length = defaultdict(list), defaultdict(int)
    for job, time in labels.columns["x"]:
        times[job].append(time)
    start = {job: model.new_int_var(min(own), max(own), "") for job, own in times.items()}
    rows = [row for row in labels.rows("x") if row.low != row.high]
    for row in (row for row in rows if row.low > -np.inf):
        signs = {job: np.sign(bias) for (job, _), bias in row.terms["x"].items()}
        earlier, later = sorted(signs, key=signs.__getitem__)
        length[earlier] = int(row.low)
        model.add(start[earlier] + length[earlier] <= start[later])
    for capacity, needs in _resources([row for row in rows if row.high < np.inf]):
        intervals = [model.new_fixed_size_interval_var(start[j], length[j], "") for j in needs]
        model.add_cumulative(intervals, list(needs.values()), capacity)
    (last, _), *_ = _costs(labels)["x"]
    model.minimize(start[last])
    return lambda value: {"x": {(job, value(time)): 1 for job, time in start.items()}}


def _resources(rows: list[NamedRow]) -> list[tuple[int, dict[int, int]]]:
    """Each one's capacity, and what each job needs of it. Rows that agree on these are of one."""
    found: list[tuple[int, dict[int, int]]] = []
    for row in sorted(rows, key=lambda row: -len(row.terms["x"])):
        needs = {job: int(bias) for (job, _), bias in row.terms["x"].items()}
        for capacity, known in found:
            if capacity == row.high and all(known.get(j, n) == n for j, n in needs.items()):
                known |= needs
                break
        else:
            found.append((int(row.high), needs))
    return found
