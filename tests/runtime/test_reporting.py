from types import SimpleNamespace

from dimod_spvar.runtime import reporting
from dimod_spvar.runtime.reporting import Display, Reporter, announce_compiling

ENTRY = {"start": 0, "round": 0, "source": "child", "mus": [], "num_free": 1, "num_calls": 2}


def test_a_file_has_a_line_for_each_gain_and_rounding_is_none(monkeypatch, capsys):
    now, display = [33.5], Display("name", sign=-1)
    monkeypatch.setattr(reporting, "time", SimpleNamespace(monotonic=lambda: now[0]))
    announce_compiling(display)
    report = Reporter(display, 2, None)
    for now[0], best in (34.0, None), (35.0, -7.0), (35.1, -7.0 - 1e-14), (35.7, -8.0):
        report(ENTRY | {"best": best})
    Reporter(True, None, 9)(ENTRY | {"best": -8.0})
    notice, *rounds = capsys.readouterr().err.splitlines()
    assert notice.startswith("name: compiling")
    assert rounds == [
        "   0.5 of 2 s, round 1: nothing feasible yet",
        "   1.5 of 2 s, round 2: best 7",
        "   2.2 s, round 4: best 8",
        "   0.0 s, 2 of 9 calls, round 1: best -8",
    ]
