"""The fixtures that make the tests repeat still reach each library's source of randomness."""

import random

import dimod
import numpy as np


def test_an_unseeded_generator_is_seeded(entropy):
    assert np.random.SeedSequence().entropy == random.Random(entropy).getrandbits(128)


def test_the_mock_machine_repeats(mock_dwave, monkeypatch):
    bqm, answers = dimod.generators.ran_r(5, 8, seed=0), []
    for _ in range(2):
        monkeypatch.setattr("numpy.random.bit_generator.randbits", random.Random(0).getrandbits)
        machine = mock_dwave.EmbeddingComposite(mock_dwave.DWaveSampler())
        answers.append(machine.sample(bqm, num_reads=20, return_embedding=True))
    first, again = answers
    assert np.array_equal(first.record, again.record)
    embeddings = [answer.info["embedding_context"]["embedding"] for answer in answers]
    assert embeddings[0] == embeddings[1]
