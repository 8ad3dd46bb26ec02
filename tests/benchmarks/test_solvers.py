import logging
from functools import partial
from itertools import count

import pytest

from benchmarks.instances import Case
from benchmarks.judge import judged
from benchmarks.solvers import SOLVERS
from benchmarks.solvers.run import Run
from tests.support import optimum, qkp_cqm


def heard_from(solver, run_type=Run, **options):
    heard, case = [], Case(qkp_cqm(10))
    SOLVERS[solver].solve(run_type(case, 600, 0, heard.append), **options)
    trace = judged(case, [content for kind, content in heard if kind == "state"], 600)
    notes = {name: fact for kind, facts in heard if kind == "note" for name, fact in facts.items()}
    return min(energy for _, energy in trace), notes


@pytest.fixture(autouse=True)
def own_logger(monkeypatch):
    logger = logging.getLogger("dimod_spvar")
    level = logger.level
    monkeypatch.setattr(logger, "handlers", [])
    monkeypatch.setattr(logger, "propagate", True)
    yield
    logger.setLevel(level)


def test_our_record_says_who_did_what():
    energy, notes = heard_from("ours", num_threads=1)
    assert energy == notes["bound"] == optimum(qkp_cqm(10))
    assert notes["stop_reason"] == "optimal"
    assert notes["finder"] in [source["name"] for source in notes["sources"] if source["gains"]]


def test_our_run_ends_at_its_target_with_the_sample():
    energy, notes = heard_from("ours", partial(Run, target=-1), assist=False)
    assert energy <= -1 and notes["stop_reason"] == "target"


@pytest.mark.parametrize(
    ("solver", "source", "most"),
    [("no-walk", "walk", 0), ("no-exact", "exact", 0), ("no-child", "child", 1)],
)
def test_an_ablation_takes_its_source_out(solver, source, most):
    _, notes = heard_from(solver, num_threads=1, num_starts=1, num_rounds=6)
    turns = {entry["name"]: entry["turns"] for entry in notes["sources"]}
    assert turns.pop(source) <= most
    assert any(turns.values())


def test_stock_ocean_gives_a_feasible_answer():
    class Ticking(Run):
        """Its clock moves only when it is read, and leaves no time to lengthen a read."""

        ticks = count()

        def left(self):
            return 1e-9 * (next(self.ticks) < 80)

    assert optimum(qkp_cqm(10)) <= heard_from("ocean", Ticking)[0] < 0
