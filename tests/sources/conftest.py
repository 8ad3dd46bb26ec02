import pytest

from dimod_spvar import MultiPenaltySPVARComposite
from dimod_spvar.search import job


@pytest.fixture
def solve_with(monkeypatch):
    """Solves with the sources of these names alone."""
    table = list(job.STRATEGIES)

    def solve(names, cqm, **options):
        monkeypatch.setattr(job, "STRATEGIES", [s for s in table if s.source.__name__ in names])
        monkeypatch.setattr(job, "BACKGROUND", None)
        options = {"seed": 0, "num_starts": 1, "num_threads": 1, **options}
        return MultiPenaltySPVARComposite().sample_cqm(cqm, **options)

    return solve
