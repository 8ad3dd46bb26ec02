from functools import partial

import pytest

from dimod_spvar.cli.samplers import SAMPLERS
from tests.cli.running import run
from tests.problems import samples
from tests.support import Spy


@pytest.fixture
def command(capfd):
    return partial(run, capfd)


@pytest.fixture
def files(tmp_path):
    """One tiny file of each format."""
    contents = samples.TEXTS | {"cqm": samples.saved(samples.lp_model())}
    return {name: samples.write(tmp_path / f"model.{name}", c) for name, c in contents.items()}


@pytest.fixture
def spy(monkeypatch):
    """Stands in for neal."""
    child = Spy()
    monkeypatch.setitem(SAMPLERS, "neal", lambda: child)
    return child
