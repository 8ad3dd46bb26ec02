import dimod
import neal
import pytest

from dimod_spvar import MultiPenaltySPVARComposite
from dimod_spvar.model.convert import from_cqm
from dimod_spvar.problems import random_qap
from dimod_spvar.published.frozen import descend

pytestmark = pytest.mark.filterwarnings("error:neal is frozen")
QAP = random_qap(10, seed=0)
FROZEN = {"mus": [1000], "num_reads": 2, "seed": 0}


def exchanges(places):
    for i in range(len(places)):
        for j in range(i):
            other = list(places)
            other[i], other[j] = places[j], places[i]
            yield other


def test_the_search_exchanges_places_in_a_permutation():
    qap, places = random_qap(5, seed=2), [*range(5)]
    model = from_cqm(qap.to_cqm())
    state = model.states(qap.encode(places), "state")[0]
    first = next(descend(model.problem, state, 1e6))
    assert model.energy(first) == pytest.approx(min(map(qap.value, exchanges(places))))


def test_a_frozen_answer_draws_a_warning_and_is_returned_as_it_is(monkeypatch):
    with pytest.warns(UserWarning, match="neal is frozen.*CompoundAnnealingSampler.*out mus$"):
        result = MultiPenaltySPVARComposite().sample_cqm(QAP.to_cqm(), **FROZEN)
    places = QAP.decode(result.first.sample)
    for _ in range(9):
        places = min(exchanges(places), key=QAP.value)
    assert QAP.value(places) < 0.95 * result.first.energy

    monkeypatch.setattr("dimod_spvar.composites.warning.descend", lambda *_: [])
    unchecked = MultiPenaltySPVARComposite().sample_cqm(QAP.to_cqm(), **FROZEN)
    assert (unchecked.record == result.record).all()


def test_a_good_answer_draws_none_though_a_constant_makes_it_zero():
    cqm = QAP.to_cqm()
    for v in cqm.variables:  # Every permutation is now within 1% of the best.
        cqm.objective.add_linear(v, 100 * QAP.value([*range(10)]))
    for _ in range(2):
        result = MultiPenaltySPVARComposite().sample_cqm(cqm, **FROZEN)
        cqm.objective.offset -= result.first.energy
    assert result.first.energy == 0


def test_only_neal_itself_is_blamed():
    child = dimod.TrackingComposite(neal.SimulatedAnnealingSampler())
    assert MultiPenaltySPVARComposite(child).sample_cqm(QAP.to_cqm(), **FROZEN).first.is_feasible
