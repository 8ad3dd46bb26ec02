"""Running the command in this process."""

import json
from typing import NamedTuple

from dimod_spvar.cli import main

# Enough reads to find the optimum of a tiny model.
PUBLISHED = ["--mus", "0.1", "1", "10", "100", "--num-reads", "20", "--seed", "1"]


class Run(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def answer(self):
        return json.loads(self.out, parse_constant=_refuse)

    @property
    def refusal(self):
        """The one line that bad input earns."""
        assert (self.code, self.out, self.err.count("\n")) == (2, "", 1), self
        assert self.err.startswith("dimod-spvar: error: ")
        return self.err


def untimed(answer):
    """What a repeat of the run must give too."""
    sources = [source | {"seconds": 0} for source in answer["sources"]]
    return answer | {"seconds": 0, "setup_seconds": 0, "last_gain_seconds": 0, "sources": sources}


def _refuse(constant):
    raise AssertionError(f"{constant} is not JSON")


def run(capture, *arguments):
    try:
        code = main([str(argument) for argument in arguments])
    except SystemExit as stop:
        code = stop.code
    return Run(code, *capture.readouterr())
