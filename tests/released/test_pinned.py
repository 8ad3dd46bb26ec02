"""A program written against a release keeps working, and a list of `mus` does what it did."""

import json
from pathlib import Path

import pytest

from tests.released import pinning

PINNED = json.loads(Path(__file__).with_name("pinned.json").read_text(encoding="utf-8"))
CASES = dict(pinning.cases())


def test_every_released_name_takes_the_arguments_that_it_did():
    present = pinning.signatures()
    for name in PINNED.keys() - CASES.keys():
        released, now = PINNED[name], present[name]
        by_position = [each for each in released if each[1].startswith("POSITIONAL")]
        assert now[: len(by_position)] == by_position, name
        assert all(each in now for each in released), name
        added = [each for each in now if each not in released]
        assert all(default or kind.startswith("VAR") for _, kind, default in added), name


@pytest.mark.parametrize("name", CASES)
def test_a_list_of_mus_sends_and_returns_what_it_did(name):
    assert pinning.run(*CASES[name]) == PINNED[name]
