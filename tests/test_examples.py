"""Each example at a small size, with its printed answer held against an independent truth."""

import re
from functools import partial
from itertools import pairwise, permutations, product
from pathlib import Path

import numpy as np
import pytest

import dimod_spvar
from dimod_spvar import AmplifySampler
from tests.samplers.amplify_clients import LocalClient

EXAMPLES = Path(__file__).parents[1] / "examples"


@pytest.fixture
def run(capsys):
    def run(name, **sizes):
        """Gives the example's names, and its lines. Counted work takes the place of its limit."""
        source = (EXAMPLES / f"{name}.py").read_text(encoding="utf-8")
        for size, value in sizes.items():
            source, count = re.subn(rf"^{size} = \d+$", f"{size} = {value}", source, flags=re.M)
            assert count == 1
        exec(re.sub(r"time_limit=\d+", "seed=0, num_starts=1, num_rounds=40", source), names := {})
        assert names["best"].is_feasible
        return names, capsys.readouterr().out.splitlines()

    return run


def test_tour(run):
    names, lines = run("tour", NUM_TOWNS=7)
    trips = ([0, *order, 0] for order in permutations(range(1, 7)))
    least = min(sum(names["distance"][leg] for leg in pairwise(trip)) for trip in trips)
    assert f"Length: {least:.1f}" in lines[-1]


def test_vehicle_routing(run):
    names, lines = run("vehicle_routing", NUM_CUSTOMERS=5, CAPACITY=50)
    lengths = []
    for order, returns in product(permutations(range(1, 6)), product([0, 1], repeat=4)):
        routes = np.split(order, np.flatnonzero(returns) + 1)
        if all(sum(names["crates"][c] for c in route) <= 50 for route in routes):
            lengths.append(sum(names["km"][leg] for r in routes for leg in pairwise([0, *r, 0])))
    assert lines[-1] == f"{min(lengths):g} km in all"
    assert sorted(re.findall(r"\d", "".join(x.split(":")[1] for x in lines[:-1]))) == [*"12345"]


def test_portfolio(run):
    names, _ = run("portfolio", NUM_ASSETS=6, MOST_LOTS=4)
    every = np.array([*product(range(5), repeat=6)])
    allowed = (every @ names["price"] <= names["budget"]) & ((every > 0).sum(axis=1) <= 2)
    allowed &= (every @ names["covariance"] * every).sum(axis=1) <= names["most_risk"] ** 2
    assert -names["best"].energy == pytest.approx((every[allowed] @ names["gain"]).max())


def test_job_shop(run):
    names, lines = run("job_shop", NUM_JOBS=4, NUM_MACHINES=3)
    for letter, machines, hours in zip("abcd", names["machine"], names["hours"], strict=True):
        spans = [[m.start() for m in re.finditer(letter, lines[1 + k][11:])] for k in machines]
        assert [*map(len, spans)] == [*hours]
        assert all(before[-1] < after[0] for before, after in pairwise(spans))


def test_colouring(run):
    names, lines = run("colouring", NUM_EXAMS=5)
    assert len(names["clashes"]) == 10 and len(lines) == 5


def test_bin_packing(run):
    names, lines = run("bin_packing", NUM_PIECES=12)
    cuts = [[*map(int, re.findall(r"\d+", line))] for line in lines[:-1]]
    assert {sum(cut) for cut in cuts} == {150} and len(cuts) == names["fewest"]
    assert sorted(size for cut in cuts for size in cut[:-1]) == sorted(names["sizes"])


def test_production_plan(run):
    names, lines = run("production_plan", NUM_GOODS=3, NUM_WEEKS=4)
    made = sum(int(units) for line in lines[1:4] for units in re.findall(r"\d+", line)[1:])
    assert made + round(names["unmet"]) == names["demand"].sum()


def test_staff_rota(run):
    _, lines = run("staff_rota", NUM_STAFF=7, NUM_DAYS=7)
    weeks = [line[10:].replace(" ", "") for line in lines[1:-1]]
    assert len(weeks) == 8 and not any(re.search("N[EL]", w) or w.count("·") < 2 for w in weeks)
    assert all(set(day) >= set("ELN") for day in zip(*weeks, strict=True))


def test_published_algorithm(run):
    names, lines = run("published_algorithm")
    for k, child in enumerate(["neal", "compound", "mock QPU"]):
        plan = [[*map(int, line.split()[3:])] for line in lines[3 * k + 1 : 3 * k + 3]]
        delay, hours, price = (
            [names[table][jobs, machine].sum() for machine, jobs in enumerate(plan)]
            for table in ("delay", "hours", "price")
        )
        assert lines[3 * k] == f"{child}: a delay of {sum(delay)}, feasible"
        assert sorted(plan[0] + plan[1]) == [*range(6)]
        assert max(hours) <= names["shift"] and sum(price) <= names["budget"]


def test_dwave_hardware_on_a_mock(run, mock_dwave):
    names, lines = run("dwave_hardware", NUM_ITEMS=4)
    knapsack, every = names["knapsack"], np.array([*product([0, 1], repeat=4)])
    fitting = every[every @ knapsack.weights <= knapsack.capacity]
    assert lines[1] == f"Profit: {max(x @ knapsack.profits @ x for x in fitting):g}, feasible"
    assert len(names["info"]["mus"]) == 4 and names["info"]["cost"]["jobs"] <= 5


def test_amplify_engine_on_a_local_client(capsys, monkeypatch):
    local = partial(AmplifySampler, client=LocalClient())
    monkeypatch.setitem(vars(dimod_spvar), "AmplifySampler", local)
    source = (EXAMPLES / "amplify_engine.py").read_text(encoding="utf-8")
    exec(source.replace("NUM_ITEMS = 100", "NUM_ITEMS = 5"), names := {})
    lines = capsys.readouterr().out.splitlines()
    every = np.array([*product([0, 1], repeat=5)])
    fitting = every[every @ names["weights"] <= names["capacity"]]
    assert lines[1] == f"Profit: {max(x @ names['profits'] @ x for x in fitting)}"


def test_frontier(run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("dimod.REAL_INTERACTIONS", False)
    names, _ = run("frontier", NUM_ASSETS=6, MOST_HELD=2, NUM_POINTS=1)
    shares, variances = np.linspace(0.01, 0.99, 9801), []
    for i, j in permutations(range(6), 2):
        weights = np.outer(shares, np.eye(6)[i]) + np.outer(1 - shares, np.eye(6)[j])
        weights = weights[weights @ names["gain"] >= names["gains"][0]]
        variances.extend((weights @ names["covariance"] * weights).sum(axis=1))
    assert names["best"].energy == pytest.approx(min(variances), 1e-3)
    assert (tmp_path / "frontier.png").exists()
