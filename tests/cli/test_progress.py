from types import SimpleNamespace

from dimod_spvar.cli import progress
from dimod_spvar.runtime.reporting import Reporter, announce_compiling


def test_compiling_is_not_counted_and_rounding_is_no_gain(monkeypatch, capsys):
    now, report = [0.0], Reporter(False, 2, None)
    monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=lambda: now[0]))
    entry = {"start": 0, "round": 0, "source": "child", "mus": [], "num_free": 1, "num_calls": 1}
    with progress.reporting(maximize=True, time_limit=2, progress=True):
        now[0] = 0.5
        announce_compiling(show=False)
        for now[0], best in (34.0, None), (35.0, -7.0), (35.1, -7.0 - 1e-14), (35.7, -8.0):
            report(entry | {"best": best})
    notice, *rounds = capsys.readouterr().err.splitlines()
    assert notice.startswith("dimod-spvar: compiling")
    assert rounds == [
        "   0.5 of 2 s, round 1: nothing feasible yet",
        "   1.5 of 2 s, round 2: best 7",
        "   2.2 s, round 4: best 8",
    ]
