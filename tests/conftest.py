from functools import partial

import pytest


@pytest.fixture
def searched(monkeypatch):
    """A small model goes through the whole search, though HiGHS could settle it at once."""
    monkeypatch.setattr("dimod_spvar.search.opening.MAX_TERMS", 0)


@pytest.fixture
def mock_dwave(entropy, monkeypatch):
    """`dwave.system`, with a mock for the machine and a seed for the embedder."""
    import dwave.system
    from dwave.system.testing import MockDWaveSampler

    machine = partial(MockDWaveSampler, exact_solver_cutoff=0)
    embed = partial(dwave.system.EmbeddingComposite, embedding_parameters={"random_seed": entropy})
    monkeypatch.setattr(dwave.system, "DWaveSampler", machine)
    monkeypatch.setattr(dwave.system, "EmbeddingComposite", embed)
    return dwave.system
