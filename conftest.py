"""Every test and doctest draws the same random numbers on every run, even with no `seed=`."""

import random
import signal

import numpy as np
import pytest


def pytest_addoption(parser):
    parser.addoption("--entropy", type=int, default=0, help="seeds whatever a test leaves unseeded")
    about = "run tests/test_live.py on this real service, with your account and at your cost"
    parser.addoption("--live", choices=["amplify", "leap", "dwave"], help=about)


@pytest.fixture(autouse=True)
def entropy(request, monkeypatch):
    """Gives the seed too, for a library that has a generator of its own."""
    seed = request.config.getoption("--entropy")
    random.seed(seed)
    np.random.seed(seed)
    # Where NumPy asks the system for entropy. It has no public way to replace that.
    monkeypatch.setattr("numpy.random.bit_generator.randbits", random.Random(seed).getrandbits)
    return seed


@pytest.fixture(autouse=True, scope="session")
def _ctrl_c_works():
    """A shell starts a background job deaf to Ctrl-C, and a test that sends one would never end."""
    signal.signal(signal.SIGINT, signal.default_int_handler)
