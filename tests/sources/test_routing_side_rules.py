"""The search for routes alone, on models with an ordinary rule added."""

import pytest

from dimod_spvar.sources.ruin_and_recreate.source import Routing
from tests import fleets
from tests.fleets import Fleet
from tests.sources.searching import presolved

ON_ARCS = ["tolls", "tie_break", "lateness", "limited_lateness", "forced_arc", "one_of_some_arcs"]
ON_VEHICLES = ["apart", "pickup_and_delivery", "unequal_vehicles", "overtime", "crews"]
CASES = [(form, rule) for form in ("arcs", "vehicles") for rule in ON_ARCS]
CASES += [(form, rule) for form in ("vehicles", "visits") for rule in ON_VEHICLES]
CASES += [("places", "apart"), ("places", "crews")]


def least(solve_with, cqm):
    record = solve_with({"Routing"}, cqm).record
    return record.energy[record.is_feasible].min()


@pytest.mark.parametrize("is_optional", [False, True])
@pytest.mark.parametrize("form", ["arcs", "vehicles", "visits", "places"])
def test_each_form(solve_with, form, is_optional):
    fleet = Fleet(form, 0, is_optional=is_optional)
    assert least(solve_with, fleet.model()) == pytest.approx(fleet.optimum())


@pytest.mark.parametrize(("form", "rule"), CASES)
def test_each_rule(solve_with, form, rule):
    fleet = Fleet(form, 0)
    cqm = fleet.model(getattr(fleets, rule))
    assert least(solve_with, cqm) == pytest.approx(fleet.optimum())


def test_the_summary_counts_the_side_rows():
    found = Routing.find(presolved(Fleet("arcs", 0).model(fleets.tolls)).problem)
    assert Routing.summary(found) == "routes over 5 stops; 1 side row"
