import io
import os
import sys

import pytest

from dimod_spvar import MultiPenaltySPVARComposite
from dimod_spvar.runtime.reporting import announce_cost
from tests.support import qkp_cqm, same_samples


def closed_file():
    (stream := io.StringIO()).close()
    return stream


def broken_pipe():
    reader, writer = os.pipe()
    os.close(reader)
    return os.fdopen(writer, "w", buffering=1)


@pytest.mark.parametrize("name", ["stdout", "stderr"])
@pytest.mark.parametrize("make", [lambda: None, closed_file, broken_pipe])
def test_progress_on_a_closed_stream_costs_no_samples(monkeypatch, name, make):
    sampler, options = MultiPenaltySPVARComposite(), {"mus": [1, 10], "seed": 0}
    expected = sampler.sample_cqm(qkp_cqm(5), **options)
    with monkeypatch.context() as patch:
        patch.setattr(sys, name, stream := make())
        announce_cost("two jobs", show=True)
        assert same_samples(sampler.sample_cqm(qkp_cqm(5), progress=True, **options), expected)
    if stream is not None:
        stream.close()  # It would raise if text were left in its buffer, as Python's exit would.
