import sys

import dimod
import numpy as np
import pytest

from benchmarks.huge_models import KINDS


def small(name):
    return KINDS[name].build(4e-4, 0)


@pytest.mark.parametrize(
    ("name", "shape", "terms"),
    [
        ("set_cover", (40, 400), 2000),
        ("transport", (40, 400), 800),
        ("independent_set", (400, 80), 800),
    ],
)
def test_the_arrays_judge_as_dimod_does(name, shape, terms):
    model = small(name)
    cqm, greedy = model.to_cqm(), KINDS[name].greedy(model)
    assert (model.matrix.shape, np.count_nonzero(model.matrix.toarray())) == (shape, terms)
    states = np.array([greedy, 0 * greedy, 0 * greedy + 1])
    record = dimod.SampleSet.from_samples_cqm((states, cqm.variables), cqm).record
    assert record.is_feasible[0] and not record.is_feasible.all()
    expected = [pytest.approx(row.energy) if row.is_feasible else None for row in record]
    assert [model.value(state) for state in states] == expected


def test_the_greedy_cover_is_the_rule_written_plainly():
    model = small("set_cover")
    rows, chosen = model.matrix.toarray(), []
    while len(rows):
        with np.errstate(divide="ignore"):
            chosen.append(np.argmin(model.cost / rows.sum(axis=0)))
        rows = rows[rows[:, chosen[-1]] == 0]
    assert np.flatnonzero(KINDS["set_cover"].greedy(model)).tolist() == sorted(chosen)


def test_the_greedy_set_is_the_rule_written_plainly():
    model = small("independent_set")
    closed = ((model.matrix.T @ model.matrix).toarray() + np.eye(80)) > 0
    left, chosen = np.arange(80), []
    while len(left):
        chosen.append(left[np.argmin(model.cost[left] / closed[np.ix_(left, left)].sum(axis=1))])
        left = left[~closed[chosen[-1], left]]
    assert np.flatnonzero(KINDS["independent_set"].greedy(model)).tolist() == sorted(chosen)


def test_the_greedy_transport_is_the_rule_written_plainly():
    model = small("transport")
    left, flows = model.high.reshape(2, 20).copy(), np.zeros((20, 20))
    while left[1].any():
        prices = np.where(np.outer(*left) > 0, model.cost.reshape(20, 20), np.inf)
        source, sink = divmod(prices.argmin(), 20)
        flows[source, sink] = left[[0, 1], [source, sink]].min()
        left[[0, 1], [source, sink]] -= flows[source, sink]
    assert KINDS["transport"].greedy(model).tolist() == flows.ravel().tolist()


@pytest.mark.skipif(sys.platform != "linux", reason="the benchmarks need Linux")
def test_the_command_gives_both_sizes_and_the_growth(monkeypatch):
    from benchmarks import huge

    def forked(limit, seed):
        model, cqm = huge._built[0]
        value = 0.9 * model.value(KINDS["set_cover"].greedy(model))
        return huge.Measured(value, "time_limit", {"set-up (s)": len(cqm.variables) * (1 + seed)})

    monkeypatch.setattr(huge, "_forked", forked)
    lines = list(huge.compare("set_cover", 1e-3, range(2), None))
    assert lines[0].startswith("100 variables and 10 rows") and lines[3].startswith("1,000 var")
    assert "10.00% better than greedy" in lines[5] and lines[6].endswith("set-up 10.0")
